"""The errors of a run: y = f(θ + b) + offset + e(t).

This is a nonlinear mixed-effects model. The random effects, b and the offset, are drawn anew for each run.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.arrays import Array
from analysis.model import Model, Output, Parameter
from analysis.noise.autocorrelation import Decorrelation

# No instrument resolves less than this share of a run's largest value, whatever its relative error.
_FINEST_SHARE = 1e-9
_TYPICAL_VARIATION = 0.1


@dataclass(frozen=True)
class OutputNoise:
    """The errors of one output, in the model's units.

    A reading of y has variance sigma² + (relative·(y − origin))². The share `white_share` of that is
    independent from reading to reading, and the rest has correlation exp(−Δt/correlation_time). `offset` is
    the standard deviation of a further error that is constant within a run.
    """

    sigma: float = 1.0
    relative: float = 0.0
    correlation_time: float = 0.0
    white_share: float = 0.0
    offset: float = 0.0
    origin: float = 0.0

    @classmethod
    def declared(cls, output: Output) -> OutputNoise:
        """What the model file says, with a sigma of 1 if it gives no size."""
        relative = output.sigma_relative or 0.0
        return cls(output.sigma or (0.0 if relative else 1.0), relative, output.correlation_time or 0.0)

    def deviations(self, values: Array) -> Array:
        """The standard deviation of a reading of each value, without the offset."""
        if not self.relative:
            return np.full(values.shape, self.sigma)
        floor = self.sigma or self.relative * (_FINEST_SHARE * np.abs(values).max(initial=0.0) or 1.0)
        return np.hypot(floor, self.relative * (values - self.origin))

    def decorrelation(self, times: Array) -> Decorrelation:
        return Decorrelation(np.diff(times), self.correlation_time, self.white_share)

    def scaled(self, factor: float) -> OutputNoise:
        return dataclasses.replace(self, sigma=factor * self.sigma, relative=factor * self.relative)

    def to_json(self) -> dict[str, Any]:
        return {
            "sigma": self.sigma,
            "relative": self.relative,
            "correlation_time": self.correlation_time,
            "white_share": self.white_share,
            "offset": self.offset,
            "origin": self.origin,
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> OutputNoise:
        return cls(
            sigma=document.get("sigma", 1.0),
            relative=document.get("relative", 0.0),
            correlation_time=document.get("correlation_time", 0.0),
            white_share=document.get("white_share", 0.0),
            offset=document.get("offset", 0.0),
            origin=document.get("origin", 0.0),
        )


@dataclass(frozen=True)
class NoiseModel:
    """`variation` is the standard deviation of a parameter from run to run, in its declared scale."""

    outputs: Mapping[str, OutputNoise]
    variation: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def declared(cls, model: Model) -> NoiseModel:
        """What the model file says. A parameter that `varies` is taken to do so by a typical amount."""
        return cls(
            {output.name: OutputNoise.declared(output) for output in model.outputs},
            {
                parameter.name: typical_variation(parameter, parameter.guess)
                for parameter in model.parameters
                if parameter.varies
            },
        )

    def to_json(self) -> dict[str, Any]:
        outputs = {name: noise.to_json() for name, noise in self.outputs.items()}
        return {"outputs": outputs, "variation": dict(self.variation)}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> NoiseModel:
        outputs = {name: OutputNoise.from_json(noise) for name, noise in document["outputs"].items()}
        return cls(outputs, dict(document["variation"]))

    @property
    def has_random_effects(self) -> bool:
        return bool(self.variation) or any(noise.offset for noise in self.outputs.values())

    def variations(self, model: Model) -> Array:
        """`variation` as a parameter vector."""
        return np.array([self.variation.get(name, 0.0) for name in model.parameter_names])


def typical_variation(parameter: Parameter, value: float) -> float:
    """How much a parameter that varies may be expected to, in its declared scale, before there is evidence.

    This is a tenth of its value, or less where the bounds are close: a tenth of −11 is a lot for a logarithm.
    The tenth was chosen by judgement.
    """
    if parameter.scale == "log":
        return _TYPICAL_VARIATION
    return _TYPICAL_VARIATION * min(abs(value) or 1.0, (parameter.high - parameter.low) / 4)

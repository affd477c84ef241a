"""The result of a fit."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analysis.arrays import Array
from analysis.estimate.problem import Point, Problem
from analysis.estimate.readings import Readings
from analysis.experiment import Run
from analysis.model import Model, Scale
from analysis.noise import NoiseModel

Method = Literal["auto", "white", "given"]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval, in natural units. The interval is infinite if the data cannot see it."""

    estimate: float
    std_error: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @classmethod
    def from_json(cls, document: Mapping[str, float | None]) -> Estimate:
        """Strict JSON has null for infinity."""
        missing = {"estimate": math.nan, "std_error": math.inf, "low": -math.inf, "high": math.inf}
        return cls(
            **{
                key: default if (value := document[key]) is None else value
                for key, default in missing.items()
            }
        )


@dataclass(frozen=True)
class Rival:
    """Another optimum that fits about as well. `excess` is how much higher its χ² is."""

    values: Mapping[str, float]
    excess: float

    @property
    def is_mirror(self) -> bool:
        """Whether it fits exactly as well, as by a symmetry of the model that no run could break."""
        return abs(self.excess) < 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """Vectors follow `model.parameters`. Matrices are in the declared scale."""

    model: Model
    method: Method
    parameters: Mapping[str, Estimate]
    """For a `per_run` parameter, the mean over the runs."""
    per_run: Mapping[str, Mapping[str, Estimate]]
    """By run, the parameters that are `per_run` or that vary."""
    noise: NoiseModel
    noise_summary: str
    information: Array
    """What the runs give if `noise` is right."""
    seen_covariance: Array
    """Finite, because it leaves out `unseen`. It includes any doubt about the noise."""
    unseen: Array
    """Rows are directions in which the parameters can move without changing the fit."""
    widening: Array
    """The standard errors over those that `information` gives: 1 unless the noise model is in doubt."""
    critical: Array
    """The 95 % half-widths over the standard errors that `information` gives: 1.96 if the noise is known."""
    noise_dof: float
    """The degrees of freedom behind the size of the noise."""
    sse: float
    chi_square: float
    readings: int
    run_names: tuple[str, ...]
    run_values: Array
    """Runs × parameters, in natural units."""
    on_full_mesh: bool
    """Whether the reduced form of a field model was too coarse for these runs."""
    searches: int
    agreeing: int
    rivals: tuple[Rival, ...]
    warnings: tuple[str, ...]

    @property
    def values(self) -> Array:
        return np.array([each.estimate for each in self.parameters.values()])

    @property
    def covariance(self) -> Array:
        """The variance of a parameter that the data cannot see is infinite."""
        covariance = self.seen_covariance.copy()
        blind = np.flatnonzero([math.isinf(each.std_error) for each in self.parameters.values()])
        covariance[blind, blind] = np.inf
        return covariance

    @property
    def correlation(self) -> Array:
        """NaN for a parameter that the data cannot see."""
        deviations = np.sqrt(np.diag(self.covariance))
        deviations[~np.isfinite(deviations) | (deviations == 0)] = np.nan
        return np.clip(self.seen_covariance / np.outer(deviations, deviations), -1, 1)

    def values_for(self, run: Run) -> Array:
        """The shared values, with a fitted run's own for its `per_run` parameters."""
        own = self.per_run.get(run.name, {})
        return np.array(
            [
                (own if each.per_run and own else self.parameters)[each.name].estimate
                for each in self.model.parameters
            ]
        )

    def problem(self, runs: Sequence[Run]) -> tuple[Problem, Array]:
        """The least-squares problem that this fit solved, and its solution. `runs` are the fitted ones."""
        readings = [each for each in (Readings(self.model, run) for run in runs) if len(each)]
        if len(readings) != len(self.run_values):
            raise ValueError("These are not the runs that were fitted")
        scale = Scale(self.model.parameters)
        point = Point(scale.scaled(self.values), scale.scaled(self.run_values))
        problem = Problem(
            self.model, readings, self.noise, anchored=self.method == "auto", full=self.on_full_mesh
        )
        problem = problem.under(self.noise, problem.tangents(point))
        return problem, problem.pack(point)

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "parameters": _plain(self.parameters),
            **{name: getattr(self, name) for name in _SCALARS},
            "warnings": list(self.warnings),
            "noise": self.noise.to_json(),
            "per_run": {run: _plain(own) for run, own in self.per_run.items()},
            "rivals": [dataclasses.asdict(each) for each in self.rivals],
            "run_names": list(self.run_names),
        }
        return document | {
            name: getattr(self, name).tolist() for name in (*_MATRICES, "widening", "critical", "correlation")
        }

    @classmethod
    def from_json(cls, model: Model, document: Mapping[str, Any]) -> Fit:
        count = len(model.parameters)
        fields: dict[str, Any] = {
            name: math.inf if document[name] is None else document[name] for name in _SCALARS
        }
        fields |= {name: np.array(document[name], dtype=float).reshape(-1, count) for name in _MATRICES}
        return cls(
            model=model,
            parameters={
                name: Estimate.from_json(document["parameters"][name]) for name in model.parameter_names
            },
            per_run={
                run: {name: Estimate.from_json(each) for name, each in own.items()}
                for run, own in document["per_run"].items()
            },
            noise=NoiseModel.from_json(document["noise"]),
            widening=np.array(document["widening"]),
            critical=np.array([math.inf if each is None else each for each in document["critical"]]),
            run_names=tuple(document["run_names"]),
            rivals=tuple(Rival(**each) for each in document["rivals"]),
            warnings=tuple(document["warnings"]),
            **fields,
        )


_SCALARS = (
    "sse",
    "chi_square",
    "readings",
    "method",
    "noise_summary",
    "noise_dof",
    "on_full_mesh",
    "searches",
    "agreeing",
)
_MATRICES = ("information", "seen_covariance", "unseen", "run_values")


def _plain(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    return {name: dataclasses.asdict(each) for name, each in estimates.items()}

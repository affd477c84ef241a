"""The simulated plant: set-points go in, and noisy readings come out."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.noise.drawing import draw_parameters
from analysis.plan import Plan
from simulator.dynamics import Dynamics
from simulator.sensor import Probe
from simulator.spec import PlantSpec
from simulator.truth import check_plant


class Plant:
    """Values are in the units of the rig's channels. `now` gives the time in seconds.

    The plant moves on whenever it is read or written.
    """

    def __init__(self, spec: PlantSpec, fitted: Model, now: Callable[[], float]) -> None:
        self._spec, self._now = spec, now
        self._truth = check_plant(spec, fitted)
        self._fitted_names = fitted.parameter_names
        self._dynamics = Dynamics(spec, self._truth.model, self._truth.to_model)
        self._output_names = self._truth.model.output_names
        self.entries = dict(spec.file.entries)
        self.load((0, 0), None, self.entries)

    @property
    def truth(self) -> dict[str, float]:
        """The mean over runs of each true parameter that the fitted model has too."""
        values = zip(self._truth.model.parameter_names, self._truth.parameters.tolist(), strict=True)
        return {name: value for name, value in values if name in self._fitted_names}

    def load(self, seed: Sequence[int], plan: Plan | None, entries: Mapping[str, float]) -> None:
        """A new run: loops at rest, a fresh product, and noise that depends on `seed` alone."""
        self._entries, self._plan, self._origin = {**self.entries, **entries}, plan, self._now()
        self._probes = {name: Probe(each, _stream(seed, name)) for name, each in self._truth.sensors.items()}
        self._parameters = self._truth.parameters
        if variation := self._spec.file.variation:
            noise, model = NoiseModel({}, variation), self._truth.model
            self._parameters = draw_parameters(noise, model, self._parameters, _stream(seed, ""))
        for name in self._truth.model.input_names:
            if name not in self._spec.wiring.rest:  # only measured: it stands at the planned level
                planned = 0.0 if plan is None or name not in plan.setpoints else plan.setpoints[name](0.0)
                self._dynamics.setpoints[name] = self._from_model(name, float(planned))
        self._dynamics.rest(0.0)
        self._fresh_product(exposed=self._spec.file.exposed == "load")

    def begin_profile(self) -> None:
        if self._spec.file.exposed == "profile":
            self._advance()
            self._fresh_product(exposed=True)

    def read(self, channel: str) -> float:
        """What the channel's instrument shows before calibration, or NaN if the model has failed."""
        time = self._advance()
        probe = self._probes[channel]
        formula = probe.sensor.equals
        true = (
            self._value(channel) if formula is None else formula({n: self._value(n) for n in formula.names})
        )
        return math.nan if true is None else probe.show(true, time)

    def write(self, channel: str, value: float) -> None:
        self._advance()
        before = self._dynamics.setpoints[channel]
        self._dynamics.command(channel, value)
        if channel == self._spec.file.exposed and bool(value) != bool(before):
            if value:
                self._fresh_product(exposed=True)
            else:
                self._dynamics.cover()

    def setpoint(self, channel: str) -> float:
        return self._dynamics.setpoints[channel]

    def level(self, name: str) -> float:
        """The true value of a loop or an output, with no noise, for tests of the plant's safety."""
        self._advance()
        return self._value(name)

    def set_manual(self, channel: str, manual: bool = True) -> None:
        """A controller in manual takes set-points, and leaves its power where it was."""
        self._advance()
        self._dynamics.set_manual(channel, manual)

    def in_manual(self, channel: str) -> bool:
        return channel in self._dynamics.manual

    def _advance(self) -> float:
        time = round(self._now() - self._origin, 6)
        self._dynamics.advance(time)
        return time

    def _value(self, name: str) -> float:
        if name in self._output_names:
            return self._from_model(name, self._dynamics.frame.outputs[self._output_names.index(name)])
        if name in self._dynamics.setpoints:
            return self._dynamics.level(name)
        if name in self._entries:
            return self._entries[name]
        return self._from_model(name, self._conditions[name]) if name in self._conditions else math.nan

    def _from_model(self, name: str, value: float) -> float:
        gain, offset = self._truth.to_model[name]
        return (value - offset) / gain

    def _fresh_product(self, exposed: bool) -> None:
        """A condition is the plant file's, else its set-point or entry, else the plan's or the default."""
        planned = {} if self._plan is None else self._plan.conditions
        ours = {**self._entries, **self._dynamics.setpoints}
        self._conditions: dict[str, float] = {}
        for each in self._truth.model.conditions:
            gain, offset = self._truth.to_model[each.name]
            value = (
                ours[each.name] * gain + offset if each.name in ours else planned.get(each.name, each.default)
            )
            self._conditions[each.name] = self._truth.conditions.get(each.name, value or 0.0)
        self._dynamics.load(self._parameters, self._conditions, exposed)


def _stream(seed: Sequence[int], name: str) -> np.random.Generator:
    """Each sensor has its own, so that adding a channel leaves the others' noise alone."""
    return np.random.default_rng([*seed, zlib.crc32(name.encode())])

"""The simulated plant: set-points go in, and noisy readings come out."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analysis.errors import require_known
from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.noise.drawing import draw_parameters
from analysis.plan import Plan
from simulator.bus import Bus
from simulator.controllers import Controllers
from simulator.dynamics import Dynamics
from simulator.log import LogEntry
from simulator.logger import Logger
from simulator.sensor import RunningSensor
from simulator.spec import PlantSpec
from simulator.timeline import Timeline
from simulator.truth import check_plant


class Plant:
    """Values are in the units of the rig's channels. `now` gives seconds, at `speed` times real time.

    The plant moves on whenever it is read or written. A fault lasts until it is taken back, also over `load`.
    """

    def __init__(self, spec: PlantSpec, fitted: Model, now: Callable[[], float], speed: float = 1.0) -> None:
        self._spec = spec
        self._truth = check_plant(spec, fitted)
        self._fitted_names = fitted.parameter_names
        self._dynamics = Dynamics(spec, self._truth.model, self._truth.to_model)
        self._output_names = self._truth.model.output_names
        self._switches = {name: float(position) for name, position in spec.file.switches.items()}
        self._frozen: dict[str, float] = {}
        self._error_codes: dict[str, float] = {}
        self._last_served: dict[str, float] = {}
        self._unsettled: set[str] = set()
        self._shown_stable: dict[tuple[str, str], bool] = {}  # by a frozen probe, or a halted PLC
        self._jammed: dict[str, float] = {}  # where each stuck switch will go once it is free
        self.units = spec.wiring.units
        self.entries = dict(spec.file.entries)
        self.timeline = Timeline(now)
        self.controllers = Controllers(spec, self.timeline, self._actuate, speed)
        self.bus = Bus(self)
        self.load((0, 0), None, self.entries)

    @property
    def truth(self) -> dict[str, float]:
        """The mean over runs of each true parameter that the fitted model has too."""
        values = zip(self._truth.model.parameter_names, self._truth.parameters.tolist(), strict=True)
        return {name: value for name, value in values if name in self._fitted_names}

    def load(self, seed: Sequence[int], plan: Plan | None, entries: Mapping[str, float]) -> None:
        """A new run: loops at rest, a fresh product, and noise that depends on `seed` alone."""
        self.timeline.now()
        if self._dynamics.stuck:  # such a loop goes on from where it has got to
            self._advance()
        self._entries = {**self.entries, **entries}
        self._plan = plan
        self._origin = self.timeline.now()
        self._probes = {
            name: RunningSensor(sensor, _stream(seed, name)) for name, sensor in self._truth.sensors.items()
        }
        later = {name: self._probes[name] for name in self._spec.wiring.later}
        self.logger = Logger(self._spec.logger, later)
        self._parameters = self._truth.parameters
        if variation := self._spec.file.variation:
            noise = NoiseModel({}, variation)
            model = self._truth.model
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
        """What the channel's instrument shows before calibration, or NaN if it or the model has failed."""
        time = self._advance()
        for shown in (self._last_served, self._error_codes, self._frozen):
            if channel in shown:
                return shown[channel]
        true = self._true(channel)
        return math.nan if true is None else self._probes[channel].show(true, time)

    def is_stable(self, channel: str) -> bool:
        """Whether the channel's instrument says that its reading has come to rest."""
        self._advance()
        for fault, shown in (("halted", self._last_served), ("frozen", self._frozen)):
            if channel in shown:
                return self._shown_stable[fault, channel]
        return channel not in self._unsettled and self._probes[channel].is_stable

    def write(self, channel: str, value: float, by: str = "panel") -> None:
        """Changes a set-point as a person at the panel does. The master's writes come through `bus`."""
        self.controllers.set(channel, value, by)

    def setpoint(self, channel: str) -> float:
        """What the controller's register holds."""
        return self.controllers.register(channel)

    def level(self, name: str) -> float:
        """The true value of a loop or an output, with no noise, for tests of the plant's safety."""
        self._advance()
        return self._value(name)

    def start_log(self) -> list[LogEntry]:
        """The list to which the plant adds everything that happens from now on."""
        self._advance()
        log = self.timeline.log = []
        for name in self._spec.wiring.rest:
            self.timeline.note("holds", name, self.setpoint(name))
        self._note_truth()
        return log

    def set_manual(self, channel: str, manual: bool = True) -> None:
        """A controller in manual takes set-points, and leaves its power where it was."""
        self._begin("manual", channel, manual)
        self._dynamics.set_manual(channel, manual)

    def in_manual(self, channel: str) -> bool:
        self.timeline.now()
        return channel in self._dynamics.manual

    def set_stuck(self, channel: str, stuck: bool = True, power: float | None = None) -> None:
        """The valve stays where it is, or that of a loop at `power`, where 1 is fully open. Nothing tells."""
        self._begin("stuck", channel, stuck)
        if channel in self._spec.loops:
            self._dynamics.set_stuck(channel, stuck, power)
        elif stuck:
            self._jammed.setdefault(channel, self._dynamics.setpoints[channel])
        elif channel in self._jammed:
            self._actuate(channel, self._jammed.pop(channel))

    def set_unsettled(self, channel: str, unsettled: bool = True) -> None:
        """The instrument never calls its reading stable."""
        self._begin("unsettled", channel, unsettled)
        self._unsettled = self._unsettled | {channel} if unsettled else self._unsettled - {channel}

    def set_frozen(self, channel: str, frozen: bool = True) -> None:
        """The probe goes on showing what it shows now."""
        self._begin("frozen", channel, frozen)
        if frozen:
            self._shown_stable["frozen", channel] = self.is_stable(channel)
            self._frozen[channel] = self.read(channel)
        else:
            self._frozen.pop(channel, None)

    def set_error(self, channel: str, code: float | None = math.nan) -> None:
        """The instrument shows `code`: NaN if it flags the error, a number if not, None once mended."""
        self._begin("error", channel, code is not None)
        if code is None:
            self._error_codes.pop(channel, None)
        else:
            self._error_codes[channel] = code

    def set_halted(self, halted: bool = True) -> None:
        """The PLC's program stops, with its watchdog. It serves its last readings, and stores set-points."""
        self._advance()
        self._shown_stable |= {("halted", name): self.is_stable(name) for name in self._probes}
        self._last_served = {name: self.read(name) for name in self._probes} if halted else {}
        self.controllers.set_halted(halted)

    def set_switch(self, name: str, position: int) -> None:
        """Moves one of the plant file's `[switches]`."""
        require_known([name], self._switches, "a switch of the plant", self._spec.place / "switches")
        self._begin("switch", name, bool(position))
        self._switches[name] = float(position)
        self._note_truth()

    def _begin(self, kind: str, channel: str, on: bool) -> None:
        self._advance()
        self.timeline.note(kind, channel, float(on))

    def _actuate(self, channel: str, value: float) -> None:
        self._advance()
        if channel in self._jammed:
            self._jammed[channel] = value
            return
        before = self._dynamics.setpoints[channel]
        self._dynamics.command(channel, value)
        if channel == self._spec.file.exposed and bool(value) != bool(before):
            if value:
                self._fresh_product(exposed=True)
            else:
                self._dynamics.cover()

    def _advance(self) -> float:
        time = round(self.timeline.now() - self._origin, 6)
        for probe in self._probes.values():
            if draught := probe.sensor.draught:
                levels = {name: self._value(name) for name in draught.strength.names}
                probe.feel(draught, draught.strength(levels) or 0.0, time)
        before = self._dynamics.frame
        self._dynamics.advance(time)
        if self._dynamics.frame is not before:
            self._note_truth()
            self._note_for_logger()
        return time

    def _note_for_logger(self) -> None:
        if probes := self.logger.probes:
            time = self._origin + self._dynamics.frame.time
            self.logger.note(time, {name: self._true(name) for name in probes})

    def _note_truth(self) -> None:
        if self.timeline.log is not None:
            for name in self._probes:
                self.timeline.note("true", name, self._true(name))

    def _true(self, channel: str) -> float | None:
        formula = self._probes[channel].sensor.equals
        if formula is None:
            return self._value(channel)
        return formula({name: self._value(name) for name in formula.names})

    def _value(self, name: str) -> float:
        if name in self._output_names:
            return self._from_model(name, self._dynamics.frame.outputs[self._output_names.index(name)])
        if name in self._dynamics.setpoints:
            return self._dynamics.level(name)
        if name in self._switches:
            return self._switches[name]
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
        for condition in self._truth.model.conditions:
            gain, offset = self._truth.to_model[condition.name]
            value = (
                ours[condition.name] * gain + offset
                if condition.name in ours
                else planned.get(condition.name, condition.default)
            )
            self._conditions[condition.name] = self._truth.conditions.get(condition.name, value or 0.0)
        self._dynamics.load(self._parameters, self._conditions, exposed)
        self._note_for_logger()


def _stream(seed: Sequence[int], name: str) -> np.random.Generator:
    """Each sensor has its own, so that adding a channel leaves the others' noise alone."""
    return np.random.default_rng([*seed, zlib.crc32(name.encode())])

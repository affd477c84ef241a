"""What an emulated instrument holds and shows, whatever its protocol."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from drivers import DeviceSpec
from drivers.settings import Flag
from simulator.emulators.faults import Fault, Injections


class Backend(Protocol):
    """The plant behind the instruments. Values are in each point's unit on the wire."""

    def read(self, device: str, point: str) -> float | None:
        """NaN for a broken probe, and None for a point that the instrument should keep by itself."""
        ...

    def write(self, device: str, point: str, value: float) -> None:
        """Called for every write that takes effect."""
        ...


class Instrument:
    """Status words follow from the profile's flags, so a user's profile is emulated like a shipped one."""

    def __init__(self, spec: DeviceSpec, backend: Backend) -> None:
        self.spec = spec
        self.faults = Injections()
        self.writes: Counter[str] = Counter()
        self.backend = backend
        self._memory = self._factory_settings()
        self._status = {flag.point for flag in spec.flags}
        self._shown: dict[str, float] = {}
        self._failed: set[str] = set()
        self._withheld: set[str] = set()
        points = spec.points
        self._shows = {point.read_back: name for name, point in points.items() if point.read_back}
        # The set-point that a pulse acts on, and the value that it gives it.
        self._buttons = {name: (name, 1.0) for name, point in points.items() if point.momentary and point.off}
        self._buttons |= {point.off: (name, 0.0) for name, point in points.items() if point.off}
        self._pressed: dict[str, float] = {}

    def values(self, names: Iterable[str]) -> dict[str, float]:
        """What the points hold now. Status words come last, to speak of the values beside them."""
        return {name: self._value(name) for name in sorted(names, key=self._status.__contains__)}

    def is_broken(self, name: str) -> bool:
        injected = self.faults.on(Fault.BROKEN, name) and self._is_probe(name)
        return injected or name in self._failed

    def sends_code(self, name: str) -> bool:
        return self.faults.on(Fault.ERROR_CODE, name) and self._is_probe(name)

    def write(self, name: str, value: float) -> None:
        self.writes[name] += 1
        if self.faults.on(Fault.DEAF, name):
            return
        if name in self._buttons:
            is_edge = value > self._pressed.get(name, 0.0)
            self._pressed[name] = value
            if not is_edge:
                return
            name, value = self._buttons[name]
        self._memory[name] = value
        self._withheld.add(name)
        self.apply_writes()

    def apply_writes(self) -> None:
        """Passes to the plant each stored set-point that the controller now acts on."""
        for name in sorted(self._withheld):
            flags = (flag for flag in self.spec.modes if flag.concerns(name))
            stopped = self.faults.on(Fault.STOPPED) or self.faults.on(Fault.MANUAL, name)
            if not stopped and not any(flag.raised_by(self._stored(flag.point)) for flag in flags):
                self._withheld.discard(name)
                self.backend.write(self.spec.name, name, self._memory[name])

    def _is_probe(self, name: str) -> bool:
        spec = self.spec
        settings = (spec.pulse, spec.unit_from, spec.decimals_from, *self._shows)
        return not spec.points[name].writable and name not in self._status and name not in settings

    def _value(self, name: str) -> float:
        if name == self.spec.pulse:
            self._memory[name] = (self._stored(name) + (not self.faults.on(Fault.STOPPED))) % (
                2 if self.spec.points[name].is_switch else 0x8000
            )
            return self._memory[name]
        if self._is_probe(name):
            return self._measured(name)
        if name in self._buttons:
            return self._pressed.get(name, 0.0)
        return self._held(self._shows.get(name, name))

    def _held(self, name: str) -> float:
        live = None if name in self._withheld else self.backend.read(self.spec.name, name)
        value = self._stored(name) if live is None or math.isnan(live) else live
        return self._with_flags(name, value) if name in self._status else value

    def _stored(self, name: str) -> float:
        return self._memory.get(name, 0.0)

    def _measured(self, name: str) -> float:
        """A broken probe keeps showing its last value, which is the hardest case for a driver."""
        held = any(self.faults.on(fault, name) for fault in (Fault.FROZEN, Fault.STOPPED, Fault.BROKEN))
        if not held or name not in self._shown:
            live = self.backend.read(self.spec.name, name)
            if live is not None and not math.isfinite(live):
                self._failed.add(name)
            else:
                self._failed.discard(name)
                self._shown[name] = self._stored(name) if live is None else live
        return self._shown.get(name, 0.0)

    def _with_flags(self, status: str, value: float) -> float:
        """The first flag for a point stands for a sensor break, or for manual."""
        for name, point in self.spec.points.items():
            manual = point.writable and self.faults.on(Fault.MANUAL, name)
            flags = self.spec.faults if self.is_broken(name) else self.spec.modes if manual else ()
            flag = next((flag for flag in flags if flag.concerns(name)), None)
            if flag is not None and flag.point == status:
                value = self._raising(flag, value)
        return value

    def _raising(self, flag: Flag, value: float) -> float:
        if flag.bit is not None:
            return int(value) | 1 << flag.bit
        candidates = (*flag.values, *self.spec.points[flag.point].states, *range(len(flag.unless) + 1))
        return next(code for code in candidates if flag.raised_by(code))

    def _factory_settings(self) -> dict[str, float]:
        """No flag is raised, and the unit and decimals are those of the rig file."""
        spec = self.spec
        memory = dict[str, float]()
        for flag in spec.flags:
            calm = (*flag.unless, *spec.points[flag.point].states, *range(len(flag.values) + 1))
            memory.setdefault(flag.point, next(code for code in calm if not flag.raised_by(code)))
        for point in spec.points.values():  # switches that the driver has to throw
            memory |= {switch: float(not position) for switch, position in point.enable.items()}
        if spec.decimals_from:
            memory[spec.decimals_from] = spec.decimals or 0
        if spec.unit_from:
            units = spec.points[spec.unit_from].states
            memory[spec.unit_from] = next((code for code in units if units[code] == spec.unit), 0)
        return memory

"""One instrument, whatever its protocol."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from drivers.errors import DeviceError, RefusedError, UnknownAddressError, WireError
from drivers.flags import raised
from drivers.protocols.base import ProtocolDriver, shown
from drivers.pulse import Pulse
from drivers.read_back import ReadBack
from drivers.readings import ControlMode, Quality, Reading, fault, stale
from drivers.settings import Flag
from drivers.setup import Setup
from drivers.wear import WearBudget
from drivers.writer import Writer

_BEATS = 0x8000  # a heartbeat counts up to here, which fits any integer register


class Device:
    """Made by `open_devices`. Values are in each point's unit on the wire. Any call may be cancelled.

    A `safe` call belongs to the safe state. No back-off delays it, and as a write it is not refused for the
    EEPROM's sake. Times are those of the line's clock, and nothing is written once that is past `not_after`.
    """

    def __init__(self, driver: ProtocolDriver[Any], wear_folder: Path | None = None) -> None:
        self.driver = driver
        self.spec = driver.spec
        self.statistics = driver.connection.statistics
        self.setup = Setup(self.spec, driver.connection.line.now)
        self._read_back = ReadBack(self.spec)
        self._writer = Writer(
            driver, self._read_back, WearBudget(self.spec, driver.connection.line, wear_folder)
        )
        self._pulse = Pulse(self.spec.pulse_timeout)
        self._flag_points = {flag.point for flag in self.spec.faults}
        self._absent: dict[str, Reading] = {}
        self._beat = 0

    @property
    def frames(self) -> list[str]:
        """The latest frames: > for those sent, and < for those received."""
        return [
            f"{direction} {shown(data) or '(nothing)'}" for direction, data in self.driver.connection.frames
        ]

    @property
    def silent(self) -> bool:
        """Its latest request had no reply."""
        return self.driver.connection.silent

    @property
    def running_at(self) -> float:
        """The latest time since which its program is known to have run, or +∞ if it has no pulse."""
        return self._pulse.running_at if self.spec.pulse else math.inf

    async def read(self, points: Iterable[str], *, safe: bool = False) -> dict[str, Reading]:
        """A reading of each point, checked against the device's fault flags. A wire fault does not raise."""
        names = list(points)
        found = await self._fetch(self._with_fault_flags(names), safe)
        return {name: self._vetted(name, found) for name in names}

    async def inspect(
        self, points: Sequence[str], *, safe: bool = False
    ) -> dict[str, tuple[Reading, ControlMode]]:
        """What each set-point holds, and whether the device acts on it. No register is read twice."""
        flags = [flag.point for point in points for flag in self._mode_flags(point)]
        found = await self._fetch([*self._with_fault_flags(points), *flags, *self.setup.due], safe)
        return {point: (self._vetted(point, found), self._mode(point, found)) for point in points}

    async def mode(self, point: str | None = None, *, safe: bool = False) -> ControlMode:
        """Whether the device acts on that set-point, by default the one called "setpoint" or else on all."""
        point = point or ("setpoint" if "setpoint" in self.spec.points else None)
        flags = [flag.point for flag in self._mode_flags(point)]
        return self._mode(point, await self._fetch([*flags, self.spec.pulse, *self.setup.due], safe))

    async def write(
        self,
        point: str,
        value: float,
        *,
        safe: bool = False,
        final: bool = False,
        not_after: float = math.inf,
    ) -> float:
        """The value as it was read back. Raises `DeviceError` unless that is the value, suitably rounded.

        A `final` value is safe, and is also stored where the device falls back to without this program.
        """
        safe = safe or final
        try:
            await self._check_setup(safe)
            return await self._writer.write(point, value, safe, final, not_after)
        except DeviceError as error:
            error.args = (f"{self.spec.name}.{point}: {error}",)
            raise

    async def keep_alive(self, not_after: float = math.inf) -> None:
        """Moves the heartbeat, if there is one, or raises `DeviceError`.

        It is not read back, since some watchdogs clear it at once.
        """
        if self.spec.heartbeat:
            point = self.spec.points[self.spec.heartbeat]
            beat = (self._beat + 1) % (2 if point.is_switch else _BEATS)
            await self._check_setup(safe=False)
            await self.driver.store(point, beat, False, not_after)
            self._beat = beat

    async def update_setup(self, *, safe: bool = False) -> None:
        """Brings `setup` up to date, which seldom takes a request. A wire fault does not raise."""
        await self._fetch(self.setup.due, safe)

    async def _check_setup(self, safe: bool) -> None:
        """With the wrong decimals or unit, even a safe 20 °C could mean 200."""
        setup = self.setup
        if safe and setup.answered and not setup.mismatches:
            return
        found = await self._fetch(setup.due, safe)
        if setup.mismatches:
            raise DeviceError(f"nothing is written while the device is {' and '.join(setup.mismatches)}")
        for reading in found.values():
            if reading.quality is Quality.STALE:
                raise WireError(reading.detail)

    def _fault_flags(self, point: str) -> list[Flag]:
        return [flag for flag in self.spec.faults if flag.concerns(point)]

    def _mode_flags(self, point: str | None) -> list[Flag]:
        return [flag for flag in self.spec.modes if point is None or flag.concerns(point)]

    def _with_fault_flags(self, names: Sequence[str]) -> list[str | None]:
        return [*names, *(flag.point for name in names for flag in self._fault_flags(name)), self.spec.pulse]

    async def _fetch(self, names: Sequence[str | None], safe: bool) -> dict[str, Reading]:
        wanted = list(filter(None, names))
        found = await self._fetch_sources(self._read_back.sources(wanted), safe)
        self.setup.note(found)
        return {name: self._read_back.held(name, found) for name in wanted}

    async def _fetch_sources(self, wanted: Sequence[str], safe: bool) -> dict[str, Reading]:
        found = {name: self._absent[name] for name in wanted if name in self._absent}
        asked = [name for name in wanted if name not in found]
        batches = self.driver.batches(asked) if asked else []
        # Flags come after the values, so that a sensor which breaks in between is not believed.
        batches.sort(key=lambda batch: not self._flag_points.isdisjoint(batch))
        while batches:
            batch = batches.pop(0)
            try:
                found |= await self._fetch_batch(batch, safe)
            except RefusedError as error:
                unknown = isinstance(error, UnknownAddressError)
                optional = any(self.spec.points[name].optional for name in batch)
                if len(batch) > 1 and (unknown or optional):
                    batches += [[name] for name in batch]  # one wrong address must not spoil its neighbours
                    continue
                found |= dict.fromkeys(batch, fault(str(error)))
                if unknown and optional:
                    self._absent[batch[0]] = found[batch[0]]
            except WireError as error:  # further requests would only add their time-outs
                found = dict.fromkeys(wanted, stale(str(error), shown(error.received[:80]))) | found
                break
        return found

    async def _fetch_batch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        found = await self.driver.fetch(names, safe)
        time = self.driver.connection.answered_at
        pulse = found.get(self.spec.pulse or "")
        if pulse is not None and pulse.value is not None:
            self._pulse.note(pulse.value, time)
        return {name: reading.at(time) for name, reading in found.items()}

    def _vetted(self, name: str, found: dict[str, Reading]) -> Reading:
        reading = found[name]
        if reading.value is None:
            return reading
        if self._pulse.halted and not self.spec.points[name].writable:
            return stale("the device's program is not running", reading.raw)
        for flag in self._fault_flags(name):
            status = found[flag.point]
            if not self._is_known(flag.point, found):  # a broken sensor can read like a sound one
                unchecked = fault if status.quality is Quality.FAULT else stale
                return unchecked(f"its flag '{flag.point}' cannot be read: {status.detail}", reading.raw)
            if trouble := raised(self.spec, flag, found):
                return fault(trouble, reading.raw)
        return reading

    def _mode(self, point: str | None, found: dict[str, Reading]) -> ControlMode:
        flags = self._mode_flags(point)
        reasons = [raised(self.spec, flag, found) for flag in flags]
        reasons += ["not running its program" if self._pulse.halted else None, *self.setup.mismatches]
        ignored = " and ".join(dict.fromkeys(filter(None, reasons))) or None
        needed = [*(flag.point for flag in flags), self.spec.pulse]
        answered = all(self._is_known(name, found) for name in needed if name)
        return ControlMode(bool(ignored) or answered, ignored)

    def _is_known(self, name: str, found: dict[str, Reading]) -> bool:
        """That a unit lacks an optional point is an answer too."""
        lacking = self.spec.points[name].optional and found[name].quality is Quality.FAULT
        return lacking or found[name].value is not None

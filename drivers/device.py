"""One instrument, whatever its protocol."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence

from drivers.errors import DeviceError, RefusedError, UnknownAddressError, WireError
from drivers.flags import mismatches, raised, setup_points
from drivers.protocols.dialect import Dialect, shown
from drivers.readings import ControlMode, Quality, Reading, fault, stale
from drivers.settings import Flag
from drivers.writer import Writer

_BEATS = 0x8000  # a heartbeat counts up to here, which fits any integer register


class Device:
    """Made by `open_devices`. Values are in each point's unit on the wire. Any call may be cancelled.

    A `safe` call belongs to the safe state. No back-off delays it, and as a write it is neither skipped
    as unchanged nor refused for the EEPROM's sake.
    """

    def __init__(self, dialect: Dialect) -> None:
        self.spec, self.statistics, self.dialect = dialect.spec, dialect.drop.statistics, dialect
        self._writer, self._now = Writer(dialect), dialect.drop.line.now
        self._flag_points = {flag.point for flag in self.spec.faults}
        self._setup_checked = False
        self._beat = 0
        self._pulse: float | None = None
        self._pulse_changed = 0.0

    @property
    def frames(self) -> list[str]:
        """The latest frames: > for those sent, and < for those received."""
        return [f"{direction} {shown(data) or '(nothing)'}" for direction, data in self.dialect.drop.frames]

    async def read(self, points: Iterable[str], *, safe: bool = False) -> dict[str, Reading]:
        """A reading of each point, checked against the device's fault flags. A wire fault does not raise."""
        names = list(points)
        flags = [flag for flag in self.spec.faults if any(map(flag.concerns, names))]
        found = await self._fetch([*names, *(flag.point for flag in flags), self.spec.pulse], safe)
        halted = self._halted(found)
        return {name: self._vetted(name, found, flags, halted) for name in names}

    async def write(self, point: str, value: float, *, safe: bool = False, lasting: bool = False) -> float:
        """The value as it was read back. Raises `DeviceError` unless that is the value, suitably rounded.

        A safe value that is `lasting` is also stored where the device falls back to without this program.
        """
        try:
            if not self._setup_checked:
                await self._check_setup(safe)
            return await self._writer.write(point, value, safe, lasting)
        except DeviceError as error:
            error.args = (f"{self.spec.name}.{point}: {error}",)
            raise

    async def mode(self, point: str | None = None, *, safe: bool = False) -> ControlMode:
        """Whether the device acts on that set-point, by default the one called "setpoint" or else on all."""
        point = point or ("setpoint" if "setpoint" in self.spec.points else None)
        flags = [flag for flag in self.spec.modes if point is None or flag.concerns(point)]
        names = [*(flag.point for flag in flags), self.spec.pulse]
        found = await self._fetch([*names, *setup_points(self.spec)], safe)
        reasons = [raised(self.spec, flag, found) for flag in flags]
        reasons += ["not running its program" if self._halted(found) else None, *mismatches(self.spec, found)]
        ignored = " and ".join(filter(None, reasons)) or None
        answered = all(found[name].value is not None for name in names if name)
        return ControlMode(bool(ignored) or answered, ignored)

    async def keep_alive(self) -> None:
        """Moves the heartbeat, if there is one. The control loop calls this, so it stops when that hangs."""
        if self.spec.heartbeat:
            point = self.spec.points[self.spec.heartbeat]
            beat = (self._beat + 1) % (2 if point.type == "bool" else _BEATS)
            with contextlib.suppress(DeviceError):  # not read back: some watchdogs clear it at once
                await self.dialect.store(point, beat, safe=False)
                self._beat = beat

    async def close(self) -> None:
        await self._writer.close()

    async def _check_setup(self, safe: bool) -> None:
        """Until the first write: with the wrong decimals or unit, even a safe 20 °C could mean 200."""
        found = await self._fetch(setup_points(self.spec), safe)
        if reasons := mismatches(self.spec, found):
            raise DeviceError(f"nothing is written while the device is {' and '.join(reasons)}")
        unheard = [each.detail for each in found.values() if each.quality is Quality.STALE]
        if unheard and not safe:
            raise WireError(unheard[0])
        self._setup_checked = not unheard

    async def _fetch(self, names: Sequence[str | None], safe: bool) -> dict[str, Reading]:
        wanted = list(dict.fromkeys(filter(None, names)))
        found: dict[str, Reading] = {}
        batches = self.dialect.batches(wanted) if wanted else []
        # Flags come after the values, so that a sensor which breaks in between is not believed.
        batches.sort(key=lambda batch: not self._flag_points.isdisjoint(batch))
        while batches:
            batch = batches.pop(0)
            try:
                found |= await self.dialect.fetch(batch, safe)
            except RefusedError as error:
                if isinstance(error, UnknownAddressError) and len(batch) > 1:
                    batches += [[name] for name in batch]  # one wrong address must not spoil its neighbours
                else:
                    found |= dict.fromkeys(batch, fault(str(error)))
            except WireError as error:  # further requests would only add their time-outs
                return dict.fromkeys(wanted, stale(str(error), shown(error.received[:80]))) | found
        return found

    def _vetted(self, name: str, found: dict[str, Reading], flags: Sequence[Flag], halted: bool) -> Reading:
        reading = found[name]
        if reading.value is None:
            return reading
        if halted and not self.spec.points[name].writable:
            return stale("the device's program is not running", reading.raw)
        for flag in (flag for flag in flags if flag.concerns(name)):
            status = found[flag.point]
            if status.value is None:  # a broken sensor can read like a sound one
                unchecked = fault if status.quality is Quality.FAULT else stale
                return unchecked(f"its flag '{flag.point}' cannot be read: {status.detail}", reading.raw)
            if trouble := raised(self.spec, flag, found):
                return fault(trouble, reading.raw)
        return reading

    def _halted(self, found: dict[str, Reading]) -> bool:
        """A PLC whose program has stopped goes on serving its last values."""
        if self.spec.pulse is None or (pulse := found[self.spec.pulse].value) is None:
            return False
        if pulse != self._pulse:
            self._pulse, self._pulse_changed = pulse, self._now()
        return self._now() - self._pulse_changed > self.spec.pulse_timeout

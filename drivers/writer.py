"""Writes that are read back, and that spare the EEPROM."""

from __future__ import annotations

import asyncio
import math
import time
from collections import Counter
from typing import Any

from drivers.errors import DeviceError, ExpiredError, WearError, WireError
from drivers.protocols.base import ProtocolDriver, within_range
from drivers.read_back import ReadBack
from drivers.readings import Reading
from drivers.wear import WearBudget

_MOST_STARTS = 2


class Writer:
    """One write at a time, and nothing is sent but within a call."""

    def __init__(self, driver: ProtocolDriver[Any], read_back: ReadBack, budget: WearBudget) -> None:
        self._read_back = read_back
        self._driver = driver
        self._spec = driver.spec
        self._statistics = driver.connection.statistics
        self._budget = budget
        self._turn = asyncio.Lock()
        self._thrown: set[str] = set()
        self._starts: Counter[str] = Counter()  # since the last stop
        self._last_counted: dict[str, float] = {}

    async def write(self, name: str, value: float, safe: bool, final: bool, not_after: float) -> float:
        point = self._spec.points[name]
        if not point.writable:
            raise DeviceError("it is read-only")
        if not math.isfinite(value) or not within_range(point, value):
            raise DeviceError(f"{value:g} is outside the point's range")
        async with self._turn:
            unstored = None
            if final and point.fallback:
                try:
                    await self._confirmed(point.fallback, value, safe, not_after)
                except DeviceError as error:  # the set-point in force must be written all the same
                    unstored = error
            held = await self._confirmed(name, value, safe, not_after)
            # Once only, so that a person who takes over at the panel is not overruled.
            for switch, position in point.enable.items():
                if switch not in self._thrown:
                    await self._confirmed(switch, position, safe, not_after)
                    self._thrown.add(switch)
            if unstored is not None:
                raise DeviceError(f"its fallback '{point.fallback}' was not stored: {unstored}")
            return held

    async def _confirmed(self, name: str, value: float, safe: bool, not_after: float) -> float:
        point = self._spec.points[name]
        value = self._driver.rounded(point, value)
        if point.eeprom:
            stored = await self._stored(name, safe)
            if stored is not None and self._read_back.agrees(name, stored, value):
                return stored
            if self._driver.connection.line.now() > not_after:
                raise ExpiredError
            # Trying a dead device again and again must not use up its budget.
            if stored is not None or self._last_counted.get(name) != value:
                self._count_wear(safe)
                self._last_counted[name] = value
        self._statistics.writes += 1
        if point.momentary:
            if point.read_back and value and await self._is_started(name, safe):
                return value
            await self._pulse(name, value, safe, not_after)
        else:
            await self._driver.store(point, value, safe, not_after)
        return await self._await_read_back(name, value, safe)

    async def _stored(self, name: str, safe: bool) -> float | None:
        """The device is asked, since someone may have changed the value at the panel."""
        try:
            return (await self._held(name, safe)).value
        except WireError:
            if safe:  # it may hear us, though we cannot hear it
                return None
            raise

    def _count_wear(self, safe: bool) -> None:
        if not self._budget.spend(regardless=safe):
            raise WearError(
                f"its {self._spec.writes_per_day} EEPROM writes a day are used up. "
                "Use a volatile set-point or fewer steps, or raise writes_per_day"
            )
        self._statistics.eeprom_writes += 1

    async def _is_started(self, name: str, safe: bool) -> bool:
        """Raises `DeviceError` after too many pulses in vain, which are hard on a motor's starter."""
        if (await self._held(name, safe)).value == 1:
            return True
        if self._starts[name] >= _MOST_STARTS:
            raise DeviceError(f"it did not come on after {_MOST_STARTS} pulses")
        return False

    async def _pulse(self, name: str, value: float, safe: bool, not_after: float) -> None:
        """A pulse of the point for 1, and of its `off` for 0. The other one is released first."""
        point = self._spec.points[name]
        pulsed, other = (name, point.off) if value else (point.off, name)
        triggered = self._read_back.triggered
        if other is not None:
            await self._driver.store(self._spec.points[other], 0, safe, not_after)
            triggered.discard(other)
        if pulsed is None or name in triggered:
            return
        button = self._spec.points[pulsed]
        self._starts[name] = self._starts[name] + 1 if value else 0
        try:
            await self._driver.store(button, 1, safe, not_after)
            if point.read_back is None:
                triggered.add(name)
            await asyncio.sleep(point.momentary or 0.0)
        finally:  # a write that got no reply may have arrived
            await self._driver.store(button, 0, True, math.inf)

    async def _await_read_back(self, name: str, value: float, safe: bool) -> float:
        """A controller may show the new value only after its next scan, so it is given `settle` seconds."""
        deadline = time.perf_counter() + self._spec.settle
        while True:
            held = await self._held(name, safe)
            if held.value is not None and self._read_back.agrees(name, held.value, value):
                return held.value
            if time.perf_counter() >= deadline:
                if held.value is None:
                    raise DeviceError(f"{value:g} was written, but not confirmed: {held.detail}")
                raise DeviceError(f"{value:g} was written, but {held.value:g} was read back")
            await asyncio.sleep(self._spec.settle / 4)

    async def _held(self, name: str, safe: bool) -> Reading:
        found: dict[str, Reading] = {}
        for batch in self._driver.batches(self._read_back.sources([name])):
            found |= await self._driver.fetch(batch, safe)
        return self._read_back.held(name, found)

"""Writes that are read back, that spare the EEPROM, and that stay in force."""

from __future__ import annotations

import asyncio
import contextlib
import math
import time

from drivers.errors import DeviceError, WearError
from drivers.protocols.dialect import Dialect, within_range
from drivers.settings import Point
from drivers.wear import WearBudget

_RELATIVE_TOLERANCE = 2e-6  # float32, after a controller has converted it to its own unit and back


class Writer:
    """One write at a time, so that a refresh can never overtake a newer value."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect, self._spec, self._statistics = dialect, dialect.spec, dialect.drop.statistics
        self._budget = WearBudget(self._spec.writes_per_day, dialect.drop.line.now)
        self._turn = asyncio.Lock()
        self._enabled: set[str] = set()
        self._standing: dict[str, float] = {}
        self._refreshers: dict[str, asyncio.Task[None]] = {}
        self._safe_but_volatile: dict[str, float] = {}

    async def write(self, name: str, value: float, safe: bool, lasting: bool) -> float:
        point = self._spec.points[name]
        if not point.writable:
            raise DeviceError("it is read-only")
        if not math.isfinite(value) or not within_range(point, value):
            raise DeviceError(f"{value:g} is outside the point's range")
        async with self._turn:
            if point.refresh:
                self._keep_refreshing(name, self._dialect.rounded(point, value), point.refresh)
            if point.fallback and safe:
                self._safe_but_volatile[name] = value
            else:
                self._safe_but_volatile.pop(name, None)
            held = await self._confirmed(name, value, safe, always=safe)
            # Only these, so that a person who takes over at the panel is noticed and not overruled.
            if safe or name not in self._enabled:
                for switch, position in point.enable.items():
                    await self._confirmed(switch, position, safe)
                self._enabled.add(name)
            if lasting:
                await self._store_fallback(name)
            return held

    async def close(self) -> None:
        """Leaves the last safe value where the device will look for it once the refreshing stops."""
        for task in self._refreshers.values():
            task.cancel()
        await asyncio.gather(*self._refreshers.values(), return_exceptions=True)
        for name in list(self._safe_but_volatile):
            with contextlib.suppress(DeviceError):  # a caller who must know passes `lasting`
                await self._store_fallback(name)

    async def _store_fallback(self, name: str) -> None:
        if name in self._safe_but_volatile:
            fallback = str(self._spec.points[name].fallback)
            await self._confirmed(fallback, self._safe_but_volatile[name], safe=True, always=True)
            del self._safe_but_volatile[name]

    async def _confirmed(self, name: str, value: float, safe: bool, always: bool = False) -> float:
        point = self._spec.points[name]
        value = self._dialect.rounded(point, value)
        if point.eeprom:
            # The device is asked, since someone may have changed the value at the panel.
            if (
                not always
                and (held := await self._held(name, safe)) is not None
                and _same(held, value, point)
            ):
                return held
            if not self._budget.spend(regardless=safe):
                raise WearError(
                    f"its {self._spec.writes_per_day} EEPROM writes a day are used up. "
                    "Use a volatile set-point or fewer steps, or raise writes_per_day"
                )
            self._statistics.eeprom_writes += 1
        self._statistics.writes += 1
        await self._dialect.store(point, value, safe)
        return await self._read_back(name, value, safe)

    async def _read_back(self, name: str, value: float, safe: bool) -> float:
        """A controller may show the new value only after its next scan, so it is given `settle` seconds."""
        deadline = time.perf_counter() + self._spec.settle
        while (held := await self._held(name, safe)) is None or not _same(
            held, value, self._spec.points[name]
        ):
            if time.perf_counter() >= deadline:
                found = "a fault" if held is None else f"{held:g}"
                raise DeviceError(f"{value:g} was written, but {found} was read back")
            await asyncio.sleep(self._spec.settle / 4)
        return held

    async def _held(self, name: str, safe: bool) -> float | None:
        return (await self._dialect.fetch([name], safe))[name].value

    def _keep_refreshing(self, name: str, value: float, interval: float) -> None:
        self._standing[name] = value
        if name not in self._refreshers or self._refreshers[name].done():
            self._refreshers[name] = asyncio.ensure_future(self._refresh(name, interval))

    async def _refresh(self, name: str, interval: float) -> None:
        while True:
            await asyncio.sleep(interval)
            async with self._turn:
                with contextlib.suppress(DeviceError):  # the readings and the mode show the failure
                    safe = name in self._safe_but_volatile
                    await self._dialect.store(self._spec.points[name], self._standing[name], safe)


def _same(held: float, value: float, point: Point) -> bool:
    if "float" not in point.type:
        return math.isclose(held, value, rel_tol=1e-12, abs_tol=1e-12)
    return math.isclose(held, value, rel_tol=_RELATIVE_TOLERANCE, abs_tol=10 * _RELATIVE_TOLERANCE)

"""Time, as the executor sees it."""

from __future__ import annotations

import asyncio
import sys
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary origin. Setting the computer's date does not move them."""
        ...

    async def sleep_until(self, t: float) -> None: ...

    def wall(self) -> float:
        """Unix time. It labels records, and nothing is timed by it."""
        ...


class RealClock:
    def now(self) -> float:
        # The plant goes on while the computer is suspended. On Windows, time.monotonic counts that time.
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        if sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC)
        return time.monotonic()

    async def sleep_until(self, t: float) -> None:
        await asyncio.sleep(max(t - self.now(), 0.0))
        # An event loop may wake one step of its clock early.
        while (early := t - self.now()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(early)

    def wall(self) -> float:
        return time.time()


class VirtualClock:
    """Time that moves only in `sleep_until`: flat out, or paced at `speed` times real time.

    A run therefore gives the same numbers at any speed. Each station needs a clock of its own.
    """

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed
        self._now = 0.0
        self._epoch = time.time()
        self._real_due = 0.0

    def now(self) -> float:
        return self._now

    async def sleep_until(self, t: float) -> None:
        pause = 0.0
        if self.speed is not None and t > self._now:
            real = time.monotonic()
            # Work done since the last call counts towards the pause, but a backlog is never made up.
            self._real_due = max(self._real_due + (t - self._now) / self.speed, real)
            pause = self._real_due - real
        await asyncio.sleep(pause)
        self._now = max(self._now, t)

    def wall(self) -> float:
        return self._epoch + self._now

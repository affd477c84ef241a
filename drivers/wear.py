"""A budget for writes that a device stores in EEPROM, which lasts for as few as 100,000 of them."""

from __future__ import annotations

from collections.abc import Callable

_DAY = 86400.0


class WearBudget:
    """Holds one day's writes, and refills evenly over a day."""

    def __init__(self, per_day: int, now: Callable[[], float]) -> None:
        self._per_day, self._now = per_day, now
        self._left, self._counted = float(per_day), now()

    def spend(self, regardless: bool) -> bool:
        """Whether the write may be made. One that is made `regardless` still counts."""
        now = self._now()
        self._left = min(self._left + (now - self._counted) * self._per_day / _DAY, self._per_day)
        self._counted = now
        if self._left < 1 and not regardless:
            return False
        self._left = max(self._left - 1, 0.0)
        return True

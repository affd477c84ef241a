"""A budget for writes that a device stores in EEPROM, which lasts for as few as 100,000 of them."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import time
from pathlib import Path

from drivers.settings import DeviceSpec
from drivers.transport.line import Line

log = logging.getLogger("pilotloop.drivers")
_DAY = 86400.0


class WearBudget:
    """Holds one day's writes, and refills evenly over a day.

    With a `folder`, it is shared by every process that reaches the same address, and goes by the date.
    """

    def __init__(self, spec: DeviceSpec, line: Line, folder: Path | None) -> None:
        self._per_day = spec.writes_per_day
        self._now = line.now if folder is None else time.time
        self._file = (
            None if folder is None else folder / f"{line.settings.file_stem}-unit-{spec.unit_id}.wear"
        )
        self._used = 0.0
        self._counted_at = self._now()
        self._load()

    def spend(self, regardless: bool) -> bool:
        """Whether the write may be made. One that is made `regardless` still counts."""
        now = self._now()
        elapsed = max(now - self._counted_at, 0.0)  # the date may have been set back
        self._used = max(self._used - elapsed * self._per_day / _DAY, 0.0)
        self._counted_at = now
        if self._used + 1 > self._per_day and not regardless:
            return False
        self._used = min(self._used + 1, self._per_day)
        self._save()
        return True

    def _load(self) -> None:
        """A missing or damaged file leaves the budget full."""
        if self._file is None:
            return
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            saved = json.loads(self._file.read_bytes())
            if math.isfinite(saved["used"] + saved["time"]):
                self._used = saved["used"]
                self._counted_at = saved["time"]

    def _save(self) -> None:
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            self._file.write_text(json.dumps({"used": self._used, "time": self._counted_at}), "utf-8")
        except OSError as error:
            log.warning("The count of EEPROM writes could not be saved: %s", error)
            self._file = None

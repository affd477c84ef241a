"""What a set-point holds, where its own address does not tell, or does not tell all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from drivers.points import BasePoint
from drivers.readings import Quality, Reading, fault
from drivers.settings import DeviceSpec

_RELATIVE_TOLERANCE = 2e-6  # float32, after a controller has converted it to its own unit and back


class ReadBack:
    """A set-point with a `read_back` is known only while both addresses agree.

    The status alone would call a pump safe that has tripped, and that is still told to run.
    A `momentary` point with no `read_back` leaves no trace, so it counts as 1 from its pulse until 0 is
    written. `triggered` names those.
    """

    def __init__(self, spec: DeviceSpec) -> None:
        self._points = spec.points
        self.triggered: set[str] = set()

    def sources(self, names: Iterable[str]) -> list[str]:
        """The points that must be read to know these."""
        sources = []
        for name in names:
            point = self._points[name]
            sources += [None if point.write_only else name, point.read_back]
        return list(dict.fromkeys(filter(None, sources)))

    def held(self, name: str, found: Mapping[str, Reading]) -> Reading:
        """`found` has a reading of each source."""
        point = self._points[name]
        if point.read_back is None:
            own = found[name]
            return replace(own, value=1.0) if name in self.triggered and own.value is not None else own
        status = found[point.read_back]
        if point.write_only or status.value is None:
            return status
        own = found[name]
        if own.value is None:
            hint = ". If it cannot be read, add write_only = true" if own.quality is Quality.FAULT else ""
            return replace(own, detail=own.detail + hint)
        if point.momentary:
            return fault("its pulse has not ended", own.raw) if own.value else status
        if not self.agrees(name, status.value, own.value):
            return fault(f"it holds {own.value:g}, but '{point.read_back}' shows {status.value:g}", own.raw)
        return own

    def agrees(self, name: str, held: float, value: float) -> bool:
        """Whether what was read back is that value, as nearly as the device can show it."""
        point = self._points[name]
        if point.read_back is None:
            return _same(held, value, point)
        status = self._points[point.read_back]
        counted = "int" in status.type and not status.is_switch
        return _same(held, value, status) or (counted and abs(held - value) < 0.999 * abs(status.step))


def _same(held: float, value: float, point: BasePoint) -> bool:
    if "float" not in point.type:
        return math.isclose(held, value, rel_tol=1e-12, abs_tol=1e-12)
    return math.isclose(held, value, rel_tol=_RELATIVE_TOLERANCE, abs_tol=10 * _RELATIVE_TOLERANCE)

"""What a device has said about its own decimals, unit and data map."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from drivers.catalogue import builtin_profile
from drivers.flags import raised
from drivers.readings import Quality, Reading
from drivers.registry import driver_class
from drivers.settings import DeviceSpec
from drivers.tables import given

# Someone may change them at the panel.
_RECHECK_SECONDS = 20.0


class Setup:
    """Keeps the latest answers. A device that refuses a question has answered it: it cannot tell."""

    def __init__(self, spec: DeviceSpec, now: Callable[[], float]) -> None:
        self._spec = spec
        self._now = now
        names = [spec.decimals_from, spec.unit_from, *(flag.point for flag in spec.mismatches)]
        self.points = list(dict.fromkeys(filter(None, names)))
        self._answers: dict[str, Reading] = {}
        self._checked_at = -math.inf

    @property
    def answered(self) -> bool:
        return len(self._answers) == len(self.points)

    @property
    def due(self) -> list[str]:
        """The points that should be read now."""
        old = self._now() - self._checked_at >= _RECHECK_SECONDS
        return self.points if old or self.mismatches else []

    @property
    def decimals(self) -> float | None:
        """As the device states them."""
        return self._value(self._spec.decimals_from)

    @property
    def unit(self) -> str | None:
        """As the device states it, if it could state the rig file's: it has no code for bar, for example."""
        spec = self._spec
        code = self._value(spec.unit_from)
        if code is None:
            return None
        units = spec.points[str(spec.unit_from)].states
        return units.get(int(code)) if spec.unit in units.values() else None

    @property
    def misscaled(self) -> list[str]:
        """Settings under which its readings are wrong too."""
        spec = self._spec
        reasons = []
        if self.decimals is not None and spec.decimals not in (None, self.decimals):
            reasons.append(f"set to {self.decimals:g} decimals, where the rig file says {spec.decimals}")
        if self.unit not in (None, spec.unit):
            reasons.append(f"set to {self.unit}, where the rig file says {spec.unit}")
        return reasons

    @property
    def mismatches(self) -> list[str]:
        """Settings under which a set-point means something else to the device, and still reads back well."""
        reasons = [raised(self._spec, flag, self._answers) for flag in self._spec.mismatches]
        return [*dict.fromkeys(filter(None, reasons)), *self.misscaled]

    def knows_decimals(self, name: str) -> bool:
        """False if the place of a point's decimal point rests on the rig file's word alone."""
        spec = self._spec
        point = spec.points[name]
        if spec.decimals_confirmed or driver_class(spec.protocol).sends_decimal_point(point):
            return True
        shipped = builtin_profile(spec.profile or "")
        fixed = given(shipped.points.get(name, {})).get("decimals") if shipped else None
        return point.decimals is not None and point.decimals in (self.decimals, fixed)

    def note(self, found: Mapping[str, Reading]) -> None:
        heard = [name for name in self.points if name in found and found[name].quality is not Quality.STALE]
        for name in heard:
            if found[name].value is not None or name not in self._answers:
                self._answers[name] = found[name]
        if heard == self.points:
            self._checked_at = self._now()

    def _value(self, name: str | None) -> float | None:
        return self._answers[name].value if name in self._answers else None

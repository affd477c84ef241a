"""What a device's status words and settings say about it."""

from __future__ import annotations

from collections.abc import Mapping

from drivers.readings import Reading
from drivers.settings import DeviceSpec, Flag


def raised(spec: DeviceSpec, flag: Flag, found: Mapping[str, Reading]) -> str | None:
    """What the flag says, if the reading of its point raises it."""
    value = found[flag.point].value
    if value is None or not flag.raised_by(value):
        return None
    state = spec.points[flag.point].states.get(int(value))
    return f"{flag.says} ({state})" if state and state not in flag.says else flag.says


def setup_points(spec: DeviceSpec) -> list[str]:
    """The points that `mismatches` needs."""
    return [*filter(None, (spec.decimals_from, spec.unit_from)), *(flag.point for flag in spec.mismatches)]


def mismatches(spec: DeviceSpec, found: Mapping[str, Reading]) -> list[str]:
    """Settings under which a set-point means something else to the device, and still reads back well."""
    reasons = [raised(spec, flag, found) for flag in spec.mismatches]
    decimals = found[spec.decimals_from].value if spec.decimals_from else None
    if decimals is not None and spec.decimals not in (None, decimals):
        reasons.append(f"set to {decimals:g} decimals, where the rig file says {spec.decimals}")
    if spec.unit_from and (code := found[spec.unit_from].value) is not None:
        unit = spec.points[spec.unit_from].states.get(int(code))
        if unit not in (None, spec.unit):
            reasons.append(f"set to {unit}, where the rig file says {spec.unit}")
    return list(filter(None, reasons))

"""Units, converted only where files and instruments meet the model."""

from __future__ import annotations

import functools
import re
from typing import Any

from analysis.errors import InputError, Place

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def linear_map(source: str, target: str, place: Place | str = "") -> tuple[float, float]:
    """(gain, offset) such that a value in `source` times gain plus offset is that value in `target`."""
    if source == target:
        return 1.0, 0.0
    try:
        zero, one = (_registry().Quantity(value, source).to(target).magnitude for value in (0.0, 1.0))
    except Exception:  # Pint's parser raises many kinds
        raise InputError(place, f"Cannot convert '{source}' to '{target}'", "Correct the unit") from None
    return one - zero, zero


def quantity(value: float | str, unit: str | None, place: Place | str) -> float:
    """A plain number, or text such as "2 h", as a number in `unit`."""
    if not isinstance(value, str):
        return float(value)
    match = _QUANTITY.fullmatch(value)
    if not match:
        raise InputError(place, f"'{value}' is not a number", 'Write a number, or one with a unit: "2 h"')
    if not match[2]:
        return float(match[1])
    if not unit:
        raise InputError(place, f"'{value}' has a unit, but this quantity declares none", "Declare its unit")
    gain, offset = linear_map(match[2], unit, place)
    return float(match[1]) * gain + offset

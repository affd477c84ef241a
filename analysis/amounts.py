"""Times, differences and rates as rig and plant files write them: plain numbers, or text with a unit."""

from __future__ import annotations

import math
from collections.abc import Mapping

from analysis.errors import InputError, Place
from analysis.model import Model
from analysis.units import linear_map, quantity

Amount = float | str


def seconds(value: Amount, place: Place) -> float:
    return _not_negative(quantity(value, "s", place), place)


def width(value: Amount, unit: str | None, place: Place) -> float:
    """Unlike a level, "2 K" on a channel in degC is 2."""
    return _not_negative(quantity(value, unit, place, difference=True), place)


def rate(value: Amount | None, unit: str | None, place: Place) -> float:
    """`unit` per second, from "4 K/min", "0.2/min" or a number per second. None is no limit."""
    if value is None:
        return math.inf
    amount, slash, period = value.rpartition("/") if isinstance(value, str) else (value, "/", "s")
    if not slash:
        raise InputError(
            place, f"'{value}' is not a rate", 'Write it as "4 K/min", or as a number per second'
        )
    result = width(amount, unit, place) / seconds(f"1 {period.strip()}", place)
    if result == 0:
        raise InputError(place, "A rate cannot be zero", "Give a positive rate, or remove the key")
    return result


def unit_maps(model: Model, units: Mapping[str, str | None], place: Place) -> dict[str, tuple[float, float]]:
    """The (gain, offset) from a rig's unit to the model's, for each input, output and condition."""
    return {
        name: linear_map(ours, unit, place / name / "unit", model.is_difference_column(name))
        if unit and (ours := units.get(name))
        else (1.0, 0.0)
        for name, unit in model.column_units.items()
    }


def _not_negative(size: float, place: Place) -> float:
    if not 0 <= size < math.inf:
        raise InputError(place, "This must be a finite size of zero or more", "Drop the sign")
    return size

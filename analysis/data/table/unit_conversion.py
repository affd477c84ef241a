"""A column's readings in the unit that a model wants."""

from __future__ import annotations

import re

import numpy as np

from analysis.arrays import Array
from analysis.data.options import Notes
from analysis.data.table.column import Column
from analysis.data.table.temperature_scale import Scales
from analysis.errors import InputError, Place, option
from analysis.unit_labels import TEMPERATURE_SCALES, scales_in, spelling
from analysis.units import convert, linear_map

_SWITCH = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_DIFFERENCE = re.compile(r"Δ|∆|(?i:delta|\bdiff|\brise\b)|^d_?T")


def in_unit(
    column: Column, unit: str | None, source: str, scales: Scales, warn: Notes, difference: bool = False
) -> Array:
    """`scales` are those that the rest of the file gives for temperatures.

    `difference` says that the model takes the column for differences of temperature.
    """
    if column.fault:
        raise column.fault
    for warning in column.warnings:
        warn(warning)
    values = column.values if column.count else _switch_states(column)
    if not unit:
        return values
    unit_option = option("units", {column.name: "UNIT"}, quoted=True)

    def doubt(text: str) -> None:
        warn(f"Column {column.name} {text}. If that is wrong, add {unit_option}.")

    written = written_unit(column, unit, scales, doubt)
    if not written:
        return values
    if not (mapping := _mapping(written, unit)):
        raise InputError(
            Place(source, f"column {column.name}"),
            f"Its unit, '{written}', cannot be converted to '{unit}'",
            f"Say which unit it is in with {unit_option}",
        )
    as_difference = bool(mapping[1]) and (difference or is_difference(column))
    if as_difference:
        doubt(f"is converted from {written} to {unit} as a difference of temperatures")
    elif mapping[1] and spelling(written) == "K" and (values < 100).any():
        doubt("is taken as temperatures below 100 K, not as differences (delta_degC)")
    if spelling(written) == "percent" and (values > 0).any() and not (values > 1).any():
        doubt("is taken to be in %, though it never passes 1 and may hold fractions, whose unit is 1")
    return convert(values, written, unit, difference=as_difference)


def _mapping(source: str, target: str) -> tuple[float, float] | None:
    try:
        return linear_map(source, target)
    except InputError:
        return None


def _switch_states(column: Column) -> Array:
    labels, codes = column.labels()
    states = np.array([_SWITCH.get(label.casefold(), np.nan) for label in labels])
    return states[codes] if (states == 1).any() else column.values


def written_unit(column: Column, unit: str, scales: Scales, doubt: Notes) -> str | None:
    """The unit of a column that is wanted in `unit`, or None if nothing gives one.

    The F of T1_F, or a rare unit in round brackets, counts if it is a unit of the right kind.
    """
    if column.unit == "-":  # a fraction, or just a dash where no unit was entered
        if _mapping("-", unit) == (1, 0) or (_mapping("-", unit) and not (abs(column.values) > 1).any()):
            return "-"
        doubt(f"has a dash for its unit, and is taken to be in {unit}")
        return None
    if column.unit:
        return column.unit
    hint = column.heading.hint
    if mapping := hint and _mapping(hint, unit):
        if mapping != (1, 0):
            doubt(f"is taken to be in {hint}, and converted to {unit}")
        return hint
    if spelling(unit) in TEMPERATURE_SCALES and (scale := _stated_scale(column, unit, scales, doubt)):
        return scale
    if hint:
        doubt(f"is taken to be in {unit}, as '{hint}' is no such unit")
    return None


def _stated_scale(column: Column, unit: str, scales: Scales, doubt: Notes) -> str | None:
    own = scales_in(f"{column.heading.text} {column.series.text if column.series else ''}")
    if scales.given and not own:
        return scales.given
    stated = own or scales.stated
    if len(stated) == 1:
        (scale,) = stated
        if scale != spelling(unit):
            doubt(f"is taken to be in {scale}, which the file states, and converted to {unit}")
        return scale
    named = stated | scales.mentions
    if named and spelling(unit) not in named:
        doubt(f"is taken to be in {unit}, though the file mentions {min(named)}")
    return None


def is_difference(column: Column) -> bool:
    """Whether the name says that its temperatures are differences."""
    return bool(_DIFFERENCE.search(column.name))

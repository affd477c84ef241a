"""A column's readings in the unit that a model wants."""

from __future__ import annotations

import re

import numpy as np

from analysis.arrays import Array
from analysis.data.column import Column
from analysis.data.options import Notes
from analysis.errors import InputError, Place
from analysis.unit_labels import spelling
from analysis.units import convert, linear_map

_SWITCH = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_DIFFERENCE = re.compile(r"Δ|∆|(?i:delta|\bdiff|\brise\b)|^d_?T")
_SCALES = {"degC": "°C|celsius|deg ?C", "degF": "°F|fahrenheit|deg ?F", "K": "kelvin"}


def in_unit(column: Column, unit: str | None, source: str, preamble: str, warn: Notes) -> Array:
    if column.fault:
        raise column.fault
    for warning in column.warnings:
        warn(warning)
    values = column.values if column.count else _switch_states(column)
    if not unit:
        return values
    mend = f"--unit '{column.name}=UNIT'"
    written = column.unit or _hinted_unit(column, unit, mend, warn)
    if not written:
        _check_unlabelled(column, values, unit, preamble, mend, warn)
        return values
    is_difference = bool(_DIFFERENCE.search(column.name))
    try:
        converted = convert(values, written, unit, difference=is_difference)
    except InputError:
        raise InputError(
            Place(source, f"column {column.name}"),
            f"Its unit, '{written}', cannot be converted to '{unit}'",
            f"Say which unit it is in with {mend}",
        ) from None
    has_offset = linear_map(written, unit)[1] != 0
    if has_offset and is_difference:
        warn(f"Column {column.name} is converted from {written} to {unit} as a difference of temperatures.")
    elif has_offset and spelling(written) == "K" and (values < 100).any():
        warn(
            f"Column {column.name} is below 100 K. If it is a difference, add --unit '{column.name}=delta_degC'."
        )
    if spelling(written) == "percent" != spelling(unit) and column.count and 0 < np.nanmax(values) <= 1:
        warn(
            f"Column {column.name} is in % but never above 1. If it holds fractions, add --unit '{column.name}=1'."
        )
    return converted


def _switch_states(column: Column) -> Array:
    labels, codes = column.labels()
    states = np.array([_SWITCH.get(label.casefold(), np.nan) for label in labels])
    return states[codes] if (states == 1).any() else column.values


def _hinted_unit(column: Column, unit: str, mend: str, warn: Notes) -> str | None:
    """The F of T1_F, or a rare unit in round brackets, counts if it is a unit of the right kind."""
    hint = column.heading.hint
    if not hint:
        return None
    try:
        is_same = linear_map(hint, unit) == (1, 0)
    except InputError:
        if not column.name.endswith(hint):
            warn(
                f"Column {column.name} is taken to be in {unit}, as '{hint}' is no such unit. If not, add {mend}."
            )
        return None
    if not is_same:
        warn(
            f"Column {column.name} is taken to be in {hint}, and converted to {unit}. If it is not, add {mend}."
        )
    return hint


def _check_unlabelled(
    column: Column, values: Array, unit: str, preamble: str, mend: str, warn: Notes
) -> None:
    if spelling(unit) not in _SCALES:
        return
    named = [scale for scale, words in _SCALES.items() if re.search(words, preamble, re.IGNORECASE)]
    if named and spelling(unit) not in named:
        warn(
            f"Column {column.name} has no unit and is taken to be in {unit}, but the text above the table "
            f"mentions {named[0]}. If that is its unit, add {mend}."
        )

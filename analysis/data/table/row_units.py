"""Units that stand in a reading's own cell, or in a column beside it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from analysis.data.cells.shapes import Rows
from analysis.data.remarks import name_lines
from analysis.data.table.column import Column
from analysis.data.table.headings import words
from analysis.data.table.layout import UNIT_LABEL
from analysis.errors import InputError, Place
from analysis.unit_labels import is_unit, scales_in, spelling
from analysis.units import convert

UNITS_ROLE = "units"
_MOST_UNITS = 50


class MixedUnits(InputError):
    """A column holds several quantities, as that of a table with a row for each reading may."""


def holds_row_units(column: Column) -> bool:
    """Whether it is headed "Unit", or has that word in its header and begins with a unit."""
    if column.count:
        return False
    name = re.sub(r"^ch\d+_|\d+$", "", column.heading.name.lower())
    in_header = any(map(UNIT_LABEL.fullmatch, words(column.heading.name).split()))
    return bool(UNIT_LABEL.fullmatch(name)) or (in_header and is_unit(unit_in_label(column.example)))


def unit_in_label(label: str) -> str:
    """A meter may send more than the unit: "T1 KTemp F" is in degF."""
    if is_unit(label):
        return label
    scales = scales_in(label) or set(map(spelling, re.findall(r"(?i:temp)\w* ?([CF])$", label)))
    return min(scales) if len(scales) == 1 else label


def units_beside(columns: Sequence[Column], index: int) -> list[tuple[str, Rows]]:
    """The rows in each unit. A column of units follows its readings, unless none stand before it."""
    places = [place for place, column in enumerate(columns) if column.role == UNITS_ROLE]
    if not places:
        return []
    before = columns[places[0] - 1]
    leads = places[0] == 0 or before.heading.mentions_time or before.heading.names_time or not before.count
    beside = index - 1 if leads else index + 1
    if beside not in places:
        return []
    labels, codes = columns[beside].cells.distinct()
    if len(labels) > _MOST_UNITS:
        return []
    return [
        (unit_in_label(label), np.flatnonzero(codes == code)) for code, label in enumerate(labels) if label
    ]


def with_row_units(column: Column, units: list[tuple[str, Rows]], lines: Rows, place: Place) -> Column:
    """Readings that carry their own unit are brought to the header's, or else to the commonest."""
    units = [(label, rows) for label, rows in units if np.isfinite(column.values[rows]).any()]
    if not units:
        return column
    labelled = np.concatenate([rows for _, rows in units])
    unit = column.unit or max(units, key=lambda entry: len(entry[1]))[0]
    if not column.unit and 2 * len(labelled) <= np.count_nonzero(np.nan_to_num(column.values)):
        cause = f"Some cells are in {unit} ({name_lines(lines[labelled])}), and most have no unit"
        raise MixedUnits(place, cause, "Put their unit in the header")
    try:
        converted = [convert(column.values[rows], label, unit, place) for label, rows in units]
    except InputError:
        listed = " and ".join(f"{label} (line {lines[rows[0]]})" for label, rows in units[:4])
        cause = f"Its cells are in {listed}, which cannot all be converted to {unit}"
        raise MixedUnits(place, cause, "Give each quantity a column of its own") from None
    column.values[labelled] = np.concatenate(converted)
    return column.with_unit(unit)

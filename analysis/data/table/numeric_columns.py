"""A table's cells as columns of numbers with units, and what is doubtful about each."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.number_parser import Numbers, parse_numbers, settle, without_overloads
from analysis.data.cells.shapes import Cells, Mask, Rows
from analysis.data.options import ReadOptions
from analysis.data.remarks import name_lines
from analysis.data.sources.sheet import RawSheet
from analysis.data.table.body import Body, declared_decimal
from analysis.data.table.column import Column
from analysis.data.table.long_table import channel_and_value
from analysis.data.table.plain_numbers import PlainCells
from analysis.data.table.row_units import UNITS_ROLE, holds_row_units, units_beside, with_row_units
from analysis.errors import InputError, Place, option

# What loggers write for a failed reading. The first kind is never a reading when it lies far from the rest.
_FAILURE_CODES = (
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -99999,
    -999999,
    -6999,
    -7999,
    -888.88,
    -32768,
    -3276.8,
    -327.68,
)
_SUSPECT_CODES = (
    -99,
    -99.9,
    -99.99,
    -127,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    99999,
    32767,
    3276.7,
    327.67,
    65535,
    6553.5,
)


def read_columns(body: Body, sheet: RawSheet, options: ReadOptions) -> list[tuple[Column, Numbers]]:
    """Every column, with the record of how its cells were read."""
    parsed = [_numbers(cells, options.missing) for cells in body.columns]
    stated = options.decimal or declared_decimal(body.settings)
    in_file = {sign for numbers in parsed if numbers.count > numbers.unread_count for sign in numbers.signs}
    rows = np.arange(len(body.lines))
    columns: list[Column] = []
    for heading, cells, numbers in zip(body.headings, body.columns, parsed, strict=True):
        column = Column(heading, len(columns) + 1, numbers.values, cells, rows)
        columns.append(dataclasses.replace(column, role=UNITS_ROLE) if holds_row_units(column) else column)
    # There each channel keeps its own unit.
    is_by_channel = bool(channel_and_value(columns))
    result = []
    for index, (column, numbers) in enumerate(zip(columns, parsed, strict=True)):
        place = Place(sheet.source, f"column {column.name}")
        try:
            if example := settle(numbers, stated, in_file, sheet.separator):
                raise InputError(
                    place,
                    f"In '{example}' the sign may mark decimals or thousands",
                    f"Say which is the decimal sign "
                    f"with {option('decimal', '.')} or {option('decimal', ',')}",
                )
            units = numbers.units or ([] if is_by_channel else units_beside(columns, index))
            column = with_row_units(column, units, body.lines, place)
        except InputError as fault:
            column = dataclasses.replace(column, fault=fault)
        numbers.values[np.isin(numbers.values, _as_numbers(options.missing))] = np.nan
        result.append((column, numbers))
    return result


def _numbers(cells: Cells, markers: tuple[str, ...]) -> Numbers:
    if isinstance(cells, PlainCells):
        return without_overloads(Numbers(cells.values))
    if markers:
        cells = Cells(re.sub(f"(?im)^(?:{'|'.join(map(re.escape, markers))})$", "", cells.text))
    return parse_numbers(cells)


def _as_numbers(markers: tuple[str, ...]) -> Array:
    return parse_numbers(Cells("\n".join(markers))).values


def reviewed(column: Column, numbers: Numbers, kept: Mask, lines: Rows) -> Column:
    """The column without failure codes, and with a warning for each kind of cell that is not a reading."""
    if not column.count:
        return column
    warnings = []
    values = column.values[kept & ~np.isnan(column.values)]
    failed, suspect = (_far_codes(column.values, values, codes) for codes in (_FAILURE_CODES, _SUSPECT_CODES))
    column.values[failed] = np.nan
    for groups, text in (
        ([*numbers.markers, failed], "Column {name} has no reading in {lines}, marked '{example}'."),
        (
            numbers.unread,
            "Column {name} has text such as '{example}' in {lines}, which counts as no reading.",
        ),
        (
            [suspect],
            "Column {name} has {example} in {lines}. If that marks a fault, add {missing}.",
        ),
    ):
        rows = np.concatenate([np.empty(0, np.intp), *groups])
        rows = rows[kept[rows]]
        if len(rows):
            example = column.cells.text.split("\n", rows.min() + 1)[rows.min()][:40]
            missing = option("missing", [example])
            warnings.append(
                text.format(name=column.name, lines=name_lines(lines[rows]), example=example, missing=missing)
            )
    return dataclasses.replace(column, warnings=tuple(warnings))


def _far_codes(values: Array, readings: Array, codes: tuple[float, ...]) -> Rows:
    """The rows that hold one of the codes, where it lies well outside the other readings."""
    least = readings.min(initial=0)
    greatest = readings.max(initial=0)
    if not np.isin(readings, [code for code in codes if least <= code <= greatest]).any():
        return np.empty(0, np.intp)
    others = readings[~np.isin(readings, _FAILURE_CODES + _SUSPECT_CODES)]
    low, high = (others.min(), others.max()) if len(others) else (0, 0)
    margin = max(high - low, 0.5 * max(abs(low), abs(high)))
    return np.flatnonzero(np.isin(values, codes) & ((values < low - margin) | (values > high + margin)))

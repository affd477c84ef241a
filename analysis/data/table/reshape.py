"""Tables of other shapes brought to one: a row for each time, and a column for each quantity."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from analysis.data.cells.cell_types import cell_types, count_values
from analysis.data.cells.shapes import Rows
from analysis.data.sources.sheet import HEAD_ROWS, RawSheet, check_size
from analysis.data.table.column import Column
from analysis.data.table.data_table import DataTable
from analysis.data.table.layout import is_time_name
from analysis.data.table.timeline import TableTimeline
from analysis.errors import InputError, option


def on_one_timeline(table: DataTable, timelines: list[TableTimeline]) -> DataTable:
    """The rows that have a time. Where channels have their own time columns, these are merged."""
    first, *others = timelines
    if all(
        np.array_equal(other.values, first.values, equal_nan=True) and other.unit == first.unit
        for other in others
    ):
        return _in_order(table, np.flatnonzero(~np.isnan(first.values)))
    rows = [np.flatnonzero(~np.isnan(timeline.values)) for timeline in timelines]
    times = [
        _like(first, timeline, table.source)[kept] for timeline, kept in zip(timelines, rows, strict=True)
    ]
    if any((np.diff(series) < 0).any() for series in times):
        raise InputError(
            table.source,
            "There are several time columns, and one goes back",
            f"Choose one with {option('columns', {'t': 'HEADER'})}",
        )
    check_size(table.source, sum(map(len, rows)), len(table.columns))
    order = np.concatenate(times).argsort(kind="stable")
    owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])[order]
    merged = np.concatenate(rows)[order]
    starts = [min(timeline.positions) for timeline in timelines]

    def spread(column: Column) -> Column:
        owner = int(np.searchsorted(starts, column.position)) - 1
        return column.take(merged if owner < 0 else np.where(owners == owner, merged, -1))

    return dataclasses.replace(
        table,
        columns=tuple(map(spread, table.columns)),
        time=dataclasses.replace(first, values=np.concatenate(times)[order]),
        lines=table.lines[merged],
        notes=(
            *table.notes,
            f"There are {len(timelines)} time columns. Each serves the columns to its right.",
        ),
    )


def _like(first: TableTimeline, other: TableTimeline, source: str) -> np.ndarray:
    if other.kind != first.kind or bool(other.unit) != bool(first.unit):
        raise InputError(
            source,
            f"The time columns {first.name} and {other.name} are not alike",
            "Give each its unit in the header",
        )
    return other.elapsed(other.values, first.epoch - other.epoch, first.unit or "s", source)


def _in_order(table: DataTable, rows: Rows) -> DataTable:
    steps = np.diff(table.timeline.values[rows])
    if (steps < 0).sum() > 1 and not (steps > 0).any():
        table = dataclasses.replace(
            table, notes=(*table.notes, "The newest row comes first; the order is reversed.")
        )
        return table.take(rows[::-1])
    return table if len(rows) == len(table.lines) else table.take(rows)


def turned(sheet: RawSheet) -> RawSheet | None:
    """A small table whose times run along a row, with its rows as columns."""
    rows = sheet.head
    first = next(
        (n for n, row in enumerate(rows) if count_values(cell_types(row)) > 2 and is_time_name(row[0])), None
    )
    if first is None or len(rows) >= HEAD_ROWS:
        return None
    block = list(itertools.takewhile(any, rows[first:]))
    columns = [list(column) for column in itertools.zip_longest(*block, fillvalue="")]
    turned_format = f"times along line {first + 1} (so lines below are columns) of {sheet.format}"
    return RawSheet(
        sheet.source, turned_format, sheet.separator, columns, lambda: iter([columns]), name=sheet.name
    )

"""From a file to a table: decode it, find the table, read its numbers, and then its times."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.data.cells.cell_types import cell_types, count_values
from analysis.data.cells.shapes import Mask, Rows
from analysis.data.options import DEFAULTS, ReadOptions
from analysis.data.remarks import LeftOut, Remarks, name_lines
from analysis.data.sources.delimited import check_long_file, text_sheet
from analysis.data.sources.frame import NamedFrame, Source, frame_sheet, source_of
from analysis.data.sources.sheet import MAX_BYTES, WORKBOOK_SIGNATURES, NoTable, RawSheet
from analysis.data.sources.workbook import workbook_sheets
from analysis.data.table.body import Shifted, read_body
from analysis.data.table.column import Column, find_column
from analysis.data.table.data_table import DataTable
from analysis.data.table.decimal_commas import rejoined
from analysis.data.table.layout import Layout, find_layout
from analysis.data.table.long_table import by_channel, by_series
from analysis.data.table.numeric_columns import read_columns, reviewed
from analysis.data.table.reshape import on_one_timeline, turned
from analysis.data.table.temperature_scale import Scales, scales_of
from analysis.data.table.validity import without_invalid
from analysis.data.time.time_columns import find_timelines
from analysis.data.time.timeline_builder import TimelineBuilder
from analysis.data.time.window import bounds, bounds_of_use, empty_window, inside
from analysis.encoding import decode, read_bytes
from analysis.errors import InputError, option
from analysis.unit_labels import TEMPERATURE_SCALES, spelling

_UNTIMED = "numbers, but no time that can be read"


def read_table(path: Source | str, options: ReadOptions = DEFAULTS, time_unit: str = "s") -> DataTable:
    """The readings in a logger's file or a spreadsheet, with their times.

    Of a workbook's sheets this is the one with the most readings. `time_unit` is that of a time column
    which states none, and matters only to a window. `options.use` is left to `picked`.
    """
    return _chosen_tables(path, options, time_unit, only_fullest=True)[0]


def read_sheets(path: Source | str, options: ReadOptions = DEFAULTS, time_unit: str = "s") -> list[DataTable]:
    """As `read_table`, but with each sheet of readings where `options.sheet` is "*"."""
    return _chosen_tables(path, options, time_unit, only_fullest=options.sheet != "*")


def _chosen_tables(
    path: Source | str, options: ReadOptions, time_unit: str, only_fullest: bool
) -> list[DataTable]:
    tables, unread = read_tables(source_of(path), options)
    timed = [
        table for table in tables if table.time and any(column.count for column in table.columns)
    ] or tables
    table = max(timed, key=lambda candidate: sum(column.count for column in candidate.columns))
    for error, rows in unread:
        if rows > len(table.lines) and "t" not in options.columns:
            raise error
    first, *rest = [table] if only_fullest else timed
    others = other_sheets([other for other in timed if other not in (first, *rest)], unread)
    first = dataclasses.replace(first, warnings=(*first.warnings, *others))
    return [_in_window(chosen, options, time_unit) for chosen in (first, *rest)]


def _in_window(table: DataTable, options: ReadOptions, time_unit: str) -> DataTable:
    if options.window == (None, None):
        return table
    low, high = bounds(table.timeline, table.timeline.values, options, time_unit)
    kept = inside(table.timeline.values, low, high)
    if not kept.any():
        raise empty_window(table.timeline, table.source)
    cut = [] if kept.all() else [LeftOut(name_lines(table.lines[~kept]), "outside the window")]
    return dataclasses.replace(table.take(np.flatnonzero(kept)), origin=low, skipped=(*table.skipped, *cut))


def picked(table: DataTable, options: ReadOptions, time_unit: str = "s") -> Mask:
    """The rows that `options.use` picks. There is at least one."""
    if options.use == (None, None):
        return np.ones(len(table.lines), dtype=bool)
    time = table.timeline
    rows = inside(time.values, *bounds_of_use(time, time.values, table.zero, options, time_unit))
    if not rows.any():
        raise empty_window(time, table.source, ["use"])
    return rows


def with_series(table: DataTable, options: ReadOptions) -> DataTable | None:
    """The table with a column for each probe or run, if it has a row for each reading."""
    spread = by_series(table, options)
    return spread and _with_stated_units(spread, options)


class Unread(NamedTuple):
    """A sheet that holds numbers but could not be read, and roughly how many rows of them."""

    error: InputError
    rows: int


def other_sheets(tables: list[DataTable], unread: list[Unread]) -> list[str]:
    """Warnings about the sheets that are passed over."""
    names = ", ".join(table.sheet for table in tables)
    passed = [f"Other sheets hold readings too, and are not read: {names}. Choose with {option('sheet')}."]
    return (passed if tables else []) + [f"Not read: {sheet.error}" for sheet in unread]


def read_tables(path: Source, options: ReadOptions) -> tuple[list[DataTable], list[Unread]]:
    """The table of a text file, or those of a workbook's sheets. There is at least one."""
    tables = []
    unread = []
    if isinstance(path, NamedFrame) and options.header_row is None:
        options = dataclasses.replace(options, header_row=1)  # labels that are numbers are no readings
    failure = InputError(str(path), "The workbook has no visible sheet", f"Name one with {option('sheet')}")
    for sheet in _sheets(path, options):
        try:
            table = _table(sheet, options)
            sideways = None if table.time else turned(sheet)
            tables.append(_table(sideways, options) if sideways else table)
        except NoTable as error:
            failure = error
        except InputError as error:
            unread.append(Unread(error, sum(count_values(cell_types(row)) > 1 for row in sheet.head)))
    if not tables:
        raise max(unread, key=lambda sheet: sheet.rows).error if unread else failure
    return tables, unread


def _sheets(path: Source, options: ReadOptions) -> Iterator[RawSheet]:
    if isinstance(path, NamedFrame):
        return iter([frame_sheet(path)])
    check_long_file(path, options.encoding, options.separator)
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(WORKBOOK_SIGNATURES):
        return workbook_sheets(raw, str(path), options.sheet, options.separator)
    text, encoding = decode(raw, options.encoding)
    start = text[:4000]
    if re.match(r'\s*(?:<[!?a-zA-Z]+[^>]*>\s*<|[\[{]\s*[\[{"])|%PDF', start):
        raise InputError(
            str(path), "This is a web page, XML, JSON or PDF, not a table", "Save it as CSV or xlsx"
        )
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > 2 + len(start) / 50:
        raise InputError(
            str(path), "This is a binary file", "Export it from the logger's program as CSV or xlsx"
        )
    return iter([text_sheet(text, str(path), encoding, options.separator)])


def _table(sheet: RawSheet, options: ReadOptions) -> DataTable:
    remarks = Remarks(warnings=list(sheet.warnings))
    layout = find_layout(sheet, options.header_row)
    _describe(layout, sheet, options, remarks)
    is_stated = options.decimal == ","
    if is_stated and (whole := rejoined(sheet, layout, is_stated)):
        return _table(whole, options)
    try:
        body = read_body(sheet, layout, options, remarks)
    except Shifted:
        if not (whole := rejoined(sheet, layout, is_stated)):
            raise
        warning = "The rows have more cells than the header has names, so 60,5 is read as one number."
        return _table(
            dataclasses.replace(whole, warnings=(warning,)), dataclasses.replace(options, decimal=",")
        )
    columns, records = zip(*read_columns(body, sheet, options), strict=True)
    timelines = find_timelines(list(columns), body, TimelineBuilder(sheet.source, options, remarks))
    if layout.is_listed and timelines:
        # Thermal analysers mark an event by a row with a negative whole number for its time.
        is_mark = (timelines[0].values < 0) & (timelines[0].values % 1 == 0)
        timelines[0].values[is_mark] = np.nan
    of_time = {position for timeline in timelines for position in timeline.positions}
    kept = np.any(
        [~np.isnan(timeline.values) for timeline in timelines] or [np.ones(len(body.lines), bool)], axis=0
    )
    others = [
        reviewed(column, record, kept, body.lines)
        for column, record in zip(columns, records, strict=True)
        if column.position not in of_time and (column.heading.name or column.example)
    ]
    others = without_invalid(others, body.lines)
    _describe_untimed(others, kept, body.lines, remarks)
    around = [" ".join(row) for line, row in body.settings if line - 1 != layout.names_row] + body.asides
    table = DataTable(
        sheet.source,
        sheet.format,
        tuple(others),
        timelines[0] if timelines else None,
        body.lines,
        tuple(remarks.notes),
        tuple(remarks.warnings),
        scales_of("\n".join(around), others),
        sheet.name,
        skipped=tuple(remarks.skipped),
        doubt_of_times=remarks.doubt_of_times,
    )
    roles = tuple((table.name_of(column), column.role) for column in others if column.role)
    table = dataclasses.replace(table, roles=roles)
    table = _with_stated_units(on_one_timeline(table, timelines) if timelines else table, options)
    return _with_stated_units(by_channel(table, options), options)


def _describe(layout: Layout, sheet: RawSheet, options: ReadOptions, remarks: Remarks) -> None:
    top = layout.first_row if layout.names_row is None else layout.names_row
    if above := [line for line, row in enumerate(sheet.head[:top], 1) if any(row)]:
        remarks.note(f"Above the table: {name_lines(above)}.")
        remarks.skipped.append(LeftOut(name_lines(above), "above the table"))
    if layout.names_row is None and layout.headings:
        remarks.note(f"The columns are named {'above the table' if layout.is_listed else 'in each line'}.")
    elif layout.names_row is None:
        remarks.note("No line names the columns, so they go by position: #1, #2, …")
    else:
        remarks.note(f"Line {top + 1} names the columns; the readings begin at line {layout.first_row + 1}.")
    if layout.alike_above and options.header_row is None:
        remarks.warn(
            f"Skipped {name_lines(np.add(layout.alike_above, 1))}: like readings, but above the header in "
            f"line {top + 1}. To read from another header, add {option('header_row')}."
        )
    remarks.skip(np.add(layout.numbers_below, 1), _UNTIMED, is_doubtful=True)


def _describe_untimed(columns: list[Column], kept: Mask, lines: Rows, remarks: Remarks) -> None:
    if kept.all():
        return
    read = np.any([~np.isnan(column.values) for column in columns] or [~kept], axis=0)
    remarks.skip(lines[read & ~kept], _UNTIMED, is_doubtful=True)
    remarks.skip(lines[~read & ~kept], "no time and no readings")


def _scale(label: str) -> str:
    if spelling(label) not in TEMPERATURE_SCALES:
        cause = "This stands for all temperatures without a unit"
        raise InputError(option("units", {"*": label}, quoted=True), cause, "Give degC, degF or K")
    return spelling(label)


def _with_stated_units(table: DataTable, options: ReadOptions) -> DataTable:
    stated = {
        find_column(table.columns, options.columns.get(name, name), table.source): unit
        for name, unit in options.units.items()
        if name not in ("t", "*")
    }
    if "*" in options.units:
        table = dataclasses.replace(table, scales=Scales(given=_scale(options.units["*"])))
    columns = tuple(
        column.with_unit(stated[column]) if column in stated else column for column in table.columns
    )
    return dataclasses.replace(table, columns=columns)

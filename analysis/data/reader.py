"""From a file to a table: decode it, find the table, read its numbers, and then its times."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from analysis.data.body import read_body
from analysis.data.cells import Mask, Rows
from analysis.data.column import Column, find_column
from analysis.data.delimited import text_sheet
from analysis.data.layout import Layout, find_layout
from analysis.data.options import DEFAULTS, ReadOptions
from analysis.data.readings import read_columns, reviewed
from analysis.data.remarks import Remarks, name_lines
from analysis.data.reshape import on_one_timeline, spread_channels
from analysis.data.sheet import MAX_BYTES, NoTable, Sheet
from analysis.data.table import Table
from analysis.data.time_columns import find_timelines
from analysis.data.timeline import Clockwork
from analysis.data.window import bounds, empty_window, inside
from analysis.data.workbook import SIGNATURES, workbook_sheets
from analysis.encoding import decode
from analysis.errors import InputError
from analysis.files import read_bytes


def read_table(path: Path | str, options: ReadOptions = DEFAULTS, time_unit: str = "s") -> Table:
    """The readings in a logger's file or a spreadsheet, with their times.

    Of a workbook's sheets this is the first with times. `time_unit` is that of a time column which states
    none, and matters only to a window.
    """
    tables = read_tables(Path(path), options)
    timed = [each for each in tables if each.time] or tables
    table = timed[0]
    if len(timed) > 1:
        table = dataclasses.replace(table, warnings=(*table.warnings, other_sheets(timed[1:])))
    if options.window == (None, None):
        return table
    low, high = bounds(table.timeline, table.timeline.values, options, time_unit)
    rows = np.flatnonzero(inside(table.timeline.values, low, high))
    if not len(rows):
        raise empty_window(table.timeline, table.source)
    return dataclasses.replace(table.take(rows), origin=low)


def other_sheets(tables: list[Table]) -> str:
    names = ", ".join(each.format.partition("sheet ")[2] for each in tables)
    return f"Other sheets hold readings too, and are not read: {names}. Choose with --sheet."


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    """The table of a text file, or those of a workbook's sheets."""
    tables: list[Table] = []
    failures: list[InputError] = []
    for sheet in _sheets(path, options):
        try:
            tables.append(_table(sheet, options))
        except InputError as error:
            failures.append(error)
            # A sheet of readings that cannot be read must not be passed over for a later one.
            if (
                not isinstance(error, NoTable)
                and not any(each.time for each in tables)
                and "t" not in options.columns
            ):
                raise
    failures.sort(key=lambda error: isinstance(error, NoTable))
    if not tables:
        raise (
            failures[0]
            if failures
            else NoTable(str(path), "The workbook has no visible sheet", "Add --sheet")
        )
    unread = tuple(f"Not read: {error}" for error in failures if not isinstance(error, NoTable))
    return [dataclasses.replace(each, warnings=each.warnings + unread) for each in tables]


def _sheets(path: Path, options: ReadOptions) -> Iterator[Sheet]:
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(SIGNATURES):
        return workbook_sheets(raw, str(path), options.sheet, options.separator)
    text, encoding, _ = decode(raw, options.encoding)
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


def _table(sheet: Sheet, options: ReadOptions) -> Table:
    remarks = Remarks()
    layout = find_layout(sheet, options.header_row)
    _describe(layout, sheet, options, remarks)
    body = read_body(sheet, layout, remarks)
    columns, records = zip(*read_columns(body, sheet, options), strict=True)
    timelines = find_timelines(list(columns), body, Clockwork(sheet.source, options, remarks))
    of_time = {position for each in timelines for position in each.positions}
    kept = np.any([~np.isnan(each.values) for each in timelines] or [np.ones(len(body.lines), bool)], axis=0)
    others = [
        reviewed(column, record, kept, body.lines)
        for column, record in zip(columns, records, strict=True)
        if column.position not in of_time and (column.heading.name or column.cells.text.strip())
    ]
    _describe_untimed(others, kept, body.lines, remarks)
    preamble = "\n".join(" ".join(row) for row in sheet.head[: layout.names_row or 0])
    table = Table(
        sheet.source,
        sheet.format,
        tuple(others),
        timelines[0] if timelines else None,
        body.lines,
        tuple(remarks.notes),
        tuple(remarks.warnings),
        preamble,
    )
    table = spread_channels(on_one_timeline(table, timelines) if timelines else table)
    return _with_stated_units(table, options)


def _describe(layout: Layout, sheet: Sheet, options: ReadOptions, remarks: Remarks) -> None:
    top = layout.first_row if layout.names_row is None else layout.names_row
    if above := [line for line, row in enumerate(sheet.head[:top], 1) if any(row)]:
        remarks.note(f"Above the table: {name_lines(above)}.")
    if layout.names_row is None:
        remarks.note("No line names the columns, so they go by position: #1, #2, …")
    else:
        remarks.note(
            f"Line {layout.names_row + 1} names the columns; the readings begin at line {layout.first_row + 1}."
        )
    if layout.alike_above and options.header_row is None:
        remarks.warn(
            f"Skipped {name_lines([row + 1 for row in layout.alike_above])}: like readings, but above the header "
            f"in line {top + 1}. To read from another header, add --header-row."
        )


def _describe_untimed(columns: list[Column], kept: Mask, lines: Rows, remarks: Remarks) -> None:
    if kept.all():
        return
    read = np.any([~np.isnan(each.values) for each in columns] or [~kept], axis=0)
    if (read & ~kept).any():
        remarks.warn(f"Skipped {name_lines(lines[read & ~kept])}: numbers, but no time that can be read.")
    if (~read & ~kept).any():
        remarks.note(f"Skipped {name_lines(lines[~read & ~kept])}: no time and no readings.")


def _with_stated_units(table: Table, options: ReadOptions) -> Table:
    stated = {
        find_column(table.columns, options.columns.get(name, name), table.source): unit
        for name, unit in options.units.items()
        if name != "t"
    }
    columns = tuple(each.with_unit(stated[each]) if each in stated else each for each in table.columns)
    return dataclasses.replace(table, columns=columns)

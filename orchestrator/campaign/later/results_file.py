"""A logger's or an assay's file, read into the columns that the rig file declares."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.alignment import Record
from analysis.arrays import Array
from analysis.data import (
    DataTable,
    ReadOptions,
    Source,
    UsedColumn,
    picked,
    read_table,
    with_series,
)
from analysis.data.cells.shapes import Mask, Rows
from analysis.data.table.column import Column
from analysis.data.time.window import bounds
from analysis.errors import InputError, option, suggest
from orchestrator.rig.config.later import LaterColumn


@dataclass(frozen=True, eq=False)
class ResultsFile:
    """`records` are in the rig's units, and in seconds from `first`, the earliest time in the file.

    `first` counts from the file's own zero, from its first midnight, or from 1970 if it has dates. Those
    dates are `in_utc` where their zone is known, and are otherwise as they were written. `resolutions` are
    the steps of each record's last digit, and `rows` the table's row for each of its readings.
    """

    table: DataTable
    records: Mapping[str, Record]
    resolutions: Mapping[str, float]
    rows: Mapping[str, Rows]
    first: float
    in_utc: bool
    time_unit: str
    columns: tuple[UsedColumn, ...]
    wanted: Mask
    warnings: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.table.source

    @property
    def kind(self) -> str:
        return self.table.timeline.kind

    @property
    def span(self) -> str:
        return f"from {self.written(0.0)} to {self.written(self._length)}"

    @property
    def _length(self) -> float:
        return float(np.ptp(_seconds(self.table, self.table.timeline.values, self.time_unit)))

    def written(self, seconds: float) -> str:
        """A time of `records` as the file would show it."""
        time = self.table.timeline
        if time.kind == "number":
            return f"{round(self.first + seconds, 1):.10g} s"
        return time.written(round(self.first - time.epoch + seconds, 1))

    def time_of(self, text: str, place: str) -> float:
        """A time that the user has read off the logger or its file, in the terms of `records`."""
        time = self.table.timeline
        if time.kind == "stamp" and self._length > 86400 and ":" in text and "-" not in text:
            raise InputError(place, f"{self.name} runs {self.span}", "Give the date too: 2024-01-31 14:05:00")
        try:
            value, _ = bounds(time, time.values, ReadOptions(window=(text, None)), self.time_unit)
        except InputError as error:
            raise InputError(place, error.cause, error.remedy) from None
        return float(_seconds(self.table, np.array([value]), self.time_unit)[0] - (self.first - time.epoch))


def check_options(declared: Mapping[str, LaterColumn], reading: ReadOptions) -> None:
    for name in reading.columns.keys() - {*declared, "t"}:
        cause = f"The rig file does not list '{name}' under [later]"
        raise InputError(option("columns", {name: reading.columns[name]}), cause, suggest(name, declared))
    if reading.constants:
        raise InputError(
            option("constants"), "The rig logged this run's inputs and conditions", "Leave it out"
        )


def read_results(
    source: Source, declared: Mapping[str, LaterColumn], reading: ReadOptions, time_unit: str
) -> ResultsFile:
    """`time_unit` is that of times which state none. One of several files may lack some of the columns."""
    headers = {name: reading.columns.get(name, column.column or name) for name, column in declared.items()}
    of_table = dataclasses.replace(
        reading, units={key: unit for key, unit in reading.units.items() if key not in declared}
    )
    table = read_table(source, of_table, time_unit)
    if not _found(table, headers):
        table = with_series(table, of_table) or table
    time = table.timeline
    columns = _found(table, headers)
    if not columns:
        raise InputError(
            table.source,
            f"No column has readings of {', '.join(headers.values())}; "
            f"the columns are {', '.join(column.name for column in table.columns[:30])}",
            f"Match one with {option('columns', {next(iter(headers)): 'HEADER'})}",
        )
    seconds = _seconds(table, time.values, time_unit)
    wanted = picked(table, reading, time_unit)
    warnings = list(table.warnings)
    records = {}
    resolutions = {}
    rows_of = {}
    used = []
    for name, found in columns.items():
        column = found.with_unit(reading.units[name]) if name in reading.units else found
        later = declared[name]
        values = table.values(column, later.unit, warnings.append)
        # Picking readings for the fit must not take the evidence on the clock away.
        rows = np.isfinite(values) & (wanted | (later.same_as is not None))
        if rows.any():
            times = (seconds - seconds.min()).round(6)[rows]
            if not later.assay and reading.restarts != "sort":
                _require_one_stretch(table, times, table.lines[rows])
            order = np.argsort(times, kind="stable")
            records[name] = Record(times[order], values[rows][order])
            rows_of[name] = np.flatnonzero(rows)[order]
            resolutions[name] = _resolution_of(column.values[rows], values[rows])
        warnings += column.warnings
        unit = table.unit_of(column, later.unit)
        role = f"reference for {later.same_as}" if later.same_as else f"output {name}"
        used.append(UsedColumn(table.name_of(found), role, unit or later.unit, unit is None))
    return ResultsFile(
        table=table,
        records=records,
        resolutions=resolutions,
        rows=rows_of,
        first=time.epoch + float(seconds.min()),
        in_utc=time.kind == "stamp" and _knows_its_zone(source, table, of_table, time_unit),
        time_unit=time_unit,
        columns=tuple(used),
        wanted=wanted,
        warnings=tuple(warnings),
    )


def _found(table: DataTable, headers: Mapping[str, str]) -> dict[str, Column]:
    columns = {name: table.find(header) for name, header in headers.items()}
    found = {name: column for name, column in columns.items() if column and (column.count or column.fault)}
    served: dict[Column, str] = {}
    for name, column in found.items():
        if served.setdefault(column, name) != name:
            cause = f"Column {column.name} would serve both {served[column]} and {name}"
            raise InputError(table.source, cause, f"Give each its own with {option('columns')}")
    return found


def _resolution_of(written: Array, converted: Array) -> float:
    """The step of the last digit that is written, in the unit of the converted values."""
    gain = float(np.ptp(converted) / np.ptp(written)) if np.ptp(written) else 1.0
    digits = (n for n in range(16) if np.allclose(written.round(n), written, rtol=1e-12, atol=0))
    return gain * 10.0 ** -next(digits, np.inf)


def _seconds(table: DataTable, values: Array, time_unit: str) -> Array:
    time = dataclasses.replace(table.timeline, unit=table.timeline.unit or time_unit)
    return time.elapsed(values, 0.0, "s", table.source)


def _require_one_stretch(table: DataTable, times: Array, lines: Rows) -> None:
    steps = np.diff(times)
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(
            table.source,
            f"Time goes back at line {lines[np.argmax(steps < 0) + 1]}",
            f"If summer time ended there, name the zone, as in {option('time_zone', 'Europe/Paris')}. "
            f"If the rows are only out of order, add {option('restarts', 'sort')}. "
            "If the logger started again, save each part as a file of its own",
        )


def _knows_its_zone(source: Source, table: DataTable, reading: ReadOptions, time_unit: str) -> bool:
    """Stamps in UTC and stamps without a zone are read alike, but only the latter move when given one."""
    if reading.time_zone or table.timeline.utc_offset:
        return True
    elsewhere = dataclasses.replace(reading, time_zone="Etc/GMT-1", window=(None, None))
    return read_table(source, elsewhere, time_unit).timeline.utc_offset == 0

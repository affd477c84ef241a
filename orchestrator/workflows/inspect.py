"""How a data file is read."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from analysis.data import Column, UsedColumn, account_for, picked, read_table, with_series
from analysis.data.table.long_table import run_column
from analysis.errors import option
from orchestrator.workflows.base.observer import note_file
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.data import ReadKeywords, TableLike, read_options, table_source

_MOST_SERIES = 100


@dataclass(frozen=True)
class TimeSummary:
    name: str
    kind: str
    unit: str | None
    first: str
    last: str


@dataclass(frozen=True)
class ColumnSummary:
    name: str
    header: str
    position: int
    unit: str | None
    count: int
    mean: float | None
    min: float | None
    max: float | None


@dataclass(frozen=True, eq=False)
class InspectionResult(TabularResult):
    """What was understood of a file. Its table has a row for each column.

    Attributes:
        source: The file, with its sheet.
        format: Its kind, encoding and separator.
        rows: The number of rows that were read.
        time: The time column's `name`, `kind`, `unit`, `first` and `last`, if there is one.
        span_s: The seconds from the first row to the last.
        columns: Each other column's `name`, `unit`, `count`, `mean`, `min` and `max`.
        notes: What was skipped or assumed.
    """

    source: str
    format: str
    rows: int
    time: TimeSummary | None
    span_s: float | None
    columns: tuple[ColumnSummary, ...]
    notes: tuple[str, ...]

    def _document(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "rows": self.rows,
            "time": self.time and dataclasses.asdict(self.time),
            "span_s": self.span_s,
            "columns": self._table(),
            "notes": self.notes,
        }

    def _table(self) -> list[dict[str, Any]]:
        return [dataclasses.asdict(column) for column in self.columns]


@workflow
def inspect(file: TableLike, **reading: Unpack[ReadKeywords]) -> InspectionResult:
    """Show how a data file is read: its times, columns and units, and what is skipped.

    Args:
        file: A logger's file, a spreadsheet or a DataFrame.
        **reading: How to read it, such as `columns`, `units` and `window`.
    """
    options = read_options(reading)
    table = read_table(table_source(file, "file"), options)
    chosen = picked(table, options)
    not_picked = {f"outside {option('use')}": ~chosen}
    spread = with_series(table, options)
    series = [column for column in spread.columns if column.series] if spread else []
    if spread and len(series) <= _MOST_SERIES and not run_column(table, options):
        table = dataclasses.replace(table, columns=(*table.columns, *series), notes=spread.notes)
    for name in {*options.columns, *options.units} - {"t", "*"}:
        header = options.columns.get(name, name)
        if not set(header) & set("*{"):
            table.column(header)  # raises if the user has named one that is not there
    shown = [column for column in table.columns if column.count and not column.role]
    used = [UsedColumn(table.name_of(column), "readings", column.unit) for column in shown]
    note_file(account_for(table, "s", used, lambda _: "", not_picked))
    table = table.take(np.flatnonzero(chosen))
    notes = list(table.notes)
    if len(table.scales.stated) == 1 and not all(column.unit for column in shown):
        notes.append(f"The file states that temperatures are in {min(table.scales.stated)}.")
    warnings = list(table.warnings)
    time = None
    span = None
    if table.time is None:
        remedy = f"Add {option('columns', {'t': 'HEADER'})} or {option('interval')}."
        warnings.append(f"No column holds times that can be read. {remedy}")
    else:
        line = table.time
        seconds = table.times("s")
        span = float(seconds.max() - seconds.min())
        first = line.written(float(line.values.min()))
        last = line.written(float(line.values.max()))
        time = TimeSummary(line.name, line.kind, line.unit, first, last)
        if line.unit is None:
            notes.append(
                "The times have no unit. They count as seconds here, and in a model's time unit with it."
            )
        falls = table.lines[1:][seconds[1:] < seconds[:-1]]
        if len(falls) and not any(column.series for column in table.columns):
            warnings.append(f"Time goes back {len(falls)} time(s), first at line {falls[0]}.")
    warnings += dict.fromkeys(text for column in table.columns for text in column.warnings)
    return InspectionResult(
        source=table.source,
        format=table.format,
        rows=len(table.lines),
        time=time,
        span_s=span,
        columns=tuple(map(_summary, table.columns)),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _summary(column: Column) -> ColumnSummary:
    if column.fault and column.count > len(column.values) / 10:
        raise column.fault
    values = column.values[~np.isnan(column.values)] if not column.fault else np.empty(0)
    found = len(values) > 0
    return ColumnSummary(
        name=column.name,
        header=column.heading.text,
        position=column.position,
        unit=column.unit,
        count=len(values),
        mean=float((values / len(values)).sum()) if found else None,
        min=float(values.min()) if found else None,
        max=float(values.max()) if found else None,
    )

"""What became of each column and row of a file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from analysis.data.cells.shapes import Mask
from analysis.data.remarks import LeftOut, name_lines

if TYPE_CHECKING:
    from analysis.data.table.column import Column
    from analysis.data.table.data_table import DataTable


@dataclass(frozen=True)
class UsedColumn:
    """`role` is what the column served as. `unit` is the one that its numbers were taken to be in."""

    column: str
    role: str
    unit: str | None = None
    unit_assumed: bool = False


@dataclass(frozen=True)
class FileAccount:
    """How a job read one table. `rows` counts those that it used, and `assumed` is what the file lacks."""

    source: str
    rows: int
    used: tuple[UsedColumn, ...]
    columns_left_out: tuple[LeftOut, ...] = ()
    rows_left_out: tuple[LeftOut, ...] = ()
    assumed: tuple[str, ...] = ()


Accounts = Callable[[FileAccount], None]


def account_for(
    table: DataTable,
    time_unit: str,
    used: Iterable[UsedColumn],
    why_unused: Callable[[Column], str],
    unused_rows: Mapping[str, Mask],
    assumed: Iterable[str] = (),
) -> FileAccount:
    """The reader's own account of a table, joined with what a job made of it.

    `time_unit` is that of times which state none. `unused_rows` are by reason, and the first reason counts.
    """
    time = table.time
    columns = list(dict.fromkeys(used))
    if time:
        unit = (time.unit or time_unit) if time.kind == "number" else None
        columns.insert(0, UsedColumn(time.name, "time", unit, time.unit is None))
    columns += [UsedColumn(name, role) for name, role in table.roles]
    names = {column.column for column in columns}
    left_out = [
        LeftOut(table.name_of(column), why_unused(column) if column.count else _why_empty(column))
        for column in table.columns
        if table.name_of(column) not in names
    ]
    rows_left_out = list(table.skipped)
    kept = np.ones(len(table.lines), dtype=bool)
    for why, rows in unused_rows.items():
        if (rows & kept).any():
            rows_left_out.append(LeftOut(name_lines(table.lines[rows & kept]), why))
        kept &= ~rows
    return FileAccount(
        table.source,
        int(kept.sum()),
        tuple(columns),
        tuple(left_out),
        tuple(rows_left_out),
        tuple(dict.fromkeys(assumed)),
    )


def _why_empty(column: Column) -> str:
    return "no numbers" if column.example else "empty"

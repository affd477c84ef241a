"""What became of each column and row of a file."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class UsedColumn:
    """`role` is what the column served as. `unit` is the one that its numbers were taken to be in."""

    column: str
    role: str
    unit: str | None
    unit_assumed: bool = False


@dataclass(frozen=True)
class LeftOut:
    """A column by its name, or rows as in "lines 3-7"."""

    what: str
    why: str


@dataclass(frozen=True)
class FileAccount:
    """How a job read one table. `rows` counts those that it used, and `assumed` is what the file lacks."""

    source: str
    rows: int
    used: tuple[UsedColumn, ...]
    columns_left_out: tuple[LeftOut, ...] = ()
    rows_left_out: tuple[LeftOut, ...] = ()
    assumed: tuple[str, ...] = ()

"""A text file or a workbook's sheet as rows of cells, and the limits on its size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from analysis.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 60_000_000
HEAD_ROWS = 2_000  # the table has to begin within these
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip, and the older xls

Row = list[str]


class NoTable(InputError):
    """The file or sheet holds no rows of readings."""


@dataclass(frozen=True)
class RawSheet:
    """`chunks()` gives the rows a few thousand at a time: one for each line, so that lines can be named.

    `text` and `line_count` are a delimited file's own.
    `names` are given where the columns' names are not in a row.
    """

    source: str
    format: str
    separator: str  # empty for a workbook
    head: list[Row]
    chunks: Callable[[], Iterator[list[Row]]]
    last_line_unended: int | None = None
    name: str = ""
    text: str = ""
    line_count: int = 0
    names: Row | None = None
    warnings: tuple[str, ...] = ()


def check_size(source: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                source,
                f"There are {count:,} {what}, and the limit is {limit:,}",
                "Keep only the part that you need",
            )

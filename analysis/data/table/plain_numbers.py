"""A long table of nothing but plain numbers, read at once by pandas without a look at each cell."""

from __future__ import annotations

import functools
import io
import itertools

from analysis.arrays import Array
from analysis.data.cells.cell_types import NUMBER
from analysis.data.cells.shapes import Cells
from analysis.data.sources.sheet import RawSheet
from analysis.data.table.layout import Layout

_WORTH_PANDAS = 5_000_000  # characters; less is read before pandas has been imported


class PlainCells(Cells):
    """A column whose numbers are known. Its text is cut from the file only if it is asked for."""

    def __init__(self, sheet: RawSheet, layout: Layout, index: int, values: Array) -> None:
        self.sheet = sheet
        self.first_row = layout.first_row
        self.index = index
        self.values = values

    @functools.cached_property
    def text(self) -> str:  # type: ignore[override]
        rows = itertools.chain.from_iterable(self.sheet.chunks())
        rows = itertools.islice(rows, self.first_row, self.first_row + len(self.values))
        return "\n".join(row[self.index] for row in rows)

    @property
    def start(self) -> str:
        return "\n".join(row[self.index] for row in self.sheet.head[self.first_row :][: len(self.values)])


def plain_columns(sheet: RawSheet, layout: Layout, width: int) -> list[PlainCells] | None:
    """None if any line is empty, short or long, or holds anything else than numbers."""
    if len(sheet.text) < _WORTH_PANDAS or sheet.separator not in ",;\t" or layout.pattern != NUMBER * width:
        return None
    start = 0
    for _ in range(layout.first_row):
        start = sheet.text.find("\n", start) + 1
    body = sheet.text[start:].encode("ascii", "replace")
    decimal = "," if sheet.separator == ";" and b"." not in body else "."
    line_ends = body.translate(None, f"0123456789+-eE{decimal}{sheet.separator}".encode())
    if line_ends.strip(b"\n"):
        return None
    import pandas

    try:
        frame = pandas.read_csv(
            io.BytesIO(body), sep=sheet.separator, decimal=decimal, header=None, dtype=float, na_filter=False
        )
    except ValueError:
        return None
    # pandas passes over empty lines, and the rows must keep their line numbers.
    empty_at_end = len(body[-100:]) - len(body[-100:].rstrip(b"\n"))
    if frame.shape != (len(line_ends) + 1 - empty_at_end, width):
        return None
    return [PlainCells(sheet, layout, index, frame[index].to_numpy(copy=True)) for index in range(width)]

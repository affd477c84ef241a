"""A long table of nothing but plain numbers, read at once by pandas without a look at each cell."""

from __future__ import annotations

import functools
import io
import itertools

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.cell_types import NUMBER
from analysis.data.cells.shapes import Cells
from analysis.data.sources.sheet import RawSheet
from analysis.data.table.layout import Layout

_WORTH_PANDAS = 5_000_000  # characters; less is read before pandas has been imported
_PIECE = 1_000_000  # characters at a time, which saves copies of the whole file


class PlainCells(Cells):
    """A column whose numbers are known. Its text is cut from the file only if it is asked for."""

    def __init__(self, sheet: RawSheet, layout: Layout, index: int, values: Array) -> None:
        self.sheet = sheet
        self.first_row = layout.first_row
        self.index = index
        self.values = values

    @functools.cached_property
    def text(self) -> str:  # type: ignore[override]
        lines = itertools.chain.from_iterable(self.sheet.chunks())
        rows = itertools.islice(lines, self.first_row, self.first_row + len(self.values))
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
    text = sheet.text
    decimal = "," if sheet.separator == ";" and text.find(".", start) < 0 else "."
    values = np.empty((width, sheet.line_count - layout.first_row))
    rows = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = _numbers(text[start:end], sheet.separator, decimal, is_last=end == len(text))
        if piece is None or len(piece) != width:
            return None
        for index, column in enumerate(piece):
            values[index, rows : rows + len(column)] = column
        rows += len(piece[0])
        start = end
    return [PlainCells(sheet, layout, index, values[index, :rows]) for index in range(width)]


def _numbers(text: str, separator: str, decimal: str, is_last: bool) -> list[Array] | None:
    """The columns of some whole lines."""
    import pandas

    lines = (text.rstrip("\n") + "\n" if is_last else text).encode("ascii", "replace")
    line_ends = lines.translate(None, f"0123456789+-eE{decimal}{separator}".encode())
    if line_ends.strip(b"\n"):
        return None
    try:
        frame = pandas.read_csv(
            io.BytesIO(lines),
            sep=separator,
            decimal=decimal,
            header=None,
            dtype=float,
            na_filter=False,
            low_memory=False,
        )
    except ValueError:
        return None
    # pandas passes over empty lines, and the rows must keep their line numbers.
    return [column.to_numpy() for _, column in frame.items()] if len(frame) == len(line_ends) else None

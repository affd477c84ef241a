"""Columns of text, and the shapes through which they are parsed.

A cell's shape is its text with each digit turned into 9. A million readings have a handful of shapes,
so each shape is studied once, and its cells are then converted together.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Characters = NDArray[np.unsignedinteger]
_START = 20_000  # characters
NINES = str.maketrans("012345678", "999999999")


class Cells:
    """One column's cells, joined by line ends: a list of strings would take ten times the memory."""

    def __init__(self, text: str) -> None:
        self.text = text

    @property
    def start(self) -> str:
        """The first few thousand cells from the first that is filled."""
        return self.text.lstrip()[:_START]

    def split(self) -> list[str]:
        return self.text.split("\n")

    def distinct(self) -> tuple[list[str], Rows]:
        """The different texts in order of appearance, and which of them each cell holds."""
        cells = self.split()
        index = {text: code for code, text in enumerate(dict.fromkeys(cells))}
        return list(index), np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))

    def by_shape(self) -> Iterator[tuple[str, Rows, Characters]]:
        """Each shape, with the rows that have it and their characters, as rows × the shape's length."""
        encoding, kind = ("ascii", np.uint8) if self.text.isascii() else ("utf-32-le", np.uint32)
        characters = np.frombuffer((self.text + "\n").encode(encoding, "replace"), kind)
        ends = np.flatnonzero(characters == ord("\n"))
        lengths = np.diff(ends, prepend=-1) - 1
        for rows in _alike(lengths):
            length = int(lengths[rows[0]])
            cells = sliding_window_view(characters, length)[ends[rows] - length]
            shapes = np.where(cells - kind(ord("0")) < 10, kind(ord("9")), cells)
            for part in _equal_rows(shapes):
                yield as_text(shapes[part[0]]), rows[part], cells[part]


def _alike(keys: np.ndarray) -> list[Rows]:
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)


def _equal_rows(shapes: Characters) -> list[Rows]:
    """Cells of one length mostly have one shape, and only the others need sorting."""
    usual = (shapes == shapes[len(shapes) // 2]).all(axis=1)
    others = np.flatnonzero(~usual)
    if not len(others):
        return [np.flatnonzero(usual)]
    keys = shapes[others].view(f"S{shapes[0].nbytes}").ravel()
    return [np.flatnonzero(usual), *(others[part] for part in _alike(keys))]


def as_text(characters: Characters) -> str:
    return "".join(map(chr, characters.tolist()))


def whole_numbers(characters: Characters, positions: Iterable[int]) -> NDArray[np.int64]:
    """The number that each cell's digits at these positions make. There may be up to 18."""
    number = np.zeros(len(characters), np.int64)
    for position in positions:
        number *= 10
        number += characters[:, position] - ord("0")
    return number


def last_filled(filled: Mask) -> Rows:
    """For each row, the nearest filled one at or above it, as under a merged cell; else the first row."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))

"""Columns of text, and the shapes through which they are parsed.

A cell's shape is its text with each digit turned into 9. A million readings have a handful of shapes,
so each shape is studied once, and its cells are then converted together.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
NINES = str.maketrans("012345678", "999999999")


@dataclass(frozen=True)
class Cells:
    """One column's cells, joined by line ends: a list of strings would take ten times the memory."""

    text: str

    def split(self) -> list[str]:
        return self.text.split("\n")

    def distinct(self) -> tuple[list[str], Rows]:
        """The different texts in order of appearance, and which of them each cell holds."""
        cells = self.split()
        index = {text: code for code, text in enumerate(dict.fromkeys(cells))}
        return list(index), np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))

    def by_shape(self) -> Iterator[tuple[str, Rows, list[str]]]:
        """Each shape, with the rows and the cells that have it."""
        shapes, codes = Cells(self.text.translate(NINES)).distinct()
        cells = self.split()
        order = codes.argsort(kind="stable")
        if len(shapes) > 1:
            cells = np.array(cells, dtype=object)[order].tolist()
        ends = np.bincount(codes).cumsum().tolist()
        for shape, (start, end) in zip(shapes, itertools.pairwise([0, *ends]), strict=True):
            yield shape, order[start:end], cells[start:end]


def last_filled(filled: Mask) -> Rows:
    """For each row, the nearest filled one at or above it, as under a merged cell; else the first row."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))

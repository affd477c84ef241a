"""Readings that the logger itself marks as bad, in a column beside them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from analysis.data.cells.shapes import Mask, Rows
from analysis.data.remarks import name_lines
from analysis.data.table.column import Column
from analysis.data.table.headings import words

_VALIDITY = re.compile(r"\b(?:valid|validity|gültig|gültigkeit)\b")
_QUALITY = re.compile(r"\b(?:quality|qualität|status)\b")
_BAD = re.compile(r"(?i)bad|invalid|uncertain")
_OPC_GOOD = 192  # and above, in the quality byte of OPC


def without_invalid(columns: Sequence[Column], lines: Rows) -> list[Column]:
    """A single column of marks speaks for its whole row. Each of several speaks for those just before it."""
    marks = {column: bad for column in columns if (bad := _bad_rows(column)) is not None}
    result = []
    for column in columns:
        following = [mark for mark in marks if mark.position > column.position or len(marks) == 1]
        if column in marks:
            column = dataclasses.replace(column, role="validity")
        elif following and (rows := marks[following[0]] & ~np.isnan(column.values)).any():
            warning = (
                f"Column {column.name} has no reading in {name_lines(lines[rows])}, "
                f"which column {following[0].name} marks as bad."
            )
            values = np.where(rows, np.nan, column.values)
            column = dataclasses.replace(column, values=values, warnings=(*column.warnings, warning))
        result.append(column)
    return result


def _bad_rows(column: Column) -> Mask | None:
    """None if this is no column of marks: a food's quality, say, is a reading."""
    name = words(column.name)
    is_validity = bool(_VALIDITY.search(name))
    if not (is_validity or _QUALITY.search(name)):
        return None
    if not column.count:
        labels, codes = column.labels()
        is_bad = [
            bool(_BAD.match(label)) or (is_validity and label.casefold() in ("false", "no"))
            for label in labels
        ]
        return np.array(is_bad)[codes] if any(is_bad) else None
    if np.nanmax(column.values % 1):
        return None
    if is_validity:
        return column.values == 0
    return column.values < _OPC_GOOD if np.nanmedian(column.values) == _OPC_GOOD else None

"""Numbers whose decimal comma was taken for the comma that divides the columns."""

from __future__ import annotations

import dataclasses
import itertools
import re

from analysis.data.sources.sheet import RawSheet, Row
from analysis.data.table.layout import Layout

_WHOLE = re.compile(r"\s*[-+]?\d+\s*")
_POINT = re.compile(r"\s*[-+]?\d+\.\d+\s*")


def rejoined(sheet: RawSheet, layout: Layout, is_stated: bool) -> RawSheet | None:
    """The sheet with such numbers whole again, or None if its rows can be joined in several ways or in none.

    Where the user has stated the decimal comma, a first column of whole numbers is not joined.
    """
    width = len(layout.headings)
    rows = sheet.head[layout.first_row :]
    if sheet.separator != "," or not width or any(map(_POINT.fullmatch, itertools.chain(*rows[:200]))):
        return None

    def joined(chunk: list[Row]) -> list[Row]:
        return [_joined(row, len(row) - width, is_stated) if len(row) > width else row for row in chunk]

    long = [row for row in rows if len(row) > width]
    if not long or any(len(row) > width for row in joined(long)):
        return None
    return dataclasses.replace(sheet, head=joined(sheet.head), chunks=lambda: map(joined, sheet.chunks()))


def _joined(row: Row, spare: int, is_stated: bool) -> Row:
    """The row as it was, unless its whole numbers make exactly `spare` pairs."""
    whole = [place for place, cell in enumerate(row) if _WHOLE.fullmatch(cell)]
    if is_stated and len(whole) == 2 * spare + 1 and whole[0] == 0:
        del whole[0]
    starts = whole[::2]
    if len(whole) != 2 * spare or not all(
        place + 1 in whole and row[place + 1].isdigit() for place in starts
    ):
        return row
    return [
        f"{cell},{row[place + 1]}" if place in starts else cell
        for place, cell in enumerate(row)
        if place - 1 not in starts
    ]

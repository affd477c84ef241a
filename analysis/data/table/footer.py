"""Totals below a table that look like its readings, since they too begin with a time."""

from __future__ import annotations

import re
from collections.abc import Sequence

from analysis.data.cells.cell_types import TEXT, cell_types, count_values
from analysis.data.sources.sheet import Row
from analysis.data.table.headings import Heading, read_heading, words
from analysis.data.table.layout import fits

STATISTIC = (
    r"(?:grand )?totals?|sum(?:me)?|gesamt|mean|average|avg|mittelwert|moyenne|median|min(?:imum)?"
    r"|max(?:imum)?|st(?:d|andard)?\.? ?dev\w*|sd|count"
)
_STATISTIC = re.compile(rf"\b(?:{STATISTIC}|peak|highest|lowest)\b")
_TITLE = re.compile(r"(?:\w+ )?(?:summary|statistics|stats|results?|zusammenfassung|statistik)")
_LONGEST = 12  # rows that look like readings


def footer_rows(rows: Sequence[Row], typical: str, headings: Sequence[Heading]) -> list[int]:
    """The last rows, if a title or header above them or a label in each says that they are a summary."""
    found: list[int] = []
    below: list[int] = []
    for index in reversed(range(1, len(rows))):
        pattern = cell_types(rows[index])
        if count_values(pattern) and fits(pattern, typical):
            if len(below) == _LONGEST:
                break
            if len(found) == len(below) and _is_labelled(rows, index, headings):
                found.append(index)
            below.append(index)
        elif pattern and _is_header_again(rows[index], headings):
            break
        elif pattern and not count_values(pattern) and _begins_summary(rows[index], pattern, typical):
            found = list(below)
    return found


def _is_header_again(row: Row, headings: Sequence[Heading]) -> bool:
    return bool(headings) and [cell.strip() for cell in row[:2]] == [heading.text for heading in headings[:2]]


def _begins_summary(row: Row, pattern: str, typical: str) -> bool:
    names = [words(read_heading(cell).name) for cell in row if cell.strip()]
    if len(names) == 1:
        return bool(_TITLE.fullmatch(names[0]))
    return pattern.count(TEXT) >= count_values(typical) and any(map(_STATISTIC.search, names))


def _is_labelled(rows: Sequence[Row], index: int, headings: Sequence[Heading]) -> bool:
    """Under a header, Max may be a run or a fan's setting, but then other rows have their labels too."""
    row = rows[index]
    for column, kind in enumerate(cell_types(row)):
        if kind != TEXT:
            continue
        is_named = column < len(headings) and headings[column].text
        if not is_named and _STATISTIC.search(words(row[column])):
            return True
        if _STATISTIC.fullmatch(words(row[column])):
            others = ["".join(other[column : column + 1]).strip() for other in rows]
            if others.count(row[column].strip()) == 1 and sum(map(bool, others)) <= len(rows) / 2:
                return True
    return False

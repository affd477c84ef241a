"""Where the table is among titles, settings and notes, and which rows name its columns."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from analysis.data.cells.cell_types import (
    DATETIME,
    NO_READING,
    NUMBER,
    TEXT,
    VALUES,
    cell_types,
    count_values,
    tidy,
)
from analysis.data.sources.sheet import HEAD_ROWS, NoTable, RawSheet, Row
from analysis.data.table.headings import CLOCK_FORMAT, Heading, fold, read_heading, without_letter_hints
from analysis.errors import InputError, option
from analysis.unit_labels import is_unit

UNIT_LABEL = re.compile(
    r"(?i)\W*(?:y_|eng\w*[ ._]*)?(?:units?|uom|einheit(?:en)?|unit[ée]s?|unidad(?:es)?)(?:_label)?\W*"
)
_LISTED = re.compile(r"[#/ ]*(?P<word>[^\W\d]+) ?(?P<number>\d+) ?[\t:=]\s*(?P<name>[^\t]+)")
_MOST_HEADER_ROWS = 12


@dataclass(frozen=True)
class Layout:
    """Rows count from 0. `pattern` gives the kinds of cell in a typical row of readings.

    `alike_above` and `numbers_below` are rows on either side of the header that might have been readings.
    `is_listed` says that the names stand one below the other, above the table.
    """

    names_row: int | None
    first_row: int
    headings: list[Heading]
    pattern: str
    alike_above: list[int]
    numbers_below: list[int]
    is_listed: bool = False


def find_layout(sheet: RawSheet, header_row: int | None) -> Layout:
    rows = sheet.head
    if header_row is not None and not 0 <= header_row <= len(rows):
        raise InputError(
            option("header_row", header_row),
            f"This is not a line from 1 to {min(len(rows), HEAD_ROWS)}",
            "Correct it",
        )
    patterns = [cell_types(row) for row in rows]
    pattern, anchor = _typical_row(patterns, header_row)
    if not pattern:
        if len(rows) == HEAD_ROWS:
            cause = f"There are no rows of numbers in the first {HEAD_ROWS:,} lines, which is the limit"
            raise NoTable(sheet.source, cause, "Delete the lines above the table")
        cause = "There are no rows of numbers" if any(patterns) else "The file is empty"
        raise NoTable(sheet.source, cause, "Export the readings again, as CSV or xlsx")
    if sheet.names:
        first = next(row for row, kinds in enumerate(patterns) if count_values(kinds))
        return Layout(None, first, list(map(read_heading, sheet.names)), pattern, [], [])
    names_row = _names_row(sheet, patterns, pattern, anchor) if header_row is None else header_row - 1
    if header_row is None and (listed := _listed_names(rows[:anchor], len(pattern))):
        named = rows[names_row] if names_row is not None else []
        if len(named) < len(listed) or _LISTED.fullmatch("\t".join(named).strip()):
            first = anchor
            while fits(patterns[first - 1], pattern):
                first -= 1
            return Layout(None, first, list(map(read_heading, listed)), pattern, [], [], is_listed=True)
    if names_row is None or names_row < 0:
        first = min(row for row in range(anchor + 1) if row == anchor or fits(patterns[row], pattern))
        return Layout(None, first, [], pattern, [], [])
    first = next(
        row for row in range(names_row + 1, anchor + 1) if row == anchor or fits(patterns[row], pattern)
    )
    alike = [row for row in range(names_row) if patterns[row] == pattern and pattern[0] != TEXT]
    below = [row for row in range(names_row + 1, first) if _has_readings(patterns[row], pattern)]
    headings = _headings(sheet, patterns, names_row, first, pattern)
    return Layout(names_row, first, headings, pattern, alike, below)


def _listed_names(rows: list[Row], width: int) -> Row:
    """The names in lines such as "Sig1 Time" or "Column 2: Mass", if there is just one for each column."""
    lists: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for row in rows:
        if entry := _LISTED.fullmatch("\t".join(row).strip()):
            lists[entry["word"]][int(entry["number"])] = entry["name"]
    whole = [list(names.values()) for names in lists.values() if list(names) == list(range(1, width + 1))]
    return next((names for names in whole if any(map(is_time_name, names))), [])


def _typical_row(patterns: list[str], header_row: int | None) -> tuple[str, int]:
    """The pattern that holds the most readings, and the row where its longest streak begins."""
    weights: defaultdict[str, float] = defaultdict(float)
    start = header_row or 0
    # A stated header means the table right below it.
    stop = start + 12 if header_row else len(patterns)
    for row, pattern in enumerate(patterns[start:stop], start):
        if values := count_values(pattern):
            # Settings begin with their name, and come before the readings.
            weight = (values + pattern.count(DATETIME) if values > 1 else 0.2) * (
                1 + row / len(patterns) / 10
            )
            weights[pattern] += weight * (0.1 if pattern.lstrip()[0] == TEXT else 1)
    if not weights:
        return "", 0
    typical = max(weights, key=weights.__getitem__)
    streaks: Counter[int] = Counter()
    began = None
    for row, pattern in enumerate(patterns[start:stop], start):
        if pattern == typical:
            began = row if began is None else began
            streaks[began] += 1
        elif pattern:
            began = None
    return typical, streaks.most_common(1)[0][0]


def fits(pattern: str, typical: str) -> bool:
    """Whether a row may be one of readings: the first value is in its place, or most of the others are."""
    pairs = [(kind, usual) for kind, usual in zip(pattern, typical, strict=False) if usual in VALUES]
    if not pairs or pairs[0][0] == TEXT:
        return False
    return pairs[0][0] == pairs[0][1] or sum(kind == usual for kind, usual in pairs) > len(pairs) / 2


def _has_readings(pattern: str, typical: str) -> bool:
    return any(kind == usual == NUMBER for kind, usual in zip(pattern, typical, strict=False))


def _names_row(sheet: RawSheet, patterns: list[str], typical: str, anchor: int) -> int | None:
    rows = sheet.head
    best = None
    best_score = 0.5
    distance = 0.0
    below = typical
    for row in reversed(range(anchor)):
        if not patterns[row]:
            distance += 0.02
            continue
        if fits(patterns[row], typical):
            # Until a header is met these are the table's own rows, from before a probe began or stopped.
            below = patterns[row] if best is None else below
            distance = 0.0 if patterns[row] in (typical, below) else distance + 0.02
            continue
        cells = _aligned(rows[row], sheet, typical)
        above = next((pattern for pattern in reversed(patterns[max(row - 3, 0) : row]) if pattern), "")
        score = naming_score(cells, cell_types(cells), typical) - min(distance, 0.9)
        score -= 0.4 * (above in (typical, below))  # an event among the readings
        if score > best_score or (best is not None and same_names(rows[row], rows[best])):
            best = row
            best_score = max(score, best_score)
        distance += 0.05
    return best


def naming_score(row: Row, pattern: str, typical: str) -> float:
    """The share of the readings' columns that the row names, and half as much again if it names time."""
    columns = [column for column, kind in enumerate(typical) if kind in VALUES]
    cells = [(row[column].strip(), pattern[column]) for column in columns if column < len(pattern)]
    names = [cell for cell, kind in cells if kind in TEXT + NO_READING and not cell.endswith((":", "="))]
    has_time = any(is_time_name(cell) for cell in row if not cell.rstrip().endswith(":"))
    score = sum(0.6 if _unit_in(name) else 1.0 for name in set(names)) + 0.7 * (len(names) - len(set(names)))
    if any(map(is_time_name, names)):  # as in time,55,65,75
        score += 0.6 * sum(kind == NUMBER for _, kind in cells)
    return score / len(columns) + 0.5 * has_time


def is_time_name(cell: str) -> bool:
    heading = read_heading(cell)
    return heading.name == "t" or (heading.mentions_time and len(heading.name.split()) <= 4)


def same_names(row: Row, other: Row) -> bool:
    return "\n".join(map(fold, row)).rstrip() == "\n".join(map(fold, other)).rstrip()


def _unit_in(cell: str) -> str | None:
    text = tidy(cell).strip()
    if re.fullmatch(r"\[.*\]|\(.*\)", text):
        return text[1:-1].strip() or None
    return text if is_unit(text) or CLOCK_FORMAT.match(text) else None


def _headings(
    sheet: RawSheet, patterns: list[str], names_row: int, first: int, typical: str
) -> list[Heading]:
    rows = sheet.head
    names = _aligned(rows[names_row], sheet, typical)
    headings = [read_heading(cell) for cell in names]
    below = [row for row in range(names_row + 1, first) if patterns[row]][:_MOST_HEADER_ROWS]
    above = list(range(max(names_row - _MOST_HEADER_ROWS, 0), names_row))
    labelled = [row for row in above + below if _is_labelled(rows[row], patterns[row], typical)]
    units_row = next((row for row in below + above[-1:] if holds_units(rows[row], row in below)), None)
    units_row = labelled[-1] if labelled else units_row
    if units_row is not None:
        headings = _with_units(headings, _aligned(rows[units_row], sheet, typical), sheet.separator == " ")
    groups = list(itertools.takewhile(lambda row: patterns[row], above[:-4:-1]))
    for row in below + groups:
        if row != units_row and TEXT in patterns[row][1:] and not rows[row][0].endswith(":"):
            headings = _with_other_names(headings, rows[row], row < names_row)
    return without_letter_hints(headings)


def _aligned(row: Row, sheet: RawSheet, typical: str) -> Row:
    """Between spaces, a header may have more words than the table has columns."""
    if sheet.separator == " " and len(row) == len(typical) + 1 and re.fullmatch(r"\W+|\w+:", row[0]):
        return row[1:]
    return row


def _is_labelled(row: Row, pattern: str, typical: str) -> bool:
    """A row such as "Unit, °C, %": its label stands where the time will. A short one is just a setting."""
    if len(pattern) < 2 or not UNIT_LABEL.fullmatch(row[0]):
        return False
    return len(pattern) >= len(typical.rstrip(TEXT)) or len(pattern.replace(" ", "")) > 2 or "_" in row[0]


def holds_units(row: Row, is_below: bool) -> bool:
    cells = [cell for cell in row if cell.strip() and not is_time_name(cell)]
    units = sum(bool(_unit_in(cell)) for cell in cells)
    return (
        units > 0
        and units >= len(cells) * (0.25 if is_below else 0.8)
        and cell_types(row).count(NUMBER) < units
    )


def _with_units(headings: list[Heading], row: Row, from_right: bool) -> list[Heading]:
    if from_right and len(row) != len(headings):  # between spaces, an empty cell leaves no trace
        row = [""] * (len(headings) - len(row)) + row
    result = list(headings)
    for column, (heading, cell) in enumerate(zip(headings, row, strict=False)):
        unit = _unit_in(cell) or tidy(cell).strip()
        if unit and not heading.unit and not UNIT_LABEL.fullmatch(unit):
            if _unit_in(cell):
                result[column] = dataclasses.replace(heading, unit=unit, hint="")
            else:
                result[column] = dataclasses.replace(heading, hint=unit)
    return result


def _with_other_names(headings: list[Heading], row: Row, is_above: bool) -> list[Heading]:
    """A further header row adds aliases, and names a column that has no name, or shares one."""
    repeated = Counter(fold(heading.name) for heading in headings)
    result = []
    group = ""
    if not is_above:
        headings = _under_merged_cells(headings, row)
    for column, heading in enumerate(headings):
        cell = row[column].strip() if column < len(row) else ""
        group = cell or (
            group if is_above and heading.name else ""
        )  # a merged cell spans the empty ones after it
        other = read_heading(group)
        if group:
            joined = " ".join([other.name, heading.name][:: 1 if is_above else -1]).strip()
            name = joined if not heading.name or repeated[fold(heading.name)] > 1 else heading.name
            unit = heading.unit or _unit_of_group(other)
            aliases = (*heading.aliases, heading.name, joined, *([other.name] if cell else []))
            keeps_name = heading.names_time or bool(UNIT_LABEL.fullmatch(heading.name))
            name = heading.name if keeps_name else name
            heading = dataclasses.replace(heading, name=name, unit=unit, aliases=aliases)
        result.append(heading)
    return result


def _under_merged_cells(headings: list[Heading], row: Row) -> list[Heading]:
    """A header that spans the empty cells after it gives its unit to each column that `row` names below."""
    result = list(headings)
    first = 0
    for column, (heading, cell) in enumerate(zip(headings, row, strict=False)):
        merged = headings[first]
        if heading.text or not cell.strip():
            first = column
        elif merged.text and row[first].strip() and not (merged.names_time or merged.mentions_time):
            for place in (first, column):
                alias = f"{merged.name} {read_heading(row[place]).name}"
                aliases = (alias, merged.name) if place == first else (alias,)
                result[place] = Heading("", "", merged.unit, hint=merged.hint, aliases=aliases)
    return result


def _unit_of_group(group: Heading) -> str | None:
    """A row beside the names may as well be a remark, so its unit must be unmistakable, and no setting."""
    is_plain = is_unit(group.unit or "") and re.search(r"[])%]|°[CF]", group.text)
    return group.unit if is_plain and not re.search(r"\b\d", group.name) else None

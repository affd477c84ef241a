"""The rows under the header as columns of cells, without the rows that are not the table's."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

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
from analysis.data.cells.number_parser import parse_numbers
from analysis.data.cells.shapes import Cells, Rows
from analysis.data.options import ReadOptions
from analysis.data.remarks import LeftOut, Remarks
from analysis.data.sources.sheet import RawSheet, Row, check_size
from analysis.data.table.footer import STATISTIC, footer_rows
from analysis.data.table.headings import Heading, fold, read_heading
from analysis.data.table.layout import Layout, fits, holds_units, naming_score
from analysis.data.table.plain_numbers import plain_columns
from analysis.errors import InputError, Place, option

_SUMMARY = re.compile(rf"(?i)(?:{STATISTIC})\W*")
_MOST_ASIDES = 1_000


@dataclass(frozen=True)
class Body:
    """`settings` are the rows before the table, and their like within it, each with its line number.

    `asides` is the text of the comments and settings among and below the readings.
    """

    headings: list[Heading]
    columns: list[Cells]
    lines: Rows
    settings: list[tuple[int, Row]]
    asides: list[str]


class Shifted(InputError):
    """The rows do not line up with the header."""


def read_body(sheet: RawSheet, layout: Layout, options: ReadOptions, remarks: Remarks) -> Body:
    sieve = _Sieve(sheet, layout, remarks)
    is_plain = not (options.missing or options.decimal or declared_decimal(sieve.settings) == ",")
    if is_plain and (plain := plain_columns(sheet, layout, sieve.width)):
        numbers = np.arange(len(plain[0].values)) + layout.first_row + 1
        return Body(sieve.headings, [*plain], numbers, sieve.settings, [])
    pieces: list[list[str]] = [[] for _ in range(sieve.width)]
    lines = []
    start = 0
    for chunk in sheet.chunks():
        skipped = min(max(layout.first_row - start, 0), len(chunk))
        rows, numbers = sieve.sift(chunk[skipped:], start + skipped + 1)
        start += len(chunk)
        check_size(sheet.source, start, sieve.width)
        if rows:
            lines.append(numbers)
            columns = itertools.chain(
                itertools.zip_longest(*rows, fillvalue=""), itertools.repeat([""] * len(rows))
            )
            for piece, column in zip(pieces, columns, strict=False):
                piece.append(_clean("\n".join(column)))
        if sieve.ended:
            break
    sieve.report(sum(map(len, lines)))
    cells = [Cells("\n".join(pieces.pop(0))) for _ in range(sieve.width)]
    return Body(sieve.headings, cells, np.concatenate(lines), sieve.settings, sieve.asides)


def declared_decimal(settings: list[tuple[int, Row]]) -> str | None:
    rows = (row for _, row in settings if len(row) > 1 and fold(row[0]).startswith("decimalsep"))
    return next((row[1] for row in rows if row[1] in (".", ",")), None)


def _clean(text: str) -> str:
    text = tidy(text)
    padded = "\t" in text or (" " in text and any(mark in f"\n{text}\n" for mark in ("\n ", " \n")))
    return "\n".join(map(str.strip, text.split("\n"))) if padded else text


class _Sieve:
    """Looks closely at the few rows that differ from the rest, in their length or in how they begin."""

    def __init__(self, sheet: RawSheet, layout: Layout, remarks: Remarks) -> None:
        self.sheet = sheet
        self.layout = layout
        self.remarks = remarks
        self.pattern = layout.pattern
        self.is_labelled = self.pattern[0] in TEXT + NO_READING
        self.settings = [
            (line, row) for line, row in enumerate(sheet.head[: layout.first_row], 1) if any(row)
        ]
        self.known_rows = {tuple(filter(None, map(fold, row))) for _, row in self.settings}
        self.known_labels = {fold(row[0]) for _, row in self.settings} - {""}
        self.headings = _fitted_headings(sheet, layout)
        self.named = len(self.headings)
        self.width = max(self.named, len(self.pattern))
        if not self.named or sheet.separator not in (",", " "):
            patterns = map(cell_types, sheet.head[layout.first_row :][:200])
            lengths = Counter(len(pattern) for pattern in patterns if fits(pattern, self.pattern))
            # One long row in a text file is damage; several are a column without a name.
            often = (length for length, count in lengths.items() if count > bool(sheet.separator))
            self.width = max([self.width, *often])
        check_size(sheet.source, 1, self.width)
        if 0 < self.named < len(self.pattern.rstrip(TEXT)) and sheet.separator:
            remarks.warn("The rows have more cells than the header has names. Check that these line up.")
        self.headings += [read_heading("")] * (self.width - self.named)
        self.key = next(column for column, kind in enumerate(self.pattern) if kind in VALUES)
        self.dropped: defaultdict[str, list[int]] = defaultdict(list)
        self.asides: list[str] = []
        self.ended = False

    def sift(self, rows: list[Row], first_line: int) -> tuple[list[Row], Rows]:
        keep = np.ones(len(rows), dtype=bool)
        end = len(rows)
        labels = Counter(row[0] for row in rows if row) if self.is_labelled else Counter()
        for index in self._unusual(rows):
            if self._begins_another_table(rows, index):
                self.remarks.warn(
                    f"Another table begins at line {first_line + index}, and is not read. "
                    f"To read it, add {option('header_row', first_line + index)}."
                )
                self.remarks.skipped.append(LeftOut(f"line {first_line + index} on", "another table"))
                keep[index:] = False
                end = index
                self.ended = True
                break
            if len(self.asides) < _MOST_ASIDES and cell_types(rows[index]).lstrip().startswith(TEXT):
                self.asides.append(" ".join(rows[index]))
            if reason := self._reason_to_drop(rows[index], first_line + index, labels):
                keep[index] = False
                self.dropped[reason].append(first_line + index)
        for index in footer_rows(rows[:end], self.pattern, self.headings):
            if keep[index]:
                keep[index] = False
                self.dropped["aside"].append(first_line + index)
        return list(itertools.compress(rows, keep.tolist())), np.flatnonzero(keep) + first_line

    def _unusual(self, rows: list[Row]) -> list[int]:
        lengths = np.fromiter(map(len, rows), np.intp, len(rows))
        unusual = (lengths < len(self.pattern)) | (lengths > (self.named or self.width))
        if rows:
            for column in {0, self.key}:
                cells = Cells("\n".join([row[column] if len(row) > column else "" for row in rows]))
                for shape, alike, _ in cells.by_shape():
                    unusual[alike] |= cell_types([shape]) != self.pattern[column].strip() or _is_aside(shape)
        return np.flatnonzero(unusual).tolist()

    def _begins_another_table(self, rows: list[Row], index: int) -> bool:
        row = rows[index]
        if len(row) <= self.key or cell_types([row[self.key]]) != TEXT or not self.named:
            return False
        following = [row for row in rows[index + 1 : index + 5] if count_values(cell_types(row)) > 1]
        if not following or tuple(filter(None, map(fold, row))) in self.known_rows:
            return False
        pattern = cell_types(row)
        names = [read_heading(cell) for cell in row]
        if len(pattern) > 1 and not count_values(pattern) and holds_units(row, is_below=False):
            return True
        if naming_score(row, pattern, self.pattern) <= 0.9:
            return False
        own = {fold(heading.name) for heading in self.headings} - {""}
        if any(name.names_time or fold(name.name) in own for name in names):
            return True
        # After an event the readings go on; after "Run 2, can B" they may begin again.
        preceding = [row for row in rows[max(index - 8, 0) : index] if fits(cell_types(row), self.pattern)]
        return (
            bool(preceding)
            and not re.search(r"\d", "".join(row))
            and self._breaks(preceding[-1], following[0])
        )

    def _breaks(self, before: Row, after: Row) -> bool:
        if not fits(cell_types(after), self.pattern):
            return True
        last, first = parse_numbers(Cells(f"{before[self.key]}\n{after[self.key]}")).values
        return bool(self.headings[self.key].names_time and first < last)

    def _reason_to_drop(self, row: Row, line: int, labels: Counter[str]) -> str | None:
        """`labels` counts the first cells where these are text: a run may be called Max or #2."""
        first = next((cell.strip() for cell in row if cell.strip()), "")
        if not first:
            return "empty"
        if not self.is_labelled and cell_types(row[:1]) == TEXT and fold(row[0]) in self.known_labels:
            self.settings.append((line, row))
            return "repeated"
        is_label = labels[row[0]] > 1 or (bool(labels) and re.fullmatch(r"#\d+", first))
        if _is_aside(first) and not is_label and not re.fullmatch(r"#[A-Z/0]+[!?]?|#+", first):
            return "aside"
        if self._is_setting(row):
            return "setting"
        if self.sheet.separator == " " and len(row) < len(self.pattern.rstrip(TEXT)):
            return (
                "misfit"
                if count_values(cell_types(row)) > 1 or fits(cell_types(row), self.pattern)
                else "aside"
            )
        if (
            len(row) < len(self.pattern)
            and self.sheet.last_line_unended == line
            and fits(cell_types(row), self.pattern)
        ):
            return "cut"
        return "misfit" if self._is_too_long(row) else None

    def _is_setting(self, row: Row) -> bool:
        """A name and one value, such as "Load temperature, 25 °C", that would pass for a reading."""
        pattern = cell_types(row)
        if self.is_labelled or not re.fullmatch(f"{TEXT} *[{VALUES}][{TEXT} ]*", pattern):
            return False
        column = len(pattern.rstrip(TEXT + " ")) - 1
        if column == self.key:
            return count_values(self.pattern) > 1
        return bool(parse_numbers(Cells(tidy(row[column]).strip())).units)

    def _is_too_long(self, row: Row) -> bool:
        """Extra cells may be harmless: a comment that holds the separator, or a column without a name."""
        width = (self.named or self.width) if self.sheet.separator in (",", " ") else self.width
        if not self.sheet.separator or not any(row[width:]):
            return False
        pattern = cell_types(row)
        if not fits(pattern, self.pattern) or len(pattern) <= width:
            return False
        if pattern[width - 1] == TEXT and self.pattern[width - 1 : width] != NUMBER:
            return False
        if self.sheet.separator == "," and pattern == self.pattern:
            return any(re.fullmatch(r"\s*-?\d+,\d+", f"{a},{b}") for a, b in itertools.pairwise(row))
        return count_values(pattern[width:]) > 0 or count_values(pattern) > count_values(self.pattern)

    def report(self, kept: int) -> None:
        misfits = self.dropped["misfit"]
        if len(misfits) > max(1, kept / 4) or not kept:
            raise _shifted(self.sheet, misfits[0] if misfits else self.layout.first_row + 1)
        self.remarks.skip(self.dropped["repeated"], "the header again")
        self.remarks.skip(self.dropped["aside"], "comments or totals")
        self.remarks.skip(self.dropped["setting"], "settings")
        self.remarks.skip(misfits, "too many or too few cells to tell which is which", is_doubtful=True)
        self.remarks.skip(self.dropped["cut"], "the file ends in the middle of it", is_doubtful=True)


def _is_aside(cell: str) -> bool:
    return bool(cell.startswith(("#", "//")) or _SUMMARY.fullmatch(cell))


def _fitted_headings(sheet: RawSheet, layout: Layout) -> list[Heading]:
    """The headings, with a gap where the header is known to leave a column out."""
    headings = list(layout.headings)
    pattern = layout.pattern
    rows = [row for row in sheet.head[layout.first_row :][:200] if fits(cell_types(row), pattern)]
    if headings and len(pattern) == len(headings) + 1:
        counts = [row[0] for row in rows] == [str(number) for number in range(1, len(rows) + 1)]
        clock = pattern.find(DATETIME * 2) + 1
        if counts and headings[0].names_time and sheet.separator in (" ", "\t") and len(rows) > 1:
            headings.insert(0, read_heading(""))  # R writes its row numbers without a name
        elif 0 < clock < len(headings) and not headings[clock].mentions_time:
            headings.insert(clock, read_heading(""))  # one name over a date and a clock
    spare = headings[max(map(len, rows), default=0) :]
    if sheet.separator == " " and not all(
        re.match("(?i)note|comment|remark|event", heading.name) for heading in spare
    ):
        raise _shifted(sheet, layout.first_row + 1)
    return headings


def _shifted(sheet: RawSheet, line: int) -> Shifted:
    return Shifted(
        Place(sheet.source, f"line {line}"),
        "The rows do not have one cell for each name in the header, so the columns may be shifted",
        f"For decimal commas between commas add {option('decimal', ',')}, or save the file with semicolons. "
        f"For spaces in names, go by position with {option('header_row', 0)}",
    )

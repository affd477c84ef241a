"""Text as rows of cells: finding the separator, and minding quotes."""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from analysis.data.cells.cell_types import TEXT, cell_types, count_values
from analysis.data.sources import serial_capture
from analysis.data.sources.sheet import (
    HEAD_ROWS,
    MAX_BYTES,
    MAX_CELLS,
    MAX_ROWS,
    WORKBOOK_SIGNATURES,
    RawSheet,
    Row,
    check_size,
)
from analysis.encoding import decode
from analysis.errors import InputError, option

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "~": "tildes", " ": "spaces"}
MAX_LINE = 100_000
_CHUNK = 100_000  # characters
_BLOCK = 2**22  # bytes
_LONGEST_CELL = 30  # lines
_SAMPLE = 150  # lines

# Between spaces, a date keeps its clock, a clock its AM or PM, and a name or number its unit.
_WORD = re.compile(
    r'"([^"]*)"|((?:\d+[-/.]\w+[-/.]\d+ +(?=\d+:\d)|(?i:dat(?:e|um) +(?=time\b|uhrzeit\b|zeit\b)))?'
    r"\S+(?: (?:[AP]M\b|°\w+)| ?\([^()]*\)| ?\[[^][]*\])*)"
)
_CUT_NUMBER = re.compile(r"\d[;\t|]|[;\t|]\s*[-+]?\d")


def text_sheet(text: str, source: str, encoding: str, separator: str | None) -> RawSheet:
    rows = text.count("\n")
    check_size(source, rows, 1)
    if separator is not None and (len(separator) != 1 or separator in '"\n\r'):
        raise InputError(
            option("separator", separator), "This cannot divide columns", "Give a character, tab or space"
        )
    if '="' in text[:_CHUNK]:  # how exports keep a spreadsheet from converting their cells
        text = re.sub(r'(?m)(?:^|(?<=[,;\t]))="', '"', text)
    lines = list(itertools.islice(itertools.chain.from_iterable(_lines(text, source)), HEAD_ROWS))
    if _wrapped(lines):
        return text_sheet(re.sub(r'(?m)^"|"$', "", text).replace('""', '"'), source, encoding, separator)
    sample = [line for line in lines if line.strip()][-_SAMPLE:]
    if not separator and serial_capture.is_labelled(sample):
        names, cells = serial_capture.labelled_rows(text.split("\n"), source)
        kind = f"text in {encoding}, with a name before each value"
        return RawSheet(source, kind, "", cells[:HEAD_ROWS], lambda: iter([cells]), names=names)
    if serial_capture.is_stamped(sample):
        separator = separator or _detect([serial_capture.stamp_and_rest(line)[1] for line in sample])
        text = "\n".join(serial_capture.with_stamps_as_cells(text.split("\n"), separator))
        lines = text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0]) if lines else None
    chosen = separator or (declared[1] if declared else _detect(lines))
    return RawSheet(
        source,
        f"text in {encoding}, divided by {SEPARATORS.get(chosen, repr(chosen))}",
        chosen,
        _split(lines, chosen),
        lambda: (_split(chunk, chosen) for chunk in _lines(text, source)),
        last_line_unended=None if text.endswith("\n") else rows + 1,
        text=text,
        line_count=rows + 1,
    )


def check_long_file(path: Path, encoding: str | None, separator: str | None) -> None:
    """Refuses text that is past the limits by its first lines and a count of the rest, without holding it."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        return  # reading it will say why
    if not MAX_ROWS < size <= MAX_BYTES:
        return
    with contextlib.suppress(OSError), path.open("rb") as file:
        start = file.read(_CHUNK)
        if start.startswith(WORKBOOK_SIGNATURES):
            return
        head = text_sheet(decode(start, encoding).text, str(path), "", separator).head
        width = statistics.mode(len(cell_types(row)) for row in head[-_SAMPLE:] or [[]])
        rows = start.count(b"\n")
        likely_rows = rows * size / len(start)
        if max(likely_rows / MAX_ROWS, likely_rows * width / MAX_CELLS) > 0.5:
            rows += sum(block.count(b"\n") for block in iter(lambda: file.read(_BLOCK), b""))
            check_size(str(path), rows, width)


def _lines(text: str, source: str) -> Iterator[list[str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        for _ in range(_LONGEST_CELL):  # not within a quoted cell
            if text.count('"', start, end) % 2 == 0 or (following := text.find("\n", end + 1)) < 0:
                break
            end = following
        lines = text[start:end].split("\n")
        if max(map(len, lines)) > MAX_LINE:
            raise InputError(
                source, f"A line is over {MAX_LINE:,} characters", "Check that it is the right file"
            )
        yield lines
        start = end + 1


def _wrapped(lines: list[str]) -> bool:
    """A spreadsheet that took each line for one cell saves each line in quotes."""
    filled = [line for line in lines if line]
    whole = [line for line in filled if re.fullmatch(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"', line)]
    return len(whole) > max(1, 0.8 * len(filled)) and filled[0] in whole


def _detect(lines: list[str]) -> str:
    """The separator that yields the most numbers and times. Spaces must do clearly better than any other."""
    filled = [line for line in lines if line.strip()]
    sample = filled[-_SAMPLE:]
    present = [sign for sign in SEPARATORS if any(sign in line for line in sample)]
    scores = {sign: sum(_score(row, sign) for row in _split(sample, sign)) for sign in present}
    best = max(scores, key=lambda sign: scores[sign] / (2.1 if sign == " " else 1), default=",")
    # One column of decimal commas also splits well at them, but its name does not.
    if best == "," and re.fullmatch(r"[^,\d]+(?:\n\d+(?:,\d+)?)+", "\n".join(filled[:50])):
        return ";"
    return best if scores.get(best) else next((sign for sign in present if sign != " "), ",")


def _score(row: Row, separator: str) -> int:
    pattern = cell_types(row)
    cut = sum(
        bool(_CUT_NUMBER.search(cell)) for cell, kind in zip(row, pattern, strict=False) if kind == TEXT
    )
    if len(row) < 2 or (cut and separator in ", " and pattern[0] == TEXT):
        return 0
    return max(count_values(pattern) - cut, 0)


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        rows = [_words(line) for line in lines]
        width = statistics.mode([len(row) for row in rows if row] or [0])
        return [
            _by_wide_gaps(line, row, width) if len(row) > width else row
            for line, row in zip(lines, rows, strict=True)
        ]
    if '"' not in "".join(lines):
        return [line.split(separator) for line in lines]
    if any(line.count('"') % 2 for line in lines):
        lines = _close_quotes(lines, separator)
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        rows = []
    if len(rows) == len(lines):
        return rows
    return [next(csv.reader([line[:MAX_LINE]], delimiter=separator, skipinitialspace=True)) for line in lines]


def _words(line: str) -> Row:
    if not re.search(r'[:"(\[°]|[a-zA-Z]{4}', line):
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _by_wide_gaps(line: str, words: Row, width: int) -> Row:
    """In aligned columns a name may have single spaces within it."""
    cells = re.split(r"\s{2,}|\t", line.strip())
    return cells if len(cells) == width else words


def _close_quotes(lines: list[str], separator: str) -> list[str]:
    """A cell that runs over several lines is joined. A stray quote must not swallow the rows below it."""
    lines = list(lines)
    opening = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        lines[first] = line.replace('"', "'")
        if not opening.search(line):
            continue
        for last in range(first + 1, min(first + _LONGEST_CELL, len(lines))):
            following = lines[last]
            if _starts_with_value(following, separator) and following.count(separator) >= line.count(
                separator
            ):
                break
            if following.count('"') % 2:
                lines[first : last + 1] = [" ".join([line, *lines[first + 1 : last + 1]])] + [""] * (
                    last - first
                )
                break
    return lines


def _starts_with_value(line: str, separator: str) -> bool:
    return count_values(cell_types(line.split(separator)[:2])) > 0 and '"' not in line.partition(separator)[0]

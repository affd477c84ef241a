"""What a terminal captured from a serial port: a time stamp before each line, or a name before each value."""

from __future__ import annotations

import re
from collections import Counter

from analysis.data.cells.cell_types import DATETIME, NUMBER, cell_types, count_values
from analysis.data.sources.sheet import Row, check_size
from analysis.unit_labels import is_unit

STAMP_NAME = "Timestamp"
_STAMPED = re.compile(r"\s*(?:\[([^][]{5,40})\]:?|([\d:.,/ APM-]{5,40}?) ?-?>) ?(.*)")
_PAIR = re.compile(r"[\s,;|>]*([^\W\d][^:=,;|\t]{0,40}?)\s*[:=]\s*([^\s,;|]+(?:,\d+)?)")
_UNIT = re.compile(r" ?([^\s,;|:=]+)(?![^\s,;|])(?!\s*[:=])")
_SHARE = 0.7  # of the lines; the rest are a device's greetings and messages


def stamp_and_rest(line: str) -> tuple[str, str]:
    """The stamp is empty if the line has none."""
    match = _STAMPED.fullmatch(line)
    stamp = (match[1] or match[2]).strip() if match else ""
    return (stamp, match[3]) if match and cell_types([stamp]) == DATETIME else ("", line)


def is_stamped(sample: list[str]) -> bool:
    return sum(bool(stamp_and_rest(line)[0]) for line in sample) > _SHARE * len(sample)


def with_stamps_as_cells(lines: list[str], separator: str) -> list[str]:
    """The stamp before a line of names becomes a name too, and that before a message is dropped."""
    result = []
    for stamp, rest in map(stamp_and_rest, lines):
        cells = rest.split(None if separator == " " else separator)
        if count_values(cell_types(cells)):
            result.append(f'"{stamp}"{separator}{rest}' if stamp else rest)
        else:
            result.append(f"{STAMP_NAME}{separator}{rest}" if len(cells) > 1 else rest)
    return result


def is_labelled(sample: list[str]) -> bool:
    """Whether most lines are like "core:60.5,retort:118", with names that come again."""
    found = [_pairs(stamp_and_rest(line)[1]) for line in sample]
    uses = Counter(name for pairs in found for name in pairs)
    recurring = sum(any(uses[name] > 1 for name in pairs) for pairs in found)
    return recurring > _SHARE * len(sample)


def labelled_rows(lines: list[str], source: str) -> tuple[Row, list[Row]]:
    """The names, and a row for each line. A line without values becomes a comment."""
    stamped = list(map(stamp_and_rest, lines))
    found = [_pairs(rest) for _, rest in stamped]
    names = list(dict.fromkeys(name for pairs in found for name in pairs))
    check_size(source, len(lines), len(names))
    has_stamps = any(stamp for stamp, _ in stamped)
    rows = [
        [stamp] * has_stamps + [pairs.get(name, "") for name in names] if pairs else [rest and f"# {rest}"]
        for (stamp, rest), pairs in zip(stamped, found, strict=True)
    ]
    return [STAMP_NAME] * has_stamps + [name for name, _ in names], rows


def _pairs(line: str) -> dict[tuple[str, int], str]:
    """Each value with its unit, by its name and by how often that came before. Empty for any other line."""
    pairs: dict[tuple[str, int], str] = {}
    end = 0
    while pair := _PAIR.match(line, end):
        unit = _UNIT.match(line, pair.end())
        end = unit.end() if unit and is_unit(unit[1]) else pair.end()
        before = sum(name == pair[1] for name, _ in pairs)
        pairs[pair[1], before] = line[pair.start(2) : end]
    return pairs if not line[end:].strip(" \t,;|") and NUMBER in cell_types(list(pairs.values())) else {}

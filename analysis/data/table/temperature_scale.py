"""The scale of temperatures whose column states no unit, from what the rest of the file says."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from analysis.data.cells.cell_types import tidy
from analysis.data.table.column import Column
from analysis.unit_labels import TEMPERATURE_SCALES, scales_in, spelling

# A letter alone is a scale only after a word that asks for one, or after a number.
_UNIT = re.compile(
    r"(?i:units?|scale|einheit|unit[ée]|unidad)[^\w\n°]+"
    r"((?:° ?|(?i:deg\w*) ?)?[CFK]|(?i:celsius|fahrenheit))\b"
)
_OF_TEMPERATURES = re.compile(r"(?i:temp\w*|readings?|values?)(?: in)?[^\w\n]+([CF])(?![\w-])")
_SETTING = re.compile(r"\d ([CF])\b")


class Scales(NamedTuple):
    """Those `stated` for the whole table, as in "Unit: F", and those that it only `mentions`.

    A setting such as "Oven at 350 °F" mentions a scale, and so does the header of another column.
    One that the user has `given` replaces both.
    """

    stated: frozenset[str] = frozenset()
    mentions: frozenset[str] = frozenset()
    given: str | None = None


def scales_of(text: str, columns: Iterable[Column]) -> Scales:
    """`text` is all that stands above and below the table."""
    stated = set()
    mentions = set()
    for line in tidy(text).split("\n"):
        named = scales_in(line) | set(map(spelling, _OF_TEMPERATURES.findall(line) + _SETTING.findall(line)))
        mentions |= named
        stated |= set(map(spelling, _UNIT.findall(line))) or (set() if re.search(r"\d", line) else named)
    for column in columns:
        if column.count:
            mentions.add(spelling(column.unit or column.heading.hint))
        elif spelling(column.example) in TEMPERATURE_SCALES:
            labels = set(map(spelling, filter(None, column.labels()[0])))
            stated |= labels if column.role or labels <= {"degC", "degF"} else set()
    return Scales(frozenset(stated & TEMPERATURE_SCALES), frozenset(mentions & TEMPERATURE_SCALES))

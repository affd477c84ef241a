"""The scale of temperatures whose column states no unit, from what the rest of the file says."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from analysis.data.cells.cell_types import tidy
from analysis.data.table.column import Column
from analysis.unit_labels import TEMPERATURE_SCALES, scales_in, spelling

# A letter alone is a scale only after a word that asks for one, in brackets, or after a number.
_ASKED = re.compile(
    r"(?:(?i:units?|scale|einheit|unit[ée]|unidad|temp\w*|readings?|values?)(?: in|[^\w\n]*)[^\w\n]|[(\[])"
    r"([CF])(?![\w-]| ?\d)"
)
_KELVIN = re.compile(r"(?i:units?|scale)[^\w\n]+K\b")
_SETTING = re.compile(r"\d ?(?:°|deg\w*)? ?(?:[CF]|(?i:celsius|fahrenheit))\b")


class Scales(NamedTuple):
    """Those `stated` for the whole table, as in "Unit: F", and those that it only `mentions`.

    A setting such as "Oven at 350 °F" mentions a scale, and so does the header of another column.
    """

    stated: frozenset[str] = frozenset()
    mentions: frozenset[str] = frozenset()


def scales_of(text: str, columns: Iterable[Column]) -> Scales:
    """`text` is all that stands above and below the table."""
    text = tidy(text)
    mentions = {_of_letter(setting) for setting in _SETTING.findall(text)}
    text = _SETTING.sub("", text)
    stated = scales_in(text) | set(map(spelling, _ASKED.findall(text)))
    stated |= {"K"} if _KELVIN.search(text) else set()
    for column in columns:
        if column.count:
            mentions.add(spelling(column.unit or column.heading.hint))
        elif spelling(column.example) in TEMPERATURE_SCALES:
            labels = set(map(spelling, filter(None, column.labels()[0])))
            stated |= labels if labels <= {"degC", "degF"} else set()
    return Scales(frozenset(stated), frozenset(mentions & TEMPERATURE_SCALES))


def _of_letter(setting: str) -> str:
    return "degF" if setting.endswith("F") or setting.lower().endswith("heit") else "degC"

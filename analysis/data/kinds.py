"""What a cell holds, at a glance: enough to find a table among titles and settings."""

from __future__ import annotations

import functools
import unicodedata
from collections.abc import Sequence

from analysis.data.cells import NINES
from analysis.data.moments import moment_form
from analysis.data.numbers import MARKER, number_form

EMPTY, NUMBER, MOMENT, NO_READING, TEXT = " nm-t"
VALUES = NUMBER + MOMENT


def tidy(text: str) -> str:
    """Full-width digits, no-break spaces and typeset signs as their plain forms."""
    if text.isascii():
        return text
    # º would become the letter o.
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return text.replace("−", "-").replace("’", "'").replace("\u200b", "").replace("\u200e", "")


def kinds(row: Sequence[str]) -> str:
    """One letter for each cell, without the empty cells at the end."""
    return "".join([_kind(cell.translate(NINES)) for cell in row]).rstrip()


def count_values(pattern: str) -> int:
    return pattern.count(NUMBER) + pattern.count(MOMENT)


@functools.lru_cache(maxsize=50_000)
def _kind(shape: str) -> str:
    shape = tidy(shape).strip().translate(NINES)
    if not shape:
        return EMPTY
    if number_form(shape):
        return NUMBER
    if moment_form(shape):
        return MOMENT
    # Among names, x is a name.
    return NO_READING if MARKER.fullmatch(shape) and shape.lower() not in ("x", "#") else TEXT

"""Whether the engineering unit that a server states is a point's."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

# The codes of UNECE Recommendation 20, with the ways in which a rig file or a server may spell each.
_SPELLINGS = {
    "CEL": ("degC", "C", "celsius"),
    "FAH": ("degF", "F", "fahrenheit"),
    "KEL": ("K", "kelvin"),
    "P1": ("percent", "%", "%RH", "pct"),
    "C62": ("dimensionless", "1", "-"),
    "BAR": ("bar",),
    "MBR": ("mbar", "millibar"),
    "PAL": ("Pa", "pascal"),
    "KPA": ("kPa", "kilopascal"),
    "PS": ("psi", "lbf/in2"),
    "GRM": ("g", "gram"),
    "KGM": ("kg", "kilogram"),
    "SEC": ("s", "second"),
    "MIN": ("min", "minute"),
    "HUR": ("h", "hour"),
}


class StatedUnit(NamedTuple):
    """`code` is a UNECE code with one letter in each byte (OPC 10000-8, 5.6.3), or else below 1."""

    code: int
    symbol: str

    @property
    def name(self) -> str:
        """The code decides, since a symbol is free text. It is blank if nothing is stated."""
        letters = max(self.code, 0).to_bytes(4, "big").lstrip(b"\0").decode("latin-1")
        if letters in _SPELLINGS:
            return _SPELLINGS[letters][0]
        return self.symbol.strip() or letters

    def is_spelt(self, unit: str) -> bool:
        return _plain(self.name) == _plain(unit)


def _plain(unit: str) -> str:
    """Case is kept in what is not known, since mPa is not MPa."""
    text = re.sub(r"[ ^_]|\*\*", "", unicodedata.normalize("NFKC", unit)).replace("°", "deg")
    return next((spellings[0] for spellings in _SPELLINGS.values() if text in spellings), text)

"""The parser of time stamps, dates and clock readings. `date_order` finds which number is the day."""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.data.cells.shapes import Cells, Characters, Mask, Rows, whole_numbers

_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa|mae",
    "apr|avr|abr",
    "ma[yigj]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "de[cz]|dic",
)
_WORD = r"[^\W\d_]{3,10}"
_DATES = (
    r"(?P<a>9{4}|99?)(?P<mark>[-/._ ]) ?(?P<b>99?)(?P=mark) ?(?P<c>9{4}|99?)\.?",
    r"(?P<a>9{4})(?P<b>99)(?P<c>99)(?=[T _-]+9)",
    r"(?P<a>9{4})[年년] ?(?P<b>99?)[月월] ?(?P<c>99?)[日일]",
    rf"(?P<a>9{{4}}|99?)(?:st|nd|rd|th)?[-/. ]*(?P<month>{_WORD})[-/., ]*(?P<c>9{{4}}|99?)",
    rf"(?P<month>{_WORD})[-/. ]+(?P<a>99?)(?:st|nd|rd|th)?[-/, ]+(?P<c>9{{4}}|99)",
)
# What Windows writes for AM and PM in Czech, Vietnamese, Greek, Hungarian, Finnish, Turkish and Arabic.
_MORNING = ("dop", "sa", "πμ", "de", "ap", "öö", "ص")
_AFTERNOON = ("odp", "ch", "μμ", "du", "ip", "ös", "م")
_HALF = (
    r"(?i: ?(?:(?P<half>[ap])(?:\.? ?m\.?|$)"
    rf"|(?P<word>{'|'.join(_MORNING + _AFTERNOON)})\.?$|(?:uhr|uur|hrs|h)$))?"
)
# Any other word after a clock may be one for PM, and must not pass for a zone.
_ZONE_NAME = "Z|UTC?|[A-Z]{1,4}[A-Z]T|[CEMP]T|ME?SZ|MEZ|MSK|WIB|WITA"
_ZONE = rf"(?: ?(?P<zone>{_ZONE_NAME})? ?(?:(?P<offset_sign>[-+])(?P<zh>99?):?(?P<zm>99)?)?)"
_CLOCK = (
    r"(?P<before>[上下]午|오[전후]|午[前後])? ?(?P<h>9{1,5}):(?P<m>99?)(?::(?P<s>99?))?(?:[.,:](?P<f>9+))?"
    + _HALF
)
_LOOSE_CLOCK = r"(?P<h>99?)[-._h时時]?(?P<m>99)(?:[-._m分]?(?P<s>99)[s秒]?(?:[.,](?P<f>9+))?)?" + _HALF
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<minus>-)?(?:(?P<days>9{{1,4}})(?:\.| ?d(?:ays?)?,? ?| ))??{_CLOCK}{_ZONE}",
        *(
            rf"{_WEEKDAY}{date}(?:[-T_,;/: ]+{clock}{_ZONE})?"
            for date in _DATES
            for clock in (_CLOCK, _LOOSE_CLOCK)
        ),
        *(rf"{_CLOCK}[-, ]+{date}" for date in _DATES),
        rf"{_WEEKDAY}(?P<month>{_WORD}) +(?P<a>99?) {_CLOCK}{_ZONE} (?P<c>9{{4}})",
        r"(?P<a>9{4})(?P<b>99)(?P<c>99)(?:(?P<h>99)(?P<m>99)(?P<s>99)?)?",
        r"(?P<a>99?)[-/.](?P<b>99?)\.? +" + _CLOCK,
        r"(?P<days>9{1,3}):(?P<h>99):(?P<m>99):(?P<s>99)[:.,](?P<f>9+)",
        r"(?P<h>99?)[时時](?P<m>99?)分(?:(?P<s>99?)秒)?",
        r"(?P<h>9{1,4}) ?h ?(?P<m>99?)(?: ?m(?:in)?(?: ?(?P<s>99?) ?s)?)?",
    )
]
_LOOSE = re.compile(_LOOSE_CLOCK)


def _month(word: str) -> int:
    plain = unicodedata.normalize("NFD", word).encode("ascii", "ignore").decode().lower()
    return next((number for number, names in enumerate(_MONTHS, 1) if re.match(names, plain)), 0)


@functools.lru_cache(maxsize=20_000)
def datetime_form(shape: str) -> re.Match[str] | None:
    """Where a shape holds the parts of a date or of a clock reading."""
    if len(shape) > 70 or "9" not in shape:
        return None
    matches = (match for pattern in _PATTERNS if (match := pattern.fullmatch(shape.lstrip("'"))))
    return next((match for match in matches if _month(match.groupdict().get("month") or "jan")), None)


@dataclass
class DateTimes:
    """A column's dates and clock readings, row by row.

    `dates` holds each date's three numbers as written, with -1 for none. `orders` gives, for the rows of each
    shape, the order that the shape itself fixes, or an empty string. A clock of two parts is read as hh:mm.
    """

    dates: NDArray[np.int32]
    clock: Array  # s; NaN for none
    utc_offset: Array  # s ahead of UTC, where stated
    short: Mask  # the clock has two parts
    broken: Mask  # the clock is written but impossible
    orders: list[tuple[str, Rows]] = field(default_factory=list)
    traits: set[str] = field(default_factory=set)  # of: seconds, short, fraction, half, dotted, zone, days

    @property
    def dated(self) -> Mask:
        return self.dates[:, 0] >= 0

    @property
    def timed(self) -> Mask:
        return ~np.isnan(self.clock)


def parse_datetimes(cells: Cells, loose_clock: bool = False) -> DateTimes:
    """With `loose_clock` the cells are known to be clock readings, so 12.30.05 and 123005 count as such."""
    size = cells.text.count("\n") + 1
    datetimes = DateTimes(
        np.full((size, 3), -1, np.int32), np.full(size, np.nan), np.zeros(size), *np.zeros((2, size), bool)
    )
    for shape, rows, characters in cells.by_shape():
        if form := (loose_clock and _LOOSE.fullmatch(shape)) or datetime_form(shape):
            parts = _Parts(form, characters)
            if parts.has("a"):
                _add_dates(datetimes, rows, parts)
            if parts.has("h"):
                _add_clock(datetimes, rows, parts)
    return datetimes


class _Parts:
    """The named numbers in cells of one shape."""

    def __init__(self, form: re.Match[str], characters: Characters) -> None:
        self.form = form
        self.found = form.groupdict()
        self.characters = characters[:, -len(form.string) :]

    def has(self, name: str) -> str:
        return self.found.get(name) or ""

    def __getitem__(self, name: str) -> NDArray[np.int64]:
        return whole_numbers(self.characters, range(*self.form.span(name))[:9] if self.has(name) else ())


def _add_dates(datetimes: DateTimes, rows: Rows, parts: _Parts) -> None:
    month = parts.has("month")
    datetimes.dates[rows, 0] = parts["a"]
    datetimes.dates[rows, 1] = _month(month) if month else parts["b"]
    datetimes.dates[rows, 2] = parts["c"] if parts.has("c") else -1
    datetimes.orders.append(("ymd" if len(parts.has("a")) == 4 else "dmy" if month else "", rows))
    if parts.has("mark") == ".":
        datetimes.traits.add("dotted")


def _add_clock(datetimes: DateTimes, rows: Rows, parts: _Parts) -> None:
    hours = parts["h"]
    minutes = parts["m"]
    seconds = parts["s"]
    fraction = parts["f"] / 10.0 ** len(parts.has("f")[:9])
    valid = (minutes < 60) & (seconds < 62)
    if half := (parts.has("half") or parts.has("word") or parts.has("before")).lower():
        hours = hours % 12 + (12 if half in ("p", "下午", "오후", "午後", *_AFTERNOON) else 0)
    short = not parts.has("s") and ":" in parts.form.string
    clock = parts["days"] * 86400 + hours * 3600 + minutes * 60 + seconds + fraction * (60 if short else 1)
    datetimes.clock[rows] = np.where(valid, -clock if parts.has("minus") else clock, np.nan)
    datetimes.short[rows] = short
    datetimes.broken[rows] = ~valid
    datetimes.utc_offset[rows] = (parts["zh"] * 3600 + parts["zm"] * 60) * (
        -1 if parts.has("offset_sign") == "-" else 1
    )
    summer = re.fullmatch("[CEW]EST|MESZ|BST|[A-Z]{1,2}DT", parts.has("zone"))
    if summer and not parts.has("offset_sign"):
        datetimes.utc_offset[rows] = 3600  # on the zone's winter time, which is all that elapsed time needs
    traits = {
        "short" if short else "seconds": True,
        "fraction": parts.has("f"),
        "half": half,
        "zone": parts.has("offset_sign") or summer,
        "days": parts.has("days"),
    }
    datetimes.traits.update(name for name, present in traits.items() if present)

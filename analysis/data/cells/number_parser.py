"""Cells to numbers: decimal signs, thousands, units beside the number, and markers for no reading."""

from __future__ import annotations

import functools
import re
import string
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import Cells, Characters, Rows, as_text, whole_numbers
from analysis.unit_labels import is_unit

MARKER = re.compile(
    r"[-+]?(?:nan|n[./]?[ad]\.?|nat|null|none|nil|missing|no ?(?:data|value|reading|sensor|probe)"
    r"|inf(?:inity)?|∞|(?:over|under)(?:[- _]?(?:range|flow|load))?|o\.?l\.?|ovl|ovr|ovf|ovld|[ou]fl"
    r"|open(?: ?t/?c)?|short"
    r"|burn[- ]?out|break|err(?:or)?[- \d.]*|fault|fail(?:ed)?|bad|invalid|skip|off|lod|loq|bdl|"
    r"h{3,}|l{3,}|x+|9\.#\w+|#[-\w/]+[!?]?)|[-+–—*#?_./ ]+|[<>≤≥].{1,12}",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<status>(?:[A-Z]{1,2} +){1,2})?'?[-+]? *(?P<digits>[.,]?9(?:[9.,' ]*9)?[.,]?)(?P<power>[eE][-+]?9+)?"
    r"(?: ?(?:±|\+/-) ?[9.,]+)? *(?P<unit>.*)"
)
_GROUPED = re.compile(r"9{1,3}(?P<group>[.,' ])999(?:(?P=group)999)*(?:(?!(?P=group))(?P<decimal>[.,])9*)?")
_MOST_SHAPES_OF_TEXT = 5_000  # a column with more is one of free text
_OTHER = {".": ",", ",": "."}


class Form(NamedTuple):
    """How a shape writes its number. With `either`, `sign` may as well divide the thousands, as in 1,234."""

    sign: str
    group: str
    either: bool
    length: int
    unit: str


@functools.lru_cache(maxsize=20_000)
def number_form(shape: str) -> Form | None:
    match = _NUMBER.fullmatch(shape) if len(shape) < 100 else None
    if not match or (
        match["unit"] and (match["unit"] == "-" or not is_unit(match["unit"].replace("9", "2")))
    ):
        return None
    if match["status"] and not match["unit"]:  # a balance sends "S S 12.345 g"; "CH 1" is a name
        return None
    digits = match["digits"]
    length = max(match.end("digits"), match.end("power"))
    if plain := re.fullmatch(r"9*([.,]?)9*", digits):
        either = bool(_GROUPED.fullmatch(digits)) and not match["power"]
        return Form(plain[1], "", either, length, match["unit"])
    if grouped := _GROUPED.fullmatch(digits):
        sign = grouped["decimal"] or _OTHER.get(grouped["group"], "")
        return Form(sign, grouped["group"], False, length, match["unit"])
    return None


@dataclass
class Numbers:
    """A column's numbers. Those in `undecided` are read as decimals until `settle` has had its say."""

    values: Array
    signs: set[str] = field(default_factory=set)  # the decimal signs that its cells prove
    groups: set[str] = field(default_factory=set)  # the thousands separators that they prove
    undecided: list[tuple[str, Rows, str]] = field(default_factory=list)  # sign, rows, example
    units: list[tuple[str, Rows]] = field(default_factory=list)
    markers: list[Rows] = field(default_factory=list)
    unread: list[Rows] = field(default_factory=list)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def unread_count(self) -> int:
        return sum(map(len, self.unread))


def parse_numbers(cells: Cells) -> Numbers:
    numbers = Numbers(np.full(cells.text.count("\n") + 1, np.nan))
    for shape, rows, characters in cells.by_shape():
        if form := number_form(shape):
            _convert(numbers, form, shape, rows, characters)
        elif MARKER.fullmatch(shape):
            numbers.markers.append(rows)
        elif shape:
            numbers.unread.append(rows)
            if len(numbers.unread) > _MOST_SHAPES_OF_TEXT:
                return Numbers(np.full(len(numbers.values), np.nan))
    return without_overloads(numbers)


def without_overloads(numbers: Numbers) -> Numbers:
    # SCPI instruments report an overload as 9.9E+37, and a missing reading as 9.91E+37.
    sizes = abs(numbers.values)
    if not (sizes > 9e37).any():
        return numbers
    overload = (sizes > 1e150) | np.isin(sizes, (9.9e37, 9.91e37, 9.99999e37, 1e38))
    if overload.any():
        numbers.markers.append(np.flatnonzero(overload))
        numbers.values[overload] = np.nan
    return numbers


def _convert(numbers: Numbers, form: Form, shape: str, rows: Rows, characters: Characters) -> None:
    example = as_text(characters[0])
    if form.unit:
        numbers.units.append((example[-len(form.unit) :], rows))
    values = numbers.values[rows] = _values(shape[: form.length], form, characters)
    # No group of thousands begins with a zero, so 0,032 and 022,500 are decimals.
    if form.either and abs(values).min() >= 10 ** (shape.partition(form.sign)[0].count("9") - 1):
        numbers.undecided.append((form.sign, rows, example))
    elif form.sign:
        numbers.signs.add(form.sign)
        numbers.groups.add(form.group)


def _values(shape: str, form: Form, characters: Characters) -> Array:
    """Correctly rounded: up to 15 digits and their power of ten are exact, and so is one division."""
    digits = [position for position, character in enumerate(shape) if character == "9"]
    if len(digits) <= 15 and not re.search("[9.,][eE]", shape):
        decimals = shape.partition(form.sign)[2].count("9") if form.sign else 0
        return whole_numbers(characters, digits) / (10.0**decimals * (-1 if "-" in shape else 1))
    start = len(shape) - len(shape.lstrip(string.ascii_uppercase + " "))
    kept = [
        position for position in range(start, len(shape)) if shape[position] not in (" ", "'", form.group)
    ]
    plain = np.ascontiguousarray(characters[:, kept], dtype=np.uint8)
    plain[plain == ord(",")] = ord(".")
    return np.fromiter(map(float, plain.view(f"S{len(kept)}").ravel().tolist()), float, len(plain))


def settle(numbers: Numbers, stated: str | None, in_file: set[str], separator: str) -> str | None:
    """Scale the cells whose sign divides thousands. Returns a cell that no evidence settles, if any.

    The evidence is, in order: what the user or the file states, the column's other cells, the decimal
    signs of the other columns, and the separator, which is empty for a workbook.
    """
    own = numbers.signs or {sign for sign, _, _ in numbers.undecided if sign == "."}
    for sign, rows, example in numbers.undecided:
        if stated:
            thousands = sign != stated
        elif sign in numbers.groups:
            thousands = True
        elif numbers.signs == {sign}:
            thousands = False
        elif own - {sign}:
            return example
        elif sign == ".":
            if in_file == {","}:
                return example
            thousands = False
        elif in_file == {","} or (not in_file and separator == ";"):
            thousands = False
        elif in_file == {"."} and separator in (",", "\t"):
            thousands = True
        else:
            return example
        if thousands:
            numbers.values[rows] = np.round(numbers.values[rows] * 1000)
    return None

"""Numbers to and from an instrument's text."""

from __future__ import annotations

import re

from drivers.errors import GarbledError
from drivers.protocols.scpi.keys import Commands, ScpiOptions, ScpiPoint
from drivers.readings import Quality, Reading, fault

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
# SCPI sends 9.9e37 for infinity and 9.91e37 for "not a number". An Arduino prints these words.
_OVERLOAD = 9.9e37
_NO_NUMBER = ("nan", "inf", "-inf", "ovf")


def pattern(template: str, point: ScpiPoint, separator: str = ",") -> str:
    """The template as a regular expression, whose one group is the value. Spaces are free."""
    words = map(re.escape, [*_NO_NUMBER, *point.states.values()])
    value = f"({'|'.join([_NUMBER, *words])})"
    parts = re.split(rf"(\{{value\}}|{re.escape(separator)}|\s+)", template)
    return r"\s*".join(value if part == "{value}" else re.escape(part) for part in parts if part.strip())


def parse(reply: str, commands: Commands, point: ScpiPoint, options: ScpiOptions) -> Reading:
    """The template must match whole fields, and just once. Otherwise it raises `GarbledError`."""
    separator = options.separator
    text = reply.strip()
    fields = text.split(separator if separator.strip() else None)
    if commands.field is not None:
        if len(fields) != options.fields:
            raise GarbledError(f"'{text[:80]}' has {len(fields)} fields, and not {options.fields}")
        text = fields[commands.field - 1]
    between = re.escape(separator) if separator.strip() else r"\s"
    # A bare number is all of its reply, or 21,5 would pass for 21.
    edges = ("^", "$") if commands.reply == "{value}" else (f"(?:^|{between})", f"(?=$|{between})")
    whole = rf"{edges[0]}\s*{pattern(commands.reply, point, separator)}\s*{edges[1]}"
    found = re.findall(whole, text, re.IGNORECASE)
    has_decimal_comma = commands.reply.endswith("{value}") and any(
        re.search(rf"{re.escape(number)},[0-9]", text) for number in found if "." not in number
    )
    if len(found) != 1 or has_decimal_comma:
        raise GarbledError(f"the reply '{reply.strip()[:80]}' does not hold '{commands.reply}' just once")
    raw = found[0]
    number = value_of(raw, point)
    if raw.lower() in _NO_NUMBER or abs(number) >= _OVERLOAD:
        return fault("an overload, or an open sensor", raw)
    return Reading(number, Quality.GOOD, raw)


def value_of(text: str, point: ScpiPoint) -> float:
    states = {word.lower(): number for number, word in point.states.items()}
    return float(states.get(text.lower(), "nan" if text.lower() in _NO_NUMBER else text))


def text_of(value: float, point: ScpiPoint) -> str:
    """A state's word, or a number with no exponent, which a small parser may not know."""
    if value in point.states:
        return point.states[int(value)]
    return f"{value + 0.0:.10f}".rstrip("0").rstrip(".")

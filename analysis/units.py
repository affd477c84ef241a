"""Units, converted only where files and instruments meet the model."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import Any

from analysis.arrays import Array
from analysis.errors import InputError, Place
from analysis.unit_labels import SECONDS, spelling

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*([^\W\d]+)\s*")
# The size of each scale's degree, in ninths of a kelvin, and its reading at 0 °C.
_TEMPERATURES = {"degC": (9, 0.0), "K": (9, 273.15), "degF": (5, 32.0)}
# Pint takes a third of a second to load, which most models' units need not cost.
_BASE_UNITS: dict[str, tuple[float, dict[str, float]]] = {
    **{name: (seconds, {"[time]": 1}) for name, seconds in SECONDS.items()},
    **{name: (size / 9, {"[temperature]": 1}) for name, (size, _) in _TEMPERATURES.items()},
    "m": (1.0, {"[length]": 1}),
    "kg": (1.0, {"[mass]": 1}),
    "percent": (0.01, {}),
    "dimensionless": (1.0, {}),
}
# Pint has one meaning for these, where a laboratory has another or several.
_AMBIGUOUS = re.compile(r"picohenry|ppm|decibel|decade|octave|neper|radian|degree$|turn|revolution|count")


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("CFU = [colonies] = cfu")
    return registry


def linear_map(
    source: str, target: str, place: Place | str = "", difference: bool = False
) -> tuple[float, float]:
    """(gain, offset) such that a value in `source` times gain plus offset is that value in `target`.

    The offset is zero for a `difference`, such as a tolerance or a step, and where either unit is one
    (delta_degC). A label that is no known unit, such as "log CFU/g", converts only to itself.
    """
    start = spelling(source)
    end = spelling(target)
    difference = difference or start.startswith("delta_") or end.startswith("delta_")
    start = start.removeprefix("delta_")
    end = end.removeprefix("delta_")
    if start.replace(" ", "") == end.replace(" ", ""):
        return 1.0, 0.0
    if start in SECONDS and end in SECONDS:
        return SECONDS[start] / SECONDS[end], 0.0
    if start in _TEMPERATURES and end in _TEMPERATURES:
        (size, ice) = _TEMPERATURES[start]
        (new_size, new_ice) = _TEMPERATURES[end]
        gain = size / new_size
        offset = new_ice - ice * size / new_size
    else:
        try:
            gain, offset = _by_pint(start, end)
        except Exception:  # Pint's parser raises many kinds
            if _plain(source) == _plain(target) and not re.search("[mM]", source):  # m is not M
                return 1.0, 0.0
            raise InputError(place, f"Cannot convert '{source}' to '{target}'", "Correct the unit") from None
    return gain, 0.0 if difference else offset


def in_base_units(word: str) -> tuple[float, dict[str, float]] | None:
    """The size in SI and the dimensions of a unit such as "kJ". A temperature counts as a difference."""
    if known := _BASE_UNITS.get(word.removeprefix("delta_")):
        return known
    try:
        one = _registry().Quantity(1.0, word)
        if _AMBIGUOUS.search(str(one.units)):
            return None
        return float(one.to_base_units().magnitude), dict(one.dimensionality)
    except Exception:  # Pint's parser raises many kinds
        return None


def _plain(label: str) -> str:
    return re.sub(r"[\s._]", "", label).casefold()


def _by_pint(source: str, target: str) -> tuple[float, float]:
    (scale, unit) = _scaled_unit(source)
    (new_scale, new_unit) = _scaled_unit(target)
    if re.search("decibel|decade|octave|neper", f"{unit} {new_unit}"):
        raise ValueError("a logarithmic unit")
    span = 2.0**30  # wide, so that an offset costs the gain no digits
    zero, far = (_registry().Quantity(x * scale, unit).to(new_unit).magnitude for x in (0.0, span))
    return (far - zero) / span / new_scale, zero / new_scale


def _scaled_unit(text: str) -> tuple[float, Any]:
    """Pint's units hold no numbers, so the 100 of mg/(100 g) is taken out."""
    if len(text) > 100 or re.search(r"\^[^a-zA-Z]*\^|\^\W*\d{3}", text):
        raise ValueError("too large to be a unit")
    if per := re.search(r"/\((\d+) ?", text):
        return 1 / int(per[1]), _registry().parse_units(text.replace(per[0], "/("))
    return 1.0, _registry().parse_units(text)


def convert(
    values: Array, source: str, target: str, place: Place | str = "", difference: bool = False
) -> Array:
    """The values in another unit. Whole ratios are divided by, so that 180 s is exactly 3 min."""
    gain, offset = linear_map(source, target, place, difference)
    if gain < 1 and math.isclose(1 / gain, round(1 / gain), rel_tol=1e-14):
        return values / round(1 / gain) + offset
    return values if (gain, offset) == (1, 0) else values * gain + offset


def quantity(value: float | str, unit: str | None, place: Place | str, difference: bool = False) -> float:
    """A plain number, or text such as "2 h", "1 h 30 min", "1:30:00" or "250 °F", as a number in `unit`."""
    if not isinstance(value, str):
        return float(value)
    number, written = _number_and_unit(value, place)
    if not written:
        return number
    if not unit:
        raise InputError(place, f"'{value}' has a unit, but this quantity declares none", "Declare its unit")
    gain, offset = linear_map(written, unit, place, difference)
    return number * gain + offset


def as_difference(unit: str | None) -> str | None:
    """The unit to which a difference is converted, if its quantity is declared in `unit`."""
    return {"K": "delta_degC", "degC": "delta_degC", "degF": "delta_degF"}.get(spelling(unit or ""), unit)


def level_or_difference(value: float | str | None, unit: str | None, place: Place | str) -> InputError | None:
    """What to tell of a value that may be either, if the two convert differently."""
    if not isinstance(value, str):
        return None
    level = quantity(value, unit, place)
    difference = quantity(value, unit, place, difference=True)
    if level == difference:
        return None
    number, written = _number_and_unit(value, place)
    return InputError(
        place,
        f"'{value}' converts to the temperature {level:g} {unit}, but the equations do not show whether it "
        f"is a difference of temperatures, which would be {difference:g} {unit}",
        f'Write {level:g} for the temperature, or "{number:g} {as_difference(written)}" for the difference',
    )


def _number_and_unit(value: str, place: Place | str) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", value).replace("−", "-").strip()[:200]
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]), "s"
    parts = [(float(number), spelling(unit)) for number, unit in _DURATION_PART.findall(text)]
    if len(parts) > 1 and not _DURATION_PART.sub("", text) and all(unit in SECONDS for _, unit in parts):
        return sum(number * SECONDS[unit] for number, unit in parts), "s"
    match = _QUANTITY.fullmatch(text)
    if match and re.match(r",\d", match[2]):
        raise InputError(place, f"'{value}' has a comma", "Write a decimal point, and no thousands separator")
    if not match or re.match(r"[:.]|\d(?!/)", match[2]) or not math.isfinite(float(match[1])):
        raise InputError(place, f"'{value}' is not a number", 'Write a number, or one with a unit: "2 h"')
    return float(match[1]), "1" + match[2] if match[2].startswith("/") else match[2]

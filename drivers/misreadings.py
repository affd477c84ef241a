"""Other ways to read a value that is not believable, and whether one of them makes it so."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from drivers.points import BasePoint

Range = tuple[float, float]
# Another value that the same reply could mean, and a sentence with {} where that value goes.
Alternative = tuple[float | None, str]
# What a pilot plant's thermometer may show when nothing more is known.
_USUAL: dict[str | None, Range] = {"degC": (-50, 400), "degF": (-58, 752), "K": (223, 673)}
_ANY: Range = (-1e7, 1e7)
# A float in the wrong word order is often so small that it prints as zero.
_TINY = 1e-6


def is_believable(value: float | None, point: BasePoint, expected: Range | None) -> bool:
    low, high = expected or _USUAL.get(point.unit, _ANY)
    return value is not None and low <= value <= high and not 0 < abs(value) < _TINY


def believable_hints(others: Iterable[Alternative], point: BasePoint, expected: Range | None) -> list[str]:
    return [hint.format(f"{value:g}") for value, hint in others if is_believable(value, point, expected)]


def other_scales(point: BasePoint, value: float | None) -> Iterator[Alternative]:
    """The value in the other temperature unit, and with other decimals."""
    if value is None or abs(value) < _TINY:
        return
    if point.unit == "degC":
        yield (value - 32) / 1.8, 'The device may be sending °F: this would be {} °C. Try unit = "degF".'
    if point.unit == "degF":
        yield value * 1.8 + 32, 'The device may be sending °C: this would be {} °F. Try unit = "degC".'
    for factor, words in ((10, "ten"), (100, "a hundred")):
        yield value / factor, f"It may be {words} times too large: more decimals would give {{}}."
        yield value * factor, f"It may be {words} times too small: fewer decimals would give {{}}."

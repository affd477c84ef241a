"""Checks of the plain arguments, and files or objects as the objects that the mathematics takes."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.errors import InputError, option

if TYPE_CHECKING:
    from analysis.model import Model

DEFAULT_WORKSPACE = "pilotloop-workspace"

PathLike = str | os.PathLike[str]
Amount = float | str
"""A number in the model's unit, or text with a unit of its own, such as "176 degF"."""
Amounts = Mapping[str, Amount]


def path_of(given: object, keyword: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            option(keyword), f"This is of type {type(given).__name__}", "Give the path of a file"
        )
    return Path(given)


def model_of(given: Model | PathLike) -> Model:
    from analysis.model import Model, load_model

    return given if isinstance(given, Model) else load_model(path_of(given, "model"))


def names_of(given: str | Iterable[str] | None) -> list[str]:
    """One name is not to be taken letter by letter."""
    return [given] if isinstance(given, str) else list(given or ())


def require_whole(value: Any, keyword: str, least: int, most: float = math.inf) -> None:
    """None passes, since it asks for the default."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most}" if math.isfinite(most) else f"of at least {least}"
        raise InputError(option(keyword), f"{value!r} is out of range", f"Give a whole number {span}")


def number_of(given: Any, unit: str | None, place: str) -> float:
    """An `Amount` as a finite number in `unit`."""
    from analysis.units import quantity

    if not isinstance(given, str) and not (isinstance(given, numbers.Real) and math.isfinite(given)):
        raise InputError(place, f"{given!r} is not a number", 'Give a number, or text with a unit: "2 h"')
    return quantity(given if isinstance(given, str) else float(given), unit, place)


def entry(keyword: str, name: str) -> str:
    """The place of one name within an option that maps names to values."""
    return f"{option(keyword)} {name}"


def refuse_given(given: Mapping[str, object], cause: str) -> None:
    """Refuses the first of these options that has a value."""
    for keyword, value in given.items():
        if value is not None:
            raise InputError(option(keyword), cause, "Remove it")

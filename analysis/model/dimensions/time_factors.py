"""Telling whether the numbers in a formula supply a factor between units of time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

from analysis.model.dimensions.unit import Unit

# Begins a component that stands for a number which may convert time.
_NUMBER = "#"
# The ratios among seconds, minutes, hours, days and weeks.
_TIME_RATIOS = (60, 3600, 86400, 604800, 1440, 10080, 24, 168, 7)
# What a factor is often merged with: 15 is 60/4, and 138.2 is 60·ln(10).
_MULTIPLES = (1, 2, 3, 4, 1 / 2, 1 / 4, math.log(10), 1 / math.log(10), math.log(2))
# The same for changes of length, mass or energy: 0.06 turns mm/s into m/min.
_PREFIXES = (1e-6, 1e-3, 1e2, 1e3, 1e4, 1e6)
_TOLERANCE = 0.01
_MOST_COMBINED = 3


def unit_of_number(name: str, value: float, needed: Iterable[float]) -> Unit:
    """A pure number, which is kept track of if it may be one of the `needed` factors, or a part of one."""
    size = abs(math.log(abs(value) or 1))
    is_ratio = any(abs(size - math.log(ratio)) < _TOLERANCE for ratio in _TIME_RATIOS)
    is_needed = any(
        _matches(sign * size, math.log(factor), with_prefixes=True) for factor in needed for sign in (1, -1)
    )
    return Unit({f"{_NUMBER}{name}={abs(value)}": 1}) if size and (is_ratio or is_needed) else Unit()


def numbers_in(unit: Unit) -> list[str]:
    return [key for key in unit.components if key.startswith(_NUMBER)]


def supplies(unit: Unit, log_factor: float, with_prefixes: bool) -> bool:
    """Whether some of the numbers in a unit multiply to the factor."""
    logs = [unit[key] * math.log(float(key.partition("=")[2])) for key in numbers_in(unit)]
    return any(
        _matches(sum(chosen), log_factor, with_prefixes)
        for count in range(1, _MOST_COMBINED + 1)
        for chosen in itertools.combinations(logs, count)
    )


def _matches(log_number: float, log_factor: float, with_prefixes: bool) -> bool:
    prefixes = [math.copysign(1, log_factor) * math.log(prefix) for prefix in _PREFIXES if with_prefixes]
    merged = [*map(math.log, _MULTIPLES), *prefixes]
    return any(abs(log_number - log_factor - other) < _TOLERANCE for other in merged)

"""A unit as a vector of exponents, so that equations between units are linear."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from analysis.errors import InputError, Place
from analysis.model.expression import NAME, parse
from analysis.unit_labels import spelling
from analysis.units import in_base_units

# Beside the base dimensions, such as "[length]", a unit has these components.
TIME_SCALE = "time scale"  # ln of the size in SI of its units of time: ln(1/60) for mm/min
OTHER_SCALE = "other scale"  # ln of the size in SI of the rest: ln(0.001) for mm/min
TIME_POWER = "time power"  # the power of time as it is written: -1 for m/s and for W, but 0 for J
UNKNOWN = "?"  # begins a component that stands for a unit which is yet to be inferred

_ROUNDING = 1e-9
_POWER = {"[mass]": 1, "[length]": 2, "[time]": -3}


@dataclass(frozen=True)
class Unit:
    """`sources` names the quantities from whose declared units this one follows."""

    components: Mapping[str, float] = field(default_factory=dict)
    sources: frozenset[str] = frozenset()

    @classmethod
    def unknown(cls, name: str) -> Unit:
        return cls({UNKNOWN + name: 1.0})

    def __getitem__(self, key: str) -> float:
        return self.components.get(key, 0.0)

    def __mul__(self, other: Unit) -> Unit:
        sums = {key: self[key] + other[key] for key in (*self.components, *other.components)}
        kept = {key: value for key, value in sums.items() if abs(value) > _ROUNDING}
        return Unit(kept, self.sources | other.sources)

    def __pow__(self, power: float) -> Unit:
        return Unit({key: value * power for key, value in self.components.items() if power}, self.sources)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def only(self, *keys: str) -> Unit:
        return Unit({key: value for key, value in self.components.items() if key in keys}, self.sources)

    @property
    def unknowns(self) -> list[str]:
        return [key for key in self.components if key.startswith(UNKNOWN)]

    @property
    def dimensions(self) -> set[str]:
        return {key for key in self.components if key.startswith("[")}

    @property
    def is_scaled(self) -> bool:
        """Whether its size differs from that of the SI unit."""
        return abs(self[TIME_SCALE] + self[OTHER_SCALE]) > _ROUNDING

    def factor_to(self, time: Unit) -> float:
        """What a value is multiplied by when each unit of time in this one is replaced by `time`."""
        return math.exp(self[TIME_SCALE] - self[TIME_POWER] * time[TIME_SCALE])


@functools.lru_cache(maxsize=1024)
def unit_of(label: str) -> Unit | None:
    """None if the label is no product of powers. A word that is no unit, as in "log/min", stays unknown."""
    text = re.sub(r"(?<=[\w)])\s+(?=[\w(])", "*", spelling(label))
    words = {word: sympy.Symbol(word, positive=True) for word in NAME.findall(text)}
    with contextlib.suppress(InputError, TypeError, AttributeError):
        unit = Unit()
        for base, power in parse(text, words, Place(), {}).as_powers_dict().items():
            word = _word(base.name) if base.is_Symbol else Unit({OTHER_SCALE: math.log(abs(base) or 1)})
            unit = unit * word ** float(power)
        return unit
    return None


def _word(word: str) -> Unit:
    known = in_base_units(word)
    if known is None:
        return Unit.unknown(word)
    size, dimensions = known
    if set(dimensions) == {"[time]"}:
        return Unit({**dimensions, TIME_SCALE: math.log(size), TIME_POWER: dimensions["[time]"]})
    seconds = 3600 if word.endswith("Wh") else 1
    scales = {TIME_SCALE: math.log(seconds), OTHER_SCALE: math.log(size / seconds)}
    return Unit({**dimensions, **scales, TIME_POWER: -1 if dimensions == _POWER else 0})

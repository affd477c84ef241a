"""What moving air does to a balance."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from analysis.amounts import Amount, seconds, width
from analysis.errors import InputError, Place
from analysis.files import Table
from analysis.formula import Formula
from analysis.units import quantity


class DraughtTable(Table):
    strength: Amount
    lift: Amount = 0.0
    sigma: Amount = 0.0
    lag: Amount = 0.0
    stable_below: Amount


@dataclass(frozen=True)
class Draught:
    """Its level a follows `strength` by da/dt = (strength − a)/lag, with times in seconds.

    The balance reads a·lift too little, with further white noise of standard deviation a·sigma. It calls
    the weight stable while |a|·(|lift| + sigma) is at most `stable_below`.
    """

    strength: Formula
    lift: float
    sigma: float
    lag: float
    stable_below: float

    @classmethod
    def from_table(
        cls, table: DraughtTable, unit: str | None, names: Collection[str], place: Place
    ) -> Draught:
        stable_below = width(table.stable_below, unit, place / "stable_below")
        if stable_below == 0:
            raise InputError(place / "stable_below", "The weight would never settle", "Give more than zero")
        return cls(
            strength=Formula(table.strength, names, place / "strength"),
            lift=quantity(table.lift, unit, place / "lift", difference=True),
            sigma=width(table.sigma, unit, place / "sigma"),
            lag=seconds(table.lag, place / "lag"),
            stable_below=stable_below,
        )

    def level_after(self, level: float, strength: float, span: float) -> float:
        return strength + (level - strength) * (math.exp(-span / self.lag) if self.lag else 0.0)

    def is_stable(self, level: float) -> bool:
        return abs(level) * (abs(self.lift) + self.sigma) <= self.stable_below

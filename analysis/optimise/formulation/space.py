"""The runs that the optimiser may choose from. All values are in the model's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.errors import Place
from analysis.experiment import Signal
from analysis.model import Model
from analysis.optimise.formulation.schema import Shape
from analysis.plan import SampleAction


class Span(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


class ChangeLimit(NamedTuple):
    """The largest change in each direction, both positive."""

    rise: float = math.inf
    fall: float = math.inf


@dataclass(frozen=True)
class DesignedInput:
    """Steps have a level in each period, and ramps one at each end of each period.

    `step` limits the change from one level to the next. `rate` limits a ramp's slope, and a step divided by
    the shorter of the periods beside it.
    """

    span: Span
    shape: Shape
    start: float | None = None
    step: ChangeLimit = ChangeLimit()  # noqa: RUF009
    rate: ChangeLimit = ChangeLimit()  # noqa: RUF009

    def level_count(self, periods: int) -> int:
        return {"constant": 1, "steps": periods, "ramps": periods + 1}[self.shape]


@dataclass(frozen=True)
class Sampling:
    """`count` designed times within `span`, or one `every` so often, or the times `at`.

    No sample falls after the end of the run. With an `action`, these are the times at which it begins, and
    it is over before the next one and before the end.
    """

    span: Span
    count: int = 0
    gap: float = 0.0
    every: float = 0.0
    at: tuple[float, ...] = ()
    action: SampleAction | None = None

    @property
    def time_needed(self) -> float:
        """How long one sample may take."""
        return self.action.longest if self.action else 0.0

    def latest(self, duration: float) -> float:
        """The last time at which a sample may begin."""
        return max(min(self.span.high, duration - self.time_needed), self.span.low)

    def given_times(self, duration: float) -> Array:
        if not self.every:
            return np.array(self.at)
        last = self.latest(duration)
        count = math.floor((last - self.span.low) / self.every + 1e-9) + 1
        return np.minimum(self.span.low + self.every * np.arange(count), last)


@dataclass(frozen=True)
class PathConstraint:
    """It holds while `expression` ≤ 0. One that is `static` can be judged without solving the model."""

    text: str
    expression: sympy.Expr
    static: bool


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """A checked [experiment]. A span of no width is a fixed value."""

    model: Model
    duration: Span
    periods: int
    free_periods: bool
    min_period: float
    inputs: Mapping[str, DesignedInput]
    profiles: Mapping[str, Signal]
    conditions: Mapping[str, Span]
    sampling: Sampling
    constraints: tuple[PathConstraint, ...]
    place: Place

"""One side of a profile likelihood: χ² as one unknown is moved away and all the others are refitted.

The height of a point is the square root of its rise in χ², which is nearly linear in the unknown. A low point
proves that its value fits. A high one proves nothing unless its refit converged, so only such a point can end
an interval.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.scaling import typical_changes
from analysis.estimate.likelihood.terms import GaussianPrior
from analysis.estimate.plateau import plateau_edges
from analysis.estimate.search.local_search import FAIR_FIT, FitTolerance, LocalSearchResult, minimise_locally
from analysis.estimate.search.trust_region import bounded_step
from analysis.estimate.search.valley import Valley
from analysis.quantiles import Z_95

_TOLERANCES = (FAIR_FIT.tolerance, 1e-8, 1e-10)
# In χ²: the solver's error at the optimum that calls for the next tolerance.
_SOLVER_ERROR = 1e-3
_DISTANCE = 1e-2
_TETHERED_EVALUATIONS = 12
_FREE_EVALUATIONS = 100
# A refit whose rise is within this share of the threshold may be the end, and is worth more.
_NEAR_END = 0.1
_END_EVALUATIONS = 500
# A typical change of a tethered unknown counts as so many sigmas.
_TETHER = 3.0
# The first step, in typical changes at most, and the most that a step grows or shrinks.
_FIRST_STEP = 0.25
_GROWTH = 2.0
_SHRINKING = 4.0
# A walk is stuck once its step is this share of its first step.
_STUCK = 1e-8
# The most that a step may climb, over what it aims at.
_LEAP = 1.5
# The steps that may fail in a valley too narrow to resolve.
_MOST_SETBACKS = 3
# In sigmas: a change of the residuals that χ² hardly shows, and one that gives a refit a slope to follow.
_NO_EFFECT = 1e-3
_SLIGHT_EFFECT = 0.3


class ProfilePoint(NamedTuple):
    """`rise` is χ² above that of the optimum."""

    unknowns: Array
    rise: float
    converged: bool = True

    @property
    def height(self) -> float:
        return math.sqrt(max(self.rise, 0.0))


class BoundedEnd(NamedTuple):
    """An end of the interval of `name` that is reached with `other` at a bound. Directions are ±1."""

    name: str
    direction: int
    other: str
    other_direction: int


@dataclass(frozen=True, eq=False)
class ProfileSide:
    """The unknown `index`, from the optimum in a `direction` of ±1, up to the height `limit`.

    `tangent` is how all unknowns move with it at first. From `edge` on, the interval counts as open.
    An unknown within its `nearness` of a bound is at that bound. `returns` holds, for each unknown that lies
    on a plateau, a value at which it begins to matter again.
    """

    likelihood: Likelihood
    optimum: Array
    index: int
    direction: int
    limit: float
    std_error: float
    tangent: Array
    unit: float
    edge: float
    nearness: Array
    returns: Mapping[int, float]

    @classmethod
    def all_of(
        cls,
        likelihood: Likelihood,
        optimum: Array,
        gauss_newton: GaussNewtonCovariance,
        limits: Mapping[int, float],
    ) -> list[ProfileSide]:
        """The lower and then the upper side of each unknown that has a limit."""
        guesses = likelihood.scale.scaled(likelihood.model.values())[likelihood.parameter_of]
        is_log = likelihood.scale.is_log[likelihood.parameter_of]
        units = gauss_newton.units
        nearness = thresholds.AT_BOUND * np.minimum(gauss_newton.std_errors, units)
        start = optimum
        returns = {}
        if len(flat := np.flatnonzero(gauss_newton.has_no_effect)):
            near = plateau_edges(likelihood, optimum, flat, _SLIGHT_EFFECT)
            returns = {int(index): float(near[index]) for index in flat if near[index] != optimum[index]}
            # Steps on a linear scale cannot come back through many decades, so they start further in.
            far = [index for index in returns if not is_log[index] and abs(near[index]) < abs(optimum[index])]
            start = plateau_edges(likelihood, optimum, far, _NO_EFFECT)
            units = np.where(start == optimum, units, np.abs(start))
            nearness[far] = thresholds.AT_BOUND * np.abs(near[far])
        sides = []
        for (index, limit), direction in itertools.product(limits.items(), (-1, 1)):
            error = float(gauss_newton.std_errors[index])
            tangent = (
                gauss_newton.covariance[index] / error**2 if 0 < error < np.inf else np.zeros(len(start))
            )
            unit = float(units[index])
            edge = (likelihood.high if direction > 0 else likelihood.low)[index]
            if np.isinf(edge):
                # An estimate may have drifted far out on a plateau, so the way back leads past the guess.
                reach = math.log(thresholds.OPEN_BEYOND) if is_log[index] else thresholds.OPEN_BEYOND * unit
                edge = direction * (max(direction * start[index], direction * guesses[index]) + reach)
            sides.append(
                cls(
                    likelihood,
                    start,
                    index,
                    direction,
                    limit,
                    error,
                    tangent,
                    unit,
                    float(edge),
                    nearness,
                    returns,
                )
            )
        return sides

    def distance(self, point: ProfilePoint) -> float:
        return float(self.direction * (point.unknowns[self.index] - self.optimum[self.index]))

    @property
    def room(self) -> float:
        return float(self.direction * (self.edge - self.optimum[self.index]))

    def bounds_met(self, end: ProfilePoint) -> list[BoundedEnd]:
        """The bounds that hold other unknowns at this end, and did not at the optimum."""
        likelihood = self.likelihood
        names = [likelihood.model.parameter_names[index] for index in likelihood.parameter_of]
        return [
            BoundedEnd(names[self.index], self.direction, names[index], direction)
            for direction, bounds in ((-1, likelihood.low), (1, likelihood.high))
            for index, bound in enumerate(bounds)
            if index != self.index
            and abs(end.unknowns[index] - bound) <= self.nearness[index] < abs(self.optimum[index] - bound)
        ]


class ProfileWalk:
    """Follows a side with at most so many `evaluations` of χ², until a `deadline` on `time.time`.

    `path` holds the points up to the limit, from the optimum outwards.
    """

    def __init__(self, side: ProfileSide, evaluations: float, deadline: float = math.inf) -> None:
        self.side = side
        self.path = [ProfilePoint(side.optimum, 0.0)]
        self.evaluations_left = evaluations
        self._deadline = deadline
        self._valley: Valley | None = None  # at the point from which the last refit set out
        self._has_lost_track = False
        self._tolerances = list(_TOLERANCES)
        self._least = side.likelihood.chi_square(side.optimum, _TOLERANCES[0])
        if not abs(self._least - side.likelihood.chi_square(side.optimum, _TOLERANCES[1])) < _SOLVER_ERROR:
            self._tighten()

    @property
    def can_go_on(self) -> bool:
        return self.evaluations_left > 0 and time.time() < self._deadline

    def refit(self, distance: float) -> ProfilePoint:
        """The profile so far from the optimum, continued from the path's last point.

        At first the others are tethered to their start, lest a poor start send them to another valley.
        Those that lay on a plateau also get a second start, from its edge.
        """
        side = self.side
        value = side.edge if distance >= side.room else side.optimum[side.index] + side.direction * distance
        start, units = self._start(value)
        tethered = side.likelihood.with_terms(GaussianPrior(np.diag(_TETHER / units), start))
        start = self._descend(tethered, start, _TETHERED_EVALUATIONS).unknowns
        end = self._descend(side.likelihood, start, _FREE_EVALUATIONS)
        if returns := {index: value for index, value in side.returns.items() if index != side.index}:
            start = end.unknowns.copy()
            start[list(returns)] = list(returns.values())
            other = self._descend(side.likelihood, start, _FREE_EVALUATIONS)
            end = other if other.chi_square < end.chi_square - _SOLVER_ERROR else end
        if not end.converged and abs((end.chi_square - self._least) / side.limit**2 - 1) < _NEAR_END:
            end = self._descend(side.likelihood, end.unknowns, _END_EVALUATIONS)
        return ProfilePoint(end.unknowns, end.chi_square - self._least, end.converged)

    def _start(self, value: float) -> tuple[Array, Array]:
        """Where the unknown has this value and the others make up for it, and their typical changes."""
        likelihood = self.side.likelihood
        tolerance = self._tolerances[0]
        last = self.path[-1].unknowns
        is_held = np.arange(likelihood.size) == self.side.index
        unmoved = np.where(is_held, value, last)
        self.evaluations_left -= 2
        evaluated = likelihood.evaluate(last, tolerance=tolerance)
        if evaluated is None:
            return unmoved, likelihood.units(last)
        units = typical_changes(likelihood, last, evaluated, tolerance)
        jacobian = np.vstack([evaluated[:, 1:] * units * ~is_held, _TETHER * np.eye(likelihood.size)])
        change = np.append(evaluated[:, 1:] @ (unmoved - last), np.zeros(likelihood.size))
        rooms = ((edge - last) / units for edge in (likelihood.low, likelihood.high))
        step = bounded_step(jacobian, change, thresholds.OPEN_BEYOND, *rooms)
        moved = np.clip(unmoved + step * units * ~is_held, likelihood.low, likelihood.high)
        self._valley = Valley.at(likelihood, last, evaluated, units * ~is_held)
        if valley := self._valley:
            self._has_lost_track |= not valley.is_resolved
            length = float(np.linalg.norm((moved - last) / units))
            moved, _ = valley.settle(self._evaluate, moved, length, evaluated[:, 1:] @ (moved - last))
        return min(moved, unmoved, key=lambda start: likelihood.chi_square(start, tolerance)), units

    def _evaluate(self, unknowns: Array) -> Array | None:
        self.evaluations_left -= 1
        return self.side.likelihood.evaluate(unknowns, tolerance=self._tolerances[0])

    def _descend(self, likelihood: Likelihood, start: Array, most: int) -> LocalSearchResult:
        precision = FitTolerance(self._tolerances[0], _DISTANCE, int(min(most, self.evaluations_left)))
        end = minimise_locally(
            likelihood, start, precision, hold=self.side.index, deadline=self._deadline, persistent=True
        )
        self.evaluations_left -= end.evaluations
        return end

    def find_end(self, steps: int, accuracy: float) -> float:
        """The unknown's value at the limit: infinite if the edge comes first, and NaN if neither was reached.

        It aims to get there in so many `steps`, and accepts a height within `accuracy` of the limit. A point
        that climbs much more than that may lie in another valley, so it only shortens the step. A valley too
        narrow to resolve may hide lower ground, so a path that has led through one has no finite end.
        """
        side = self.side
        gain = (side.limit if np.isfinite(side.limit) else Z_95) / steps
        first_step = min(gain * side.std_error, _FIRST_STEP * side.unit)
        step = max(first_step, side.distance(self.path[-1]))
        setbacks = 0
        while self.can_go_on and setbacks < _MOST_SETBACKS:
            last = self.path[-1]
            reached = side.distance(last)
            if side.room - reached <= _STUCK * first_step:
                return side.direction * np.inf
            step = min(step, side.room - reached)
            if step <= _STUCK * first_step:
                break
            point = self.refit(np.inf if step == side.room - reached else reached + step)
            climb = point.height - last.height
            is_near = climb <= _LEAP * gain
            is_at_limit = is_near and abs(point.height - side.limit) <= accuracy
            if is_at_limit and self._has_lost_track:
                break
            if is_at_limit and point.converged:
                self.path.append(point)
                return float(point.unknowns[side.index])
            if is_near and point.height < side.limit and side.distance(point) > reached:
                self.path.append(point)
                step *= min(min(gain, side.limit - point.height) / max(climb, 1e-9), _GROWTH)
            elif point.converged and climb > 0:
                step *= np.clip(min(gain, side.limit - last.height) / climb, 1 / _SHRINKING, 0.999)
            else:
                step /= _SHRINKING
                if self._valley is None:  # another tolerance would move a narrow valley from under the path
                    self._tighten()
                elif not self._valley.is_resolved:
                    setbacks += 1
        return math.nan

    def _tighten(self) -> None:
        if len(self._tolerances) > 1:
            least = self.side.likelihood.chi_square(self.side.optimum, self._tolerances[1])
            if np.isfinite(least):
                self._least = least
                del self._tolerances[0]

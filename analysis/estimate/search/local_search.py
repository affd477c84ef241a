"""Local least squares within the bounds: Levenberg–Marquardt, with corrections for curved valleys."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.scaling import typical_changes
from analysis.estimate.search.trust_region import ResidualCurvature, bounded_step
from analysis.estimate.search.valley import Valley
from analysis.solve.solution import DEFAULT_TOLERANCE

# A step's actual gain over its predicted gain: below the first the region shrinks, above the second it grows.
_POOR = 0.25
_GOOD = 0.75
# A bolder first step would often leap out of the valley in which a good guess lies.
_FIRST_RADIUS = 0.25
_SHORT_STEP = 0.01
_CORRECTIONS = 5
# Most searches have arrived by then, and need no estimate of curvature.
_PLAIN_STEPS = 8
# A search has arrived if this many accepted steps together gain next to nothing.
_PATIENCE = 10
# A step stops short of a bound, since many models cannot be solved on one.
_TOWARDS_BOUND = 0.995
# In typical changes: the room that counts as none, the last gap to a bound, and a radius that limits nothing.
_NO_ROOM = 1e-10
_NEAR_BOUND = 1e-4
_FAR = 1e3
# In sigmas: a logarithm lies on a plateau if a typical change in it moves the residuals by less.
_PLATEAU = 0.1
_RADII_OFF_PLATEAU = (0.25, 0.05, 0.01)


@dataclass(frozen=True)
class FitTolerance:
    """A search ends within `distance` standard errors of the optimum, or after `evaluations`."""

    tolerance: float
    distance: float
    evaluations: int


ROUGH_FIT = FitTolerance(1e-5, 1e-2, 50)
FAIR_FIT = FitTolerance(1e-6, 3e-3, 200)
FINE_FIT = FitTolerance(DEFAULT_TOLERANCE, 3e-5, 400)
EXACT_FIT = FitTolerance(DEFAULT_TOLERANCE, 2e-7, 4000)


class LocalSearchResult(NamedTuple):
    """It has not `converged` if it ran out of evaluations or time, or was stopped by solves that fail."""

    chi_square: float
    unknowns: Array
    converged: bool = True
    evaluations: int = 0


def minimise_locally(
    likelihood: Likelihood,
    start: Array,
    precision: FitTolerance = FINE_FIT,
    *,
    hold: int | None = None,
    deadline: float = math.inf,
    persistent: bool = False,
) -> LocalSearchResult:
    """The optimum downhill of `start`, with the unknown `hold` kept still. χ² is infinite on failure.

    After the `deadline`, on `time.time`, it takes no further step. A `persistent` search is for where a
    stall would be taken for a result. It spends solves beyond `precision.evaluations` on narrow valleys.
    """
    start = np.clip(start, likelihood.low, likelihood.high)
    with np.errstate(all="ignore"):
        evaluated = likelihood.evaluate(start, tolerance=precision.tolerance)
        if evaluated is None:
            return LocalSearchResult(np.inf, start, False, 1)
        descent = _PersistentDescent if persistent else _Descent
        return descent(likelihood, start, evaluated, precision, hold).run(deadline)


class _Point(NamedTuple):
    """`full` holds, out of all that was `evaluated`, the free unknowns' Jacobian and then the residuals.

    `jacobian` and `residuals` are the same, rotated into a few rows. That Jacobian, and the room to the
    bounds below and above, are in `units`.
    """

    unknowns: Array
    chi_square: float
    evaluated: Array
    full: Array
    residuals: Array
    jacobian: Array
    units: Array
    below: Array
    above: Array

    def step(self, radius: float, curvature: Array | None = None) -> tuple[Array, float]:
        """The best step within the radius, and the fall of χ² that it promises."""
        low, high = (
            np.where(room > _NO_ROOM, _TOWARDS_BOUND * room, 0.0) for room in (self.below, self.above)
        )
        jacobian = self.jacobian
        residuals = self.residuals
        if curvature is not None:
            jacobian = np.vstack([jacobian, curvature])
            residuals = np.append(residuals, np.zeros(len(curvature)))
        step = bounded_step(jacobian, residuals, radius, -low, high)
        change = jacobian @ step
        return step, -float(change @ (2 * residuals + change))


class _Descent:
    def __init__(
        self,
        likelihood: Likelihood,
        start: Array,
        evaluated: Array,
        precision: FitTolerance,
        hold: int | None,
    ) -> None:
        self._likelihood = likelihood
        self._precision = precision
        self._free = np.flatnonzero((np.arange(likelihood.size) != hold) & (likelihood.low < likelihood.high))
        self._low = likelihood.low[self._free]
        self._high = likelihood.high[self._free]
        self._is_log = likelihood.scale.is_log[likelihood.parameter_of[self._free]]
        self._first_units = typical_changes(likelihood, start, evaluated, precision.tolerance)[self._free]
        self._columns = np.append(1 + self._free, 0)
        self._evaluations = 1
        self._most_evaluations = precision.evaluations
        self._last_failure = -math.inf
        self._best = self._point(start, evaluated)

    def run(self, deadline: float) -> LocalSearchResult:
        converged = self._descend(deadline)
        if converged:
            self._settle_on_bounds()
        return LocalSearchResult(self._best.chi_square, self._best.unknowns, converged, self._evaluations)

    def _descend(self, deadline: float) -> bool:
        """Whether it arrived."""
        radius = _FIRST_RADIUS
        curvature = ResidualCurvature(len(self._free))
        history = [self._best.chi_square]
        while self._can_go_on() and time.time() < deadline:
            point = self._best
            negligible = self._negligible()
            step, promised = point.step(radius, curvature.rows(point.units))
            if promised <= 0 or (promised <= negligible and point.step(_FAR)[1] <= negligible):
                return True
            length = math.sqrt(step @ step)
            trial = self._corrected(self._moved(point, step), promised, length)
            ratio = (point.chi_square - trial.chi_square) / promised if trial else -np.inf
            if ratio < _POOR:
                radius = length / (2 if ratio > 0 else 4)
            elif ratio > _GOOD:
                radius = max(radius, 2 * length)
            if trial and ratio > 0:
                self._best = trial
                history.append(trial.chi_square)
                if len(history) > _PLAIN_STEPS and self._is_smooth(trial):
                    curvature.update((trial.unknowns - point.unknowns)[self._free], point.full, trial.full)
                if len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] <= negligible:
                    return not self._is_blocked(negligible)
            elif promised <= negligible / 10:
                return not self._is_blocked(negligible)
        return False

    def _can_go_on(self) -> bool:
        return self._evaluations < self._most_evaluations

    def _is_smooth(self, point: _Point) -> bool:
        """Whether the change in the Jacobian over a step tells the curvature."""
        return True

    def _negligible(self) -> float:
        variance = self._best.chi_square / self._likelihood.residual_count
        return self._precision.distance**2 * variance + self._likelihood.rounding

    def _is_blocked(self, negligible: float) -> bool:
        """Whether solves that fail, and not an optimum, are what keeps the steps short."""
        has_failed = self._evaluations - self._last_failure <= 2 * _PATIENCE
        return has_failed and self._best.step(_SHORT_STEP)[1] > _PATIENCE * negligible

    def _corrected(self, trial: _Point | None, promised: float, length: float) -> _Point | None:
        """A straight step climbs the wall of a curved valley. Short steps from there lead back down."""
        least = self._best.chi_square
        # So damped, a correction leaves alone the weak directions, along which the valley runs.
        damping = 4 * math.sqrt(promised) / length * np.eye(len(self._free))
        radius = length / 2
        for _ in range(_CORRECTIONS):
            if trial is None or least - trial.chi_square > _POOR * promised:
                break
            step, gain = trial.step(radius, damping)
            if least - trial.chi_square + gain < promised / 2 and radius == length / 2:
                break
            corrected = self._moved(trial, step)
            if corrected and corrected.chi_square < trial.chi_square:
                trial = corrected
            else:
                radius = math.sqrt(step @ step) / 2
        return trial

    def _settle_on_bounds(self) -> None:
        """An unknown that presses on a bound ends exactly there, if the model allows it."""
        point = self._best
        is_falling = point.residuals @ point.jacobian > 0
        room = np.where(is_falling, point.below, point.above)
        is_pressing = (room > 0) & (room < _NEAR_BOUND)
        if is_pressing.any():
            settled = self._moved(point, np.where(is_falling, -2, 2) * np.where(is_pressing, room, 0.0))
            if settled and settled.chi_square <= point.chi_square * (1 + 1e-14):
                self._best = settled

    def _moved(self, point: _Point, step: Array) -> _Point | None:
        unknowns = self._stepped(point, step)
        evaluated = self._evaluate(unknowns)
        return None if evaluated is None else self._point(unknowns, evaluated)

    def _stepped(self, point: _Point, step: Array) -> Array:
        unknowns = point.unknowns.copy()
        unknowns[self._free] = np.clip(unknowns[self._free] + step * point.units, self._low, self._high)
        return unknowns

    def _evaluate(self, unknowns: Array) -> Array | None:
        self._evaluations += 1
        evaluated = self._likelihood.evaluate(unknowns, tolerance=self._precision.tolerance)
        if evaluated is None:
            self._last_failure = self._evaluations
        return evaluated

    def _point(self, unknowns: Array, evaluated: Array) -> _Point:
        """A unit follows its unknown through the decades, but not to zero, which the unknown may cross."""
        chi_square = float(evaluated[:, 0] @ evaluated[:, 0])
        full = evaluated[:, self._columns]
        rotated = np.asarray(np.linalg.qr(full, mode="r"))
        jacobian = rotated[:, :-1]
        values = unknowns[self._free]
        telling = np.sqrt((chi_square + 1e-100) / (jacobian * jacobian).sum(axis=0))
        sizes = np.maximum(
            np.minimum(np.abs(values), self._high - self._low), np.fmin(telling, self._first_units)
        )
        units = np.where(self._is_log, self._first_units, sizes)
        below = (values - self._low) / units
        above = (self._high - values) / units
        residuals = rotated[:, -1]
        return _Point(unknowns, chi_square, evaluated, full, residuals, jacobian * units, units, below, above)


class _PersistentDescent(_Descent):
    """It follows the floor of a narrow valley, and tries to leave a plateau before it calls it an optimum."""

    def _descend(self, deadline: float) -> bool:
        while super()._descend(deadline):
            if not self._leave_plateau():
                return self._is_resolved()
        return False

    def _can_go_on(self) -> bool:
        return super()._can_go_on() and self._is_resolved()

    def _is_resolved(self) -> bool:
        valley = self._valley(self._best)
        return valley is None or valley.is_resolved

    def _is_smooth(self, point: _Point) -> bool:
        return self._valley(point) is None

    def _valley(self, point: _Point) -> Valley | None:
        if len(self._free) < 2:
            return None
        units = np.zeros(len(point.unknowns))
        units[self._free] = point.units
        return Valley.at(self._likelihood, point.unknowns, point.evaluated, units)

    def _moved(self, point: _Point, step: Array) -> _Point | None:
        return self._on_floor(point, self._stepped(point, step), step, math.sqrt(step @ step))

    def _on_floor(self, point: _Point, moved: Array, step: Array, length: float) -> _Point | None:
        """`step` is the move as the Jacobian sees it. The way back to the floor counts as one evaluation."""
        valley = self._valley(point)
        if valley is None:
            evaluated = self._evaluate(moved)
        else:
            before = self._evaluations
            change = point.full[:, :-1] @ (step * point.units)
            moved, evaluated = valley.settle(self._evaluate, moved, length, change)
            self._most_evaluations += self._evaluations - before - 1
        return None if evaluated is None else self._point(moved, evaluated)

    def _leave_plateau(self) -> bool:
        """Whether it pays to raise a parameter that is too small to matter, and whose logarithm has no slope.

        Its effect is in proportion to its value, so this step is linear in the value.
        """
        point = self._best
        columns = point.full[:, :-1] * point.units
        if valley := self._valley(point):
            columns = columns - np.outer(valley.effect, valley.effect @ columns)
        effects = np.linalg.norm(columns, axis=0)
        is_flat = self._is_log & (effects > 0) & (effects < _PLATEAU)
        if not is_flat.any():
            return False
        stretch = np.where(is_flat, 1 / effects, 1.0)
        stretched = point._replace(
            jacobian=point.jacobian * stretch,
            below=np.where(is_flat, 0.0, point.below),
            above=np.where(is_flat, np.expm1(point.above * point.units) / point.units / stretch, point.above),
        )
        worthwhile = _PATIENCE * self._negligible()
        for radius in _RADII_OFF_PLATEAU:
            step, promised = stretched.step(radius)
            if promised <= worthwhile or not step[is_flat].any():
                break
            linear = step * stretch
            moved = self._stepped(
                point, np.where(is_flat, np.log1p(linear * point.units) / point.units, step)
            )
            trial = self._on_floor(point, moved, linear, math.sqrt(step @ step))
            if trial and trial.chi_square < point.chi_square - self._negligible():
                self._best = trial
                return True
        return False

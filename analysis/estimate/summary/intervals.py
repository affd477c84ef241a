"""95 % confidence intervals from the Gauss–Newton covariance, checked against the profile likelihood."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.profile import BoundedEnd, ProfilePoint, ProfileSide, ProfileWalk
from analysis.estimate.result import Estimate, LocalOptimum
from analysis.estimate.search.cost import cost_of_evaluation
from analysis.estimate.search.local_search import FAIR_FIT

# The work for all refits, in units of `cost_of`, and the evaluations that even the costliest model gets.
_BUDGET = 5e6
_LEAST_EVALUATIONS = 60
_STEPS_TO_LIMIT = 3
_ACCURACY = 0.005  # as a share of the critical value


@dataclass(frozen=True, eq=False)
class ConfidenceIntervals:
    """For each unknown of a problem, in the declared scale."""

    centre: Array
    std_errors: Array
    low: Array
    high: Array

    @classmethod
    def symmetric(cls, centre: Array, std_errors: Array, half_widths: Array) -> ConfidenceIntervals:
        return cls(centre, std_errors, centre - half_widths, centre + half_widths)

    def estimate(self, index: int, is_log: bool) -> Estimate:
        centre, error, low, high = (
            float(column[index]) for column in (self.centre, self.std_errors, self.low, self.high)
        )
        if not is_log:
            return Estimate(centre, error, low, high)
        with np.errstate(over="ignore"):
            value, least, most = np.exp([centre, low, high]).tolist()
        return Estimate(value, value * error, least if np.isfinite(low) else -np.inf, most)


@dataclass(frozen=True, eq=False)
class CheckedIntervals:
    """`unchecked` names the parameters with an end that could not be checked.

    `better` holds the best point that the check came upon, if it fits better than the estimate.
    `on_bounds` holds the ends that rest on another parameter's bound.
    """

    intervals: ConfidenceIntervals
    unchecked: tuple[str, ...] = ()
    better: tuple[LocalOptimum, ...] = ()
    on_bounds: tuple[BoundedEnd, ...] = ()


def opened(intervals: ConfidenceIntervals, likelihood: Likelihood, units: Array) -> ConfidenceIntervals:
    """Symmetric intervals, with those open that only an absurd extrapolation closes."""
    is_log = likelihood.scale.is_log[likelihood.parameter_of]
    reach = np.where(is_log, math.log(thresholds.OPEN_BEYOND), thresholds.OPEN_BEYOND * units)
    is_open = intervals.high - intervals.centre > reach
    low = np.where(is_open, -np.inf, intervals.low)
    high = np.where(is_open, np.inf, intervals.high)
    return dataclasses.replace(intervals, low=low, high=high)


def checked(
    wald: ConfidenceIntervals,
    likelihood: Likelihood,
    gauss_newton: GaussNewtonCovariance,
    critical_values: Array,
    deadline: float,
) -> CheckedIntervals:
    """The Wald intervals, with each end that the profile likelihood contradicts replaced by the profile's.

    Only the shared parameters are checked. No refit is made after the `deadline`, on `time.time`.
    """
    optimum = wald.centre
    # A parameter on a plateau has no Wald interval, but may have one end. The widest allowance serves for it.
    limits = np.where(gauss_newton.has_no_effect, critical_values.max(), critical_values)
    is_checked = (gauss_newton.has_no_effect | np.isfinite(wald.std_errors)) & np.isfinite(limits)
    indices = [
        index for index in range(len(likelihood.shared)) if is_checked[index] and wald.std_errors[index] > 0
    ]
    sides = ProfileSide.all_of(likelihood, optimum, gauss_newton, {index: limits[index] for index in indices})
    centre = likelihood.evaluate(optimum, with_jacobian=False, tolerance=FAIR_FIT.tolerance)
    ends = {-1: wald.low.copy(), 1: wald.high.copy()}
    doubtful = [
        side
        for side in sides
        if not _is_quadratic(side, ends[side.direction][side.index], gauss_newton, centre)
    ]
    doubtful.sort(key=lambda side: np.isinf(ends[side.direction][side.index]))
    if not doubtful:
        return CheckedIntervals(wald)
    left = max(
        _BUDGET / cost_of_evaluation(likelihood, likelihood.unpack(optimum).shared), _LEAST_EVALUATIONS
    )
    unchecked = []
    on_bounds = []
    points: list[ProfilePoint] = []
    for number, side in enumerate(doubtful):
        # Up to three times an even share, since most sides need far less.
        share = left * min(3 / (len(doubtful) - number), 1)
        walk = ProfileWalk(side, share, deadline)
        end, point = _checked_end(walk, ends[side.direction][side.index])
        if math.isfinite(end):
            on_bounds += side.bounds_met(point)
        elif math.isnan(end):
            known = (ends[side.direction][side.index], walk.path[-1].unknowns[side.index])
            end = max(known) if side.direction > 0 else min(known)
            if np.isfinite(end):  # an open end claims nothing
                unchecked.append(likelihood.model.parameter_names[likelihood.shared[side.index]])
        ends[side.direction][side.index] = end
        left -= share - walk.evaluations_left
        points += walk.path
    lowest = min(points, key=lambda point: point.rise)
    is_better = lowest.rise < -thresholds.CLEARLY_BETTER_CHI_SQUARE
    return CheckedIntervals(
        dataclasses.replace(wald, low=ends[-1], high=ends[1]),
        tuple(dict.fromkeys(unchecked)),
        (LocalOptimum.at(likelihood, lowest.unknowns, lowest.rise),) if is_better else (),
        tuple(on_bounds),
    )


def _distance(side: ProfileSide) -> float:
    """To the Wald end, or to a bound that comes first."""
    return min(side.limit * side.std_error, side.room)


def _agrees(side: ProfileSide, rise: float) -> bool:
    expected = _distance(side) / side.std_error
    return abs(math.sqrt(max(rise, 0.0)) - expected) <= thresholds.WALD_TOLERANCE * side.limit


def _is_quadratic(
    side: ProfileSide, end: float, gauss_newton: GaussNewtonCovariance, centre: Array | None
) -> bool:
    """Whether one solve on the straight line bears an end out, both as it is and after a linear refit.

    `centre` holds the residuals at the optimum to the same tolerance, so that the solver's error cancels.
    """
    likelihood = side.likelihood
    # A parameter on a plateau has no slope, so only a refit shows whether it could make up for the move.
    if centre is None or np.isinf(end) or gauss_newton.has_no_effect.any():
        return False
    moved = side.optimum + side.direction * _distance(side) * side.tangent
    moved = np.clip(moved, likelihood.low, likelihood.high)
    found = likelihood.evaluate(moved, with_jacobian=False, tolerance=FAIR_FIT.tolerance)
    if found is None:
        return False
    change = (found - centre)[:, 0]
    rise = float(change @ (2 * gauss_newton.residuals + change))
    gradient = change @ gauss_newton.jacobian
    gain = gradient @ gauss_newton.covariance @ gradient - (side.std_error * side.tangent @ gradient) ** 2
    return _agrees(side, rise) and _agrees(side, rise - float(gain))


def _checked_end(walk: ProfileWalk, end: float) -> tuple[float, ProfilePoint]:
    """The Wald `end` if one refit bears it out, or else the profile's, and the refit that shows it.

    The end is NaN if it was not found.
    """
    side = walk.side
    if np.isfinite(end) and _distance(side) > 0 and walk.can_go_on:
        point = walk.refit(_distance(side))
        if point.height < side.limit:
            walk.path.append(point)
        if point.converged and _agrees(side, point.rise):
            return end, point
    end = walk.find_end(_STEPS_TO_LIMIT, _ACCURACY * side.limit)
    return end, walk.path[-1]

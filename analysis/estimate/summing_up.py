"""A solved problem as a Fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import remarks
from analysis.estimate.auto import Diagnosis
from analysis.estimate.curvature import Curvature
from analysis.estimate.intervals import Intervals, stretched
from analysis.estimate.local import Optimum, refine
from analysis.estimate.noise_summary import noise_summary
from analysis.estimate.problem import Point, Problem
from analysis.estimate.result import Estimate, Fit, Method, Rival
from analysis.estimate.search import Found, divided
from analysis.estimate.textbook import degrees_of_freedom, t_quantile

_EQUALLY_GOOD = 3.84  # the 95 % point of χ² with one degree of freedom
# The averaging over noise models is itself only this precise.
_SAME_WIDTH = 1.02


@dataclass(frozen=True, eq=False)
class Solved:
    """`estimated` names the outputs whose sigma came from the residuals."""

    method: Method
    problem: Problem
    unknowns: Array
    estimated: Sequence[str]
    diagnosis: Diagnosis | None = None


def sum_up(solved: Solved, others: Sequence[Point], found: Found) -> Fit:
    problem, unknowns, model = solved.problem, solved.unknowns, solved.problem.model
    curvature, point = Curvature(problem, unknowns), problem.unpack(unknowns)
    dof = degrees_of_freedom(curvature, solved.estimated)
    widening = _widening(solved, curvature, t_quantile(dof))
    critical = widening * t_quantile(dof)
    errors = np.where(dof > 0, curvature.std_errors * widening, np.inf)
    intervals = Intervals.symmetric(unknowns, errors, errors * t_quantile(dof))
    rivals = _rivals(problem, unknowns, curvature, others, intervals)
    if solved.method == "auto":
        intervals = _taking_in(stretched(intervals, problem, curvature, critical), problem, rivals)
    to_shared, first_slots = problem.to_shared(), np.unique(problem.parameter_of, return_index=True)[1]
    covariance = to_shared @ (curvature.covariance * np.outer(widening, widening)) @ to_shared.T
    unseen = curvature.unseen @ to_shared.T
    result = Fit(
        model=model,
        method=solved.method,
        parameters=_shared_estimates(problem, intervals, covariance, t_quantile(dof)),
        per_run=_own_estimates(problem, intervals),
        noise=problem.noise,
        noise_summary=noise_summary(
            problem,
            solved.method,
            problem.scale.natural(point.shared),
            solved.diagnosis.chance_that_runs_differ if solved.diagnosis else 0.0,
        ),
        information=curvature.information(),
        seen_covariance=covariance,
        unseen=unseen[unseen.any(axis=1)],
        widening=widening[first_slots],
        critical=critical[first_slots],
        noise_dof=solved.diagnosis.noise_dof if solved.diagnosis else float(dof.min()),
        sse=_sse(problem, point),
        chi_square=float(curvature.residuals @ curvature.residuals),
        readings=problem.count,
        run_names=tuple(each.run.name for each in problem.readings),
        run_values=problem.scale.natural(point.of_runs),
        on_full_mesh=problem.full,
        searches=found.searches,
        agreeing=found.agreeing,
        rivals=tuple(rivals),
        warnings=(),
    )
    return dataclasses.replace(result, warnings=_warnings(result, solved, curvature, bool((dof == 0).any())))


def _widening(solved: Solved, curvature: Curvature, quantiles: Array) -> Array:
    """How much wider than under the likeliest noise model each unknown's interval has to be."""
    problem, widening = solved.problem, np.ones(solved.problem.size)
    if solved.diagnosis:
        count = len(problem.shared)
        plain = (curvature.std_errors * quantiles)[:count]
        ratios = solved.diagnosis.half_widths[problem.shared] / np.where(plain > 0, plain, np.inf)
        widening[:count] = np.where(ratios > _SAME_WIDTH, ratios, 1.0)
    return widening


def _shared_estimates(
    problem: Problem, intervals: Intervals, covariance: Array, quantiles: Array
) -> dict[str, Estimate]:
    estimates = {}
    for index, parameter in enumerate(problem.model.parameters):
        slots, is_log = np.flatnonzero(problem.parameter_of == index), parameter.scale == "log"
        if parameter.per_run:
            error = np.sqrt(covariance[index, index, None])
            error[np.isinf(intervals.std_errors[slots]).any()] = np.inf
            centre = intervals.centre[slots].mean(keepdims=True)
            mean = Intervals.symmetric(centre, error, error * quantiles[slots].max())
            estimates[parameter.name] = mean.estimate(0, is_log)
        else:
            estimates[parameter.name] = intervals.estimate(slots[0], is_log)
    return estimates


def _own_estimates(problem: Problem, intervals: Intervals) -> dict[str, dict[str, Estimate]]:
    if problem.size == len(problem.shared):
        return {}
    return {
        readings.run.name: {
            parameter.name: intervals.estimate(slot, parameter.scale == "log")
            for parameter, slot in zip(problem.model.parameters, slots, strict=True)
            if slot >= len(problem.shared)
        }
        for readings, slots in zip(problem.readings, problem.slots, strict=True)
    }


def _sse(problem: Problem, point: Point) -> float:
    """Unweighted, and with no credit for offsets or variation, so that `simulate` reproduces it."""
    plain = point.without_variation(problem.per_run)
    return float(sum(each.residuals @ each.residuals for each in problem.tangents(plain)))


def _rivals(
    problem: Problem, unknowns: Array, curvature: Curvature, others: Sequence[Point], intervals: Intervals
) -> list[Rival]:
    """Optima outside the intervals that the data cannot rule out. A flat valley is not a set of optima."""
    if curvature.is_unseen.any():
        return []
    kept = [Optimum(float(curvature.residuals @ curvature.residuals), unknowns)]
    for point in others:
        start = problem.pack(point)
        if ((start >= intervals.low) & (start <= intervals.high)).all():
            continue
        other = refine(problem, start)
        outside = ((other.unknowns < intervals.low) | (other.unknowns > intervals.high)).any()
        if (
            outside
            and other.converged
            and other.chi_square < kept[0].chi_square + _EQUALLY_GOOD
            and all(divided(problem, other, each) for each in kept)
        ):
            kept.append(other)
    return [_rival(problem, each, kept[0].chi_square) for each in kept[1:]]


def _rival(problem: Problem, optimum: Optimum, least: float) -> Rival:
    values = problem.scale.natural(problem.unpack(optimum.unknowns).shared).tolist()
    return Rival(dict(zip(problem.model.parameter_names, values, strict=True)), optimum.chi_square - least)


def _taking_in(intervals: Intervals, problem: Problem, rivals: Sequence[Rival]) -> Intervals:
    """Further runs can rule a rival out, so until then the intervals must hold it."""
    places = [
        problem.spread(problem.scale.scaled(problem.model.values(each.values)))
        for each in rivals
        if not each.is_mirror
    ]
    low, high = np.min([intervals.low, *places], axis=0), np.max([intervals.high, *places], axis=0)
    return dataclasses.replace(intervals, low=low, high=high)


def _warnings(result: Fit, solved: Solved, curvature: Curvature, no_dof: bool) -> tuple[str, ...]:
    problem, model = solved.problem, result.model
    tangents = problem.tangents(problem.unpack(solved.unknowns))
    warnings = [
        *remarks.unseen_directions(model, result.unseen, result.values),
        *remarks.at_bounds(problem, solved.unknowns, curvature.std_errors),
        *remarks.other_optima(result.rivals, widened=solved.method == "auto"),
        *remarks.strong_correlations(model.parameter_names, result.correlation),
    ]
    if no_dof:
        warnings.append(
            "There are too few readings to estimate the noise. Add readings, or give each output a sigma."
        )
    warnings += remarks.outliers(problem, tangents)
    if solved.method == "white":
        warnings += remarks.textbook_doubts(problem, curvature, tangents)
    return tuple(dict.fromkeys(warnings))

"""The global optimum, from independent scatter searches that are repeated until enough of them agree."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, Place, option
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import solver_for
from analysis.estimate.search.local_search import (
    EXACT_FIT,
    FAIR_FIT,
    FINE_FIT,
    FitTolerance,
    LocalSearchResult,
    minimise_locally,
)
from analysis.estimate.search.scatter_search import ScatterSearchPlan, scatter_search
from analysis.experiment import Run
from analysis.model import Model
from analysis.parallel import Progress, part_of, run_all
from analysis.solve import Solution

Effort = Literal["thorough", "quick"]

_REACHES = (10.0, 1000.0, 3.0, 100.0)
_ROUNDS = 4
_ENOUGH_AGREEMENT = 3
# Optima whose χ² differ by less than this many residual variances are equally good.
_SAME_FIT = 0.05
_CONTENDS = 10.0
_MOST_CONTENDERS = 6
# In units of `cost_of`, roughly microseconds.
COSTLY = 2e4
_VERY_COSTLY = 3e5
_STEP_OVERHEAD = 400.0
_STARTING_PROCESSES = 5e6


@dataclass(frozen=True)
class GlobalSearchResult:
    """`optima` holds the best and its contenders, best first."""

    optima: list[LocalSearchResult]
    searches: int
    agreeing: int
    warnings: tuple[str, ...]


def finest(likelihood: Likelihood) -> FitTolerance:
    """A formula has no integration error to hide the last digits."""
    return FINE_FIT if likelihood.model.states or likelihood.model.fields else EXACT_FIT


def search_globally(
    likelihood: Likelihood,
    start: Array | None,
    *,
    effort: Effort,
    time_limit: float | None,
    seed: int,
    executor: Executor | None,
    progress: Progress | None,
) -> GlobalSearchResult:
    """Descends from `start` (declared scale) and from the guess, besides the searches."""
    deadline = _deadline(time_limit)
    guess = likelihood.scale.scaled(likelihood.model.values())
    starts = [guess] if start is None else [start, guess]
    cost = _cost(
        likelihood.model,
        [stacked.run for stacked in likelihood.readings],
        likelihood.scale.natural(starts[0]),
    )
    direct = run_all(_descend, [(likelihood, likelihood.spread(values)) for values in starts], executor)
    plan, count = _plan(likelihood, cost, effort)
    ends: list[list[LocalSearchResult]] = []
    for number in range(_ROUNDS if effort == "thorough" and cost < COSTLY else 2):
        searches = [
            dataclasses.replace(plan, seed=(seed, index), reach=_REACHES[index % len(_REACHES)])
            for index in range(len(ends), len(ends) + count)
        ]
        stage = part_of(progress, 1 - 0.3**number, 1 - 0.3 ** (number + 1))
        ends += [
            _finish_best(likelihood, optima) for optima in run_all(scatter_search, searches, executor, stage)
        ]
        leaders = direct[:1] + [optima[0] for optima in ends if optima]
        best = min(optimum.chi_square for optimum in direct + leaders)
        agreeing = sum(
            optimum.chi_square <= best + _margin(likelihood, best, _SAME_FIT) < np.inf for optimum in leaders
        )
        if agreeing >= min(_ENOUGH_AGREEMENT, count + 1) or time.time() > deadline:
            break
    if not np.isfinite(best):
        raise _unsolvable(likelihood)
    optima = _contenders(likelihood, direct + [optimum for optima in ends for optimum in optima], guess)
    warnings = []
    if time.time() > deadline:
        warnings.append(
            f"The time limit of {time_limit:g} s ended the search, so a better optimum may exist, "
            "and the same seed may give another result."
        )
    elif effort == "thorough" and agreeing == 1:
        warnings.append(
            f"Only one of {len(ends) + 1} searches reached this optimum, so a better one may exist. "
            f"Try another {option('seed')}, closer bounds or better guesses."
        )
    return GlobalSearchResult(optima, len(ends) + 1, agreeing, tuple(warnings))


def _deadline(time_limit: float | None) -> float:
    """By the wall clock, which worker processes share."""
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit > 0:
        raise InputError(option("time_limit", time_limit), "This is not a number of seconds above zero")
    return time.time() + time_limit


def _plan(likelihood: Likelihood, cost: float, effort: Effort) -> tuple[ScatterSearchPlan, int]:
    """The size of one search, and the searches in a round."""
    if cost > _VERY_COSTLY:
        return ScatterSearchPlan(
            likelihood, (), 0, members=4, generations=0, descents=1
        ), 2 if effort == "thorough" else 1
    if effort == "quick":
        return ScatterSearchPlan(likelihood, (), 0, members=6, generations=0, descents=2), 1
    if cost > COSTLY:
        return ScatterSearchPlan(likelihood, (), 0, members=6, generations=1, descents=1), 2
    return ScatterSearchPlan(likelihood, (), 0, members=8, generations=3, descents=2), 4


def cost_of(solution: Solution, model: Model) -> float:
    """The work of a solve: counted, not timed, so that a seed gives one result on any machine."""
    weight = 1.0 if model.fields else 0.1
    return 50 + weight * solution.steps * solution.end.state.size + 0.1 * solution.sensitivities.size


def _cost(model: Model, runs: Sequence[Run], values: Array) -> float:
    solver = solver_for(model)
    solutions = (
        solver.solve(values, run.experiment, sensitivities=True, tolerance=FAIR_FIT.tolerance) for run in runs
    )
    return sum(cost_of(solution, model) for solution in solutions)


def is_worth_sharing(model: Model, runs: Sequence[Run], evaluations: int) -> bool:
    """Whether so many evaluations of all runs take longer than starting worker processes does."""
    return evaluations * (_cost(model, runs, model.values()) + _STEP_OVERHEAD) > _STARTING_PROCESSES


def _descend(work: tuple[Likelihood, Array]) -> LocalSearchResult:
    return _persist(*work, FAIR_FIT)


def _persist(likelihood: Likelihood, start: Array, precision: FitTolerance) -> LocalSearchResult:
    """Starts afresh while there is headway: the units of a far start do not suit the optimum."""
    optimum = minimise_locally(likelihood, start, precision)
    for _ in range(5 if finest(likelihood) is EXACT_FIT else 1):
        if optimum.converged:
            break
        optimum = minimise_locally(likelihood, optimum.unknowns, precision)
    return optimum


def _finish_best(likelihood: Likelihood, optima: list[LocalSearchResult]) -> list[LocalSearchResult]:
    return [_persist(likelihood, optima[0].unknowns, FAIR_FIT), *optima[1:]] if optima else []


def _margin(likelihood: Likelihood, chi_square: float, variances: float) -> float:
    """So many residual variances, with room for the error of a rough solve."""
    return (
        variances * chi_square / max(likelihood.reading_count - likelihood.size, 1) + 1e-4 * chi_square + 1e-6
    )


def _contenders(
    likelihood: Likelihood, optima: Sequence[LocalSearchResult], guess: Array
) -> list[LocalSearchResult]:
    """Distinct optima near the best. Of exact equals, such as swapped lags, the nearest the guess leads."""
    least = min(optimum.chi_square for optimum in optima)
    close = [
        optimum for optimum in optima if optimum.chi_square <= least + _margin(likelihood, least, _CONTENDS)
    ]
    equal = least + _margin(likelihood, least, _SAME_FIT)
    kept: list[LocalSearchResult] = []
    close.sort(
        key=lambda contender: (
            max(contender.chi_square, equal),
            _remoteness(likelihood, contender.unknowns, guess),
        )
    )
    for contender in close:
        if len(kept) < _MOST_CONTENDERS and all(
            separated_by_barrier(likelihood, contender, other) for other in kept
        ):
            kept.append(contender)
    leader = min(close, key=lambda contender: contender.chi_square)
    if all(contender is not leader for contender in kept):
        kept.append(leader)
    kept = [_persist(likelihood, contender.unknowns, finest(likelihood)) for contender in kept]
    least = min(contender.chi_square for contender in kept)
    return sorted(kept, key=lambda contender: max(contender.chi_square, least * (1 + 1e-7) + 1e-12))


def _remoteness(likelihood: Likelihood, unknowns: Array, guess: Array) -> float:
    """The sum of the squared logarithms of the ratios to the guesses. A change of sign counts as far."""
    centre = likelihood.spread(guess)
    knees = likelihood.units(centre) / 100
    ratios = np.arcsinh(unknowns / knees) - np.arcsinh(centre / knees)
    return float(
        (np.where(likelihood.scale.is_log[likelihood.parameter_of], unknowns - centre, ratios) ** 2).sum()
    )


def separated_by_barrier(likelihood: Likelihood, one: LocalSearchResult, other: LocalSearchResult) -> bool:
    """Whether a ridge stands between two optima."""
    higher = max(one.chi_square, other.chi_square)
    if np.abs((one.unknowns - other.unknowns) / likelihood.units(one.unknowns)).max() < 1e-3:
        return False
    ridge = likelihood.chi_square(0.55 * one.unknowns + 0.45 * other.unknowns, FAIR_FIT.tolerance)
    return ridge > higher + _margin(likelihood, higher, 1.0)


def _unsolvable(likelihood: Likelihood) -> InputError:
    model = likelihood.model
    solver = solver_for(likelihood.model)
    failures = (stacked.failure(solver, model.values()) for stacked in likelihood.readings)
    reasons = [f"At the guesses, {failure}" for failure in failures if failure]
    remedy = (
        reasons[0] if reasons else "Its outputs are astronomically far from the readings. Give better guesses"
    )
    return InputError(
        Place(model.source, "parameters"), "The model cannot be solved at any values that were tried", remedy
    )

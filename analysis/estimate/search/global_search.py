"""The global optimum, from independent scatter searches that are repeated until enough of them agree."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, Place, option
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import solver_for
from analysis.estimate.search.cost import COSTLY, cost_of_evaluation
from analysis.estimate.search.local_search import (
    EXACT_FIT,
    FAIR_FIT,
    FINE_FIT,
    FitTolerance,
    LocalSearchResult,
    minimise_locally,
)
from analysis.estimate.search.scatter_search import ScatterSearchPlan, scatter_search
from analysis.estimate.thresholds import INVISIBLE_CHI_SQUARE
from analysis.parallel import Progress, run_all

Effort = Literal["thorough", "quick"]

_REACHES = (10.0, 1000.0, 3.0, 100.0)
_SHARED_SEARCHES = 4
_NEAR_SEARCHES = 3
_POLISHES = 5
_ENOUGH_AGREEMENT = 3
# Optima whose χ² differ by less than this many residual variances are equally good.
_SAME_FIT = 0.05
_CONTENDS = 10.0
_MOST_CONTENDERS = 6
# In units of `cost_of`, roughly microseconds.
_VERY_COSTLY = 3e5


@dataclass(frozen=True)
class GlobalSearchResult:
    """`optima` holds the best and its contenders, best first. `deadline` is on `time.time`."""

    optima: list[LocalSearchResult]
    searches: int
    agreeing: int
    warnings: tuple[str, ...]
    deadline: float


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
    _check_time_limit(time_limit)
    guess = likelihood.scale.scaled(likelihood.model.values())
    starts = [guess] if start is None else [start, guess]
    cost = cost_of_evaluation(likelihood, starts[0])
    # By the wall clock, which workers share. It starts here, since the first solve compiles the model.
    deadline = time.time() + (time_limit or math.inf)
    descents = [(likelihood, likelihood.spread(values), deadline) for values in starts]
    found = run_all(_descend, descents, executor)
    leaders = found[:1]
    plan, most = _plan(likelihood, cost, effort)
    plans = [
        dataclasses.replace(
            plan, seed=(seed, index), reach=_REACHES[index % len(_REACHES)], deadline=deadline
        )
        for index in range(most)
    ]
    enough = _ENOUGH_AGREEMENT if effort == "thorough" else 2
    for number, optima in enumerate(_in_turn(plans, executor), 1):
        found += optima
        leaders += optima[:1]
        agreeing = _agreeing(likelihood, leaders, found)
        if progress:
            progress(1 - 0.7**number)
        if agreeing >= enough or time.time() > deadline:
            break
    if not any(np.isfinite(optimum.chi_square) for optimum in found):
        raise _out_of_time(time_limit) if time.time() > deadline else _unsolvable(likelihood)
    if effort == "thorough" and cost < COSTLY and agreeing < enough:
        found += _search_near_best(plans[0], found)
        agreeing = _agreeing(likelihood, leaders, found)
    optima = _contenders(likelihood, found, guess, deadline)
    searches = number + 1
    warnings = []
    if time.time() > deadline:
        warnings.append(
            f"The time limit of {time_limit:g} s ended the search, so a better optimum may exist, "
            "and the same seed may give another result."
        )
    elif effort == "thorough" and agreeing <= 1:
        warnings.append(
            f"Only one of {searches} searches reached this optimum, so a better one may exist. "
            f"Try another {option('seed')}, closer bounds or better guesses."
        )
    return GlobalSearchResult(optima, searches, max(agreeing, 1), tuple(warnings), deadline)


def _in_turn(
    plans: Sequence[ScatterSearchPlan], executor: Executor | None
) -> Iterator[list[LocalSearchResult]]:
    """Workers search ahead of need. What is not asked for is dropped, so they change no result."""
    together = _SHARED_SEARCHES if executor else 1
    for first in range(0, len(plans), together):
        yield from run_all(_search, plans[first : first + together], executor)


def _search(plan: ScatterSearchPlan) -> list[LocalSearchResult]:
    optima = scatter_search(plan)
    return [_descend((plan.likelihood, optima[0].unknowns, plan.deadline)), *optima[1:]] if optima else []


def _search_near_best(plan: ScatterSearchPlan, found: Sequence[LocalSearchResult]) -> list[LocalSearchResult]:
    """Where searches do not agree, the best of them often lies beside a better optimum."""
    best = min(found, key=lambda optimum: optimum.chi_square)
    near = dataclasses.replace(plan, generations=0, descents=plan.members)
    ends: list[LocalSearchResult] = []
    for number in range(_NEAR_SEARCHES):
        ends += _search(dataclasses.replace(near, seed=(*plan.seed, 1 + number), around=best.unknowns))
        best = min([best, *ends], key=lambda optimum: optimum.chi_square)
    return ends


def _polished(
    likelihood: Likelihood, optimum: LocalSearchResult, attempts: int, deadline: float
) -> LocalSearchResult:
    """To the finest precision. A descent that runs out of evaluations goes on while its gain shows."""
    for _ in range(attempts):
        before = optimum.chi_square
        optimum = minimise_locally(likelihood, optimum.unknowns, finest(likelihood), deadline=deadline)
        if optimum.converged or abs(before - optimum.chi_square) < INVISIBLE_CHI_SQUARE:
            break
    return optimum


def _descend(work: tuple[Likelihood, Array, float]) -> LocalSearchResult:
    likelihood, start, deadline = work
    return minimise_locally(likelihood, start, FAIR_FIT, deadline=deadline)


def _agreeing(
    likelihood: Likelihood, leaders: Sequence[LocalSearchResult], found: Sequence[LocalSearchResult]
) -> int:
    best = min(optimum.chi_square for optimum in found)
    return sum(
        leader.chi_square <= best + _margin(likelihood, best, _SAME_FIT) < np.inf for leader in leaders
    )


def _check_time_limit(time_limit: float | None) -> None:
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and time_limit > 0):
        raise InputError(option("time_limit", time_limit), "This is not a number of seconds above zero")


def _out_of_time(time_limit: float | None) -> InputError:
    return InputError(
        option("time_limit", time_limit),
        "The time was up before the model could be solved at any values",
        "Allow more time, or give better guesses",
    )


def _plan(likelihood: Likelihood, cost: float, effort: Effort) -> tuple[ScatterSearchPlan, int]:
    """The size of one search, and the most searches."""
    if cost > _VERY_COSTLY:
        plan = ScatterSearchPlan(likelihood, (), 0, members=4, generations=0, descents=1)
        return plan, 4 if effort == "thorough" else 2
    if effort == "quick":
        return ScatterSearchPlan(likelihood, (), 0, members=4, generations=0, descents=1), 2
    if cost > COSTLY:
        return ScatterSearchPlan(likelihood, (), 0, members=6, generations=1, descents=1), 4
    return ScatterSearchPlan(likelihood, (), 0, members=8, generations=3, descents=2), 16


def _margin(likelihood: Likelihood, chi_square: float, variances: float) -> float:
    """So many residual variances, with room for the error of a rough solve."""
    return (
        variances * chi_square / max(likelihood.reading_count - likelihood.size, 1) + 1e-4 * chi_square + 1e-6
    )


def _contenders(
    likelihood: Likelihood, optima: Sequence[LocalSearchResult], guess: Array, deadline: float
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
    kept = [
        _polished(likelihood, contender, _POLISHES if contender is leader else 1, deadline)
        if contender.chi_square <= equal
        else contender
        for contender in kept
    ]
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

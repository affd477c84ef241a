"""The global optimum, from independent scatter searches that are repeated until enough of them agree."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, Place
from analysis.estimate.local import EXACT, FAIR, FINE, Optimum, Precision, refine
from analysis.estimate.problem import Problem
from analysis.estimate.readings import solver_for
from analysis.estimate.scatter import Search, scatter_search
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
COSTLY, _VERY_COSTLY = 2e4, 3e5
_STEP_OVERHEAD, _STARTING_PROCESSES = 400.0, 5e6


@dataclass(frozen=True)
class Found:
    """`optima` holds the best and its contenders, best first."""

    optima: list[Optimum]
    searches: int
    agreeing: int


def finest(problem: Problem) -> Precision:
    """A formula has no integration error to hide the last digits."""
    return FINE if problem.model.states or problem.model.fields else EXACT


def search_globally(
    problem: Problem,
    start: Array | None,
    *,
    effort: Effort,
    seed: int,
    executor: Executor | None,
    progress: Progress | None,
) -> Found:
    """Descends from `start` (declared scale) and from the guess, besides the searches."""
    guess = problem.scale.scaled(problem.model.values())
    starts = [guess] if start is None else [start, guess]
    cost = _cost(problem.model, [each.run for each in problem.readings], problem.scale.natural(starts[0]))
    direct = run_all(_descend, [(problem, problem.spread(each)) for each in starts], executor)
    plan, count = _plan(problem, cost, effort)
    ends: list[list[Optimum]] = []
    for number in range(_ROUNDS if effort == "thorough" and cost < COSTLY else 2):
        searches = [
            dataclasses.replace(plan, seed=(seed, index), reach=_REACHES[index % len(_REACHES)])
            for index in range(len(ends), len(ends) + count)
        ]
        stage = part_of(progress, 1 - 0.3**number, 1 - 0.3 ** (number + 1))
        ends += [_finish_best(problem, each) for each in run_all(scatter_search, searches, executor, stage)]
        leaders = direct[:1] + [each[0] for each in ends if each]
        best = min(each.chi_square for each in direct + leaders)
        agreeing = sum(
            each.chi_square <= best + _margin(problem, best, _SAME_FIT) < np.inf for each in leaders
        )
        if agreeing >= min(_ENOUGH_AGREEMENT, count + 1):
            break
    if not np.isfinite(best):
        raise _unsolvable(problem)
    optima = _contenders(problem, direct + [optimum for each in ends for optimum in each], guess)
    return Found(optima, len(ends) + 1, agreeing)


def _plan(problem: Problem, cost: float, effort: Effort) -> tuple[Search, int]:
    """The size of one search, and the searches in a round."""
    if cost > _VERY_COSTLY:
        return Search(problem, (), 0, members=4, generations=0, descents=1), 2 if effort == "thorough" else 1
    if effort == "quick":
        return Search(problem, (), 0, members=6, generations=0, descents=2), 1
    if cost > COSTLY:
        return Search(problem, (), 0, members=6, generations=1, descents=1), 2
    return Search(problem, (), 0, members=8, generations=3, descents=2), 4


def cost_of(solution: Solution, model: Model) -> float:
    """The work of a solve: counted, not timed, so that a seed gives one result on any machine."""
    weight = 1.0 if model.fields else 0.1
    return 50 + weight * solution.steps * solution.end.state.size + 0.1 * solution.sensitivities.size


def _cost(model: Model, runs: Sequence[Run], values: Array) -> float:
    solver = solver_for(model)
    solutions = (
        solver.solve(values, run.experiment, sensitivities=True, tolerance=FAIR.tolerance) for run in runs
    )
    return sum(cost_of(each, model) for each in solutions)


def is_worth_sharing(model: Model, runs: Sequence[Run], evaluations: int) -> bool:
    """Whether so many evaluations of all runs take longer than starting worker processes does."""
    return evaluations * (_cost(model, runs, model.values()) + _STEP_OVERHEAD) > _STARTING_PROCESSES


def _descend(work: tuple[Problem, Array]) -> Optimum:
    return _persist(*work, FAIR)


def _persist(problem: Problem, start: Array, precision: Precision) -> Optimum:
    """Starts afresh while there is headway: the units of a far start do not suit the optimum."""
    optimum = refine(problem, start, precision)
    for _ in range(5 if finest(problem) is EXACT else 1):
        if optimum.converged:
            break
        optimum = refine(problem, optimum.unknowns, precision)
    return optimum


def _finish_best(problem: Problem, optima: list[Optimum]) -> list[Optimum]:
    return [_persist(problem, optima[0].unknowns, FAIR), *optima[1:]] if optima else []


def _margin(problem: Problem, chi_square: float, variances: float) -> float:
    """So many residual variances, with room for the error of a rough solve."""
    return variances * chi_square / max(problem.count - problem.size, 1) + 1e-4 * chi_square + 1e-6


def _contenders(problem: Problem, optima: Sequence[Optimum], guess: Array) -> list[Optimum]:
    """Distinct optima near the best. Of exact equals, such as swapped lags, the nearest the guess leads."""
    least = min(each.chi_square for each in optima)
    close = [each for each in optima if each.chi_square <= least + _margin(problem, least, _CONTENDS)]
    equal = least + _margin(problem, least, _SAME_FIT)
    kept: list[Optimum] = []
    close.sort(key=lambda each: (max(each.chi_square, equal), _remoteness(problem, each.unknowns, guess)))
    for each in close:
        if len(kept) < _MOST_CONTENDERS and all(divided(problem, each, other) for other in kept):
            kept.append(each)
    leader = min(close, key=lambda each: each.chi_square)
    if all(each is not leader for each in kept):
        kept.append(leader)
    kept = [_persist(problem, each.unknowns, finest(problem)) for each in kept]
    least = min(each.chi_square for each in kept)
    return sorted(kept, key=lambda each: max(each.chi_square, least * (1 + 1e-7) + 1e-12))


def _remoteness(problem: Problem, unknowns: Array, guess: Array) -> float:
    """The sum of the squared logarithms of the ratios to the guesses. A change of sign counts as far."""
    centre = problem.spread(guess)
    knees = problem.units(centre) / 100
    ratios = np.arcsinh(unknowns / knees) - np.arcsinh(centre / knees)
    return float((np.where(problem.scale.is_log[problem.parameter_of], unknowns - centre, ratios) ** 2).sum())


def divided(problem: Problem, one: Optimum, other: Optimum) -> bool:
    """Whether a ridge stands between two optima."""
    higher = max(one.chi_square, other.chi_square)
    if np.abs((one.unknowns - other.unknowns) / problem.units(one.unknowns)).max() < 1e-3:
        return False
    ridge = problem.chi_square(0.55 * one.unknowns + 0.45 * other.unknowns, FAIR.tolerance)
    return ridge > higher + _margin(problem, higher, 1.0)


def _unsolvable(problem: Problem) -> InputError:
    model, solver = problem.model, solver_for(problem.model)
    solutions = {
        each.run.name: solver.solve(model.values(), each.run.experiment, sensitivities=True)
        for each in problem.readings
    }
    reasons = [
        f"At the guesses, for run '{name}': {each.status.message}"
        for name, each in solutions.items()
        if not each.ok
    ]
    mend = (
        reasons[0] if reasons else "Its outputs are astronomically far from the readings. Give better guesses"
    )
    return InputError(
        Place(model.source, "parameters"), "The model cannot be solved at any values that were tried", mend
    )

"""The global search: chains of jumps and descents, of which the better half goes on after each round.

Every chain has its own random stream and a budget of work, so the result does not depend on the workers.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analysis.arrays import Array
from analysis.design.local import Candidate, descend
from analysis.design.moves import jumps, onto_constraints, random_designs
from analysis.design.objective import Objective
from analysis.design.problem import ROUGH, Problem
from analysis.parallel import part_of, run_all

_ITERATIONS, _TOLERANCE = 60, 1e-4
_SAME_LOSS = 1e-3


class Budget(NamedTuple):
    """The chains in each round, and the work of one chain in one round."""

    chains: tuple[int, ...]
    work: float


class _Chain(NamedTuple):
    problem: Problem
    seed: tuple[int, ...]
    work: float
    start: Candidate | None


def search(
    problem: Problem,
    budget: Budget,
    seed: int,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Candidate]:
    """The best design of each chain, best first."""
    found: list[Candidate] = []
    shares = np.cumsum([0, *budget.chains]) / sum(budget.chains)
    for number, count in enumerate(budget.chains):
        starts: Sequence[Candidate | None] = _distinct(found, count) if found else [None] * count
        chains = [
            _Chain(problem, (seed, number, index), budget.work, each) for index, each in enumerate(starts)
        ]
        results = run_all(
            _follow if found else _begin, chains, executor, part_of(progress, *shares[number : number + 2])
        )
        found = sorted(results + found, key=lambda each: each.merit)
        independent = not number and count > 2 and len(problem.scenarios) == 1
        if independent and found[-1].merit < found[0].merit + _SAME_LOSS:
            break
    return _distinct(found, len(found))


def _distinct(ranked: Sequence[Candidate], count: int) -> list[Candidate]:
    """The best of each basin, as told by the loss; again from the top if there are too few."""
    kept = [ranked[0]]
    for each in ranked[1:]:
        if each.merit > kept[-1].merit + _SAME_LOSS:
            kept.append(each)
    return [kept[index % len(kept)] for index in range(count)]


def _begin(chain: _Chain) -> Candidate:
    """A first chain meets one scenario only: that is cheaper, and makes the chains differ."""
    problem, own = chain.problem, [chain.seed[-1] % len(chain.problem.scenarios)]
    single = dataclasses.replace(
        problem, scenarios=problem.scenarios[own], background=problem.background[own]
    )
    point = _follow(chain._replace(problem=single)).point
    return descend(Objective(problem, ROUGH), point, 0, _TOLERANCE)


def _follow(chain: _Chain) -> Candidate:
    objective, rng = Objective(chain.problem, ROUGH), np.random.default_rng(chain.seed)
    size = objective.encoding.size
    best = chain.start
    if best is None:
        best = _descend_from_best(
            objective, random_designs(objective.encoding, 10 + 6 * size, rng), None, rng
        )
    elif len(chain.problem.scenarios) > 1:
        best = descend(objective, best.point, _ITERATIONS, _TOLERANCE)
    idle = 0
    while size and objective.work < chain.work and idle < 3 + 2 * size:
        found = _descend_from_best(
            objective, jumps(objective.encoding, best.point, 2 + 2 * size, rng), best, rng
        )
        idle = 0 if found.merit < best.merit - _SAME_LOSS else idle + 1
        best = min(best, found, key=lambda each: each.merit)
    return best


def _descend_from_best(
    objective: Objective, points: Array, rival: Candidate | None, rng: Generator
) -> Candidate:
    points = onto_constraints(objective.encoding, objective.watch, points, rng)
    scores = objective(points)
    merits = scores.loss + 3 * scores.violation
    if rival is not None:  # a jump that changed nothing would only lead back
        merits[abs(scores.loss - rival.loss) < 10 * _SAME_LOSS] += 1.0
    return descend(objective, points[merits.argmin()], _ITERATIONS, _TOLERANCE)

"""The global search: climbs from many random designs, then rounds that press on from the best few.

A climb alternates descents with moves between basins. It matters that poor optima are given their moves too:
the best design is often one move from a poor one, and several from the runner-up. Every task has its own
random stream and a budget of work, so the result does not depend on the workers.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.design.local import Candidate, descend
from analysis.design.moves import most_promising, moves_for, onto_constraints, random_designs
from analysis.design.objective import Allowance, Objective
from analysis.design.problem import ROUGH, Problem
from analysis.parallel import Progress, part_of, run_all

_SAME_LOSS = 1e-3
_SCREENING_TASKS = 2


class Budget(NamedTuple):
    """The tasks in each round, the allowance of each, and the most climbs in a task of the first round."""

    tasks: tuple[int, ...]
    allowance: Allowance
    climbs: int


class _Pace(NamedTuple):
    """The length of a descent, the gain that is worth another move, and the fruitless turns through the moves
    that end a climb."""

    iterations: int
    tolerance: float
    gain: float
    patience: int


_EXPLORING = _Pace(15, 3e-3, 0.05, 1)
_PRESSING = _Pace(40, 1e-4, _SAME_LOSS, 2)


class _Task(NamedTuple):
    problem: Problem
    budget: Budget
    seed: tuple[int, ...]
    start: Array | None


def search(
    problem: Problem,
    budget: Budget,
    seed: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Candidate]:
    """The best design of each basin that was met, best first."""
    found: list[Candidate] = []
    shares = np.cumsum([0, *budget.tasks]) / sum(budget.tasks)
    for number, count in enumerate(budget.tasks):
        starts = [found[index % len(found)].point if found else None for index in range(count)]
        tasks = [_Task(problem, budget, (seed, number, index), each) for index, each in enumerate(starts)]
        results = run_all(
            _press if found else _explore, tasks, executor, part_of(progress, *shares[number : number + 2])
        )
        found = _distinct([*found, *(each for result in results for each in result)])
    return found


def _distinct(candidates: Sequence[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for each in sorted(candidates, key=lambda each: each.merit):
        if not kept or each.merit > kept[-1].merit + _SAME_LOSS:
            kept.append(each)
    return kept


def _explore(task: _Task) -> list[Candidate]:
    """Each task climbs in one scenario only: that is cheaper, and makes the climbs differ."""
    problem, own = task.problem, [task.seed[-1] % len(task.problem.scenarios)]
    single = dataclasses.replace(
        problem, scenarios=problem.scenarios[own], background=problem.background[own]
    )
    climber, points = _Climber(single, task, _EXPLORING), list[Array]()
    objective, encoding = climber.objective, climber.objective.encoding
    while not points or (len(points) < task.budget.climbs and not objective.spent):
        # Among many profiles the best at the outset nearly always lies in the widest basin, so few climbs
        # start that way.
        screened = encoding.space.periods == 1 or (not points and task.seed[-1] < _SCREENING_TASKS)
        count = 4 + 2 * encoding.size if screened else 1
        starts = onto_constraints(objective, random_designs(encoding, count, climber.rng), climber.rng)
        points.append(climber.climb(starts).point)
    whole = Objective(problem, ROUGH)
    return [descend(whole, point, 0, 0.0) for point in points]


def _press(task: _Task) -> list[Candidate]:
    assert task.start is not None
    return [_Climber(task.problem, task, _PRESSING).climb(task.start[None])]


class _Climber:
    def __init__(self, problem: Problem, task: _Task, pace: _Pace) -> None:
        self.objective, self.rng = (
            Objective(problem, ROUGH, task.budget.allowance),
            np.random.default_rng(task.seed),
        )
        self._moves = moves_for(self.objective.encoding, all_kinds=pace is _PRESSING)
        self._pace = pace

    def climb(self, starts: Array) -> Candidate:
        """From the most promising start, until no move helps or the work is spent."""
        best, failures = self._descend(starts, np.inf), 0
        while failures < self._pace.patience * len(self._moves) and not self.objective.spent:
            move = self._moves[failures % len(self._moves)]
            moved = onto_constraints(self.objective, move(self.objective, best.point, self.rng), self.rng)
            found = self._descend(moved, best.loss)
            failures = 0 if found.merit < best.merit - self._pace.gain else failures + 1
            best = min(best, found, key=lambda each: each.merit)
        return best

    def _descend(self, points: Array, unlike: float) -> Candidate:
        if len(points) > 1:
            points = points[[most_promising(self.objective, points, unlike)]]
        return descend(self.objective, points[0], self._pace.iterations, self._pace.tolerance)

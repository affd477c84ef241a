"""The global search: monotonic basin hopping from random points, then rounds that intensify the best few.

Basin hopping alternates local descents with moves between basins; the monotonic kind accepts only a better
optimum. It matters that poor optima are given their moves too: the best point is often one move from a poor
one, and several from the runner-up. Every task has its own random stream and a budget of work, so the result
does not depend on the workers.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.optimise.evaluation.evaluator import BatchEvaluator, EvaluationBudget
from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.formulation.problem import LOW_FIDELITY, ControlProblem
from analysis.optimise.formulation.random_points import random_points
from analysis.optimise.search.local_search import Candidate, descend
from analysis.optimise.search.moves import most_promising, moves_for, onto_constraints
from analysis.parallel import Progress, part_of, run_all

# Optima this close count as one: 0.1 % of a logarithmic loss, and ten times the search's solver tolerance.
_SAME_LOSS = 1e-3
# The tasks whose first start is the best of many random profiles. That one nearly always lies in the widest
# basin, and with every start screened, one seed in ten missed the best run of the dryer example. The value
# was tuned on that example, which is also the speed benchmark.
_SCREENING_TASKS = 2


class SearchSchedule(NamedTuple):
    """The tasks in each round, the budget of each, and the most starts in a task of the first round."""

    tasks: tuple[int, ...]
    budget: EvaluationBudget
    starts: int


class _HoppingRule(NamedTuple):
    """The iterations and tolerance of a descent, the fall in loss that counts as progress, the fruitless
    turns through the moves that end the hopping, and whether the less likely moves are tried too."""

    iterations: int
    tolerance: float
    progress: float
    patience: int
    all_moves: bool


# Judgements, tried on the examples. Exploration need only rank basins, so it stops at gains under 5 %.
_EXPLORATION = _HoppingRule(iterations=15, tolerance=3e-3, progress=0.05, patience=1, all_moves=False)
_INTENSIFICATION = _HoppingRule(
    iterations=40, tolerance=1e-4, progress=_SAME_LOSS, patience=2, all_moves=True
)


class _HoppingTask(NamedTuple):
    """`position` is its place in its round, and `start` is None in the first round."""

    problem: ControlProblem
    objective: Objective
    schedule: SearchSchedule
    seed: tuple[int, ...]
    position: int
    start: Array | None


def global_search(
    problem: ControlProblem,
    objective: Objective,
    schedule: SearchSchedule,
    seed: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Candidate]:
    """The best point of each basin that was met, best first."""
    found: list[Candidate] = []
    shares = np.cumsum([0, *schedule.tasks]) / sum(schedule.tasks)
    for number, count in enumerate(schedule.tasks):
        starts = [found[position % len(found)].point if found else None for position in range(count)]
        tasks = [
            _HoppingTask(problem, objective, schedule, (seed, number, position), position, start)
            for position, start in enumerate(starts)
        ]
        round_progress = part_of(progress, shares[number], shares[number + 1])
        results = run_all(_intensify if found else _explore, tasks, executor, round_progress)
        found = _distinct([*found, *(candidate for result in results for candidate in result)])
    return found


def _distinct(candidates: Sequence[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.merit):
        if not kept or candidate.merit > kept[-1].merit + _SAME_LOSS:
            kept.append(candidate)
    return kept


def _explore(task: _HoppingTask) -> list[Candidate]:
    search = BasinHopping(task, task.objective.for_exploration(task.position), _EXPLORATION)
    evaluator = search.evaluator
    parameterisation = evaluator.parameterisation
    optima: list[Array] = []
    while not optima or (len(optima) < task.schedule.starts and not evaluator.spent):
        screened = parameterisation.space.periods == 1 or (not optima and task.position < _SCREENING_TASKS)
        count = 4 + 2 * parameterisation.size if screened else 1  # about the cost of two gradients
        starts = onto_constraints(evaluator, random_points(parameterisation, count, search.rng), search.rng)
        optima.append(search.minimise(starts).point)
    judge = BatchEvaluator(task.problem, task.objective, LOW_FIDELITY)
    return [descend(judge, point, iterations=0, tolerance=0.0) for point in optima]


def _intensify(task: _HoppingTask) -> list[Candidate]:
    assert task.start is not None
    return [BasinHopping(task, task.objective, _INTENSIFICATION).minimise(task.start[None])]


class BasinHopping:
    def __init__(self, task: _HoppingTask, objective: Objective, rule: _HoppingRule) -> None:
        self.evaluator = BatchEvaluator(task.problem, objective, LOW_FIDELITY, task.schedule.budget)
        self.rng = np.random.default_rng(task.seed)
        self._moves = moves_for(self.evaluator.parameterisation, all_kinds=rule.all_moves)
        self._rule = rule

    def minimise(self, starts: Array) -> Candidate:
        """From the most promising start, until no move helps or the budget is spent."""
        best = self._descend(starts, np.inf)
        failures = 0
        while failures < self._rule.patience * len(self._moves) and not self.evaluator.spent:
            move = self._moves[failures % len(self._moves)]
            moved = onto_constraints(self.evaluator, move(self.evaluator, best.point, self.rng), self.rng)
            found = self._descend(moved, best.loss)
            failures = 0 if found.merit < best.merit - self._rule.progress else failures + 1
            best = min(best, found, key=lambda candidate: candidate.merit)
        return best

    def _descend(self, points: Array, unlike: float) -> Candidate:
        if len(points) > 1:
            points = points[[most_promising(self.evaluator, points, unlike)]]
        return descend(self.evaluator, points[0], self._rule.iterations, self._rule.tolerance)

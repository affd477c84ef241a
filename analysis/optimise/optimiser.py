"""The one optimiser: search globally, polish the best, and return a plan that passes a separate check."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from typing import NamedTuple

from analysis.optimise.evaluation.evaluator import EvaluationBudget
from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.problem import HIGH_FIDELITY, LOW_FIDELITY, ControlProblem, Fidelity
from analysis.optimise.search.basin_hopping import SearchSchedule, global_search
from analysis.optimise.search.infeasibility import explain_failure
from analysis.optimise.search.polish import polish
from analysis.parallel import Progress, run_all
from analysis.plan import Plan

_MOST_POLISHED = 6  # bounds the wait for a refusal; the candidates come best first


class OptimiserEffort(NamedTuple):
    """The search's schedule, how many candidates are polished at once, and how finely and long."""

    schedule: SearchSchedule
    polished: int
    polish_fidelity: Fidelity
    polish_budget: EvaluationBudget


# These sizes trade time against the chance of missing the best basin. They follow from no theory, and were
# chosen with the examples in view, so the success rates and times measured on those examples are in-sample.
THOROUGH_SEARCH = OptimiserEffort(
    SearchSchedule(tasks=(12, 4, 2), budget=EvaluationBudget(8000, 50), starts=4),
    polished=2,
    polish_fidelity=HIGH_FIDELITY,
    polish_budget=EvaluationBudget(8000, 30),
)
QUICK_SEARCH = OptimiserEffort(
    SearchSchedule(tasks=(2, 1), budget=EvaluationBudget(2500, 20), starts=2),
    polished=1,
    polish_fidelity=LOW_FIDELITY,
    polish_budget=EvaluationBudget(700, 5),
)


def optimise(
    problem: ControlProblem,
    objective: Objective,
    *,
    effort: OptimiserEffort = THOROUGH_SEARCH,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The plan with the least loss that was found to keep every limit and constraint.

    Args:
        problem: From `control_problem`.
        objective: What is minimised.
        effort: How long to search.
        seed: One seed gives one plan, with any executor.
        executor: Runs the tasks of a round side by side. Without it they run here.
        progress: Is given the share of the search that is done.

    Raises:
        InputError: No plan was found. It names the constraints at fault.
    """
    candidates = global_search(problem, objective, effort.schedule, seed, executor, progress)
    finish = functools.partial(polish, problem, objective, effort.polish_fidelity, effort.polish_budget)
    for first in range(0, min(len(candidates), _MOST_POLISHED), effort.polished):
        results = run_all(finish, candidates[first : first + effort.polished], executor)
        passed = [result for result in results if result]
        if passed:
            best = min(passed, key=lambda candidate: candidate.loss)
            return Parameterisation(problem.space).plan(best.point)
    raise explain_failure(problem, objective, candidates[0], seed)

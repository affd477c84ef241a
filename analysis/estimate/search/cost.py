"""The work of a solve: counted, not timed, so that a seed gives one result on any machine."""

from __future__ import annotations

from collections.abc import Sequence

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import solver_for
from analysis.estimate.search.local_search import FAIR_FIT
from analysis.experiment import Run
from analysis.model import Model
from analysis.solve import Solution

COSTLY = 2e4
_STEP_OVERHEAD = 400.0
_STARTING_PROCESSES = 5e6


def cost_of(solution: Solution, model: Model) -> float:
    """Roughly in microseconds."""
    weight = 1.0 if model.fields else 0.1
    return 50 + weight * solution.steps * solution.end.state.size + 0.1 * solution.sensitivities.size


def cost_of_evaluation(likelihood: Likelihood, shared: Array) -> float:
    """Of one step of a local search, at these parameters in the declared scale."""
    runs = [stacked.run for stacked in likelihood.readings]
    return _cost(likelihood.model, runs, likelihood.scale.natural(shared))


def is_worth_sharing(model: Model, runs: Sequence[Run], evaluations: int) -> bool:
    """Whether so many evaluations of all runs take longer than starting worker processes does."""
    return evaluations * _cost(model, runs, model.values()) > _STARTING_PROCESSES


def _cost(model: Model, runs: Sequence[Run], values: Array) -> float:
    solver = solver_for(model)
    solutions = (
        solver.solve(values, run.experiment, sensitivities=True, tolerance=FAIR_FIT.tolerance) for run in runs
    )
    return _STEP_OVERHEAD + sum(cost_of(solution, model) for solution in solutions)

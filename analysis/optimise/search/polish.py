"""From a rough optimum of the search to one that is converged, and checked against every limit."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.optimise.evaluation.evaluator import FAILED, BatchEvaluator, EvaluationBudget
from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.evaluation.verify import delivered_violations, violated_limits
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.problem import ControlProblem, Fidelity
from analysis.optimise.search.local_search import SLIGHT_VIOLATION, Candidate, descend, nearest_feasible

# Caps, not tuned values. A candidate that still fails the check after so many back-offs yields to the next.
_ITERATIONS = 60
_BACK_OFFS = 8


def polish(
    problem: ControlProblem,
    objective: Objective,
    fidelity: Fidelity,
    budget: EvaluationBudget,
    start: Candidate,
) -> Candidate | None:
    """None if no point near `start` passes the check.

    The optimiser sees constraints on a coarse grid of times. Where the check's fine grid finds one broken, it
    is backed off there, and the point is moved again.
    """
    evaluator = BatchEvaluator(problem, objective, fidelity, budget)
    parameterisation = evaluator.parameterisation
    point = _pin_to_last_sample(parameterisation, start.point) if objective.ends_on_sample else start.point
    point = descend(evaluator, point, _ITERATIONS, 0.01 * fidelity.tolerance).point
    for _ in range(_BACK_OFFS):
        point = nearest_feasible(evaluator, point)
        # Levels within rounding of a limit are put on it.
        point = np.where(abs(point - 0.5) > 0.5 - 1e-12, point.round(), point)
        point = parameterisation.repair(point[None])[0]
        plan = parameterisation.plan(point)
        scores = evaluator(point[None])
        if scores.loss[0] >= FAILED or violated_limits(problem.space, plan):
            return None
        violations = delivered_violations(problem, plan, problem.parameters)
        if not violations:
            return Candidate(point, float(scores.loss[0]), 0.0)
        undefined = any(np.isinf(violation.values).any() for violation in violations)
        if undefined or scores.violation[0] > SLIGHT_VIOLATION:
            return None
        for violation in violations:
            evaluator.constraint_grid.back_off(parameterisation.decode(point[None]), *violation)
    return None


def _pin_to_last_sample(parameterisation: Parameterisation, point: Array) -> Array:
    """Fix a free duration at the end of the last regular sample, for the rest of the polish."""
    space = parameterisation.space
    if not (space.sampling.every and space.duration.width):
        return point
    latest = parameterisation.plan(point).duration - space.sampling.time_needed
    times = space.sampling.given_times(space.duration.high)
    last = times[times.searchsorted(latest + 0.01 * space.sampling.every, side="right") - 1]
    share = max(last + space.sampling.time_needed - space.duration.low, 0.0) / space.duration.width
    parameterisation.low[parameterisation.duration] = share
    parameterisation.high[parameterisation.duration] = share
    return parameterisation.repair(point[None])[0]

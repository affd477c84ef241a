"""Why no plan was found: the constraints that nothing satisfies alone, or those that exclude each other."""

from __future__ import annotations

import dataclasses

import numpy as np

from analysis.errors import InputError, command
from analysis.optimise.evaluation.evaluator import FAILED, BatchEvaluator
from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.formulation.problem import LOW_FIDELITY, ControlProblem
from analysis.optimise.formulation.random_points import random_points
from analysis.optimise.search.local_search import Candidate, nearest_feasible

# A small search, chosen by judgement. A miss blames the wrong constraints, but changes no plan.
_RANDOM_POINTS = 200
_DESCENTS = 3
_SATISFIED = 1e-6  # in units of a constraint's scale


def explain_failure(
    problem: ControlProblem, objective: Objective, nearest: Candidate, seed: int
) -> InputError:
    """A conflict is narrowed by a deletion filter: a constraint goes if the rest still cannot be met."""
    space = problem.space
    if nearest.loss >= FAILED or not space.constraints:
        return InputError(
            space.place,
            "The model could not be solved for any run within these limits",
            f"Check the parameters' guesses and the limits, and try {command('simulate')}",
        )
    everything = range(len(space.constraints))
    at_fault = [index for index in everything if not _satisfiable(problem, objective, [index], seed)]
    together = ""
    if not at_fault:
        at_fault = list(everything)
        for index in everything:
            rest = [other for other in at_fault if other != index]
            if rest and not _satisfiable(problem, objective, rest, seed):
                at_fault = rest
        together = " together" if len(at_fault) > 1 else ""
    named = " and ".join(f"'{space.constraints[index].text}'" for index in at_fault)
    return InputError(
        space.place / "constraints",
        f"No run within the limits was found that satisfies {named}{together}",
        "Relax a constraint or widen the limits. Constraints hold at all times, t = 0 included",
    )


def _satisfiable(problem: ControlProblem, objective: Objective, chosen: list[int], seed: int) -> bool:
    constraints = tuple(problem.space.constraints[index] for index in chosen)
    relaxed = dataclasses.replace(
        problem,
        space=dataclasses.replace(problem.space, constraints=constraints),
        constraint_scales=problem.constraint_scales[chosen],
    )
    evaluator = BatchEvaluator(relaxed, objective, LOW_FIDELITY)
    points = random_points(evaluator.parameterisation, _RANDOM_POINTS, np.random.default_rng(seed))
    starts = points[evaluator.constraint_values(points).max(axis=1).argsort()[:_DESCENTS]]
    ends = (nearest_feasible(evaluator, start) for start in starts)
    return any(evaluator.constraint_values(end[None]).max() <= _SATISFIED for end in ends)

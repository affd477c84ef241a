"""The next run: formulate the objective, optimise it, and say what to expect."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Literal, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.design.expected_precision import cautions, expected_precision, relative_efficiency
from analysis.design.factorial import constant_space
from analysis.design.fisher_information import EarlierRuns, planned_information
from analysis.design.formulation import DesignFormulation
from analysis.design.objective import InformationObjective
from analysis.design.prior import DesignPrior
from analysis.design.result import Design, ExpectedPrecision
from analysis.design.space import DesignSpace
from analysis.errors import InputError
from analysis.experiment import Run
from analysis.noise import NoiseModel
from analysis.optimise import (
    QUICK_SEARCH,
    THOROUGH_SEARCH,
    ControlProblem,
    OptimiserEffort,
    control_problem,
    optimise,
)
from analysis.optimise.evaluation.evaluator import EvaluationBudget
from analysis.optimise.search.basin_hopping import SearchSchedule
from analysis.response import Response

_REPORTED_KNOTS = 24  # a lagged input is then drawn to within 0.1 % of its step
_MADE_ROBUST = "No run would show anything if the present values were true, so this one is robust."


class _DesignEffort(NamedTuple):
    search: OptimiserEffort
    scenarios: int


# A robust design's time grows with its scenarios. Powers of two suit the Sobol sequence that they come from.
_EFFORTS = {"thorough": _DesignEffort(THOROUGH_SEARCH, 16), "quick": _DesignEffort(QUICK_SEARCH, 8)}
# A constant run has only one variable for each input and condition, so a short search is enough.
_CONSTANT_RUN_SEARCH = QUICK_SEARCH._replace(schedule=SearchSchedule((1, 1), EvaluationBudget(1500, 20), 4))
_CONSTANT_RUN_PRIOR = 1e-6  # lets constant runs be ranked even when all of them are singular


def design(
    space: DesignSpace,
    *,
    parameters: Array,
    earlier: Sequence[Run] = (),
    information: Array | None = None,
    covariance: Array | None = None,
    noise: NoiseModel | None = None,
    response: Mapping[str, Response] | None = None,
    scenarios: Array | None = None,
    seed: int = 0,
    effort: Literal["thorough", "quick"] = "thorough",
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Design:
    """The run whose Fisher information, added to that of the earlier runs, is best by the space's criterion.

    The design is locally optimal at `parameters`. A robust one (pseudo-Bayesian) averages the logarithm of
    the criterion over plausible values. The declared scale is the natural logarithm for a parameter with
    `scale = "log"`, and otherwise the parameter itself.

    Args:
        space: The limits and the goal, such as a campaign's `space`.
        parameters: The values to design for, in the model's order and units.
        earlier: The runs already done.
        information: Their Fisher information at `parameters`, in the declared scale. By default it is worked
            out from them.
        covariance: The uncertainty of `parameters`, in the declared scale, from which a robust design draws
            its values. By default they are drawn from `information`, or without any from the bounds.
        noise: The measurement errors, such as a fit's `noise`. By default, those in the model file.
        response: The rig's lag and rate limits for each input, such as a campaign's `response`. Without it,
            set-points are taken to be delivered exactly.
        scenarios: Rows of parameter values to average over, in place of drawn ones.
        seed: One seed gives one design, with any executor.
        effort: "quick" does about a tenth of the search, and makes no comparison with a constant run.
        executor: Runs the search's tasks side by side. Without it they run in this process.
        progress: Is given the share of the search that is done, from 0 to 1.

    Raises:
        InputError: No run satisfies the constraints, the rig cannot deliver an input's range, or the model
            has no solution.
    """
    model = space.model
    parameters = np.asarray(parameters, dtype=float)
    earlier_runs = EarlierRuns(model, earlier, noise or NoiseModel.declared(model))
    if information is None:
        information = earlier_runs.information(parameters)
    prior = DesignPrior(model, space.goal, parameters, earlier_runs, information, covariance)
    problem = control_problem(space, parameters, response, seed)
    formulation = DesignFormulation(prior, problem, seed)
    search, scenario_count = _EFFORTS[effort]

    determined = formulation.can_determine
    needs_robust = formulation.is_uninformative and (bool(earlier) or not determined)
    drawn = False
    if scenarios is None:
        scenarios = parameters[None]
        if space.goal.robust or needs_robust:
            scenarios = formulation.scenarios(scenario_count)
        drawn = not np.array_equal(scenarios, parameters[None])
    scenarios = np.asarray(scenarios, dtype=float)
    for _ in range(2):  # once more if the random runs misjudged what one run can determine
        objective = formulation.objective(scenarios, determined=determined, with_prior=drawn)
        plan = optimise(problem, objective, effort=search, seed=seed, executor=executor, progress=progress)
        added = planned_information(problem, earlier_runs.noise, plan)
        expected = expected_precision(prior, added)
        if len(scenarios) > 1 or determined == math.isfinite(expected.criterion_value):
            break
        determined = not determined

    constant = _best_constant_run(prior, problem, objective, seed) if effort == "thorough" else None
    notes = [_MADE_ROBUST] if drawn and not space.goal.robust else []
    return Design(
        plan=plan,
        predicted=problem.delivered_run(plan, _REPORTED_KNOTS),
        parameters=dict(zip(model.parameter_names, parameters.tolist(), strict=True)),
        information=added,
        criterion=space.goal.criterion,
        precision=expected,
        constant_run=constant,
        gain=relative_efficiency(space.goal, expected, constant),
        notes=(*notes, *cautions(problem, objective, plan, expected)),
    )


def _best_constant_run(
    prior: DesignPrior, problem: ControlProblem, objective: InformationObjective, seed: int
) -> ExpectedPrecision | None:
    """None if no constant run keeps the constraints."""
    problem = dataclasses.replace(problem, space=constant_space(problem.space))
    background = prior.information_at(prior.parameters) + _CONSTANT_RUN_PRIOR * prior.bounds_information
    local = dataclasses.replace(objective, scenarios=prior.parameters[None], background=background[None])
    try:
        plan = optimise(problem, local, effort=_CONSTANT_RUN_SEARCH, seed=seed)
    except InputError:
        return None
    return expected_precision(prior, planned_information(problem, objective.noise, plan))

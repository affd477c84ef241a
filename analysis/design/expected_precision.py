"""What to expect of a finished plan: its confidence intervals, and any cautions."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator

import numpy as np

from analysis.arrays import Array
from analysis.design.criteria import criterion_named
from analysis.design.objective import InformationObjective
from analysis.design.prior import DesignPrior
from analysis.design.result import ExpectedPrecision
from analysis.design.space import DesignGoal
from analysis.errors import command
from analysis.model import Scale
from analysis.noise import OutputNoise
from analysis.noise.rank import invert_information
from analysis.optimise import ControlProblem
from analysis.optimise.evaluation.verify import delivered_violations
from analysis.plan import Plan
from analysis.quantiles import Z_95


def expected_precision(prior: DesignPrior, added: Array) -> ExpectedPrecision:
    """The Cramér–Rao bound from the earlier runs and one that brings the information `added`."""
    model = prior.model
    unknown = list(prior.goal.unknown)
    wanted = list(prior.goal.wanted)
    total = prior.information_at(prior.parameters) + added[np.ix_(unknown, unknown)]
    inverse = invert_information(total, prior.ranges)
    variances = inverse.variances
    null_space = [direction / direction[abs(direction).argmax()] for direction in inverse.null_space]
    names = [model.parameter_names[index] for index in unknown]
    widths = Z_95 * np.sqrt(variances) * Scale(model.parameters).slope(prior.parameters)[unknown]
    value = math.nan
    if np.isfinite(variances[wanted]).all():
        # A nuisance parameter without any effect gets a unit diagonal, which leaves the others as they are.
        value = criterion_named(prior.goal.criterion).value(total + np.diag(np.diag(total) <= 0), wanted)
    return ExpectedPrecision(
        trace_inverse=float(variances.sum()),
        log_det=inverse.log_determinant,
        criterion_value=value,
        half_widths=dict(zip(names, widths.tolist(), strict=True)),
        null_space=tuple(
            {name: step for name, step in zip(names, direction.tolist(), strict=True) if step}
            for direction in null_space
        ),
    )


def relative_efficiency(
    goal: DesignGoal, expected: ExpectedPrecision, reference: ExpectedPrecision | None
) -> float:
    """NaN without a comparison, and infinite if only the reference is singular."""
    if reference is None or math.isnan(expected.criterion_value):
        return math.nan
    if math.isnan(reference.criterion_value):
        return math.inf
    criterion = criterion_named(goal.criterion)
    return criterion.efficiency(expected.criterion_value, reference.criterion_value, len(goal.wanted))


def cautions(
    problem: ControlProblem, objective: InformationObjective, plan: Plan, expected: ExpectedPrecision
) -> Iterator[str]:
    if math.isnan(expected.criterion_value):
        names = ", ".join(name for name, width in expected.half_widths.items() if math.isinf(width))
        yield (
            f"One more run cannot determine {names}. This one narrows what the bounds leave open as far as "
            f"it can; {command('identifiability')} says whether later runs can do the rest."
        )
    for output in problem.space.model.outputs:
        if not output.has_sigma and objective.noise.outputs.get(output.name) == OutputNoise.declared(output):
            yield f"'{output.name}' has no sigma yet, so the expected intervals are for a sigma of 1."
    if (action := problem.space.sampling.action) and action.note:
        yield action.note
    constraints = problem.space.constraints
    scenarios = objective.scenarios
    if len(scenarios) > 1 and not all(constraint.static for constraint in constraints):
        failures = collections.Counter(
            violation.constraint
            for values in scenarios
            for violation in delivered_violations(problem, plan, values)
        )
        for index, count in sorted(failures.items()):
            yield (
                f"'{constraints[index].text}' holds at the present values, but fails for "
                f"{count} of {len(scenarios)} plausible sets of values. Leave a margin, and guard it "
                "with an interlock."
            )

"""A finished plan against the campaign's limits, read from the plan itself and not from the optimiser."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Experiment, Signal
from analysis.optimise.formulation.constraints import with_constraints
from analysis.optimise.formulation.problem import REFERENCE_FIDELITY, ControlProblem
from analysis.optimise.formulation.space import DesignedInput, SearchSpace, Span
from analysis.plan import Plan
from analysis.solve import compile_model

_ROUNDING = 1e-9
_TIMES = 6000  # sixty times the search's grid; a judgement, and a violation between two of them can be missed


class ConstraintViolation(NamedTuple):
    """The times at which a constraint is broken, and its value at each: infinite where it is undefined."""

    constraint: int
    times: Array
    values: Array


def violated_limits(space: SearchSpace, plan: Plan) -> list[str]:
    """The names of the bounds and the limits on changes, periods and samples that the plan breaks."""
    broken = [] if _inside(plan.duration, space.duration) else ["duration"]
    broken += [name for name, span in space.conditions.items() if not _inside(plan.conditions[name], span)]
    for name, designed in space.inputs.items():
        signal = plan.setpoints[name]
        lengths = np.diff(np.union1d(signal.times, [plan.duration]))
        if len(lengths) > space.periods or lengths.min() < space.min_period * (1 - _ROUNDING):
            broken.append("min_period")
        broken += [f"{name}.{key}" for key in _broken_keys(designed, signal.values, lengths)]
    times = np.array(plan.sample_times)
    sampling = space.sampling
    overruns = (times + sampling.time_needed > plan.duration * (1 + _ROUNDING)).any()
    if overruns or not _inside(times, Span(sampling.span.low, min(sampling.span.high, plan.duration))):
        broken.append("samples")
    if (np.diff(times) < sampling.gap - _ROUNDING * plan.duration).any():
        broken.append("samples.min_gap")
    return broken


def _inside(values: Array | float, span: Span) -> bool:
    return bool(np.all((span.low <= values) & (values <= span.high)))


def _broken_keys(limits: DesignedInput, levels: Array, lengths: Array) -> Iterator[str]:
    if not _inside(levels, limits.span):
        yield "min and max"
    if limits.start not in (None, levels[0]):
        yield "start"
    rounding = _ROUNDING * limits.span.width
    for index, change in enumerate(np.diff(levels)):
        time = lengths[index] if limits.shape == "ramps" else min(lengths[index : index + 2])
        if not -limits.step.fall - rounding <= change <= limits.step.rise + rounding:
            yield "max_step"
        if not -limits.rate.fall * time - rounding <= change <= limits.rate.rise * time + rounding:
            yield "max_rate"


def delivered_violations(problem: ControlProblem, plan: Plan, parameters: Array) -> list[ConstraintViolation]:
    """The constraints that fail once the plan has passed through the rig."""
    return constraint_violations(problem.space, plan, problem.delivered_run(plan).inputs, parameters)


def constraint_violations(
    space: SearchSpace, plan: Plan, delivered: Mapping[str, Signal], parameters: Array
) -> list[ConstraintViolation]:
    """The constraints that fail on a fine grid, with the delivered inputs or, if static, the set-points."""
    if not space.constraints:
        return []
    solver = compile_model(with_constraints(space.model, space.constraints))
    times = _fine_grid(plan, delivered)

    def values_with(inputs: Mapping[str, Signal]) -> Array:
        experiment = Experiment(times, inputs, plan.conditions)
        solution = solver.solve(parameters, experiment, tolerance=REFERENCE_FIDELITY.tolerance)
        return np.nan_to_num(solution.outputs[:, -len(space.constraints) :].T, nan=np.inf, posinf=np.inf)

    worst = values_with(delivered)
    static = [constraint.static for constraint in space.constraints]
    worst[static] = np.maximum(worst, values_with(plan.setpoints))[static]
    found = []
    for index, row in enumerate(worst):
        broken = row > 1e-3 * _ROUNDING * abs(row[np.isfinite(row)]).max(initial=0.0)
        if broken.any():
            found.append(ConstraintViolation(index, times[broken], row[broken]))
    return found


def _fine_grid(plan: Plan, delivered: Mapping[str, Signal]) -> Array:
    """Even times, with more just after each break, the last instant before it, and each delivered corner."""
    breaks = np.concatenate([[0.0, plan.duration], *(signal.times for signal in plan.setpoints.values())])
    breaks = np.unique(breaks[breaks <= plan.duration])
    shares = np.geomspace(1e-5, 1 - 1e-12, max(2, _TIMES // (4 * len(breaks))))
    parts = [begin + (end - begin) * shares for begin, end in itertools.pairwise(breaks)]
    parts += [np.linspace(0, plan.duration, _TIMES), breaks, *(signal.times for signal in delivered.values())]
    times = np.unique(np.concatenate([*parts, plan.sample_times]))
    return times[times <= plan.duration]

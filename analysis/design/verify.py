"""A finished plan against the campaign's limits, read from the plan itself and not from the optimiser."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.design.constraints import with_constraints
from analysis.design.space import DesignedInput, DesignSpace, Span
from analysis.experiment import Experiment, Signal
from analysis.plan import Plan
from analysis.solve import compile_model

_ROUNDING = 1e-9
_TIMES = 6000


class Breach(NamedTuple):
    """The times at which a constraint is broken, and its excess at each: infinite where it is undefined."""

    constraint: int
    times: Array
    excess: Array


def broken_limits(space: DesignSpace, plan: Plan) -> list[str]:
    """The names of the bounds and the limits on changes, periods and samples that the plan breaks."""
    broken = [] if _inside(plan.duration, space.duration) else ["duration"]
    broken += [name for name, span in space.conditions.items() if not _inside(plan.conditions[name], span)]
    for name, each in space.inputs.items():
        signal = plan.setpoints[name]
        lengths = np.diff(np.union1d(signal.times, [plan.duration]))
        if len(lengths) > space.periods or lengths.min() < space.min_period * (1 - _ROUNDING):
            broken.append("min_period")
        broken += [f"{name}.{key}" for key in _broken_keys(each, signal.values, lengths)]
    times, sampling = np.array(plan.sample_times), space.sampling
    if not _inside(times, Span(sampling.span.low, min(sampling.span.high, plan.duration))):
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


def breaches(
    space: DesignSpace, plan: Plan, delivered: Mapping[str, Signal], parameters: Array
) -> list[Breach]:
    """The constraints that fail on a fine grid, with the delivered inputs or, if static, the set-points."""
    if not space.constraints:
        return []
    solver = compile_model(with_constraints(space.model, space.constraints))
    times = _fine_grid(plan, delivered)

    def excess(inputs: Mapping[str, Signal]) -> Array:
        solution = solver.solve(parameters, Experiment(times, inputs, plan.conditions), tolerance=1e-9)
        return np.nan_to_num(solution.outputs[:, -len(space.constraints) :].T, nan=np.inf, posinf=np.inf)

    worst, static = excess(delivered), [each.static for each in space.constraints]
    worst[static] = np.maximum(worst, excess(plan.setpoints))[static]
    found = []
    for index, row in enumerate(worst):
        broken = row > 1e-3 * _ROUNDING * abs(row[np.isfinite(row)]).max(initial=0.0)
        if broken.any():
            found.append(Breach(index, times[broken], row[broken]))
    return found


def _fine_grid(plan: Plan, delivered: Mapping[str, Signal]) -> Array:
    """Even times, with more just after each break, the last instant before it, and each delivered corner."""
    breaks = np.concatenate([[0.0, plan.duration], *(each.times for each in plan.setpoints.values())])
    breaks = np.unique(breaks[breaks <= plan.duration])
    shares = np.geomspace(1e-5, 1 - 1e-12, max(2, _TIMES // (4 * len(breaks))))
    parts = [begin + (end - begin) * shares for begin, end in itertools.pairwise(breaks)]
    parts += [np.linspace(0, plan.duration, _TIMES), breaks, *(each.times for each in delivered.values())]
    times = np.unique(np.concatenate([*parts, plan.sample_times]))
    return times[times <= plan.duration]

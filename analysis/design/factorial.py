"""Full factorial designs: runs at constant settings, against which an optimal design is compared."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from analysis.optimise.evaluation.verify import constraint_violations
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.space import SearchSpace, Span
from analysis.plan import Plan


def constant_space(space: SearchSpace) -> SearchSpace:
    """The same limits with every designed input constant, the longest duration and evenly spaced samples."""
    sampling = space.sampling
    if sampling.count:
        last = sampling.latest(space.duration.high)
        first = max(sampling.span.low, min(last / sampling.count, last - (sampling.count - 1) * sampling.gap))
        times = np.linspace(last, sampling.span.low or first, sampling.count)[::-1]
        sampling = dataclasses.replace(sampling, count=0, at=tuple(times.tolist()))
    return dataclasses.replace(
        space,
        duration=Span(space.duration.high, space.duration.high),
        periods=1,
        free_periods=False,
        inputs={
            name: dataclasses.replace(designed, shape="constant") for name, designed in space.inputs.items()
        },
        sampling=sampling,
    )


def fixed_plans(space: SearchSpace, levels: int = 3) -> list[Plan]:
    """The factorial grid of constant runs, without those that break a constraint at the guesses.

    Each designed input and condition takes `levels` evenly spaced values: the middle of its range, if one.
    """
    parameterisation = Parameterisation(constant_space(space))
    shares = np.linspace(0, 1, levels) if levels > 1 else np.array([0.5])
    axes = [
        np.unique(low + (high - low) * shares)
        for low, high in zip(parameterisation.low, parameterisation.high, strict=True)
    ]
    plans = (parameterisation.plan(np.array(point)) for point in itertools.product(*axes))
    return [
        plan for plan in plans if not constraint_violations(space, plan, plan.setpoints, space.model.values())
    ]

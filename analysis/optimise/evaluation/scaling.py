"""Posing a problem: limits within the rig's reach, and constraints scaled to comparable sizes."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError
from analysis.optimise.evaluation.path_constraints import UNDEFINED, ConstraintGrid
from analysis.optimise.evaluation.trials import TrialSolver
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.problem import LOW_FIDELITY, ControlProblem
from analysis.optimise.formulation.random_points import random_points
from analysis.optimise.formulation.space import SearchSpace, Span
from analysis.response import Response

_SCALING_RUNS = 12  # only an order of magnitude is wanted


def control_problem(
    space: SearchSpace, parameters: Array, response: Mapping[str, Response] | None = None, seed: int = 0
) -> ControlProblem:
    """The problem for `optimise`. An input whose range the rig cannot deliver raises `InputError`.

    Args:
        space: The runs to choose from.
        parameters: The values at which the constraints must hold, in the user's units.
        response: How the rig follows each input's set-point. Other inputs are delivered exactly.
        seed: For the random runs that show the size of each constraint.
    """
    response = {name: lag for name, lag in (response or {}).items() if name in space.model.input_names}
    unit_scales = np.ones(len(space.constraints))
    problem = ControlProblem(_within_reach(space, response), response, parameters, unit_scales)
    if not space.constraints:
        return problem
    return dataclasses.replace(problem, constraint_scales=_constraint_scales(problem, seed))


def _within_reach(space: SearchSpace, response: Mapping[str, Response]) -> SearchSpace:
    inputs = dict(space.inputs)
    for name in inputs.keys() & response.keys():
        designed = inputs[name]
        rig = response[name]
        span = Span(max(designed.span.low, rig.low), min(designed.span.high, rig.high))
        if span.width <= 0 or not (designed.start is None or span.low <= designed.start <= span.high):
            raise InputError(
                space.place / "inputs" / name,
                f"The rig only delivers {rig.low:g} to {rig.high:g}",
                "Move the limits into that range",
            )
        inputs[name] = dataclasses.replace(designed, span=span)
    return dataclasses.replace(space, inputs=inputs)


def _constraint_scales(problem: ControlProblem, seed: int) -> Array:
    """How far each constraint's value typically strays from zero."""
    points = random_points(Parameterisation(problem.space), _SCALING_RUNS, np.random.default_rng(seed))
    grid = ConstraintGrid(problem, LOW_FIDELITY)
    values = grid.values(TrialSolver(problem, LOW_FIDELITY).trials(points))
    values = values.reshape(_SCALING_RUNS, *grid.margins.shape)
    scales = np.ones(len(problem.space.constraints))
    for index in range(len(scales)):
        sizes = abs(values[:, grid.order == index]).max(axis=(1, 2))
        sizes = sizes[(sizes > 0) & (sizes != UNDEFINED)]
        scales[index] = np.median(sizes) if len(sizes) else 1.0
    return scales

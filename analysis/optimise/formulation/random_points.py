"""Random points of the unit cube, leaning towards bang-bang profiles."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from analysis.arrays import Array
from analysis.optimise.formulation.parameterisation import Parameterisation

# Both are judgements, which affect how soon an optimum is found and not which runs can be reached.
_EXTREME_SHARE = 0.7  # of the coordinates that are drawn by `extreme_values`, and not evenly
_CONCENTRATIONS = [0.5, 1.0, 3.0]  # of the Dirichlet draw of period lengths: uneven, uniform, nearly equal


def extreme_values(rng: Generator, shape: int | tuple[int, ...]) -> Array:
    """Optimal profiles mostly swing between the limits, so a third of these are 0 and a third are 1."""
    return np.clip(rng.uniform(-1.0, 2.0, shape), 0.0, 1.0)


def random_points(parameterisation: Parameterisation, count: int, rng: Generator) -> Array:
    space = parameterisation.space
    points = rng.random((count, parameterisation.size))
    at_limits = rng.random(points.shape) < _EXTREME_SHARE
    at_limits[:, parameterisation.samples] = False
    points[at_limits] = extreme_values(rng, at_limits.sum())
    if space.free_periods:
        concentration = rng.choice(_CONCENTRATIONS, (count, 1))
        ends = np.cumsum(rng.gamma(concentration, size=(count, space.periods)) + 1e-9, axis=1)
        points[:, parameterisation.breaks] = ends[:, :-1] / ends[:, -1:]
    return parameterisation.repair(points)

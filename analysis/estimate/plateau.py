"""The way back for unknowns that have run out onto a plateau, where χ² has no slope to lead them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.search.local_search import FAIR_FIT

# The search covers so many e-folds of the distance from where an unknown matters, in so many halvings.
_DEPTH = 60.0
_HALVINGS = 9


def plateau_edges(likelihood: Likelihood, optimum: Array, indices: Iterable[int], effect: float) -> Array:
    """The optimum, with each of these unknowns brought back until it moves the residuals by `effect` sigmas.

    The way back leads to the guess, or else to a bound. One that has no such effect there either stays.
    """
    edges = optimum.copy()
    centre = likelihood.evaluate(optimum, with_jacobian=False, tolerance=FAIR_FIT.tolerance)
    guesses = likelihood.scale.scaled(likelihood.model.values())[likelihood.parameter_of]

    def matters(index: int, value: float) -> bool:
        moved = np.where(np.arange(len(optimum)) == index, value, optimum)
        found = likelihood.evaluate(moved, with_jacobian=False, tolerance=FAIR_FIT.tolerance)
        return found is None or centre is None or bool(np.linalg.norm(found - centre) > effect)

    for index in indices:
        goals = filter(math.isfinite, (guesses[index], likelihood.low[index], likelihood.high[index]))
        goal = next((goal for goal in goals if matters(index, goal)), None)
        if goal is None:
            continue
        flat = 0.0
        steep = _DEPTH
        for _ in range(_HALVINGS):
            middle = (flat + steep) / 2
            if matters(index, goal + (optimum[index] - goal) * math.exp(-middle)):
                steep = middle
            else:
                flat = middle
        if flat:
            edges[index] = goal + (optimum[index] - goal) * math.exp(-flat)
    return edges

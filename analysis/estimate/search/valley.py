"""The way back to the floor of a narrow, curved valley of χ².

A straight step of length h leaves such a floor by about h², so steps that stay near it are tiny. Newton's
method does not lead back where the walls level off, or where the model has no solution just beyond one. A
bracketed search across the valley does, and so allows steps as long as the floor itself is smooth.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood

# A valley is narrow if a typical change across it moves the residuals by so many sigmas, and so many times
# as far as a change in any other direction.
_STEEP = 1e3
_STEEPER = 10.0
# Beyond this, a double holds the way across too coarsely, and rounding hides the slope along the floor.
_TOO_STEEP = 1e10
# A point is on the floor if it misses it by this share of what its step did to the residuals.
_SLACK = 0.1
# Where to look for a point that has a solution, in lengths of the step.
_FIRST_TRIES = (0.0, 1e-3, -1e-3, 0.03, -0.03, 1.0, -1.0)
_MOST_TRIES = 45
# In typical changes: an unknown that is this near to a bound takes no part in the way across.
_NEAR_BOUND = 1e-4

Evaluate = Callable[[Array], Array | None]


@dataclass(frozen=True, eq=False)
class Valley:
    """As seen from a point with these `residuals`, for unknowns from `low` to `high`.

    A change of the unknowns by `across` moves the residuals by `steepness` along the unit vector `effect`:
    these are the Jacobian's first singular vectors and value, in typical changes.
    """

    residuals: Array
    low: Array
    high: Array
    across: Array
    effect: Array
    steepness: float

    @classmethod
    def at(cls, likelihood: Likelihood, unknowns: Array, evaluated: Array, units: Array) -> Valley | None:
        """None unless it is narrow. An unknown with a unit of zero is kept still."""
        room = np.minimum(unknowns - likelihood.low, likelihood.high - unknowns)
        units = units * (room > _NEAR_BOUND * units)
        jacobian = evaluated[:, 1:] * units
        if np.linalg.norm(jacobian) < _STEEP:
            return None
        left, values, right = np.linalg.svd(jacobian, full_matrices=False)
        if values[0] < _STEEPER * values[1:].max(initial=0.0):
            return None
        return cls(
            evaluated[:, 0], likelihood.low, likelihood.high, right[0] * units, left[:, 0], float(values[0])
        )

    @property
    def is_resolved(self) -> bool:
        return self.steepness < _TOO_STEEP

    def settle(
        self, evaluate: Evaluate, moved: Array, length: float, change: Array
    ) -> tuple[Array, Array | None]:
        """The point across from `moved` with the promised residuals along `effect`, and its evaluation.

        The step to `moved` was `length` typical changes long, and promised this `change` in the residuals.
        The search goes no further than that length, and gives the best point that it tried.
        """
        target = self.effect @ (self.residuals + change)
        slack = _SLACK * np.linalg.norm(change)
        best: tuple[Array, Array | None] = (moved, None)
        least = math.inf
        below = -length
        above = length
        first_tries = [share * length for share in _FIRST_TRIES]
        failed = []
        solved = None
        shift = first_tries.pop(0)
        for _ in range(_MOST_TRIES):
            unknowns = np.clip(moved + shift * self.across, self.low, self.high)
            evaluated = evaluate(unknowns)
            newton = math.nan
            if evaluated is None:
                failed.append(shift)
            else:
                solved = shift
                residuals = evaluated[:, 0]
                if residuals @ residuals < least:
                    least = float(residuals @ residuals)
                    best = (unknowns, evaluated)
                miss = float(self.effect @ residuals - target)
                if abs(miss) <= slack:
                    break
                below, above = (below, shift) if miss > 0 else (shift, above)
                slope = float(self.effect @ evaluated[:, 1:] @ self.across)
                newton = shift - miss / slope if slope > 0 else math.nan
            if solved is None:
                if not first_tries:
                    break
                shift = first_tries.pop(0)
                continue
            below = max([below, *(each for each in failed if each < solved)])
            above = min([above, *(each for each in failed if each > solved)])
            if (above - below) * self.steepness <= _SLACK * slack:
                break
            shift = newton if below < newton < above else (below + above) / 2
        return best

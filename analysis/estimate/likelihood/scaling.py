"""How large a change in each unknown is, whatever its unit, its zero and its guess."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.solve.solution import DEFAULT_TOLERANCE

# A value says nothing of its scale if all of it moves the residuals by less than this share of what shows.
_NEAR_ZERO = 0.1
# What shows is one sigma, or in nearly exact data this share of the largest effect of any unknown.
_LEAST_SHARE = 1e-6
_LINEAR = 0.5


def typical_changes(
    likelihood: Likelihood, unknowns: Array, evaluated: Array, tolerance: float = DEFAULT_TOLERANCE
) -> Array:
    """A change in each unknown that is large but not absurd. `evaluated` is `likelihood.evaluate` there.

    It is the unknown's own size, unless that has no effect. Then either the unknown happens to lie near its
    zero, or the model has ceased to depend on it. One solve tells which: near a zero, a change that is large
    enough to show has the effect that the derivative promises.
    """
    lengths = np.linalg.norm(evaluated[:, 1:], axis=0)
    is_log = likelihood.scale.is_log[likelihood.parameter_of]
    sizes = np.minimum(np.where(is_log, 1.0, np.abs(unknowns)), likelihood.high - likelihood.low)
    visible = max(1.0, _LEAST_SHARE * (lengths * sizes).max())
    is_unseen = (lengths * sizes < _NEAR_ZERO * visible) & ~is_log
    if not is_unseen.any():
        return sizes
    sizes = np.where(is_unseen, likelihood.units(unknowns), sizes)
    for index in np.flatnonzero(is_unseen & (lengths > 0)):
        rooms = (likelihood.high[index] - unknowns[index], likelihood.low[index] - unknowns[index])
        room = max(rooms, key=abs)
        change = np.copysign(min(visible / lengths[index], abs(room)), room)
        moved = unknowns.copy()
        moved[index] += change
        found = likelihood.evaluate(moved, with_jacobian=False, tolerance=tolerance)
        if found is None:
            continue
        promised = change * evaluated[:, 1 + index]
        if np.linalg.norm(found[:, 0] - evaluated[:, 0] - promised) < _LINEAR * np.linalg.norm(promised):
            sizes[index] = abs(change)
    return sizes

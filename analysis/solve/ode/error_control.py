"""The error allowed in each state. It follows from that state's own values and rate, and so from no unit.

The nodes of one field share a unit, and count as one quantity. Any other state is a quantity by itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.solve.codegen.machine_code import compiled, inlined
from analysis.solve.ode.runge_kutta import FIRST_RATE, OLD, WEIGHT

DEEPEST_FLOOR = 1e-192  # of a peak; what squaring 1e-3 last gives within the range of a double
FAR_BELOW = 0.1  # of a floor: from here down, a value has lost a digit or more of its relative accuracy
# A quantity's size counts for no more than so many times its change, so that an offset hides no error.
SIZE_PER_CHANGE = 10.0
RESOLUTION = 1e-12  # no smaller share of a value is asked for on account of its offset
SIZING_TOLERANCE = 1e-3  # of the rough solution that finds the size of what starts at zero
_EPSILON = float(np.finfo(float).eps)
_SETTLED_GROWTH = 100.0  # e-folds over the whole span


class ErrorScales(NamedTuple):
    """A state's error is measured against its size, plus its quantity's floor times its peak so far. A
    sensitivity's is measured against its own size, plus the state's times its `sensitivity_scales`."""

    tolerance: float
    sensitivity_scales: Array
    quantity: NDArray[np.intp]  # of each state
    floors: Array  # this and the next two are by quantity
    peaks: Array
    changes: Array  # the farthest from `initial` so far
    initial: Array  # this and the rest are by state
    rounding: Array  # the error that rounding alone may put into a step
    growing: Array  # for `feeds_itself`


@inlined
def weigh(work: Array, row: int, ahead: float, scales: ErrorScales, brief: bool) -> None:
    """Set WEIGHT to the reciprocal of the error allowed, from rows OLD and `row`.

    A state at zero has no size yet, and takes it from its rate over the time `ahead`. What leaves zero like
    t⁵ has the same relative error in any step, however short, so it goes unchecked in a `brief` one.
    """
    states = len(scales.quantity)
    per_tolerance = 1 / scales.tolerance
    for i in range(states):
        quantity = scales.quantity[i]
        size = max(abs(work[OLD, i]), abs(work[row, i]))
        change = max(scales.changes[quantity], abs(work[row, i] - scales.initial[i]))
        change = max(change, abs(ahead * work[FIRST_RATE, i]))
        limit = SIZE_PER_CHANGE * change + RESOLUTION * per_tolerance * size
        size = size if size > 0 else abs(ahead * work[FIRST_RATE, i])
        size += scales.floors[quantity] * scales.peaks[quantity]
        size = (min(size, limit) if scales.initial[i] != 0 else size) + scales.rounding[i] * per_tolerance
        work[WEIGHT, i] = per_tolerance / (size + 1e-250)
        for block in range(1, work.shape[1] // states):
            k = block * states + i
            own = max(abs(work[OLD, k]), abs(work[row, k]))
            work[WEIGHT, k] = per_tolerance / (own + size * scales.sensitivity_scales[block - 1] + 1e-250)
    for k in range(work.shape[1] if brief else 0):
        if work[OLD, k] == 0 and work[FIRST_RATE, k] == 0:
            work[WEIGHT, k] = 0.0


@inlined
def record(work: Array, row: int, scales: ErrorScales) -> None:
    for i in range(len(scales.quantity)):
        quantity = scales.quantity[i]
        scales.peaks[quantity] = max(scales.peaks[quantity], abs(work[row, i]))
        scales.changes[quantity] = max(scales.changes[quantity], abs(work[row, i] - scales.initial[i]))


@compiled
def allow_for_rounding(work: Array, jacobian: Array, step: float, scales: ErrorScales) -> bool:
    """A rate that is a small difference of large states is no more exact than they are. Whether any is."""
    matters = False
    for i in range(len(jacobian)):
        terms = 0.0
        for j in range(len(jacobian)):
            terms += abs(jacobian[i, j] * work[OLD, j])
        error = 4 * _EPSILON * terms * step / (1 + step * abs(jacobian[i, i]))
        is_felt = math.isfinite(error) and error * work[WEIGHT, i] > 0.01
        scales.rounding[i] = error if is_felt else 0.0
        matters |= is_felt
    return matters


@compiled
def all_have_a_size(work: Array, span: float, scales: ErrorScales) -> bool:
    """Whether every quantity has left zero, and no longer rises by decades in a moment."""
    for i in range(len(scales.quantity)):
        peak = scales.peaks[scales.quantity[i]]
        if scales.initial[i] == 0 and not abs(work[FIRST_RATE, i]) * span < _SETTLED_GROWTH * peak:
            return False
    return True


@inlined
def mark_rising_from_below(work: Array, scales: ErrorScales) -> bool:
    """Set `growing` for the states that have moved, are far below their floors and do not fall."""
    found = False
    for i in range(len(scales.quantity)):
        value = work[OLD, i]
        rate = work[FIRST_RATE, i]
        falls = rate < 0 < value or value < 0 < rate
        quantity = scales.quantity[i]
        is_below = abs(value) < FAR_BELOW * scales.floors[quantity] * scales.peaks[quantity]
        rises = is_below and not falls and scales.changes[quantity] > 0
        scales.growing[i] = rises
        found |= rises
    return found


@compiled
def feeds_itself(values: Array, rates: Array, jacobian: Array, growing: Array) -> bool:
    """Whether some of the `growing` states owe most of their growth to one another, as a population does.

    Their errors then grow with them. Growth by inflow leaves an earlier error as small as it was.
    """
    while True:
        dropped = kept = False
        for i in range(len(values)):
            if not growing[i]:
                continue
            fed = 0.0
            for j in range(len(values)):
                if growing[j]:
                    fed += jacobian[i, j] * values[j]
            if rates[i] == 0:  # perhaps by underflow
                growing[i] = values[i] == 0 and jacobian[i, i] > 0
            else:
                growing[i] = fed / rates[i] > 0.5
            kept |= growing[i] != 0
            dropped |= growing[i] == 0
        if not (dropped and kept):
            return kept


def lower_floors(floors: Array, below: NDArray[np.intp]) -> bool:
    """Square the floors of the quantities that are `below` them. False if none can go lower."""
    below = below[floors[below] > 2 * DEEPEST_FLOOR]
    floors[below] = np.maximum(floors[below] ** 2, DEEPEST_FLOOR)
    return len(below) > 0

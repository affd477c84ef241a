"""The error allowed in each state. It follows from that state's own values and rate, and so from no unit.

The nodes of one field share a unit, and count as one quantity. Any other state is a quantity by itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.solve.codegen.machine_code import call, compiled, inlined
from analysis.solve.ode.runge_kutta import BASE, ERROR, FIRST_RATE, NEW, OLD, WEIGHT
from analysis.solve.solution import DEFAULT_TOLERANCE

DEEPEST_FLOOR = 1e-192  # of a peak; what squaring 1e-3 last gives within the range of a double
FAR_BELOW = 0.1  # of a floor: from here down, a value has lost a digit or more of its relative accuracy
# A quantity's size counts for no more than so many times its change, so that an offset hides no error.
SIZE_PER_CHANGE = 10.0
RESOLUTION = 1e-12  # no smaller share of a value is asked for on account of its offset
SIZING_TOLERANCE = 1e-3  # of the rough solution that finds the size of what starts at zero
REJECTIONS_IN_TAIL = 50  # between two breaks, that shorten a tail; a smooth decay has hardly any
_ROUGH_DEPTH = 1e-30  # of a peak; the 12 decades of a botulinum cook, with a wide margin
_ROUNDED_DEPTH = 1e-20  # of a peak
_OUTPUT_SLACK = 30.0  # times the tolerance; one state may err by this much within the mean square of all
_EPSILON = float(np.finfo(float).eps)
_SETTLED_GROWTH = 100.0  # e-folds over the whole span


def tail_tolerance(tolerance: float) -> float:
    """The relative error allowed in what has all but vanished. It is looser, so that a decade of decay takes
    about five steps."""
    return max(tolerance, min(1000 * tolerance, 1e-4))


def tail_depth(tolerance: float, sensitivities: bool) -> float:
    """The share of its peak down to which a falling state is followed. Fits and designs solve
    thousands of times, and are spared the far tail of a substrate that has run out."""
    return DEEPEST_FLOOR if tolerance <= DEFAULT_TOLERANCE and not sensitivities else _ROUGH_DEPTH


class ErrorScales(NamedTuple):
    """A state's error is measured against its size, plus its quantity's floor times its peak so far. Once
    it has fallen below that floor, it keeps `tail_tolerance` down to `tail_depth` of the peak. A
    sensitivity's is measured against its own size, plus the state's times its `sensitivity_scales`."""

    tolerance: float
    tail_tolerance: float
    tail_depth: Array  # one number, which may become a `shortened_tail`
    sensitivity_scales: Array
    quantity: NDArray[np.intp]  # of each state
    floors: Array  # this and the next three are by quantity
    peaks: Array
    changes: Array  # the farthest from `initial` so far
    sizes: Array  # the largest value in the present step
    initial: Array  # this and the rest are by state
    rounding: Array  # the error that rounding alone may put into a step
    growing: Array  # for `feeds_itself`


@inlined
def _has_fallen(scales: ErrorScales, quantity: int) -> bool:
    return 0 < scales.sizes[quantity] < scales.floors[quantity] * scales.changes[quantity]


@inlined
def weigh(work: Array, row: int, ahead: float, scales: ErrorScales, brief: bool, tails: bool) -> bool:
    """Set WEIGHT to the reciprocal of the error allowed, from rows OLD and `row`. Whether a tail set any.

    A state at zero has no size yet, and takes it from its rate over the time `ahead`. What leaves zero like
    t⁵ has the same relative error in any step, however short, so it goes unchecked in a `brief` one.
    """
    states = len(scales.quantity)
    per_tolerance = 1 / scales.tolerance
    in_tail = False
    for quantity in range(len(scales.sizes)):
        scales.sizes[quantity] = 0.0
    for i in range(states):
        quantity = scales.quantity[i]
        scales.sizes[quantity] = max(scales.sizes[quantity], abs(work[OLD, i]), abs(work[row, i]))
    for i in range(states):
        quantity = scales.quantity[i]
        size = max(abs(work[OLD, i]), abs(work[row, i]))
        change = max(scales.changes[quantity], abs(work[row, i] - scales.initial[i]))
        change = max(change, abs(ahead * work[FIRST_RATE, i]))
        limit = SIZE_PER_CHANGE * change + RESOLUTION * per_tolerance * size
        size = size if size > 0 else abs(ahead * work[FIRST_RATE, i])
        size += scales.floors[quantity] * scales.peaks[quantity]
        if tails and _has_fallen(scales, quantity):
            tail = scales.sizes[quantity] + scales.tail_depth[0] * scales.peaks[quantity]
            size = min(size, tail * scales.tail_tolerance * per_tolerance)
            in_tail |= tail < 2 * scales.sizes[quantity]
        size = (min(size, limit) if scales.initial[i] != 0 else size) + scales.rounding[i] * per_tolerance
        work[WEIGHT, i] = per_tolerance / (size + 1e-250)
        for block in range(1, work.shape[1] // states):
            k = block * states + i
            own = max(abs(work[OLD, k]), abs(work[row, k]))
            work[WEIGHT, k] = per_tolerance / (own + size * scales.sensitivity_scales[block - 1] + 1e-250)
    for k in range(work.shape[1] if brief else 0):
        if work[OLD, k] == 0 and work[FIRST_RATE, k] == 0:
            work[WEIGHT, k] = 0.0
    return in_tail


@inlined
def output_error(
    outputs: int, frame: Array, work: Array, time: float, scales: ErrorScales, rows: Array
) -> float:
    """The largest error that a step puts into an output, as a share of what is allowed.

    It exceeds the states' own where an output is a small difference, as in log(1 − x). `rows` is scratch.
    """
    for i in range(len(scales.quantity)):
        quantity = scales.quantity[i]
        value = abs(work[NEW, i])
        error = work[ERROR, i]
        is_above_floor = value > scales.floors[quantity] * scales.peaks[quantity]
        counts = is_above_floor and abs(error) > _EPSILON * value + scales.rounding[i]
        work[BASE, i] = work[NEW, i] + (error if counts else 0.0)
    call(outputs, time, work[OLD], frame, rows[0])
    call(outputs, time, work[NEW], frame, rows[1])
    call(outputs, time, work[BASE], frame, rows[2])
    largest = 0.0
    for k in range(rows.shape[1]):
        share = abs(rows[2, k] - rows[1, k]) / max(abs(rows[0, k]), abs(rows[1, k]))
        if largest < share < math.inf:
            largest = share
    return largest / max(scales.tail_tolerance, _OUTPUT_SLACK * scales.tolerance)


@inlined
def sample_outputs(
    outputs: int, frame: Array, work: Array, row: int, time: float, scales: ErrorScales, out: Array
) -> None:
    """The outputs at a row, with zero for each state beyond its tail, where not even its sign is known."""
    states = len(scales.quantity)
    for i in range(states):
        quantity = scales.quantity[i]
        floor = scales.floors[quantity]
        depth = min(scales.tail_depth[0], floor) * scales.changes[quantity]
        vanished = floor > DEEPEST_FLOOR and 0 < abs(work[row, i]) < depth
        for k in range(i, work.shape[1], states):
            work[BASE, k] = 0.0 if vanished else work[row, k]
    call(outputs, time, work[BASE], frame, out)


@inlined
def any_has_fallen(scales: ErrorScales) -> bool:
    """Whether a quantity was below its floor in the step that was last weighed."""
    found = False
    for quantity in range(len(scales.sizes)):
        found |= _has_fallen(scales, quantity)
    return found


@compiled
def shortened_tail(depth: float, shallowest: float = _EPSILON) -> float:
    """A tail that is coupled to large states ends in their rounding errors, which no step can follow."""
    return max(_ROUNDED_DEPTH, min(1e4 * depth, shallowest))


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

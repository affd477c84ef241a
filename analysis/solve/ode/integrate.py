"""The stepping loop: the size of steps, input breaks, the change of method, and sampling."""

from __future__ import annotations

import math
from typing import NamedTuple

from analysis.arrays import Array
from analysis.experiment import InputTable
from analysis.solve.codegen.machine_code import Addresses, call, compiled
from analysis.solve.ode.error_control import (
    REJECTIONS_IN_TAIL,
    ErrorScales,
    all_have_a_size,
    allow_for_rounding,
    any_has_fallen,
    feeds_itself,
    mark_rising_from_below,
    output_error,
    record,
    sample_outputs,
    shortened_tail,
    weigh,
)
from analysis.solve.ode.events import (
    AFTER,
    BEFORE,
    EVENT_RESOLUTION,
    apply_sensitivity_jump,
    first_flip,
    passes_landmark,
    set_modes,
    time_to_landmark,
)
from analysis.solve.ode.runge_kutta import (
    ERROR,
    FIRST_RATE,
    LAST_RATE,
    NEW,
    OLD,
    TRIAL,
    explicit_step,
    explicit_stiffness,
    implicit_step,
    interpolate,
    weighted_norm,
)
from analysis.solve.solution import Status

_SOLVED = int(Status.SOLVED)
_NOT_FINITE = int(Status.NOT_FINITE)
_TOO_MANY_STEPS = int(Status.TOO_MANY_STEPS)
_STEP_TOO_SMALL = int(Status.STEP_TOO_SMALL)
_REGROWN = int(Status.REGROWN)
_STEPS_ALLOWED = 50_000
_STEPS_ALLOWED_PER_STOP = 200
_VOTES_TO_CHANGE_METHOD = 12
# An implicit step costs several explicit ones, and must land on every stop. So stiffness is looked for only
# where the explicit method would need more steps than this over the whole span: fewer are cheap anyway.
# The two figures are rough costs. They decide only the speed, since both methods keep the tolerance.
_CHEAP_STEPS = 500
_CHEAP_STEPS_PER_STOP = 15
_BRIEF_STEP = 1e-6  # of the whole span
# Of the time since the last break. A state that reaches zero in a finite time has no tail to follow, and
# would draw ever shorter steps.
_SHORTEST_IN_TAIL = 1e-9
_TAIL_STEPS_AS_ONE = 10  # against those allowed, since a model may have a long tail after every break


class Scratch(NamedTuple):
    """The memory of one solution. `frame` arrives with the parameters and conditions in it."""

    frame: Array
    modes: Array  # a view of the frame
    work: Array
    levels: Array
    jacobian: Array
    lu: Array
    landmark_kinds: Array
    marks: Array
    output_rows: Array


@compiled
def begin(code: Addresses, scratch: Scratch, inputs: InputTable, start: float) -> None:
    """Complete the frame, and put the initial state into row OLD."""
    call(code.prepare, 0.0, scratch.frame, scratch.frame, scratch.frame)
    _enter(scratch.frame, inputs, _segment_at(inputs.breaks, start), start)
    call(code.initial, 0.0, scratch.frame, scratch.frame, scratch.work[OLD])


@compiled
def integrate(
    code: Addresses,
    scratch: Scratch,
    scales: ErrorScales,
    inputs: InputTable,
    start: float,
    sizing: bool,
    times: Array,
    out: Array,
) -> tuple[int, int, int]:
    """Fill a row of `out` for each time. Returns the status, the steps tried, and how many were implicit.

    Time counts from the latest break, so that a fast transient after a late break can be resolved. Row OLD
    arrives with the starting state. With `sizing`, it stops as soon as `scales` has a peak for every state.
    """
    frame, modes, work, levels, jacobian, lu, landmark_kinds, marks, output_rows = scratch
    states = len(scales.quantity)
    breaks = inputs.breaks
    span = max(times[-1] - start, 0.0)
    stops = len(breaks) + len(times)
    resolution = EVENT_RESOLUTION * span
    sample = steps = implicit_steps = tail_steps = votes = rejections = 0
    segment = _segment_at(breaks, start)
    origin = start
    proposal = span / 1000
    implicit = rounding_matters = aiming = False

    _enter(frame, inputs, segment, origin)
    for i in range(states):
        scales.initial[i] = work[OLD, i]
    record(work, OLD, scales)
    while True:
        last = segment + 1 == len(breaks) or breaks[segment + 1] > times[-1]
        end = times[-1] if last else breaks[segment + 1]
        while sample < len(times) and (
            times[sample] <= origin or (not states and (last or times[sample] < end))
        ):
            sample_outputs(code.outputs, frame, work, OLD, times[sample] - origin, scales, out[sample])
            sample += 1
        elapsed = 0.0
        tail_rejections = 0
        length = end - origin if states else 0.0
        cap = math.inf
        if length > 0:
            call(code.landmarks, 0.0, work[OLD], frame, marks[BEFORE])
            set_modes(code, frame, modes, levels, work[OLD], 0.0)
            call(code.rates, 0.0, work[OLD], frame, work[FIRST_RATE])
            if not _finite(
                work[FIRST_RATE]
            ):  # a rate such as t^(n−1) is infinite at the start, yet integrable
                elapsed = proposal = 1e-60 * span
                call(code.rates, elapsed, work[OLD], frame, work[FIRST_RATE])
            if not (_finite(work[FIRST_RATE]) and _finite(work[OLD])):
                return _NOT_FINITE, steps, implicit_steps

        while elapsed < length:
            steps += 1
            counted = steps - tail_steps + tail_steps // _TAIL_STEPS_AS_ONE
            if counted > _STEPS_ALLOWED + _STEPS_ALLOWED_PER_STOP * stops:
                return _TOO_MANY_STEPS, steps, implicit_steps
            if proposal <= 1e-15 * elapsed + 1e-200:
                return _STEP_TOO_SMALL, steps, implicit_steps
            # The implicit method has no continuous extension, so it lands on each sample.
            stop = min(times[sample] - origin, length) if implicit else length
            step = min(proposal, cap)
            capped = cap < math.inf
            reached = stop if elapsed + (1.0 if capped else 1.01) * step >= stop else elapsed + step
            step = reached - elapsed
            cap = math.inf
            aimed = aiming  # at a landmark, and so known to pass no earlier one
            aiming = False

            struggling = rejections > 1
            if implicit or struggling or rounding_matters:
                call(code.jacobian, elapsed, work[OLD], frame, jacobian)
            if struggling or rounding_matters:
                rounding_matters = allow_for_rounding(work, jacobian, step, scales)
            brief = struggling and step <= _BRIEF_STEP * span and step * _largest_rate(jacobian) < 1
            tails = not (sizing or brief) and step > _SHORTEST_IN_TAIL * elapsed
            if implicit:
                implicit_steps += 1
                weigh(work, OLD, step, scales, brief, tails)
                converged = implicit_step(code.rates, frame, work, elapsed, step, jacobian, lu)
            else:
                explicit_step(code.rates, frame, work, elapsed, step)
                converged = True
            tail_steps += weigh(work, NEW, 0.0, scales, brief, tails)
            error = weighted_norm(work, ERROR) if converged else math.nan
            if tails and error <= 1:
                error = max(
                    error, output_error(code.plain_outputs, frame, work, reached, scales, output_rows)
                )
            growth = 0.9 * error ** (-0.25 if implicit else -0.2)
            rejections = 0 if error <= 1 else rejections + 1
            if rejections:
                tail_rejections += any_has_fallen(scales)
                if tail_rejections == REJECTIONS_IN_TAIL:
                    scales.tail_depth[0] = shortened_tail(scales.tail_depth[0])
                    tail_rejections = 0
                proposal = step * (growth if growth > 0.2 else 0.2)
                continue

            if len(landmark_kinds):
                call(code.landmarks, reached, work[NEW], frame, marks[AFTER])
                if not aimed and passes_landmark(landmark_kinds, marks[BEFORE], marks[AFTER]):
                    to_landmark = time_to_landmark(
                        code, frame, landmark_kinds, marks, work, states, elapsed, step, resolution
                    )
                    if to_landmark < step:
                        cap = to_landmark
                        aiming = True
                        continue
            flipped = -1
            if len(modes):
                call(code.switches, reached, work[NEW], frame, levels[AFTER])
                flipped, share = first_flip(modes, levels)
                if flipped >= 0 and step > 2 * resolution:
                    cap = max(0.98 * share * step, resolution)
                    if share < 0.1:  # a curved level would be crept up to, a like share at a time
                        proposal = step / 2
                    continue

            # A step that was cut short says little about the size that the next one could have.
            proposal = max(step * min(growth, 6.0), proposal if step < proposal and growth > 1 else 0.0)
            if implicit:
                votes = votes + 1 if proposal * _largest_rate(jacobian) < 0.5 else 0
            elif not capped and proposal * (_CHEAP_STEPS + _CHEAP_STEPS_PER_STOP * stops) < span:
                votes = votes + 1 if step * explicit_stiffness(work, states) > 1 else max(votes - 1, 0)
            if votes >= _VOTES_TO_CHANGE_METHOD:
                implicit = not implicit
                votes = 0

            while sample < len(times) and times[sample] - origin <= reached and (last or times[sample] < end):
                if times[sample] - origin < reached:
                    interpolate(work, step, (times[sample] - origin - elapsed) / step)
                row = TRIAL if times[sample] - origin < reached else NEW
                sample_outputs(code.outputs, frame, work, row, times[sample] - origin, scales, out[sample])
                sample += 1

            elapsed = reached
            _advance(work, levels, marks)
            record(work, OLD, scales)
            if flipped >= 0:
                apply_sensitivity_jump(
                    code, frame, modes, levels, work, states, flipped, elapsed, 1e-8 * span
                )
            if sizing:
                if all_have_a_size(work, span, scales):
                    return _SOLVED, steps, implicit_steps
            elif mark_rising_from_below(work, scales):
                call(code.jacobian, elapsed, work[OLD], frame, jacobian)
                if feeds_itself(work[OLD, :states], work[FIRST_RATE], jacobian, scales.growing):
                    return _REGROWN, steps, implicit_steps

        if last:
            return _SOLVED, steps, implicit_steps
        segment = segment + 1
        origin = end
        _enter(frame, inputs, segment, origin)


@compiled
def _segment_at(breaks: Array, time: float) -> int:
    segment = 0
    while segment + 1 < len(breaks) and breaks[segment + 1] <= time:
        segment += 1
    return segment


@compiled
def _enter(frame: Array, inputs: InputTable, segment: int, origin: float) -> None:
    count = inputs.values.shape[1]
    frame[0] = origin
    for i in range(count):
        slope = inputs.slopes[segment, i]
        frame[1 + i] = inputs.values[segment, i] + slope * (origin - inputs.breaks[segment])
        frame[1 + count + i] = slope


@compiled
def _advance(work: Array, levels: Array, marks: Array) -> None:
    for i in range(marks.shape[1]):
        marks[BEFORE, i] = marks[AFTER, i]
    for i in range(work.shape[1]):
        work[OLD, i], work[FIRST_RATE, i] = work[NEW, i], work[LAST_RATE, i]
    for i in range(levels.shape[1]):
        levels[BEFORE, i] = levels[AFTER, i]


@compiled
def _largest_rate(jacobian: Array) -> float:
    """The size of the largest eigenvalue, roughly, from the entries that a change of units leaves alone."""
    largest = 0.0
    for row in range(len(jacobian)):
        for column in range(row + 1):
            largest = max(largest, abs(jacobian[row, column] * jacobian[column, row]))
    return math.sqrt(largest)


@compiled
def _finite(values: Array) -> bool:
    total = 0.0
    for value in values:
        total += value
    return math.isfinite(total)

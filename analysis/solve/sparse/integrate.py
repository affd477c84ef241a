"""One solution of a large system: the size of steps, stops at input breaks and landmarks, and sampling."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.experiment import InputTable
from analysis.model import TIME
from analysis.solve.codegen.formulas import Formulas, Values
from analysis.solve.ode.events import EVENT_RESOLUTION, passes_landmark
from analysis.solve.solution import Checkpoint, Status
from analysis.solve.sparse.error_control import ErrorControl
from analysis.solve.sparse.evaluate import Evaluator
from analysis.solve.sparse.runge_kutta import Stepper, norm

_STEPS_ALLOWED = 5_000
_STEPS_ALLOWED_PER_STOP = 100
_FIRST_STEP = 1e-6  # of the time to the next stop


class SparseEquations(NamedTuple):
    """`counts` gives the unknowns of each state or field, and `states` the row of each ordinary state."""

    initial: Evaluator
    rates: Evaluator
    outputs: Evaluator
    width: int
    inputs: list[sympy.Symbol]
    counts: Any
    states: dict[sympy.Symbol, int]
    landmarks: Formulas
    landmark_kinds: Array


class Integration:
    """`state` is unknowns × blocks: values, then derivatives by each parameter.

    Time counts from `now`, the latest stop, so that a fast transient after a late one is resolved.
    """

    def __init__(
        self,
        equations: SparseEquations,
        values: Values,
        inputs: InputTable,
        control: ErrorControl,
        stepper: Stepper,
    ) -> None:
        self._equations = equations
        self._values = dict(values)
        self._inputs = inputs
        self.control = control
        self._stepper = stepper
        self.state = np.zeros((equations.counts.sum(), control.blocks))
        self.now = 0.0
        self.proposal = math.inf
        self.steps = 0

    def begin(self, start: Checkpoint | None) -> None:
        if start is None:
            self._enter(math.inf)
            self.state = self._equations.initial(self._scalars(0.0), self.state)
        else:
            self.now = float(start.time)
            self.proposal = float(start.state[-1])
            self.state = start.state[:-1].reshape(self.state.T.shape).T

    def sample(self, times: Array, stops: Array) -> tuple[Status, Array]:
        """Times × outputs × blocks."""
        out = np.full((len(times), self._equations.width, self.control.blocks), np.nan)
        if not len(times):
            return Status.SOLVED, out
        ends = np.unique(np.append(stops[stops < times[-1]], times[-1]))
        allowed = _STEPS_ALLOWED + _STEPS_ALLOWED_PER_STOP * len(ends)
        for end in ends[ends > self.now]:
            self._enter(end)
            within = slice(*times.searchsorted([self.now, end]))
            status = self._advance(end - self.now, times[within] - self.now, out[within], allowed)
            if status != Status.SOLVED:
                return status, out
            self.now = float(end)
        self._enter(math.inf)
        out[times.searchsorted(self.now) :] = self._equations.outputs(self._scalars(0.0), self.state)
        return Status.SOLVED, out

    def rates(self, elapsed: float, state: Array) -> Array:
        return self._equations.rates(self._inside(elapsed), state)

    def jacobian(self, elapsed: float, state: Array) -> Any:
        return self._equations.rates.jacobian(self._inside(elapsed), state)

    def weights(self, state: Array) -> Array:
        return self.control.weights(state)

    def _advance(self, length: float, times: Array, out: Array, allowed: int) -> Status:
        elapsed = 0.0
        sample = 0
        rate = self.rates(0.0, self.state)
        if not (np.isfinite(rate).all() and np.isfinite(self.state).all()):
            return Status.NOT_FINITE
        self.proposal = self.proposal if self.proposal < math.inf else _FIRST_STEP * length
        self.control.record(self.state)
        self.control.tail_rejections = 0
        landmark = length  # the next one that is known
        while elapsed < length:
            self.steps += 1
            if self.steps > allowed:
                return Status.TOO_MANY_STEPS
            if self.proposal <= 1e-14 * max(elapsed, _FIRST_STEP * length):
                return Status.STEP_TOO_SMALL
            pieces = math.ceil((landmark - elapsed) / self.proposal / 1.05)
            step = (landmark - elapsed) / pieces
            result = self._attempt(
                elapsed, rate, step, cut_short=pieces == 1, brief=step <= _FIRST_STEP * length
            )
            if result is None:
                continue
            (new, new_rate) = result
            reached = landmark if pieces == 1 else elapsed + step
            if not reached == landmark < length:
                share = self._share_to_landmark(elapsed, step, rate, result, EVENT_RESOLUTION * length)
                if share < 1:
                    landmark = elapsed + share * step
                    continue
            landmark = length if reached == landmark else landmark
            while sample < len(times) and times[sample] < reached:
                between = _hermite(
                    self.state, step * rate, new, step * new_rate, (times[sample] - elapsed) / step
                )
                out[sample] = self._equations.outputs(self._scalars(times[sample]), between)
                sample += 1
            elapsed = reached
            self.state = new
            rate = new_rate
            self.control.record(new)
            if self.control.regrows(new, rate, functools.partial(self.jacobian, elapsed, new)):
                return Status.REGROWN
        return Status.SOLVED

    def _share_to_landmark(
        self, elapsed: float, step: float, rate: Array, result: tuple[Array, Array], resolution: float
    ) -> float:
        """The share of a step at which it has just passed its first landmark, or 1 if it passes none."""
        kinds = self._equations.landmark_kinds
        if not len(kinds):
            return 1.0
        new, new_rate = result
        ends = self.state[:, 0], step * rate[:, 0], new[:, 0], step * new_rate[:, 0]

        def marks(share: float) -> Array:
            between = _hermite(*ends, share)
            states = {name: between[row] for name, row in self._equations.states.items()}
            values = {**self._scalars(elapsed + share * step), **states}
            return np.array(self._equations.landmarks(values), dtype=float)

        before = marks(0.0)
        low = 0.0 if passes_landmark(kinds, before, marks(1.0)) else 1.0
        high = 1.0
        while (high - low) * step > resolution:
            share = (low + high) / 2
            if passes_landmark(kinds, before, marks(share)):
                high = share
            else:
                low = share
        return high

    def _attempt(
        self, elapsed: float, rate: Array, step: float, cut_short: bool, brief: bool
    ) -> tuple[Array, Array] | None:
        """The new state and its rate if the step is accepted. Either way, the next size is proposed."""
        self.control.follows_tails = not brief  # what reaches zero in a finite time has none
        result = self._stepper.step(self, elapsed, self.state, rate, step)
        if result is None:
            self.control.note_rejection()
            self.proposal = step / 4
            return None
        new, new_rate, errors = result
        if brief:  # what leaves zero like t⁵ has the same relative error in any step, however short
            errors = errors * self.control.has_left_zero(self.state)
        error = norm(errors, self.weights(new))
        growth = 0.9 * (error + 1e-12) ** -0.25
        if not error <= 1:
            self.control.note_rejection()
            self.proposal = step * (growth if growth > 0.1 else 0.1)
            return None
        if growth < 1:
            self.proposal = step * growth
        elif growth > 1.6:  # a new size costs new factors, so a small gain is passed over
            self.proposal = max(step * min(growth, 6.0), self.proposal if cut_short else 0.0)
        return new, new_rate

    def _enter(self, end: float) -> None:
        breaks, values, slopes = self._inputs
        segment = breaks.searchsorted(self.now, side="right") - 1
        self._slopes = slopes[segment]
        self._end = end
        self._levels = values[segment] + self._slopes * (self.now - breaks[segment])

    def _scalars(self, elapsed: float) -> Values:
        self._values.update(zip(self._equations.inputs, self._levels + self._slopes * elapsed, strict=True))
        self._values[TIME] = np.float64(self.now + elapsed)
        return self._values

    def _inside(self, elapsed: float) -> Values:
        """Kept off both stops, so that a comparison of the time is on this interval's side."""
        margin = 1e-13 * self._end
        return self._scalars(min(max(elapsed, margin), self._end - self.now - margin))


def _hermite(old: Array, old_change: Array, new: Array, new_change: Array, share: float) -> Array:
    rest = 1 - share
    bend = (rest - share) * (old - new) + rest * old_change - share * new_change
    return rest * old + share * new + share * rest * bend

"""The method of lines for large systems: any field model, in NumPy, with sparse Jacobians."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from analysis.arrays import Array
from analysis.experiment import Experiment, InputTable
from analysis.model import TIME, Model, symbol
from analysis.model.program import Pointwise, System
from analysis.solve.evaluate import Evaluator
from analysis.solve.formulas import Formulas, Values, fixed_values, parameter_symbols
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Status
from analysis.solve.sparse_steps import Stepper, norm

_STEPS_ALLOWED, _STEPS_ALLOWED_PER_STOP = 3_000, 100
_NUDGE = 1e-3  # of a parameter, in central differences


class SparseSolver:
    """A checkpoint holds the unknowns, their sensitivities, and the size of the next step."""

    def __init__(self, model: Model, system: System, width: int) -> None:
        self.model, self.width, self.counts = model, width, np.array(list(system.counts.values()))
        self._latest: tuple[Checkpoint | None, Stepper] = None, Stepper()  # to go on with the same factors
        parameters = parameter_symbols(model)
        self.initial, self.rates, self.outputs = (
            Evaluator(each, parameters) for each in (system.initial, system.rates, system.outputs)
        )
        steps = [step for step in system.rates.steps.values() if isinstance(step, Pointwise)]
        switches = {each.lhs - each.rhs for step in steps for each in step.expression.atoms(Relational)}
        fixed = set(model.fixed_symbols)
        timed = [each for each in switches if each.has(TIME) and each.free_symbols <= {TIME, *fixed}]
        self._switch_times = Formulas(
            -each.xreplace({TIME: sympy.S.Zero}) / each.diff(TIME)
            for each in timed
            if each.is_polynomial(TIME) and not each.diff(TIME).has(TIME)
        )
        # Where the parameters move a jump in the rates, the sensitivity equations miss its effect.
        moved = {*parameters, *system.rates.steps}
        self._jumps_move = any(each.free_symbols & moved and each.free_symbols - fixed for each in switches)

    def solve(
        self,
        parameters: Array,
        experiment: Experiment,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        start: Checkpoint | None = None,
    ) -> Solution:
        if sensitivities and self._jumps_move:
            return self._by_differences(parameters, experiment, tolerance, start)
        values = fixed_values(self.model, parameters, self.model.condition_values(experiment.conditions))
        inputs = experiment.input_table(self.model.input_names)
        ended, stepper = self._latest
        stepper = copy.copy(stepper) if start is not None and start is ended else Stepper()
        with np.errstate(all="ignore"):
            run = _Integration(
                self, values, inputs, parameters if sensitivities else parameters[:0], tolerance, stepper
            )
            run.begin(start)
            stops = np.union1d(inputs.breaks, np.array(self._switch_times(values), dtype=float))
            status, out = run.sample(np.maximum(experiment.times, run.now), stops)
        if status == Status.SOLVED and not np.isfinite(out).all():
            status = Status.NOT_FINITE
        end = Checkpoint(run.now, np.append(run.state.T, run.proposal))
        self._latest = end, stepper
        return Solution(status, out[..., 0], out[..., 1:], end, run.steps, run.steps)

    def _by_differences(
        self, parameters: Array, experiment: Experiment, tolerance: float, start: Checkpoint | None
    ) -> Solution:
        def moved(shift: Array) -> Solution:
            begin = start
            if start is not None:
                rows = start.state[:-1].reshape(1 + len(parameters), -1)
                begin = Checkpoint(start.time, np.append(rows[0] + shift @ rows[1:], start.state[-1]))
            return self.solve(parameters + shift, experiment, tolerance=tolerance / 10, start=begin)

        centre = moved(0 * parameters)
        slopes, states, status = (
            np.empty((*centre.outputs.shape, len(parameters))),
            [centre.end.state[:-1]],
            centre.status,
        )
        for index, shift in enumerate(np.diag(_NUDGE * np.where(parameters == 0, 1.0, abs(parameters)))):
            above, below = moved(shift), moved(-shift)
            slopes[..., index] = (above.outputs - below.outputs) / (2 * shift[index])
            states.append((above.end.state - below.end.state)[:-1] / (2 * shift[index]))
            status = max(status, above.status, below.status)
        end = Checkpoint(centre.end.time, np.append(states, centre.end.state[-1]))
        return Solution(status, centre.outputs, slopes, end, centre.steps, centre.steps)


class _Integration:
    """Time counts from `origin`, the latest stop, so that a fast transient after a late one is resolved."""

    def __init__(
        self,
        solver: SparseSolver,
        values: Values,
        inputs: InputTable,
        parameters: Array,
        tolerance: float,
        stepper: Stepper,
    ) -> None:
        self.stepper = stepper
        self.solver, self.values, self.inputs, self.tolerance = solver, dict(values), inputs, tolerance
        self.reaches = np.append(1.0, 0.1 / np.where(parameters == 0, 1.0, abs(parameters)))
        self.names = [symbol(name) for name in solver.model.input_names]
        self.firsts = np.cumsum(solver.counts) - solver.counts
        self.peaks = np.zeros((len(solver.counts), len(self.reaches)))
        self.state = np.zeros((solver.counts.sum(), len(self.reaches)))
        self.now, self.proposal, self.steps = 0.0, math.inf, 0

    def begin(self, start: Checkpoint | None) -> None:
        if start is None:
            self._enter(math.inf)
            self.state = self.solver.initial(self._scalars(0.0), self.state)
        else:
            self.now, self.proposal = float(start.time), float(start.state[-1])
            self.state = start.state[:-1].reshape(self.state.T.shape).T

    def sample(self, times: Array, stops: Array) -> tuple[Status, Array]:
        out = np.full((len(times), self.solver.width, len(self.reaches)), np.nan)
        if not len(times):
            return Status.SOLVED, out
        ends = np.unique(np.append(stops[(stops > self.now) & (stops < times[-1])], times[-1]))
        allowed = _STEPS_ALLOWED + _STEPS_ALLOWED_PER_STOP * len(ends)
        for end in ends[ends > self.now]:
            self._enter(end)
            within = slice(*times.searchsorted([self.now, end]))
            status = self._advance(end - self.now, times[within] - self.now, out[within], allowed)
            if status != Status.SOLVED:
                return status, out
            self.now = float(end)
        self._enter(math.inf)
        out[times.searchsorted(self.now) :] = self.solver.outputs(self._scalars(0.0), self.state)
        return Status.SOLVED, out

    def _advance(self, length: float, times: Array, out: Array, allowed: int) -> Status:
        elapsed, sample, rate = 0.0, 0, self.rates(0.0, self.state)
        if not (np.isfinite(rate).all() and np.isfinite(self.state).all()):
            return Status.NOT_FINITE
        self.proposal = self.proposal if self.proposal < math.inf else 1e-6 * length
        while elapsed < length:
            self.steps += 1
            if self.steps > allowed:
                return Status.TOO_MANY_STEPS
            if self.proposal <= 1e-14 * max(elapsed, 1e-6 * length):
                return Status.STEP_TOO_SMALL
            pieces = math.ceil((length - elapsed) / self.proposal / 1.05)
            step = (length - elapsed) / pieces
            result = self.stepper.step(
                self, elapsed, self.state, rate, step, self._weights(self.state, step * rate)
            )
            error = norm(result[2], self._weights(result[0])) if result else math.nan
            growth = 0.9 * (error + 1e-12) ** -0.25
            if not (result and error <= 1):
                self.proposal = step * (growth if growth > 0.1 else 0.1 if result else 0.25)
                continue
            reached = length if pieces == 1 else elapsed + step
            while sample < len(times) and times[sample] < reached:
                share = (times[sample] - elapsed) / step
                between = _hermite(self.state, step * rate, result[0], step * result[1], share)
                out[sample] = self.solver.outputs(self._scalars(times[sample]), between)
                sample += 1
            # A new size costs new factors, so a small gain is passed over.
            if growth > 1.6 or growth < 1:
                self.proposal = max(
                    step * min(growth, 6.0), self.proposal if pieces == 1 and growth > 1 else 0
                )
            elapsed, self.state, rate = reached, result[0], result[1]
            self.peaks = np.maximum(self.peaks, np.maximum.reduceat(abs(self.state), self.firsts))
        return Status.SOLVED

    def _weights(self, state: Array, change: Array | None = None) -> Array:
        """An error is measured against the largest value so far in its own field.

        A field that is still zero takes its size from `change`.
        """
        sizes = np.maximum(self.peaks, np.maximum.reduceat(abs(state), self.firsts))
        if change is not None:
            sizes = np.where(sizes > 0, sizes, np.maximum.reduceat(abs(change), self.firsts))
        sizes += 1e-8 * sizes[:, :1].max() * self.reaches + 1e-100
        sizes[:, 1:] += sizes[:, :1] * self.reaches[1:]
        return np.repeat(1 / (self.tolerance * sizes), self.solver.counts, axis=0)

    def _enter(self, end: float) -> None:
        segment = self.inputs.breaks.searchsorted(self.now, side="right") - 1
        self.slopes, self.end = self.inputs.slopes[segment], end
        self.levels = self.inputs.values[segment] + self.slopes * (self.now - self.inputs.breaks[segment])

    def _scalars(self, elapsed: float) -> Values:
        self.values.update(zip(self.names, self.levels + self.slopes * elapsed, strict=True))
        self.values[TIME] = np.float64(self.now + elapsed)
        return self.values

    def _inside(self, elapsed: float) -> Values:
        """Kept off both stops, so that a comparison of the time is on this interval's side."""
        margin = 1e-13 * self.end
        return self._scalars(min(max(elapsed, margin), self.end - self.now - margin))

    def rates(self, elapsed: float, state: Array) -> Array:
        return self.solver.rates(self._inside(elapsed), state)

    def jacobian(self, elapsed: float, state: Array) -> Any:
        return self.solver.rates.jacobian(self._inside(elapsed), state)


def _hermite(old: Array, old_change: Array, new: Array, new_change: Array, share: float) -> Array:
    rest = 1 - share
    bend = (rest - share) * (old - new) + rest * old_change - share * new_change
    return rest * old + share * new + share * rest * bend

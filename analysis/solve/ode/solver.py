"""The compiled solver of ordinary differential and algebraic models."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.experiment import Experiment, InputTable
from analysis.model import Model, symbol
from analysis.solve.codegen.kernels import quantity_of
from analysis.solve.codegen.machine_code import machine_code
from analysis.solve.magnitudes import least_magnitudes, mattering_at_any_size, sensitivity_scales
from analysis.solve.ode.error_control import (
    DEEPEST_FLOOR,
    FAR_BELOW,
    SIZING_TOLERANCE,
    ErrorScales,
    lower_floors,
    tail_depth,
    tail_tolerance,
)
from analysis.solve.ode.integrate import Scratch, begin, integrate
from analysis.solve.ode.runge_kutta import OLD, WORK_ROWS
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Status

_FLOOR = 1e-3  # the share of its peak below which a state's error stops mattering


class OdeSolver:
    """Integrates x with its forward sensitivities, S' = (∂f/∂x)·S + ∂f/∂θ, under one error control.

    States that no output needs are left out. A solution is repeated with lower floors for as long as
    something multiplies from below its floor.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        needed, self._quantity, self._floors, self._least = _needed_part(model)
        self._code = machine_code(needed)
        self._landmark_kinds = np.array(self._code.layout.landmark_kinds, dtype=float)

    def solve(
        self,
        parameters: Array,
        experiment: Experiment,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        start: Checkpoint | None = None,
    ) -> Solution:
        model = self.model
        parameters = np.asarray(parameters, dtype=float)
        if parameters.shape != (len(model.parameters),):
            raise ValueError(f"Expected one value for each of {model.parameter_names}")
        blocks = 1 + len(parameters) if sensitivities else 1
        code = self._code.with_tangents if sensitivities else self._code.plain
        inputs = experiment.input_table(model.input_names)
        now = 0.0 if start is None else float(start.time)
        times = experiment.times if len(experiment.times) else np.array([now])
        frame = self._frame(parameters, model.condition_values(experiment.conditions))
        scratch = self._scratch(frame, blocks)
        begin(code, scratch, inputs, now)
        initial = scratch.work[OLD].copy() if start is None else start.state
        peaks = self._first_peaks(frame, initial[: len(self._quantity)], inputs, now, times[-1])
        floors = self._floors.copy()
        per_state = sensitivity_scales(parameters, self._least) if sensitivities else np.empty(0)
        while True:
            scratch.work[OLD] = initial
            scales = self._scales(tolerance, per_state, floors, peaks)
            out = np.full((len(times), blocks * len(model.outputs)), np.nan)
            status, steps, implicit_steps = integrate(code, scratch, scales, inputs, now, False, times, out)
            if status != Status.REGROWN or not lower_floors(floors, _far_below(scratch, scales)):
                break
        if status == Status.SOLVED and not np.isfinite(out).all():
            status = Status.NOT_FINITE
        rows = out.reshape(len(times), blocks, len(model.outputs))[: len(experiment.times)]
        end = Checkpoint(max(now, float(times[-1])), scratch.work[OLD])
        return Solution(
            Status(status), rows[:, 0], rows[:, 1:].transpose(0, 2, 1), end, steps, implicit_steps
        )

    def _first_peaks(self, frame: Array, initial: Array, inputs: InputTable, now: float, end: float) -> Array:
        """What starts at zero has no size to measure its error against, so a rough solution finds one."""
        peaks = np.zeros(len(self._floors))
        if np.count_nonzero(initial) == len(initial):
            return peaks
        scratch = self._scratch(frame, 1)
        scratch.work[OLD] = initial
        scales = self._scales(SIZING_TOLERANCE, np.empty(0), self._floors, peaks)
        out = np.empty((1, len(self.model.outputs)))
        status, _, _ = integrate(self._code.plain, scratch, scales, inputs, now, True, np.array([end]), out)
        if status == Status.SOLVED:
            at_zero = self._quantity[initial == 0]
            peaks[at_zero] = scales.peaks[at_zero]
        return peaks

    def _frame(self, parameters: Array, conditions: Array) -> Array:
        first = self._code.layout.first_parameter
        frame = np.zeros(self._code.layout.frame_size)
        frame[first : first + len(parameters)] = parameters
        frame[first + len(parameters) : first + len(parameters) + len(conditions)] = conditions
        return frame

    def _scratch(self, frame: Array, blocks: int) -> Scratch:
        switches, first, _, _ = self._code.layout
        states = len(self._quantity)
        return Scratch(
            frame=frame,
            modes=frame[first - switches : first],
            work=np.zeros((WORK_ROWS, states * blocks)),
            levels=np.zeros((2, switches * blocks)),
            jacobian=np.zeros((states, states)),
            lu=np.zeros((states, 2 * states + 2)),
            landmark_kinds=self._landmark_kinds,
            marks=np.zeros((3, len(self._landmark_kinds))),
            output_rows=np.zeros((3, len(self.model.outputs))),
        )

    def _scales(self, tolerance: float, per_state: Array, floors: Array, peaks: Array) -> ErrorScales:
        states = len(self._quantity)
        return ErrorScales(
            tolerance=float(tolerance),
            tail_tolerance=float(tail_tolerance(tolerance)),
            tail_depth=np.array([tail_depth(tolerance, len(per_state) > 0)]),
            sensitivity_scales=per_state,
            quantity=self._quantity,
            floors=floors,
            peaks=peaks.copy(),
            changes=np.zeros(len(floors)),
            sizes=np.zeros(len(floors)),
            initial=np.zeros(states),
            rounding=np.zeros(states),
            growing=np.zeros(states),
        )


class _NeededPart(NamedTuple):
    model: Model
    quantity: NDArray[np.intp]
    floors: Array
    least_magnitudes: Array


@functools.lru_cache(maxsize=32)
def _needed_part(model: Model) -> _NeededPart:
    needed = model.needed_for()
    names, quantity = np.unique([quantity_of(state) for state in needed.states], return_inverse=True)
    floors = np.full(len(names), _FLOOR)
    deep = mattering_at_any_size(needed)
    floors[quantity[np.array([symbol(state.name) in deep for state in needed.states], bool)]] = DEEPEST_FLOOR
    return _NeededPart(needed, quantity, floors, least_magnitudes(model))


def _far_below(scratch: Scratch, scales: ErrorScales) -> NDArray[np.intp]:
    """All such quantities, since one that still falls may have seeded the growth of another."""
    limits = FAR_BELOW * (scales.floors * scales.peaks)[scales.quantity]
    return scales.quantity[abs(scratch.work[OLD, : len(limits)]) < limits]

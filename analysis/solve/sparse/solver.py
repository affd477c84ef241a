"""The method of lines for large systems: any field model, in NumPy, with sparse Jacobians."""

from __future__ import annotations

import copy

import numpy as np
import sympy
from sympy.core.relational import Relational

from analysis.arrays import Array
from analysis.discretise.program import UNKNOWNS, Pointwise, Program, System, sources
from analysis.experiment import Experiment, InputTable
from analysis.model import TIME, Model, symbol
from analysis.solve.codegen.formulas import Formulas, Values, fixed_values, parameter_symbols
from analysis.solve.codegen.landmarks import find_landmarks
from analysis.solve.magnitudes import least_magnitudes, magnitudes, mattering_at_any_size, sensitivity_scales
from analysis.solve.ode.error_control import DEEPEST_FLOOR, SIZING_TOLERANCE, lower_floors
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Status
from analysis.solve.sparse.error_control import ErrorControl
from analysis.solve.sparse.evaluate import Evaluator
from analysis.solve.sparse.integrate import Integration, SparseEquations
from analysis.solve.sparse.runge_kutta import Stepper

_FLOOR = 0.01  # the share of its peak below which the error of a state or a field stops mattering
_NUDGE = 1e-3  # of a parameter, in central differences


class SparseSolver:
    """A checkpoint holds the unknowns, their sensitivities, and the size of the next step."""

    def __init__(self, model: Model, system: System, width: int) -> None:
        self.model = model
        parameters = parameter_symbols(model)
        self._least = least_magnitudes(model)
        deep = mattering_at_any_size(model)
        self._floors = np.array([DEEPEST_FLOOR if symbol(name) in deep else _FLOOR for name in system.counts])
        inputs = [symbol(name) for name in model.input_names]
        counts = np.array(list(system.counts.values()))
        firsts = dict(zip(system.counts, (np.cumsum(counts) - counts).tolist(), strict=True))
        states = {symbol(state.name): firsts[state.name] for state in model.states}
        rates = [state.rate for state in model.states]
        rates += [expression for field in model.fields for expression in field.expressions()]
        landmarks = find_landmarks(rates, [TIME, *inputs, *states], model.fixed_symbols, comparisons=True)
        self.equations = SparseEquations(
            initial=Evaluator(system.initial, parameters),
            rates=Evaluator(system.rates, parameters),
            outputs=Evaluator(system.outputs, parameters),
            width=width,
            inputs=inputs,
            counts=counts,
            states=states,
            landmarks=Formulas(level for level, _ in landmarks),
            landmark_kinds=np.array([kind for _, kind in landmarks], dtype=float),
        )
        switches = _switches(system.rates)
        fixed = set(model.fixed_symbols)
        self._switch_times = Formulas(
            -switch.xreplace({TIME: sympy.S.Zero}) / switch.diff(TIME)
            for switch in switches
            if switch.free_symbols - fixed == {TIME}
            and switch.is_polynomial(TIME)
            and not switch.diff(TIME).has(TIME)
        )
        moved = _downstream(system.rates, {UNKNOWNS, *parameters})
        self._jumps_move = any(
            switch.free_symbols & moved and switch.free_symbols - fixed for switch in switches
        )
        self._latest: tuple[Checkpoint | None, Stepper] = None, Stepper()  # to go on with the same factors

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
        (ended, latest) = self._latest
        scales = sensitivity_scales(parameters, self._least) if sensitivities else np.empty(0)
        floors = self._floors.copy()
        with np.errstate(all="ignore"):
            stops = np.union1d(inputs.breaks, np.array(self._switch_times(values), dtype=float))
            peaks = (
                np.zeros(len(floors)) if start else self._first_peaks(values, inputs, experiment.times, stops)
            )
            while True:
                stepper = copy.copy(latest) if start is not None and start is ended else Stepper()
                control = ErrorControl(self.equations.counts, floors, peaks, scales, tolerance)
                run = Integration(self.equations, values, inputs, control, stepper)
                run.begin(start)
                status, out = run.sample(np.maximum(experiment.times, run.now), stops)
                below = np.flatnonzero(control.far_below_floor(run.state))
                if status != Status.REGROWN or not lower_floors(floors, below):
                    break
        if status == Status.SOLVED and not np.isfinite(out).all():
            status = Status.NOT_FINITE
        end = Checkpoint(run.now, np.append(run.state.T, run.proposal))
        self._latest = end, stepper
        return Solution(status, out[..., 0], out[..., 1:], end, run.steps, run.steps)

    def _first_peaks(self, values: Values, inputs: InputTable, times: Array, stops: Array) -> Array:
        """From a rough solution, for what starts at zero and may stay there until the foot of a pulse."""
        none = np.zeros(len(self._floors))
        if not len(self.equations.landmark_kinds):
            return none
        control = ErrorControl(self.equations.counts, self._floors, none, np.empty(0), SIZING_TOLERANCE)
        run = Integration(self.equations, values, inputs, control, Stepper())
        run.begin(None)
        at_zero = control.largest(run.state[:, 0]) == 0
        if not at_zero.any():
            return none
        status, _ = run.sample(np.maximum(times[-1:], 0), stops)
        return control.peaks[:, 0] * at_zero if status in (Status.SOLVED, Status.REGROWN) else none

    def _by_differences(
        self, parameters: Array, experiment: Experiment, tolerance: float, start: Checkpoint | None
    ) -> Solution:
        """Where the parameters move a jump in the rates, the sensitivity equations would miss its effect."""

        def moved(shift: Array) -> Solution:
            begin = start
            if start is not None:
                rows = start.state[:-1].reshape(1 + len(parameters), -1)
                begin = Checkpoint(start.time, np.append(rows[0] + shift @ rows[1:], start.state[-1]))
            return self.solve(parameters + shift, experiment, tolerance=tolerance / 10, start=begin)

        centre = moved(0 * parameters)
        slopes = np.empty((*centre.outputs.shape, len(parameters)))
        states = [centre.end.state[:-1]]
        status = centre.status
        for index, shift in enumerate(np.diag(_NUDGE * magnitudes(parameters, self._least))):
            above = moved(shift)
            below = moved(-shift)
            slopes[..., index] = (above.outputs - below.outputs) / (2 * shift[index])
            states.append((above.end.state - below.end.state)[:-1] / (2 * shift[index]))
            status = max(status, above.status, below.status)
        end = Checkpoint(centre.end.time, np.append(states, centre.end.state[-1]))
        return Solution(status, centre.outputs, slopes, end, centre.steps, centre.steps)


def _switches(program: Program) -> set[sympy.Expr]:
    """For each comparison, the difference of its sides."""
    formulas = [step.expression for step in program.steps.values() if isinstance(step, Pointwise)]
    return {
        comparison.lhs - comparison.rhs for formula in formulas for comparison in formula.atoms(Relational)
    }


def _downstream(program: Program, causes: set[sympy.Symbol]) -> set[sympy.Symbol]:
    found = set(causes)
    for name, step in program.steps.items():
        if sources(step) & found:
            found.add(name)
    return found

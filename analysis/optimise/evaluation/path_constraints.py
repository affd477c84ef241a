"""Path constraints as the optimiser sees them: the worst value in each of a few windows of time."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.experiment import Experiment, Signal
from analysis.model import TIME, symbol
from analysis.optimise.evaluation.trials import Trials
from analysis.optimise.formulation.constraints import with_constraints
from analysis.optimise.formulation.parameterisation import DecodedRuns
from analysis.optimise.formulation.problem import ControlProblem, Fidelity
from analysis.solve import compile_model
from analysis.solve.codegen.formulas import Formulas

UNDEFINED = 1e3  # the value of a constraint that cannot be worked out: far above its scale, which is 1
# The grid is coarse, for speed, and its sizes are judgements. What slips through it is caught by `verify`.
_TIMES = 96
_WINDOWS = 12  # each is a row of SLSQP's subproblem
_MOST_SEGMENTS = 40  # from the breaks of fixed profiles
_BACK_OFF = 1.1  # a little more than the violation, so that one back-off mostly suffices
# In `TrialSolver`'s units of work: a solution without sensitivities, and the arithmetic around it.
_DYNAMIC_COST = 0.5
_GRID_COST = 0.1


class ConstraintGrid:
    """A run is cut into segments where a set-point breaks, and those into windows.

    Every constraint is evaluated on what the plant delivers. Static ones are evaluated on the set-points too,
    if those differ. `order` gives the constraint of each row, and `margins` (rows × windows) tighten them.
    """

    def __init__(self, problem: ControlProblem, fidelity: Fidelity) -> None:
        space = problem.space
        self._problem = problem
        self._tolerance = fidelity.tolerance
        static = [index for index, constraint in enumerate(space.constraints) if constraint.static]
        dynamic = [index for index, constraint in enumerate(space.constraints) if not constraint.static]
        self._lagged = any(not response.immediate for response in problem.response.values())
        self.order = np.array(static * (1 + self._lagged) + dynamic, dtype=int)
        expressions = tuple(space.constraints[index].expression for index in static)
        self._static = _formulas(expressions) if static else None
        self._fixed = _fixed_values(problem)
        self._symbols = {name: symbol(name) for name in (*space.model.input_names, *space.conditions)}
        model = with_constraints(space.model, [space.constraints[index] for index in dynamic])
        self._solver = compile_model(model) if dynamic else None

        breaks = np.unique([time for signal in space.profiles.values() for time in signal.times if time > 0])
        self._breaks = breaks[:: 1 + len(breaks) // _MOST_SEGMENTS]
        segments = space.periods + len(self._breaks)
        piecewise_constant = not (
            dynamic
            or any(expression.has(TIME) for expression in expressions)
            or any(designed.shape == "ramps" for designed in space.inputs.values())
            or any(signal.between == "linear" for signal in space.profiles.values())
        )
        per_segment = 1 if piecewise_constant else max(2, _WINDOWS // segments)
        per_window = max(3, _TIMES // (segments * per_segment)) * fidelity.grid_density
        count = 1 if piecewise_constant and not self._lagged else per_segment * per_window
        # Closer after a break, where transients are; and short of the next, where the next level applies.
        self._shares = (1 - 1e-9) * (np.linspace(0, 1, count) ** 2 if count > 1 else np.full(1, 0.5))
        self.margins = np.zeros((len(self.order), segments * per_segment))

    def values(self, trials: Trials) -> Array:
        """Trial runs × (rows · windows), in units of each constraint's scale. None may be positive."""
        values = np.empty((len(trials.runs.edges), self.margins.size))
        if self.margins.size:
            runs = trials.runs.rows([group.rows[0] for group in trials.groups])
            worst = self._worst_in_windows(runs, [group.experiment for group in trials.groups])
            for group, shared in zip(trials.groups, worst, strict=True):
                values[group.rows] = shared
            trials.solver.work += (_DYNAMIC_COST * bool(self._solver) + _GRID_COST) * len(trials.groups)
        return values

    def at_period_ends(self, runs: DecodedRuns) -> Array:
        """Runs × periods: the worst static constraint's value for the set-points at each period's end."""
        if not self._static:
            return np.zeros_like(runs.edges[:, 1:])
        times = runs.edges[:, 1:] - 1e-9 * np.diff(runs.edges)
        return np.max(self._static_values(runs, times, self._setpoints(runs, times)), axis=0)

    def back_off(self, runs: DecodedRuns, constraint: int, times: Array, values: Array) -> None:
        """Keep further from a constraint around the times at which a run turned out to break it."""
        starts = self._times(runs.edges)[0].reshape(self.margins.shape[1], -1)[:, 0]
        needed = np.zeros(len(starts))
        windows = np.maximum(starts.searchsorted(times, side="right") - 1, 0)
        scale = self._problem.constraint_scales[constraint]
        np.maximum.at(needed, windows, _BACK_OFF * values / scale + 1e-8)
        self.margins[self.order == constraint] += needed

    def _worst_in_windows(self, runs: DecodedRuns, experiments: Sequence[Experiment]) -> Array:
        times = self._times(runs.edges)
        parts = []
        if self._static:
            parts += self._static_values(runs, times, self._setpoints(runs, times))
            if self._lagged:
                pairs = list(zip(experiments, times, strict=True))
                delivered = {
                    name: np.array([_values_at(run.inputs[name], row) for run, row in pairs])
                    for name in self._problem.space.model.input_names
                }
                parts += self._static_values(runs, times, delivered)
        if self._solver:
            parts += list(np.stack(list(map(self._dynamic_values, experiments, times)), axis=1))
        worst = np.stack(parts, axis=1).reshape(len(times), *self.margins.shape, -1).max(axis=-1)
        worst = worst / self._problem.constraint_scales[self.order, None] + self.margins
        return np.nan_to_num(worst, nan=UNDEFINED, posinf=UNDEFINED, neginf=-1.0).reshape(len(times), -1)

    def _times(self, edges: Array) -> Array:
        if len(self._breaks):
            edges = np.sort(np.hstack([edges, np.minimum(self._breaks, (1 - 1e-9) * edges[:, -1:])]), axis=1)
        return (edges[:, :-1, None] + np.diff(edges)[:, :, None] * self._shares).reshape(len(edges), -1)

    def _setpoints(self, runs: DecodedRuns, times: Array) -> dict[str, Array]:
        """What each run's `Signal`s would give, for all runs in one pass: a batch has up to 200 of them."""
        space = self._problem.space
        edges = runs.edges
        rows = np.arange(len(times))[:, None]
        values = {name: signal(times) for name, signal in space.profiles.items()}
        period = (times[:, :, None] >= edges[:, None, 1:-1]).sum(axis=2)
        for name, levels in runs.levels.items():
            values[name] = levels[rows, np.minimum(period, levels.shape[1] - 1)]
            if space.inputs[name].shape == "ramps":
                share = (times - edges[rows, period]) / np.diff(edges)[rows, period]
                values[name] = values[name] + share * np.diff(levels)[rows, period]
        return values

    def _static_values(self, runs: DecodedRuns, times: Array, inputs: Mapping[str, Array]) -> list[Array]:
        assert self._static
        given = {**self._fixed, TIME: times}
        given |= {self._symbols[name]: values for name, values in inputs.items()}
        given |= {self._symbols[name]: values[:, None] for name, values in runs.conditions.items()}
        with np.errstate(all="ignore"):
            return [values + np.zeros(times.shape) for values in self._static(given)]

    def _dynamic_values(self, experiment: Experiment, times: Array) -> Array:
        assert self._solver
        solution = self._solver.solve(
            self._problem.parameters,
            Experiment(times, experiment.inputs, experiment.conditions),
            tolerance=0.1 * self._tolerance,
        )
        return solution.outputs[:, len(self._problem.space.model.outputs) :].T


def _values_at(signal: Signal, times: Array) -> Array:
    """`signal(times)` without its slopes, which would add about a tenth to a design with a lagged input."""
    return np.interp(times, signal.times, signal.values) if signal.between == "linear" else signal(times)


def _fixed_values(problem: ControlProblem) -> dict[sympy.Symbol, Any]:
    """The parameters, and the conditions' defaults."""
    model = problem.space.model
    values = {symbol(condition.name): condition.default for condition in model.conditions}
    return values | dict(zip(map(symbol, model.parameter_names), problem.parameters, strict=True))


@functools.lru_cache(maxsize=32)
def _formulas(expressions: tuple[sympy.Expr, ...]) -> Formulas:
    """Kept, since every task of a search makes a grid."""
    return Formulas(expressions)

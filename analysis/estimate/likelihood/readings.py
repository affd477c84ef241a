"""A run's readings as one vector, output after output, and the model's values beside them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Experiment, Run
from analysis.first_readings import first_readings
from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.noise.whitening import RunWhitening
from analysis.solve import Solver, compile_model
from analysis.solve.solution import DEFAULT_TOLERANCE, Solution

_NOISELESS = 1e-6  # of the changes in an output
_SOLVER_ERROR = 3e-8  # of its level
# For a condition that is estimated from a run, relative to the size of its readings.
_RIDGE = 1e-3  # keeps one that the readings no longer show at the first of them
_SETTLED = 1e-4
_MOST_ITERATIONS = 8


@functools.lru_cache(maxsize=8)
def solver_for(model: Model, full_mesh: bool = False) -> Solver:
    return compile_model(model, full=full_mesh)


class StackedReadings:
    """The readings that are not gaps. `parts` maps each measured output's name to its slice.

    `conditions_read` maps each condition that was taken from a first reading to that output's slice.
    `late` holds those of them whose reading came well after t = 0.
    """

    def __init__(self, model: Model, run: Run) -> None:
        self.run = run
        self._model = model
        table = run.matrix(model.output_names)
        columns, rows = np.nonzero(np.isfinite(table.T))
        self.cells = rows, columns
        self.values: Array = table[self.cells]
        self.times: Array = run.experiment.times[rows]
        edges = np.searchsorted(columns, range(len(model.outputs) + 1)).tolist()
        slices = zip(model.output_names, map(slice, edges, edges[1:]), strict=True)
        self.parts = {name: part for name, part in slices if part.stop > part.start}
        firsts = first_readings(model, run)
        self.conditions_read = {first.condition: self.parts[first.output] for first in firsts}
        self.late = {first.condition: self.parts[first.output] for first in firsts if first.is_late}

    def __len__(self) -> int:
        return len(self.values)

    def indicator(self, output: str) -> Array:
        """One for the readings of an output, and zero for the rest: the effect of an offset."""
        column = np.zeros(len(self))
        column[self.parts.get(output, slice(0))] = 1.0
        return column

    def without(self, dropped: np.ndarray) -> StackedReadings:
        table = self.run.matrix(self._model.output_names)
        table[self.cells] = np.where(dropped, np.nan, self.values)
        readings = dict(zip(self._model.output_names, table.T, strict=True))
        return StackedReadings(self._model, Run(self.run.name, self.run.experiment, readings))

    def whitening(self, noise: NoiseModel, level: Array, free: Array | None = None) -> RunWhitening:
        return RunWhitening(noise, {name: self.times[part] for name, part in self.parts.items()}, level, free)

    def nuisance_sensitivities(self, solver: Solver, parameters: Array) -> Array:
        """∂y/∂c for each condition c that was taken from a first reading, and so carries its error."""
        if not self.conditions_read:
            return np.empty((len(self), 0))
        experiment = self.experiment_for(solver, parameters)
        return self._by_conditions(self.conditions_read, solver, parameters, experiment)[1][self.cells]

    def solve(
        self,
        solver: Solver,
        parameters: Array,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> Solution:
        """The run's solution. Its sensitivities allow for the conditions that are estimated from it."""
        experiment, following = self._estimate_late(solver, parameters, tolerance)
        solution = solver.solve(parameters, experiment, sensitivities=sensitivities, tolerance=tolerance)
        if following is None or not sensitivities:
            return solution
        by_conditions, gain = following
        absorbed = by_conditions @ (gain @ solution.sensitivities[self.cells])
        return dataclasses.replace(solution, sensitivities=solution.sensitivities - absorbed)

    def failure(self, solver: Solver, parameters: Array) -> str | None:
        """In words, the first reading for which the model has no value or no sensitivity, if there is one."""
        solution = self.solve(solver, parameters, sensitivities=True)
        lacking = np.flatnonzero(~solution.finite[self.cells])
        if not len(lacking):
            return None
        first = lacking[self.times[lacking].argmin()]
        output = solver.model.output_names[self.cells[1][first]]
        where = f"'{output}' cannot be computed at t = {self.times[first]:g} in run '{self.run.name}'"
        advice = " If it has no value there, leave that reading blank." if solution.reached_end else ""
        return f"{where}. {solution.status.message}{advice}"

    def experiment_for(self, solver: Solver, parameters: Array) -> Experiment:
        """The run's experiment, with an estimate of each condition whose first reading came late."""
        return self._estimate_late(solver, parameters, DEFAULT_TOLERANCE)[0]

    def _estimate_late(
        self, solver: Solver, parameters: Array, tolerance: float
    ) -> tuple[Experiment, tuple[Array, Array] | None]:
        """Variable projection: such conditions take their least-squares values for these parameters.

        With the experiment come ∂y/∂c and the derivative of the estimates by the readings.
        """
        experiment = self.run.experiment
        if not self.late:
            return experiment, None
        weights = np.zeros(len(self))
        for part in self.late.values():
            weights[part] = 1 / self._size(part)
        sizes = np.array([self._size(part) for part in self.late.values()])
        read = np.array([experiment.conditions[name] for name in self.late])
        ridge = np.diag(_RIDGE / sizes)
        levels = read
        for _ in range(_MOST_ITERATIONS):
            outputs, by_conditions = self._by_conditions(self.late, solver, parameters, experiment, tolerance)
            inverse = np.linalg.pinv(np.vstack([by_conditions[self.cells] * weights[:, None], ridge]))
            residuals = np.nan_to_num(self.values - outputs[self.cells]) * weights
            step = inverse @ np.concatenate([residuals, ridge @ (read - levels)])
            if not np.isfinite(levels + step).all():
                break
            levels = levels + step
            experiment = _with_conditions(experiment, dict(zip(self.late, levels.tolist(), strict=True)))
            if (np.abs(step) <= _SETTLED * sizes).all():
                break
        return experiment, (by_conditions, inverse[:, : len(self)] * weights)

    def _by_conditions(
        self,
        parts: Mapping[str, slice],
        solver: Solver,
        parameters: Array,
        experiment: Experiment,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> tuple[Array, Array]:
        """The outputs, and their forward differences by these conditions along a further axis."""
        before = solver.solve(parameters, experiment, tolerance=tolerance).outputs
        slopes = []
        for name, part in parts.items():
            value = experiment.conditions[name]
            step = 1e-3 * (abs(value) or self._size(part))
            moved = _with_conditions(experiment, {name: value + step})
            after = solver.solve(parameters, moved, tolerance=tolerance).outputs
            with np.errstate(invalid="ignore"):  # a cell that is not measured may be infinite
                slopes.append(np.nan_to_num((after - before) / step, posinf=0.0, neginf=0.0))
        return before, np.stack(slopes, axis=-1)

    def _size(self, part: slice) -> float:
        return float(np.abs(self.values[part]).max()) or 1.0


def _with_conditions(experiment: Experiment, changed: Mapping[str, float]) -> Experiment:
    return dataclasses.replace(experiment, conditions={**experiment.conditions, **changed})


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The model of one run, linearised at `at`. That and `jacobian`, ∂y/∂φ, are in the declared scale."""

    readings: StackedReadings
    at: Array
    predicted: Array
    jacobian: Array
    nuisance_sensitivities: Array

    @property
    def residuals(self) -> Array:
        return self.readings.values - self.predicted

    def without(self, dropped: np.ndarray) -> Linearisation:
        rows = (self.predicted[~dropped], self.jacobian[~dropped], self.nuisance_sensitivities[~dropped])
        return Linearisation(self.readings.without(dropped), self.at, *rows)


def is_noiseless(linearisations: Sequence[Linearisation], output: str) -> bool:
    """Whether an output's residuals are mere rounding and solver error, as those of simulated data are."""
    parts = [(run, run.readings.parts.get(output, slice(0))) for run in linearisations]
    residuals = np.concatenate([run.residuals[part] for run, part in parts])
    predicted = np.concatenate([run.predicted[part] for run, part in parts])
    changes = np.linalg.norm(predicted - predicted.mean()) if len(predicted) else 0.0
    return bool(np.linalg.norm(residuals) <= _NOISELESS * changes + _SOLVER_ERROR * np.linalg.norm(predicted))


def are_replicates(model: Model, readings: Sequence[StackedReadings]) -> bool:
    """Whether all runs have the same inputs and conditions, apart from those taken from a first reading."""
    first, *others = (stacked.run.experiment for stacked in readings)
    given = [condition.first is None for condition in model.conditions]
    levels = np.compress(given, model.condition_values(first.conditions))

    def is_like(other: Experiment) -> bool:
        pairs = [(levels, np.compress(given, model.condition_values(other.conditions)))]
        pairs += [
            (first.inputs[name](other.times), other.inputs[name](other.times)) for name in model.input_names
        ]
        return all(np.allclose(ours, theirs, atol=0) for ours, theirs in pairs)

    return all(map(is_like, others))

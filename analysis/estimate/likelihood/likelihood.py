"""The likelihood of several runs under one noise model, as a nonlinear least-squares problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.readings import Linearisation, StackedReadings, solver_for
from analysis.estimate.likelihood.terms import GaussianPrior, GaussianReadings, LikelihoodTerm
from analysis.model import Model, Scale
from analysis.noise import NoiseModel
from analysis.solve.solution import DEFAULT_TOLERANCE, Solution

# Larger residuals or derivatives would overflow when squared, so they count as a failed solve.
_HOPELESS = 1e100
# Until there is a fit, proportional errors go by the readings, of which the smallest may be mostly noise.
_LEAST_LEVEL = 1e-3


class ParameterPoint(NamedTuple):
    """The parameters in the declared scale: those that runs share, and each run's own (runs × parameters)."""

    shared: Array
    of_runs: Array

    @classmethod
    def common(cls, shared: Array, runs: int) -> ParameterPoint:
        return cls(shared, np.tile(shared, (runs, 1)))

    def without_variation(self, per_run: np.ndarray) -> ParameterPoint:
        return ParameterPoint(self.shared, np.where(per_run, self.of_runs, self.shared))


@dataclass(eq=False)
class Likelihood:
    """χ² = −2·ln L, up to a constant, as a sum of squares over `terms` and a function of the unknowns.

    The terms are each run's readings, |W·(f(φ_run) − y)|²; then the random effects that tie runs together,
    Σ ((φ_run − φ)/variation)²; then `extra_terms`. The searches, the covariance and the profiles see only
    their sum. The unknowns are the shared parameters, then for each run those that are `per_run` or that
    vary, all in the declared scale.

    Args:
        model: The model of every run.
        readings: One for each run.
        noise: The noise model, which is held fixed.
        near: The model linearised near the answer. It sizes proportional errors, and its nuisance
            sensitivities are projected out.
        free_first_readings: Whether `linearise` treats a condition that was read as a nuisance parameter.
        full_mesh: Whether a field model is solved without reduction.
        extra_terms: Priors, or readings of other kinds. They stay when the noise model is changed.
    """

    model: Model
    readings: Sequence[StackedReadings]
    noise: NoiseModel
    near: Sequence[Linearisation] | None = None
    _: KW_ONLY
    free_first_readings: bool = False
    full_mesh: bool = False
    extra_terms: tuple[LikelihoodTerm, ...] = ()

    def __post_init__(self) -> None:
        self.scale = Scale(self.model.parameters)
        self.per_run = np.array([parameter.per_run for parameter in self.model.parameters])
        self._variations = self.noise.variations(self.model) * ~self.per_run
        self._lay_out_unknowns()
        if self.near is None:
            self.whitenings = [run.whitening(self.noise, _level(run)) for run in self.readings]
        else:
            self.whitenings = [
                run.whitening(self.noise, near.predicted, near.nuisance_sensitivities)
                for run, near in zip(self.readings, self.near, strict=True)
            ]
        self.measured = [
            output for output in self.model.outputs if any(output.name in run.parts for run in self.readings)
        ]
        self.terms: list[LikelihoodTerm] = [
            GaussianReadings(run, readings, self.whitenings[run])
            for run, readings in enumerate(self.readings)
        ]
        if self._variations.any():
            self.terms.append(self._random_effects())
        self.terms += self.extra_terms
        self.reading_count = sum(map(len, self.readings))
        self.residual_count = sum(map(len, self.terms))
        self.extra_rows = slice(self.residual_count - sum(map(len, self.extra_terms)), self.residual_count)

    def _lay_out_unknowns(self) -> None:
        """`slots[run, parameter]` is the index of an unknown, and `parameter_of` goes the other way."""
        runs = len(self.readings)
        own = np.flatnonzero(self.per_run | (self._variations > 0))
        self.shared = np.flatnonzero(~self.per_run)
        self.parameter_of = np.concatenate([self.shared, np.tile(own, runs)])
        self.size = len(self.parameter_of)
        self._shared_slots = np.cumsum(~self.per_run) - 1
        self.slots = np.tile(self._shared_slots, (runs, 1))
        self.slots[:, own] = np.arange(len(self.shared), self.size).reshape(runs, len(own))
        self.low = self.scale.low[self.parameter_of]
        self.high = self.scale.high[self.parameter_of]

    def _random_effects(self) -> GaussianPrior:
        """Each run's value of a varying parameter is normal about the shared one."""
        varying = np.flatnonzero(self._variations)
        identity = np.eye(self.size)
        departures = identity[self.slots[:, varying]] - identity[self._shared_slots[varying]]
        root = departures / self._variations[varying, None]
        return GaussianPrior(root.reshape(-1, self.size), np.zeros(self.size))

    @cached_property
    def rounding(self) -> float:
        """The χ² of the rounding of the readings: no fit gets below it."""
        pairs = zip(self.whitenings, self.readings, strict=True)
        return 1e-30 * sum(
            float((whiten.within_run(run.values[:, None]) ** 2).sum()) for whiten, run in pairs
        )

    def under(self, noise: NoiseModel, near: Sequence[Linearisation]) -> Likelihood:
        return dataclasses.replace(self, noise=noise, near=near)

    def with_terms(self, *terms: LikelihoodTerm) -> Likelihood:
        return dataclasses.replace(self, extra_terms=(*self.extra_terms, *terms))

    def without_exact_readings(self, linearisations: Sequence[Linearisation]) -> Likelihood:
        """Leaves out readings that hold by definition, such as a log reduction of zero at t = 0.

        No unknown moves them, so they could only make the noise look small. They are known by this: all of an
        output's readings that nothing moves equal the model. A run keeps them if it has no others.
        """
        moves = (np.hstack([run.jacobian, run.nuisance_sensitivities]) for run in linearisations)
        exact = [np.count_nonzero(columns, axis=1) == 0 for columns in moves]
        pairs = list(zip(linearisations, exact, strict=True))
        for output in self.measured:
            cells = [(run, fixed & (run.readings.indicator(output.name) > 0)) for run, fixed in pairs]
            if not all(np.allclose(run.readings.values[at], run.predicted[at], 1e-9, 0) for run, at in cells):
                for fixed, (_, at) in zip(exact, cells, strict=True):
                    fixed[at] = False
        if not any(fixed.any() for fixed in exact):
            return self
        readings = [
            stacked if fixed.all() else stacked.without(fixed)
            for stacked, fixed in zip(self.readings, exact, strict=True)
        ]
        return dataclasses.replace(self, readings=readings, near=None)

    def extra_terms_linearised(self, unknowns: Array) -> Array:
        """[J, −r] of the extra terms, where J is for a shift of a parameter that moves all runs alike."""
        result = self.evaluate(unknowns) if self.extra_terms else None
        if result is None:
            return np.zeros((0, len(self.per_run) + 1))
        rows = result[self.extra_rows]
        return np.column_stack([rows[:, 1:] @ self.spread(np.diag(~self.per_run)), -rows[:, 0]])

    def pack(self, point: ParameterPoint) -> Array:
        unknowns = np.empty(self.size)
        unknowns[self.slots] = point.of_runs
        unknowns[: len(self.shared)] = point.shared[self.shared]
        return unknowns

    def spread(self, shared: Array) -> Array:
        """The unknowns with which every run has these parameters."""
        return shared[self.parameter_of]

    def unpack(self, unknowns: Array) -> ParameterPoint:
        """The shared value of a `per_run` parameter is its mean over the runs."""
        return ParameterPoint(self.to_shared() @ unknowns, unknowns[self.slots])

    def to_shared(self) -> Array:
        """The matrix that takes the unknowns to the shared parameters."""
        identity = np.eye(self.size)
        matrix = identity[self.slots].mean(axis=0)
        matrix[self.shared] = identity[: len(self.shared)]
        return matrix

    def evaluate(
        self, unknowns: Array, *, with_jacobian: bool = True, tolerance: float = DEFAULT_TOLERANCE
    ) -> Array | None:
        """The residuals of all terms in column 0, then their Jacobian. None if a solve fails."""
        trial = _SolvedPoint(self, unknowns, with_jacobian)
        with np.errstate(all="ignore"):
            if not trial.solve(tolerance):
                return None
            result = np.concatenate([term.residuals(trial) for term in self.terms])
            return result if np.abs(result).max() < _HOPELESS else None

    def chi_square(self, unknowns: Array, tolerance: float = DEFAULT_TOLERANCE) -> float:
        result = self.evaluate(unknowns, with_jacobian=False, tolerance=tolerance)
        return np.inf if result is None else float(result[:, 0] @ result[:, 0])

    def linearise(self, point: ParameterPoint) -> list[Linearisation]:
        solver = solver_for(self.model, self.full_mesh)
        linearisations = []
        for readings, at in zip(self.readings, point.of_runs, strict=True):
            values = self.scale.natural(at)
            solution = readings.solve(solver, values, sensitivities=True)
            jacobian = solution.sensitivities[readings.cells] * self.scale.slope(values)
            nuisance_sensitivities = (
                readings.nuisance_sensitivities(solver, values)
                if self.free_first_readings
                else jacobian[:, :0]
            )
            linearisations.append(
                Linearisation(
                    readings, at, solution.outputs[readings.cells], jacobian, nuisance_sensitivities
                )
            )
        return linearisations

    def units(self, unknowns: Array) -> Array:
        """Each unknown's size, or near zero its guess's. `typical_changes` asks the readings too."""
        guesses = np.abs(self.model.values())[self.parameter_of]
        guesses[guesses == 0] = 1.0
        sizes = np.where(np.abs(unknowns) > 1e-6 * guesses, np.abs(unknowns), guesses)
        sizes = np.where(self.scale.is_log[self.parameter_of], 1.0, sizes)
        return np.minimum(sizes, self.high - self.low)


class _SolvedPoint:
    """The `TrialPoint` that a likelihood hands to its terms."""

    def __init__(self, likelihood: Likelihood, unknowns: Array, with_jacobian: bool) -> None:
        self.unknowns = unknowns
        self.with_jacobian = with_jacobian
        self._likelihood = likelihood
        self._solved: list[tuple[Array, Solution]] = []

    def solve(self, tolerance: float) -> bool:
        """Whether every reading has a solution."""
        likelihood = self._likelihood
        solver = solver_for(likelihood.model, likelihood.full_mesh)
        for readings, slots in zip(likelihood.readings, likelihood.slots, strict=True):
            values = likelihood.scale.natural(self.unknowns[slots])
            solution = readings.solve(solver, values, sensitivities=self.with_jacobian, tolerance=tolerance)
            if not solution.covers(readings.cells):
                return False
            self._solved.append((values, solution))
        return True

    def predicted(self, run: int, cells: tuple[np.ndarray, np.ndarray]) -> Array:
        values, solution = self._solved[run]
        outputs = solution.outputs[cells][:, None]
        if not self.with_jacobian:
            return outputs
        return np.hstack([outputs, solution.sensitivities[cells] * self._likelihood.scale.slope(values)])

    def by_unknowns(self, run: int, block: Array) -> Array:
        if not self.with_jacobian:
            return block
        placed = np.zeros((len(block), 1 + len(self.unknowns)))
        placed[:, 0] = block[:, 0]
        placed[:, 1 + self._likelihood.slots[run]] = block[:, 1:]
        return placed


def _level(readings: StackedReadings) -> Array:
    level = np.abs(readings.values)
    for part in readings.parts.values():
        level[part] = np.maximum(level[part], _LEAST_LEVEL * level[part].max())
    return level

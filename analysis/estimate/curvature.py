"""What the Jacobian at an optimum says of the unknowns. A direction it cannot see is never inverted."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.estimate.problem import Problem
from analysis.noise.whitening import basis

# Singular values of the Jacobian with unit columns, relative to the largest, that are solver error.
_NEGLIGIBLE = 1e-7
_ROUNDING = 1e-11
_INVOLVED = 1e-4


class Curvature:
    """`covariance` is (JᵀJ)⁻¹ on the directions that are seen. The rows of `unseen` span the others."""

    def __init__(self, problem: Problem, unknowns: Array) -> None:
        result = problem.evaluate(unknowns)
        if result is None:
            raise ArithmeticError("The model cannot be solved at its own optimum")
        self._problem = problem
        self.noise = problem.noise
        self.residuals, self.jacobian = result[:, 0], result[:, 1:]
        lengths, units = np.linalg.norm(self.jacobian, axis=0), problem.units(unknowns)
        felt = lengths * units > max(_ROUNDING * (lengths * units).max(), 1e-50)
        self._lengths = np.where(felt, lengths, 1 / units)
        padding = np.zeros((max(problem.size - problem.rows, 0), problem.size))
        left, sizes, right = np.linalg.svd(
            np.vstack([self.jacobian * felt / self._lengths, padding]), full_matrices=False
        )
        seen = sizes > _NEGLIGIBLE * sizes[0]
        self.rank = int(seen.sum())
        self._left = left[: problem.rows, seen]
        self._root = right[seen] / sizes[seen, None] / self._lengths
        self.covariance = self._root.T @ self._root
        self.is_unseen = np.linalg.norm(right[~seen], axis=0) > _INVOLVED
        self.unseen = _tidy(right[~seen]) / self._lengths

    @property
    def std_errors(self) -> Array:
        return np.where(self.is_unseen, np.inf, np.sqrt(np.diag(self.covariance)))

    def information(self) -> Array:
        """About the shared parameters, once each run's own are allowed for. Zero for `per_run` ones."""
        shared = self._problem.shared
        own = basis(self.jacobian[:, len(shared) :])
        columns = np.zeros((len(self.jacobian), len(self._problem.per_run)))
        columns[:, shared] = self.jacobian[:, : len(shared)]
        columns -= own @ (own.T @ columns)
        return columns.T @ columns

    def by_output(self) -> dict[str, tuple[float, float, Array]]:
        """Each output's χ², its degrees of freedom, and its share of the variance of each unknown."""
        rows: dict[str, list[int]] = {}
        lost: dict[str, float] = {}
        first = 0
        for readings, whitener in zip(self._problem.readings, self._problem.whiteners, strict=True):
            for name, part in readings.parts.items():
                rows.setdefault(name, []).extend(range(first + part.start, first + part.stop))
                lost[name] = lost.get(name, 0.0) + whitener.discount.lost_readings / len(readings.parts)
            first += len(readings)
        variances = np.maximum(np.diag(self.covariance), np.finfo(float).tiny)
        return {
            name: (
                float((self.residuals[each] ** 2).sum()),
                round(len(each) - lost[name] - float((self._left[each] ** 2).sum()), 9),
                ((self._left[each] @ self._root) ** 2).sum(axis=0) / variances,
            )
            for name, each in rows.items()
        }


def _tidy(directions: Array) -> Array:
    """A basis of the same space in which each direction moves as few unknowns as elimination gives."""
    directions = directions.copy()
    for row, direction in enumerate(directions):
        pivot = np.abs(direction).argmax()
        direction /= direction[pivot]
        others = np.arange(len(directions)) != row
        directions[others] -= np.outer(directions[others, pivot], direction)
    return np.where(np.abs(directions) > _INVOLVED, directions, 0.0)

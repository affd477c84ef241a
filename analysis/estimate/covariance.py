"""The Gauss–Newton covariance of the unknowns at an optimum: the inverse of the Fisher information JᵀJ."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.scaling import typical_changes
from analysis.noise.rank import PRECISE_TOLERANCE, GeneralisedInverse, invert_jacobian, orthonormal_basis

# A typical change has no effect if it moves the residuals by less than this share of the noise. The column of
# a parameter that has drifted out on a plateau would otherwise pass its vast error on to the others.
_NO_EFFECT = 1e-3


class GaussNewtonCovariance:
    """`covariance` is (JᵀJ)⁻¹ on the determined directions. The rows of `null_space` span the others.

    `units` holds a typical change in each unknown. One that `has_no_effect` is undetermined by itself.
    """

    def __init__(self, likelihood: Likelihood, unknowns: Array) -> None:
        result = likelihood.evaluate(unknowns)
        if result is None:
            raise ArithmeticError("The model cannot be solved at its own optimum")
        self._likelihood = likelihood
        self.noise = likelihood.noise
        self.residuals = result[:, 0]
        self.jacobian = result[:, 1:]
        self.units = typical_changes(likelihood, unknowns, result)
        noise = min(1.0, np.sqrt(np.mean(self.residuals**2)))
        self.has_no_effect = np.linalg.norm(self.jacobian, axis=0) * self.units <= _NO_EFFECT * noise
        inverse, self._left = self._invert(unknowns)
        self._root = inverse.root
        self.covariance = inverse.covariance
        self.std_errors = np.sqrt(inverse.variances)
        self.is_undetermined = inverse.is_undetermined
        self.null_space = inverse.null_space

    def _invert(self, unknowns: Array) -> tuple[GeneralisedInverse, Array]:
        """Very strong directions can hide weak ones that set an unknown. A precise solve shows those."""
        jacobian = self.jacobian * ~self.has_no_effect
        inverse, left = invert_jacobian(jacobian, self.units)
        if not inverse.is_undetermined.any() or self._likelihood.model.fields:
            return inverse, left

        def sets_more(finer: GeneralisedInverse) -> bool:
            return bool((inverse.is_undetermined & (finer.variances < self.units**2)).any())

        if sets_more(invert_jacobian(jacobian, self.units, precise=True)[0]):
            result = self._likelihood.evaluate(unknowns, tolerance=PRECISE_TOLERANCE)
            if result is not None:
                finer, finer_left = invert_jacobian(
                    result[:, 1:] * ~self.has_no_effect, self.units, precise=True
                )
                if sets_more(finer):
                    return finer, finer_left
        return inverse, left

    def information(self) -> Array:
        """Fisher's, on the shared parameters once each run's own are allowed for. Zero for `per_run` ones."""
        shared = self._likelihood.shared
        own = orthonormal_basis(self.jacobian[:, len(shared) :])
        columns = np.zeros((len(self.jacobian), len(self._likelihood.per_run)))
        columns[:, shared] = self.jacobian[:, : len(shared)]
        columns -= own @ (own.T @ columns)
        return columns.T @ columns

    def by_output(self) -> dict[str, tuple[float, float, Array]]:
        """Each output's χ², its degrees of freedom, and its share of the variance of each unknown.

        For an undetermined unknown, that is its share of the readings.
        """
        rows: dict[str, list[int]] = {}
        lost: dict[str, float] = {}
        first = 0
        for readings, whitening in zip(self._likelihood.readings, self._likelihood.whitenings, strict=True):
            for name, part in readings.parts.items():
                rows.setdefault(name, []).extend(range(first + part.start, first + part.stop))
                lost[name] = lost.get(name, 0.0) + whitening.projection.lost_dof / len(readings.parts)
            first += len(readings)
        variances = np.maximum(np.diag(self.covariance), np.finfo(float).tiny)
        return {
            name: (
                float((self.residuals[indices] ** 2).sum()),
                round(len(indices) - lost[name] - float((self._left[indices] ** 2).sum()), 9),
                np.where(
                    self.is_undetermined,
                    len(indices) / first,
                    ((self._left[indices] @ self._root) ** 2).sum(axis=0) / variances,
                ),
            )
            for name, indices in rows.items()
        }

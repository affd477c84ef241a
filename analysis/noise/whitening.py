"""Linear maps that turn correlated errors into independent ones of unit variance."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from analysis.arrays import Array

# Keeps the covariance regular when two readings share a time stamp.
_LEAST_WHITE_SHARE = 1e-8
_NEGLIGIBLE = 1e-7


class Decorrelation:
    """For errors of unit variance with covariance w·δ + (1 − w)·exp(−|Δt|/T), at any spacing, in O(n).

    The differences e[k] − ρ[k]·e[k−1], with ρ = exp(−gap/T), have a tridiagonal covariance, which is
    factored as L·D·Lᵀ. `gaps` holds the n − 1 steps in time; an infinite one begins a new series.
    """

    def __init__(self, gaps: Array, correlation_time: float, white_share: float = 0.0) -> None:
        self._is_white = correlation_time <= 0 or white_share >= 1 or not len(gaps)
        self.log_determinant = 0.0
        if self._is_white:
            return
        white = max(white_share, _LEAST_WHITE_SHARE)
        self._memory = np.exp(-gaps / correlation_time)
        diagonal = np.ones(len(gaps) + 1)
        diagonal[1:] += (2 * white - 1) * self._memory**2
        pivots, below, _ = lapack.dpttrf(diagonal, -white * self._memory)
        self._band = np.ones((2, len(pivots)), order="F")
        self._band[1, :-1] = below
        self._weights = pivots[:, None] ** -0.5
        self.log_determinant = float(np.log(pivots).sum())

    def __call__(self, columns: Array) -> Array:
        """Whitens each column of a readings × columns matrix."""
        if self._is_white:
            return columns
        differences = np.array(columns, order="F")
        differences[1:] -= self._memory[:, None] * columns[:-1]
        return lapack.dtbtrs(self._band, differences, uplo="L", diag="U", overwrite_b=True)[0] * self._weights


class Discount:
    """Whitens errors of covariance I + Z·Zᵀ: white noise plus effects that last for a whole run.

    Each column of `random` (Z) is one standard deviation of an effect. Columns of `free` are effects of
    unknown size, which are projected out.
    """

    def __init__(self, random: Array, free: Array) -> None:
        self._free = basis(free)
        self._directions, self._shares = random, np.zeros((0, 1))
        if random.size:
            self._directions, sizes, _ = np.linalg.svd(self._project(random), full_matrices=False)
            self._shares = 1 - 1 / np.hypot(1, sizes)[:, None]

    @property
    def lost_readings(self) -> int:
        """The degrees of freedom that the free effects take."""
        return self._free.shape[1]

    def __call__(self, columns: Array) -> Array:
        columns = self._project(columns)
        if not self._directions.size:
            return columns
        return columns - self._directions @ (self._shares * (self._directions.T @ columns))

    def _project(self, columns: Array) -> Array:
        return columns - self._free @ (self._free.T @ columns) if self._free.size else columns


def basis(columns: Array) -> Array:
    """An orthonormal basis of the space that the columns span, whatever their units."""
    if not columns.size:
        return columns[:, :0]
    lengths = np.linalg.norm(columns, axis=0)
    directions, sizes, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
    return directions[:, sizes > _NEGLIGIBLE]

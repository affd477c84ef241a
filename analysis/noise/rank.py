"""The one rule for "singular": which directions a Jacobian J, or the information F = JᵀJ, determines.

1. A column is zero if a change of typical size in its parameter moves the outputs by less than `_NO_EFFECT`
   of what the most influential parameter does.
2. The other columns are scaled to unit length, so that units do not matter. A direction is in the null space
   if its singular value is at most `_NEGLIGIBLE` of the largest.
3. A parameter is undetermined if more than `_INVOLVED` of its unit vector lies in the null space.

The sizes were chosen by judgement. `_NEGLIGIBLE` is above the error of solved sensitivities, and its
square is above the rounding error of the eigenvalues of F, so the rule serves for both J and F.
A J that is `precise` is trusted down to `_NEGLIGIBLE_IF_PRECISE`, which F cannot resolve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array

_NO_EFFECT = 1e-11
_NEGLIGIBLE = 1e-7
_NEGLIGIBLE_IF_PRECISE = 1e-10
_INVOLVED = 1e-4
_UNDERFLOW = 1e-50

PRECISE_TOLERANCE = 1e-11
"""A Jacobian that was solved to this tolerance is `precise`."""
SINGULAR = _NEGLIGIBLE**2
"""An eigenvalue of F, scaled to a unit diagonal, counts as zero up to this share of the largest."""


@dataclass(frozen=True, eq=False)
class GeneralisedInverse:
    """F⁻¹ on the directions that are determined. A direction in the null space is never inverted."""

    root: Array
    """Rank × parameters, with rootᵀ·root = `covariance`."""
    null_space: Array
    """Rows are directions in which the parameters can move without changing the outputs."""
    is_undetermined: NDArray[np.bool_]
    log_determinant: float
    """Of F, and −∞ if it is singular."""

    @property
    def covariance(self) -> Array:
        return self.root.T @ self.root

    @property
    def variances(self) -> Array:
        """Infinite for the undetermined parameters."""
        return np.where(self.is_undetermined, np.inf, np.diag(self.covariance))


def invert_jacobian(
    jacobian: Array, typical: Array, *, precise: bool = False
) -> tuple[GeneralisedInverse, Array]:
    """(JᵀJ)⁻¹, and an orthonormal basis of J's range. `typical` is a sizeable change in each parameter."""
    rows, size = jacobian.shape
    has_effect, lengths = _column_scales(np.linalg.norm(jacobian, axis=0), typical)
    padding = np.zeros((max(size - rows, 0), size))
    left, singular_values, right = np.linalg.svd(
        np.vstack([jacobian * has_effect / lengths, padding]), full_matrices=False
    )
    kept = _is_determined(singular_values, _NEGLIGIBLE_IF_PRECISE if precise else _NEGLIGIBLE)
    return _inverse(singular_values, right, lengths, kept), left[:rows, kept]


def invert_information(information: Array, typical: Array) -> GeneralisedInverse:
    """F⁻¹. `typical` is a sizeable change in each parameter, such as the width of its bounds."""
    has_effect, lengths = _column_scales(np.sqrt(np.diag(information)), typical)
    scaled = information * np.outer(has_effect / lengths, has_effect / lengths)
    eigenvalues, eigenvectors = np.linalg.eigh(scaled)
    singular_values = np.sqrt(np.maximum(eigenvalues, 0.0))
    return _inverse(singular_values, eigenvectors.T, lengths, _is_determined(singular_values))


def orthonormal_basis(columns: Array) -> Array:
    """Of the space that the columns span, whatever their units."""
    if not columns.size:
        return columns[:, :0]
    lengths = np.linalg.norm(columns, axis=0)
    left, singular_values, _ = np.linalg.svd(
        columns / np.where(lengths > 0, lengths, 1.0), full_matrices=False
    )
    return left[:, _is_determined(singular_values)]


def _is_determined(singular_values: Array, negligible: float = _NEGLIGIBLE) -> NDArray[np.bool_]:
    return singular_values > negligible * singular_values.max()


def _column_scales(lengths: Array, typical: Array) -> tuple[NDArray[np.bool_], Array]:
    """Which columns count, and what to divide each by."""
    effects = lengths * typical
    has_effect = effects > max(_NO_EFFECT * effects.max(), _UNDERFLOW)
    return has_effect, np.where(has_effect, lengths, 1 / typical)


def _inverse(
    singular_values: Array, directions: Array, lengths: Array, kept: NDArray[np.bool_]
) -> GeneralisedInverse:
    log_determinant = 2 * (np.log(singular_values).sum() + np.log(lengths).sum()) if kept.all() else -np.inf
    return GeneralisedInverse(
        root=directions[kept] / singular_values[kept, None] / lengths,
        null_space=_echelon_form(directions[~kept]) / lengths,
        is_undetermined=np.linalg.norm(directions[~kept], axis=0) > _INVOLVED,
        log_determinant=float(log_determinant),
    )


def _echelon_form(directions: Array) -> Array:
    """A basis of the same space in which each direction moves as few parameters as elimination gives."""
    directions = directions.copy()
    for row, direction in enumerate(directions):
        pivot = np.abs(direction).argmax()
        direction /= direction[pivot]
        others = np.arange(len(directions)) != row
        directions[others] -= np.outer(directions[others, pivot], direction)
    return np.where(np.abs(directions) > _INVOLVED, directions, 0.0)

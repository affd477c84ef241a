"""Design criteria of information matrices F, which may be stacked along the leading axes.

Everything goes through F scaled to a unit diagonal, so parameters many decades apart lose no digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.design.schema import Criterion

SINGULAR = 1e-13  # an eigenvalue of the scaled F below this is rounding error
_NEGLIGIBLE = 1e-26  # of the best seen parameter's information, each taken over its range


def _unit_diagonal(matrices: Array) -> tuple[Array, Array]:
    """(C, S) such that the matrices are C∘S."""
    size = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scales = size[..., :, None] * size[..., None, :]
    return matrices / scales, scales


def _inverse_and_log_det(matrices: Array) -> tuple[Array, Array]:
    """With eigenvalues raised to the level of rounding error, so that both are finite."""
    unit, scales = _unit_diagonal(matrices)
    values, vectors = np.linalg.eigh(unit)
    values = np.maximum(values, 0.01 * SINGULAR)
    inverse = (vectors / values[..., None, :]) @ np.swapaxes(vectors, -1, -2) / scales
    return inverse, np.log(values * np.diagonal(scales, axis1=-2, axis2=-1)).sum(axis=-1)


def loss(criterion: Criterion, information: Array, wanted: Sequence[int]) -> Array:
    """The logarithm of what is minimised, for matrices with a positive diagonal.

    With V the block of F⁻¹ for the n wanted parameters: A is trace V, D is (det V)^(1/n), E is V's largest
    eigenvalue, modified-E is its condition number, and vilas is (det V × condition number)^(1/n).
    """
    covariance, log_det = _inverse_and_log_det(information)
    if len(wanted) < information.shape[-1]:
        covariance = covariance[..., wanted, :][..., wanted]
        information, log_det = _inverse_and_log_det(covariance)
        log_det = -log_det
    if criterion == "A":
        return np.log(np.trace(covariance, axis1=-2, axis2=-1))
    if criterion == "D":
        return -log_det / len(wanted)
    widest = np.log(np.linalg.eigvalsh(covariance)[..., -1])
    if criterion == "E":
        return widest
    condition = widest + np.log(np.linalg.eigvalsh(information)[..., -1])
    return condition if criterion == "modified-E" else (condition - log_det) / len(wanted)


def criterion_value(criterion: Criterion, information: Array, wanted: Sequence[int]) -> float:
    """As the literature gives it: trace V, det V⁻¹, V's largest eigenvalue, its condition number, and
    det V⁻¹ ÷ condition number. D and vilas are maximised, and the others minimised."""
    power = -len(wanted) if criterion in ("D", "vilas") else 1
    return float(np.exp(np.clip(power * loss(criterion, information, wanted), -700, 700)))


class Precision(NamedTuple):
    """What one F says, with nothing added to it.

    `variances` are infinite for parameters that it does not determine, and `log_det` is −∞ if there are any.
    Each row of `unseen` is a direction in which the parameters can move without changing the readings.
    """

    variances: Array
    log_det: float
    unseen: Array


def precision(information: Array, ranges: Array) -> Precision:
    """`ranges` are the sizes of the parameters, by which a sensitivity is told from rounding error."""
    reach = np.diag(information) * ranges**2
    seen = reach > max(_NEGLIGIBLE * reach.max(), 1e-200)
    unit, scales = _unit_diagonal(information[np.ix_(seen, seen)])
    values, vectors = np.linalg.eigh(unit)
    null, size = values < SINGULAR * len(values), np.sqrt(np.diag(scales))

    variances = np.full(len(seen), np.inf)
    finite = (vectors[:, ~null] ** 2 / values[~null]).sum(axis=1) / size**2
    variances[seen] = np.where((vectors[:, null] ** 2).sum(axis=1) > 1e-10, np.inf, finite)
    mixed = np.zeros((null.sum(), len(seen)))
    mixed[:, seen] = np.where(abs(vectors[:, null].T) > 1e-5, vectors[:, null].T, 0.0) / size
    unseen = np.vstack([np.eye(len(seen))[~seen], mixed])
    unseen /= np.take_along_axis(unseen, abs(unseen).argmax(axis=1)[:, None], axis=1)
    log_det = -np.inf if len(unseen) else float(np.log(values * size**2).sum())
    return Precision(variances, log_det, unseen)

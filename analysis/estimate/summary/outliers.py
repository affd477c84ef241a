"""Outliers, by the generalised extreme Studentised deviate (ESD) test on deleted residuals.

Each suspect is judged against a fit without it, so that among few readings it cannot hide by pulling the
curve its way. That fit is a linear update. Suspects are deleted one after another, so none masks the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.summary.warnings import listed, some
from analysis.noise import OutputNoise
from analysis.noise.rank import orthonormal_basis

_MOST_SUSPECTS = 50
# Even if a twentieth of the readings are outliers, each is about √20 times the root mean square.
_MASKED = 15.0


def outliers(
    likelihood: Likelihood, gauss_newton: GaussNewtonCovariance, linearisations: Sequence[Linearisation]
) -> Iterator[str]:
    basis = orthonormal_basis(gauss_newton.jacobian)
    degrees = gauss_newton.by_output()
    times = np.concatenate([stacked.times for stacked in likelihood.readings])
    runs = np.repeat(
        [stacked.run.name for stacked in likelihood.readings], list(map(len, likelihood.readings))
    )
    for output in likelihood.measured:
        if is_noiseless(linearisations, output.name):
            continue
        rows = np.flatnonzero(
            np.concatenate([stacked.indicator(output.name) for stacked in likelihood.readings])
        )
        noise = likelihood.noise.outputs[output.name]
        # The outlier itself may have raised the sigma by which the residuals are weighted.
        stated = OutputNoise.declared(output)
        declared = (
            (stated.sigma + stated.relative) / (noise.sigma + noise.relative) if output.has_sigma else 0
        )
        found = _standing_out(gauss_newton.residuals, basis, rows, degrees[output.name][1], declared)
        if noise.correlation_time:  # the way back from a spike is no second one
            found = [row for row in found if row - 1 not in found]
        if found:
            where = some([f"t = {times[row]:g} in '{runs[row]}'" for row in sorted(found)])
            yield (
                f"{output.name} has {'an outlier' if len(found) == 1 else f'{len(found)} outliers'}, "
                f"kept in the fit: {listed(where)}. Blank the cell of a reading that is wrong."
            )


def _standing_out(residuals: Array, basis: Array, rows: np.ndarray, dof: float, declared: float) -> list[int]:
    """Those of the `rows` that are outliers. `basis` is orthonormal, and spans what the fit explains.

    `declared` is the declared sigma in the units of the residuals, or zero. It serves as known if the
    other readings bear it out, since a few of them would estimate it too poorly to show much.
    """
    suspects = []
    count = 0
    leverages = (basis**2).sum(axis=1)
    for deleted in range(1, min(max(len(rows) // 20, 2), int(dof) - 2, _MOST_SUSPECTS) + 1):
        squares = residuals[rows] ** 2 / np.where(leverages[rows] < 1 - 1e-6, 1 - leverages[rows], np.inf)
        if not squares.any():
            break
        row = int(rows[squares.argmax()])
        direction = -basis @ basis[row]
        direction[row] += 1
        direction /= np.linalg.norm(direction)
        residuals = residuals - direction * (direction @ residuals)
        basis = np.column_stack([basis, direction])
        leverages = leverages + direction**2
        variance = residuals[rows] @ residuals[rows] / (dof - deleted)
        variance = max(variance, (thresholds.LEAST_SIGMA_FOR_OUTLIERS * declared) ** 2)
        suspects.append(row)
        # The largest of the few that are left is easily large, so each step is one level stricter.
        level = thresholds.WARNING_LEVEL / len(rows) / deleted
        limit = stdtrit(dof - deleted, 1 - level) ** 2 * variance
        tolerated = (thresholds.TOLERATED_MISFIT * declared) ** 2
        if variance < tolerated:
            limit = min(limit, ndtri(level) ** 2 * tolerated)
        if squares.max() > limit:
            count = deleted
        elif deleted > 1 and squares.max() < _MASKED * variance:
            break
    return suspects[:count]

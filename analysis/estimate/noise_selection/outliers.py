"""Outliers, by the generalised extreme Studentised deviate (ESD) test on deleted residuals.

Each suspect is judged against a fit without it, so that among few readings it cannot hide by pulling the
curve its way. That fit is a linear update. Suspects are deleted one after another, so none masks the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri, stdtrit

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.noise_selection.reml import RunBlock
from analysis.model import Output
from analysis.noise import OutputNoise
from analysis.noise.rank import orthonormal_basis

_MOST_SUSPECTS = 50
# Even if a twentieth of the readings are outliers, each is about √20 times the root mean square.
_MASKED = 15.0


class Reading(NamedTuple):
    """`run` counts the likelihood's runs, and `row` that run's stacked readings."""

    output: str
    run: int
    row: int
    time: float


def find_outliers(
    likelihood: Likelihood,
    gauss_newton: GaussNewtonCovariance,
    linearisations: Sequence[Linearisation],
    level: float = thresholds.WARNING_LEVEL,
) -> list[Reading]:
    """From the fit to all runs. Each output's worst comes first."""
    basis = orthonormal_basis(gauss_newton.jacobian)
    degrees = gauss_newton.by_output()
    outliers = []
    for output in likelihood.measured:
        if is_noiseless(linearisations, output.name):
            continue
        rows = np.flatnonzero(
            np.concatenate([stacked.indicator(output.name) for stacked in likelihood.readings])
        )
        declared = _declared_sigma(likelihood, output)
        found = _standing_out(gauss_newton.residuals, basis, rows, degrees[output.name][1], declared, level)
        if likelihood.noise.outputs[output.name].correlation_time:
            # The way back from a spike is no second one.
            found = [row for row in found if row - 1 not in found]
        outliers += _readings(likelihood, output, rows.searchsorted(found))
    return outliers


def find_outliers_within_runs(
    likelihood: Likelihood, linearisations: Sequence[Linearisation], level: float
) -> list[Reading]:
    """With each run given its own parameters and offset, so that differences between runs hide none.

    At the end of a short run, a wrong reading and its neighbour then look much alike. So the second to be
    named is the one that would stand out if the worst were known to be right.
    """
    outliers = []
    for output in likelihood.measured:
        if is_noiseless(linearisations, output.name):
            continue
        noise = likelihood.noise.outputs[output.name]
        blocks = [
            RunBlock.of(number, run, output.name, noise, run.at).columns
            for number, run in enumerate(linearisations)
            if output.name in run.readings.parts
        ]
        basis = block_diag(*(columns[:, :-1] for columns in blocks))
        residuals = np.concatenate([columns[:, -1] for columns in blocks])
        count, explained = basis.shape
        declared = _declared_sigma(likelihood, output)
        rows = np.arange(count)
        found = _standing_out(residuals, basis, rows, count - explained, declared, level)
        if found:
            rivals = _standing_out(
                residuals, basis, np.delete(rows, found[0]), count - explained, declared, level
            )
            found = list(dict.fromkeys([found[0], *rivals[:1], *found]))
        outliers += _readings(likelihood, output, np.array(found, dtype=int))
    return outliers


def _declared_sigma(likelihood: Likelihood, output: Output) -> float:
    """In the units of the weighted residuals, whose sigma the outlier itself may have raised."""
    if not output.has_sigma:
        return 0.0
    noise = likelihood.noise.outputs[output.name]
    stated = OutputNoise.declared(output)
    return (stated.sigma + stated.relative) / (noise.sigma + noise.relative)


def _readings(likelihood: Likelihood, output: Output, places: np.ndarray) -> list[Reading]:
    """`places` count the readings of that output through all runs."""
    rows = [np.flatnonzero(stacked.indicator(output.name)) for stacked in likelihood.readings]
    runs = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return [
        Reading(output.name, run, row, float(likelihood.readings[run].times[row]))
        for run, row in zip(runs[places].tolist(), np.concatenate(rows)[places].tolist(), strict=True)
    ]


def _standing_out(
    residuals: Array, basis: Array, rows: np.ndarray, dof: float, declared: float, level: float
) -> list[int]:
    """Those of the `rows` that are outliers, the worst first. The orthonormal `basis` spans the fit.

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
        tail = level / len(rows) / deleted
        limit = stdtrit(dof - deleted, 1 - tail) ** 2 * variance
        tolerated = (thresholds.TOLERATED_MISFIT * declared) ** 2
        if variance < tolerated:
            limit = min(limit, ndtri(tail) ** 2 * tolerated)
        if squares.max() > limit:
            count = deleted
        elif deleted > 1 and squares.max() < _MASKED * variance:
            break
    return suspects[:count]

"""The classical test of lack of fit: what replicates' residuals share, against their pure error.

Two independent F tests are joined by Fisher's method. One is of the residuals that are left after each run's
own parameters and offset. The other is of those offsets, whose mean is zero if they are a random effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from analysis.arrays import Array
from analysis.estimate.likelihood.readings import Linearisation, are_replicates
from analysis.estimate.noise_selection.reml import RunBlock
from analysis.model import Model
from analysis.noise.rank import orthonormal_basis

_SAME_TIME = 0.25  # of the mean spacing of the readings


class PureErrorTest(NamedTuple):
    """`sigma` is the pure error, in the standard deviations by which the blocks were weighted."""

    sigma: float
    p_value: float


def pure_error_test(
    model: Model, linearisations: Sequence[Linearisation], blocks: Sequence[RunBlock], name: str
) -> PureErrorTest | None:
    """None if no two runs are replicates, read at the same times, that differ by more than rounding."""
    groups = _replicate_groups(model, linearisations, blocks, name)
    if not groups:
        return None
    residuals = [np.array([block.columns[:, -1] for block in group]) for group in groups]
    contrasts = np.array([len(group[0].columns) - len(group[0].explained) for group in groups])
    repeats = np.array([len(group) - 1 for group in groups])
    shared, pure = _mean_squares(residuals, contrasts.sum(), contrasts @ repeats)
    if pure <= _rounding_variance(linearisations, groups[0][0], name):
        return None
    effective = contrasts * [
        _independent_share(rows, count) for rows, count in zip(residuals, contrasts, strict=True)
    ]
    chances = [fdtrc(max(effective.sum(), 1), max(effective @ repeats, 1), shared / pure)]
    offsets = [np.array([[_offset(model, block)] for block in group]) for group in groups]
    if any(rows.any() for rows in offsets):
        bias, scatter = _mean_squares(offsets, len(groups), repeats.sum())
        chances.append(fdtrc(len(groups), repeats.sum(), bias / max(scatter, pure)))
    p_value = chdtrc(2 * len(chances), -2 * np.log(np.maximum(chances, 1e-300)).sum())
    return PureErrorTest(float(np.sqrt(pure)), float(p_value))


def _replicate_groups(
    model: Model, linearisations: Sequence[Linearisation], blocks: Sequence[RunBlock], name: str
) -> list[list[RunBlock]]:
    def are_alike(*pair: RunBlock) -> bool:
        runs = [linearisations[block.run].readings for block in pair]
        ours, theirs = (run.times[run.parts[name]] for run in runs)
        return (
            len(ours) == len(theirs)
            and np.abs(ours - theirs).max() <= _SAME_TIME * np.ptp(ours) / len(ours)
            and are_replicates(model, runs)
        )

    groups: list[list[RunBlock]] = []
    for block in blocks:
        group = next((group for group in groups if are_alike(group[0], block)), None)
        if group:
            group.append(block)
        elif len(block.columns) > len(block.explained):
            groups.append([block])
    return [group for group in groups if len(group) > 1]


def _mean_squares(groups: Sequence[Array], shared_dof: float, pure_dof: float) -> tuple[float, float]:
    """Of each group's mean row, and of the rows about it."""
    shared = sum(len(rows) * (rows.mean(axis=0) ** 2).sum() for rows in groups)
    pure = sum(((rows - rows.mean(axis=0)) ** 2).sum() for rows in groups)
    return float(shared / shared_dof), float(pure / pure_dof)


def _independent_share(rows: Array, contrasts: int) -> float:
    """Satterthwaite's factor on the degrees of freedom, for errors that are correlated or of unequal size."""
    errors = rows - rows.mean(axis=0)
    variances = (errors**2).sum(axis=0)
    if not variances.any():
        return 0.0
    lagged = ((errors[:, 1:] * errors[:, :-1]).sum() / variances.sum()).clip(0) ** 2
    # A squared sample variance is too large by 1 + 2/dof on average.
    equal = (1 + 2 / (len(rows) - 1)) * variances.sum() ** 2 / (variances**2).sum()
    return float(min(equal / contrasts, 1) * (1 - lagged) / (1 + lagged))


def _offset(model: Model, block: RunBlock) -> float:
    """The run's offset in standard errors, with its parameters free. Zero if they can imitate it."""
    column = len(model.parameters)
    others = orthonormal_basis(np.delete(block.effects, column, axis=1))
    if others.shape[1] == len(block.explained):
        return 0.0
    direction = block.effects[:, column] - others @ (others.T @ block.effects[:, column])
    return float(direction @ block.explained / np.linalg.norm(direction))


def _rounding_variance(linearisations: Sequence[Linearisation], block: RunBlock, name: str) -> float:
    """Replicates that are quieter than the logger's resolution share its rounding errors."""
    runs = [run.readings for run in linearisations if name in run.readings.parts]
    steps = np.diff(np.unique(np.concatenate([run.values[run.parts[name]] for run in runs])))
    deviation = np.exp(block.log_weights / len(block.columns))
    return float((steps.min() / deviation) ** 2 / 12) if steps.size else np.inf

"""Errors that grow towards one end of an output's range, as proportional errors do.

The standard deviation is √(g² + (y − origin)²) times a factor, with the origin g beyond the quiet end. That
is within a tenth of proportional to the distance from a point 1.4·g beyond that end. Since the origin is
found from the readings, the result does not depend on where their unit has its zero.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.readings import Linearisation
from analysis.estimate.noise_selection.reml import WithinRunLikelihood
from analysis.noise import OutputNoise


def with_variance_function(
    constant: WithinRunLikelihood,
    linearisations: Sequence[Linearisation],
    name: str,
    shared: Array,
    is_retest: bool,
) -> WithinRunLikelihood:
    """`constant`, unless there is clear evidence against it under the correlation that suits it.

    The largest residual is no part of that evidence, unless this `is_retest` of growth that was
    found, and a suspect reading has been left out already. A retest needs less evidence.
    """
    predicted = np.concatenate(
        [run.predicted[run.readings.parts[name]] for run in linearisations if name in run.readings.parts]
    )
    if constant.dof < thresholds.LEAST_DOF_FOR_CORRELATION or not np.ptp(predicted):
        return constant
    squares = np.concatenate([block.columns[:, -1] for block in constant.blocks]) ** 2

    def rough_gain(shape: OutputNoise) -> float:
        """The log-likelihood ratio if the residuals were the errors themselves."""
        variances = shape.deviations(predicted) ** 2
        ratio = max((squares / variances).mean(), 1e-300) / max(squares.mean(), 1e-300)
        return float(-(np.log(variances).sum() + len(squares) * np.log(ratio)) / 2)

    ends = [_shapes(predicted, constant.shape.sigma, rising) for rising in (True, False)]
    gains = [max(map(rough_gain, shapes)) for shapes in ends]
    if max(gains) < thresholds.SCREENING_LOG_RATIO:
        return constant
    trimmed = linearisations if is_retest else _without_largest_residual(linearisations, name)
    usual = constant.correlations[0]
    baseline = WithinRunLikelihood(trimmed, name, constant.shape, shared, None, usual)
    scores = baseline.best_log_likelihoods()
    best = int((scores + baseline.log_priors()).argmax())

    def score(shape: OutputNoise) -> float:
        trial = WithinRunLikelihood(trimmed, name, shape, shared, [baseline.correlations[best]], usual)
        # The determinant of the change of basis makes restricted likelihoods of different weights comparable.
        basis_change = sum(
            np.linalg.slogdet(new.effects @ np.linalg.pinv(old.effects, rcond=1e-15))[1]
            if new.effects.shape == old.effects.shape
            else np.inf
            for new, old in zip(trial.blocks, baseline.blocks, strict=True)
        )
        return float(trial.best_log_likelihoods().max() - basis_change)

    shapes = {shape: score(shape) for shape in ends[int(np.argmax(gains))]}
    # A run's own offset absorbs its quietest reading, so the floor is no lower than the others demand.
    least = max(shapes.values()) - thresholds.PROPORTIONAL_FLOOR_LOG_RATIO
    shape = next(shape for shape, found in shapes.items() if found >= least)
    needed = thresholds.PROPORTIONAL_RETEST_LOG_RATIO if is_retest else thresholds.PROPORTIONAL_LOG_RATIO
    if shapes[shape] < scores[best] + needed:
        return constant
    return WithinRunLikelihood(linearisations, name, shape, shared, None, usual)


def _without_largest_residual(linearisations: Sequence[Linearisation], name: str) -> list[Linearisation]:
    """One outlier is no evidence that errors grow."""
    sizes = [np.abs(run.residuals) * run.readings.indicator(name) for run in linearisations]
    largest = max(size.max() for size in sizes)
    return [run.without(size == largest) for run, size in zip(linearisations, sizes, strict=True)]


def _shapes(predicted: Array, size: float, rising: bool) -> list[OutputNoise]:
    """Each has about `size` at the noisy end. The highest floor comes first."""
    span = float(np.ptp(predicted))
    shapes = []
    for floor in thresholds.PROPORTIONAL_FLOORS:
        origin = predicted.min() - floor * span if rising else predicted.max() + floor * span
        shapes.append(OutputNoise(size * floor, size / span, origin=float(origin)))
    return shapes

"""Lack of fit: whether the residuals are noise, or the trace of something that the model lacks.

Offsets, run-to-run variation and correlation all count as noise, so the evidence is sought in what is left of
each run after its own parameters and offset. Three things count against the model: residuals far above a
declared sigma, residuals that replicates share, and a smooth wave that stands above the white noise. A
sensor's drift is rough at every scale.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.noise_selection.pure_error import pure_error_test
from analysis.estimate.noise_selection.reml import CorrelationModel, RunBlock, WithinRunLikelihood
from analysis.model import Model, Output
from analysis.noise import OutputNoise
from analysis.noise.rank import orthonormal_basis

_MOST_POINTS = 128
_MANY = 10
_WAVE_TO_WHITE = np.geomspace(1e-2, 1e6, 49)  # in variance


@dataclass(frozen=True)
class Adequacy:
    """`misfit` is each output's root-mean-square residual over its sigma, declared or else estimated."""

    adequate: bool
    explanation: str
    misfit: Mapping[str, float]

    def to_json(self) -> dict[str, Any]:
        return {"adequate": self.adequate, "evidence": self.explanation, "misfit": dict(self.misfit)}


class _GaussianProcessFit(NamedTuple):
    """The best fit of white noise plus a correlated part to the residuals."""

    log_likelihood: float
    white: float
    length: float


def lack_of_fit(likelihood: Likelihood, point: ParameterPoint) -> Adequacy:
    """`point` is the optimum."""
    linearisations = dataclasses.replace(likelihood, free_first_readings=True).linearise(point)
    misfits = {}
    faults = []
    for output in likelihood.measured:
        verdicts = [
            _judge(likelihood.model, output, linearisations, reml)
            for reml in _weightings(likelihood, output, linearisations, point.shared)
        ]
        misfits[output.name], fault = next((verdict for verdict in verdicts if verdict[1]), verdicts[0])
        faults += [fault] if fault else []
    if faults:
        return Adequacy(False, " ".join(faults), misfits)
    return Adequacy(True, "Nothing in the residuals speaks against the model.", misfits)


def has_smooth_waves(likelihood: Likelihood, point: ParameterPoint, output: Output) -> bool:
    """However small they are."""
    weightings = _weightings(likelihood, output, likelihood.linearise(point), point.shared)
    return any(_smooth_wave(reml) for reml in weightings)


def _weightings(
    likelihood: Likelihood, output: Output, linearisations: Sequence[Linearisation], shared: Array
) -> list[WithinRunLikelihood]:
    """Errors that seem to grow may be the misfit itself, so equal weights are tried besides."""
    shapes = [OutputNoise.declared(output) if output.has_sigma else likelihood.noise.outputs[output.name]]
    if shapes[0].relative and not output.has_sigma:
        shapes.append(OutputNoise(shapes[0].sigma))
    return [
        WithinRunLikelihood(linearisations, output.name, shape, shared, None, CorrelationModel(0.0, 0.0))
        for shape in shapes
    ]


def _judge(
    model: Model, output: Output, linearisations: Sequence[Linearisation], reml: WithinRunLikelihood
) -> tuple[float, str]:
    """An output's misfit, and the evidence against the model if there is any."""
    is_given = output.has_sigma
    misfit = _pooled_misfit(model, reml)
    within = float(np.sqrt(reml.squares[0] / max(reml.dof, 1)))
    if (
        not reml.dof
        or is_noiseless(linearisations, output.name)
        or (is_given and misfit < thresholds.LARGE_MISFIT)
    ):
        return misfit, ""
    test = pure_error_test(model, linearisations, reml.blocks, output.name)
    if test and test.p_value < thresholds.MISFIT_LEVEL and misfit > thresholds.LARGE_MISFIT * test.sigma:
        return misfit if is_given else misfit / test.sigma, (
            f"The residuals of {output.name} are {misfit / test.sigma:.2g} times the scatter between "
            "repeated runs, which all miss the curve alike. The model seems to lack a mechanism."
        )
    if is_given and within < thresholds.VISIBLE_MISFIT:
        return misfit, ""
    dof = _independent_readings(reml)
    if is_given and (within / thresholds.TOLERATED_MISFIT) ** 2 > chdtri(dof, thresholds.MISFIT_LEVEL) / dof:
        return misfit, (
            f"The residuals of {output.name} are {misfit:.2g} times its sigma, and {within:.2g} times with "
            "each run fitted alone. Either the model lacks a mechanism, or the sigma is too small."
        )
    wave = _smooth_wave(reml)
    sigma = 1.0 if is_given or wave is None else wave.white
    if wave is None or misfit < thresholds.LARGE_MISFIT * sigma or within < thresholds.VISIBLE_MISFIT * sigma:
        return misfit, ""
    # Under a large wave, the white noise is hardly known.
    ratio = f"{misfit / sigma:.2g}" if is_given or misfit < _MANY * sigma else "many"
    return misfit / sigma, (
        f"The residuals of {output.name} are {ratio} times its noise, in smooth waves that no "
        "values of the parameters remove. The model seems to lack a mechanism."
    )


def _smooth_wave(reml: WithinRunLikelihood) -> _GaussianProcessFit | None:
    """Waves of only a few readings are a sensor's filter."""
    scores = reml.best_log_likelihoods()
    if (
        reml.dof < thresholds.LEAST_DOF_FOR_WAVES
        or scores.max() < scores[0] + thresholds.CORRELATION_LOG_RATIO
    ):
        return None
    shares = np.array([model.white_share for model in reml.correlations[1:]])
    has_floor = scores.max() > scores[1:][shares == shares.min()].max() + thresholds.WHITE_FLOOR_LOG_RATIO
    needed = thresholds.SMOOTHNESS_LOG_RATIO_ON_FLOOR if has_floor else thresholds.SMOOTHNESS_LOG_RATIO
    rough, smooth, spacing = _gaussian_process_fits(reml.blocks)
    is_wave = (
        smooth.log_likelihood > rough.log_likelihood + needed
        and smooth.length > thresholds.SHORTEST_WAVE * spacing
    )
    return smooth if is_wave else None


def _pooled_misfit(model: Model, reml: WithinRunLikelihood) -> float:
    """After ordinary least squares, with only the freedom that the model file gives each run."""
    count = len(model.parameters)
    own = np.array([parameter.per_run or parameter.varies for parameter in model.parameters])
    rows = []
    dof = reml.dof
    for block in reml.blocks:
        free = orthonormal_basis(np.hstack([block.effects[:, :count][:, own], block.effects[:, count + 1 :]]))
        design = np.column_stack([block.effects[:, :count][:, ~own], block.explained])
        rows.append(design - free @ (free.T @ design))
        dof += len(design) - free.shape[1]
    matrix = np.vstack(rows)
    span = orthonormal_basis(matrix[:, :-1])
    between = ((matrix[:, -1] - span @ (span.T @ matrix[:, -1])) ** 2).sum()
    return float(np.sqrt((reml.squares[0] + between) / max(dof - span.shape[1], 1)))


def _independent_readings(reml: WithinRunLikelihood) -> float:
    """The degrees of freedom of a mean square of correlated errors: n / (1 + 2·Σρ²)."""
    correlation = reml.correlations[int((reml.best_log_likelihoods() + reml.log_priors()).argmax())]
    gaps = np.concatenate([block.gaps for block in reml.blocks])
    if not correlation.time:
        return reml.dof
    squared = np.exp(-2 * gaps.mean() / correlation.time)
    return max(
        reml.dof / (1 + 2 * (1 - correlation.white_share) ** 2 * squared / (1 - squared)), len(reml.blocks)
    )


def _gaussian_process_fits(
    blocks: Sequence[RunBlock],
) -> tuple[_GaussianProcessFit, _GaussianProcessFit, float]:
    """The best exponential and Matérn-3/2 fits by restricted likelihood, and the points' spacing."""
    runs = []
    for block in blocks:
        rows = slice(None, None, -(-len(block.columns) // _MOST_POINTS))
        times = np.append(0, np.cumsum(block.gaps))[rows]
        contrasts = null_space(block.columns[rows, :-1].T)
        runs.append((np.abs(times[:, None] - times), contrasts, contrasts.T @ block.columns[rows, -1]))
    span = max(lags.max() for lags, _, _ in runs)
    spacing = float(np.median([lags.max() / len(np.unique(lags[0])) for lags, _, _ in runs if lags.any()]))

    def best(smooth: bool, length: float) -> _GaussianProcessFit:
        spectra = []
        for lags, contrasts, residuals in runs:
            reach = lags / length * (np.sqrt(3) if smooth else 1)
            sizes, axes = np.linalg.eigh(contrasts.T @ (np.exp(-reach) * (1 + smooth * reach)) @ contrasts)
            spectra.append([np.maximum(sizes, 0), (axes.T @ residuals) ** 2])
        sizes, squares = np.hstack(spectra)
        variances = 1 + _WAVE_TO_WHITE[:, None] * sizes
        white = np.maximum((squares / variances).mean(axis=1), 1e-100)
        scores = -0.5 * (len(sizes) * np.log(white) + np.log(variances).sum(axis=1))
        return _GaussianProcessFit(float(scores.max()), float(np.sqrt(white[scores.argmax()])), length)

    lengths = np.geomspace(spacing, span / 2, 7).tolist()
    return (
        max(best(False, length) for length in lengths),
        max(best(True, length) for length in lengths),
        spacing,
    )

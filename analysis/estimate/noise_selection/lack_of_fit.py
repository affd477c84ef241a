"""Lack of fit: whether the residuals are noise, or the trace of something that the model lacks.

Offsets, run-to-run variation and correlation all count as noise, so the evidence is sought in what is left of
each run after its own parameters and offset. Three things count against the model: residuals far above a
declared sigma, residuals that replicates share, and a smooth wave that stands above the white noise. A
sensor's drift is rough at every scale.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.noise_selection.pure_error import PureErrorTest, pure_error_test
from analysis.estimate.noise_selection.reml import CorrelationModel, RunBlock, WithinRunLikelihood
from analysis.model import Model, Output
from analysis.noise import OutputNoise
from analysis.noise.rank import orthonormal_basis

_MOST_POINTS = 128
_MANY = 10
_WAVE_TO_WHITE = np.geomspace(1e-2, 1e6, 49)  # in variance


@dataclass(frozen=True)
class Adequacy:
    """The test for lack of fit.

    `misfit` is each output's root-mean-square residual over its sigma, declared or else estimated. A lack of
    fit can be `significant` and yet so small that the model is `adequate`.
    """

    adequate: bool
    explanation: str
    misfit: Mapping[str, float]
    significant: bool = False

    def to_json(self) -> dict[str, Any]:
        return {"adequate": self.adequate, "evidence": self.explanation, "misfit": dict(self.misfit)}


class _Grade(IntEnum):
    """Of a lack of fit. A likely one keeps the estimate at least squares, a clear one also earns a warning,
    and a large one makes the model inadequate."""

    NONE = auto()
    POSSIBLE = auto()
    LIKELY = auto()
    CLEAR = auto()
    LARGE = auto()


class _Verdict(NamedTuple):
    grade: _Grade
    misfit: float
    evidence: str = ""


class _GaussianProcessFit(NamedTuple):
    """The best fit of white noise plus a correlated part to the residuals."""

    log_likelihood: float
    white: float
    length: float


def lack_of_fit(likelihood: Likelihood, point: ParameterPoint) -> Adequacy:
    """`point` is the optimum."""
    verdicts = _verdicts(likelihood, point)
    grade = max(verdict.grade for verdict in verdicts.values())
    evidence = " ".join(verdict.evidence for verdict in verdicts.values() if verdict.grade == grade).strip()
    return Adequacy(
        adequate=grade < _Grade.LARGE,
        explanation=evidence or "Nothing in the residuals speaks against the model.",
        misfit={name: verdict.misfit for name, verdict in verdicts.items()},
        significant=grade >= _Grade.CLEAR,
    )


def is_misfit_likely(likelihood: Likelihood, point: ParameterPoint) -> bool:
    """However small it is."""
    return any(verdict.grade >= _Grade.LIKELY for verdict in _verdicts(likelihood, point).values())


def has_smooth_waves(likelihood: Likelihood, point: ParameterPoint, output: Output) -> bool:
    """However small they are."""
    weightings = _weightings(likelihood, output, likelihood.linearise(point), point.shared)
    return any(_smooth_wave(reml) for reml in weightings)


def _verdicts(likelihood: Likelihood, point: ParameterPoint) -> dict[str, _Verdict]:
    linearisations = dataclasses.replace(likelihood, free_first_readings=True).linearise(point)
    return {
        output.name: _gravest(
            _judge(likelihood.model, output, linearisations, reml)
            for reml in _weightings(likelihood, output, linearisations, point.shared)
        )
        for output in likelihood.measured
    }


def _gravest(verdicts: Iterable[_Verdict]) -> _Verdict:
    """Of equals, the first."""
    return max(verdicts, key=lambda verdict: verdict.grade)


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
) -> _Verdict:
    misfit = _pooled_misfit(model, reml)
    if not reml.dof or is_noiseless(linearisations, output.name):
        return _Verdict(_Grade.NONE, misfit)
    test = pure_error_test(model, linearisations, reml.blocks, output.name)
    repeated = _judge_repeats(output, test, misfit)
    if repeated.grade is _Grade.LARGE:
        return repeated
    return _gravest([repeated, _judge_within_runs(output, reml, misfit)])


def _judge_repeats(output: Output, test: PureErrorTest | None, misfit: float) -> _Verdict:
    if test is None or test.p_value >= thresholds.MISFIT_LEVEL:
        return _Verdict(_Grade.NONE, misfit)
    if misfit > thresholds.LARGE_MISFIT * max(test.sigma, 1.0 if output.has_sigma else 0.0):
        grade = _Grade.LARGE
    elif test.p_value < thresholds.CLEAR_MISFIT_LEVEL:
        grade = _Grade.CLEAR
    else:
        grade = _Grade.LIKELY if test.p_value < thresholds.LIKELY_MISFIT_LEVEL else _Grade.POSSIBLE
    ratio = misfit / test.sigma
    evidence = (
        f"The residuals of {output.name} are {ratio:.2g} times the scatter between repeated runs, which all "
        f"miss the curve alike. The model {'seems to' if grade >= _Grade.CLEAR else 'may'} lack a mechanism."
    )
    return _Verdict(grade, misfit if output.has_sigma else ratio, evidence)


def _judge_within_runs(output: Output, reml: WithinRunLikelihood, misfit: float) -> _Verdict:
    is_given = output.has_sigma
    within = float(np.sqrt(reml.squares[0] / reml.dof))
    dof = _independent_readings(reml)
    limit = thresholds.TOLERATED_MISFIT * np.sqrt(chdtri(dof, thresholds.MISFIT_LEVEL) / dof)
    if is_given and misfit >= thresholds.LARGE_MISFIT and within > limit:
        evidence = (
            f"The residuals of {output.name} are {misfit:.2g} times its sigma, and {within:.2g} times with "
            "each run fitted alone. Either the model lacks a mechanism, or the sigma is too small."
        )
        return _Verdict(_Grade.LARGE, misfit, evidence)
    wave = _smooth_wave(reml)
    if wave is None:
        return _Verdict(_Grade.NONE, misfit)
    sigma = 1.0 if is_given else wave.white
    if misfit < thresholds.LARGE_MISFIT * sigma or within < thresholds.VISIBLE_MISFIT * sigma:
        evidence = f"The residuals of {output.name} form smooth waves, too small to count against the model."
        return _Verdict(_Grade.POSSIBLE, misfit, evidence)
    # Under a large wave, the white noise is hardly known.
    ratio = f"{misfit / sigma:.2g}" if is_given or misfit < _MANY * sigma else "many"
    evidence = (
        f"The residuals of {output.name} are {ratio} times its noise, in smooth waves that no "
        "values of the parameters remove. The model seems to lack a mechanism."
    )
    return _Verdict(_Grade.LARGE, misfit / sigma, evidence)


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

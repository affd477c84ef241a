"""Whether the residuals are noise, or the trace of something that the model lacks.

Offsets, run-to-run variation and correlation are honest noise, so the evidence is sought in what is left of
each run after its own parameters and offset. Two things count against the model: residuals far above a
declared sigma, and a smooth wave that stands above the white noise. A sensor's drift is rough at every scale.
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
from analysis.estimate import Fit
from analysis.estimate.problem import Problem
from analysis.estimate.readings import Tangent
from analysis.estimate.within import Memory, Piece, Scatter
from analysis.experiment import Run
from analysis.model import Output
from analysis.noise import OutputNoise
from analysis.noise.whitening import basis

# In standard deviations of the noise. Useful process models often misfit by 1.5.
_LARGE_MISFIT, _TOLERATED = 2.0, 1.5
_FALSE_ALARMS = 0.005
_SMOOTH_EVIDENCE = 2.5  # log-likelihood
_WAVE_EVIDENCE = 8.0
_MOST_POINTS, _LEAST_DOF = 128, 20
_WAVE_TO_WHITE = np.geomspace(1e-2, 1e6, 49)  # in variance


@dataclass(frozen=True)
class Adequacy:
    """`misfit` is each output's root-mean-square residual over its sigma, declared or else estimated."""

    adequate: bool
    evidence: str
    misfit: Mapping[str, float]

    def to_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


class _Wave(NamedTuple):
    """The best fit of white noise plus a correlated part to the residuals."""

    log_likelihood: float
    white: float
    length: float


def adequacy(fit: Fit, runs: Sequence[Run]) -> Adequacy:
    """`runs` are the fitted ones."""
    problem, unknowns = fit.problem(runs)
    point = problem.unpack(unknowns)
    problem = Problem(fit.model, problem.readings, fit.noise, anchored=True)
    tangents = problem.tangents(point)
    misfits, faults = {}, []
    for output in fit.model.outputs:
        if any(output.name in each.readings.parts for each in tangents):
            misfits[output.name], fault = _judge(fit, output, tangents, point.shared)
            faults += [fault] if fault else []
    if faults:
        return Adequacy(False, " ".join(faults), misfits)
    return Adequacy(True, "Nothing in the residuals speaks against the model.", misfits)


def _judge(fit: Fit, output: Output, tangents: Sequence[Tangent], shared: Array) -> tuple[float, str]:
    is_given = output.sigma is not None or output.sigma_relative is not None
    shape = OutputNoise.declared(output) if is_given else fit.noise.outputs[output.name]
    scatter = Scatter(tangents, output.name, shape, shared, None, Memory(0.0, 0.0))
    misfit = _pooled_misfit(fit, scatter)
    if not scatter.dof or (is_given and misfit < _LARGE_MISFIT):
        return misfit, ""
    scores = scatter.best_log_likelihoods()
    within = float(np.sqrt(scatter.squares[0] / scatter.dof))
    dof = _independent_readings(scatter, scatter.memories[int((scores + scatter.log_priors()).argmax())])
    if is_given and (within / _TOLERATED) ** 2 > chdtri(dof, _FALSE_ALARMS) / dof:
        cause = "Either the model lacks a mechanism, or the sigma is too small"
        return (
            misfit,
            f"The residuals of {output.name} are {misfit:.2g} times its sigma, "
            f"and {within:.2g} times with each run fitted alone. {cause}.",
        )
    levels = np.concatenate(
        [each.predicted[each.readings.parts.get(output.name, slice(0))] for each in tangents]
    )
    is_silent = within < (1.1 if is_given else 1e-6 * np.abs(levels / shape.deviations(levels)).max())
    if is_silent or scatter.dof < _LEAST_DOF or scores.max() < scores[0] + _WAVE_EVIDENCE:
        return misfit, ""
    rough, smooth, spacing = _waves(scatter.pieces)
    size = misfit if is_given else misfit / smooth.white
    if (
        smooth.log_likelihood < rough.log_likelihood + _SMOOTH_EVIDENCE
        or smooth.length < 3 * spacing
        or size < _LARGE_MISFIT
    ):
        return misfit, ""
    return size, (
        f"The residuals of {output.name} are {size:.2g} times its noise, in smooth waves of about "
        f"{float(f'{smooth.length:.2g}'):g} {fit.model.time_unit} that no values of the parameters remove. "
        "The model lacks a mechanism."
    )


def _pooled_misfit(fit: Fit, scatter: Scatter) -> float:
    """After ordinary least squares, with only the freedom that the model file gives each run."""
    count = len(fit.model.parameters)
    own = np.array([each.per_run or each.varies for each in fit.model.parameters])
    blocks, dof = [], scatter.dof
    for piece in scatter.pieces:
        free = basis(np.hstack([piece.effects[:, :count][:, own], piece.effects[:, count + 1 :]]))
        block = np.column_stack([piece.effects[:, :count][:, ~own], piece.explained])
        blocks.append(block - free @ (free.T @ block))
        dof += len(block) - free.shape[1]
    matrix = np.vstack(blocks)
    span = basis(matrix[:, :-1])
    between = ((matrix[:, -1] - span @ (span.T @ matrix[:, -1])) ** 2).sum()
    return float(np.sqrt((scatter.squares[0] + between) / max(dof - span.shape[1], 1)))


def _independent_readings(scatter: Scatter, memory: Memory) -> float:
    """The degrees of freedom of a mean square of correlated errors: n / (1 + 2·Σρ²)."""
    gaps = np.concatenate([each.gaps for each in scatter.pieces])
    if not memory.time:
        return scatter.dof
    squared = np.exp(-2 * gaps.mean() / memory.time)
    return max(
        scatter.dof / (1 + 2 * (1 - memory.white_share) ** 2 * squared / (1 - squared)), len(scatter.pieces)
    )


def _waves(pieces: Sequence[Piece]) -> tuple[_Wave, _Wave, float]:
    """The best exponential and Matérn-3/2 fits by restricted likelihood, and the points' spacing."""
    runs = []
    for piece in pieces:
        rows = slice(None, None, -(-len(piece.columns) // _MOST_POINTS))
        times, contrasts = np.append(0, np.cumsum(piece.gaps))[rows], null_space(piece.columns[rows, :-1].T)
        runs.append((np.abs(times[:, None] - times), contrasts, contrasts.T @ piece.columns[rows, -1]))
    span = max(lags.max() for lags, _, _ in runs)
    spacing = float(np.median([lags.max() / len(np.unique(lags[0])) for lags, _, _ in runs if lags.any()]))

    def best(smooth: bool, length: float) -> _Wave:
        spectra = []
        for lags, contrasts, residuals in runs:
            reach = lags / length * (np.sqrt(3) if smooth else 1)
            sizes, axes = np.linalg.eigh(contrasts.T @ (np.exp(-reach) * (1 + smooth * reach)) @ contrasts)
            spectra.append([np.maximum(sizes, 0), (axes.T @ residuals) ** 2])
        sizes, squares = np.hstack(spectra)
        variances = 1 + _WAVE_TO_WHITE[:, None] * sizes
        white = (squares / variances).mean(axis=1)
        scores = -0.5 * (len(sizes) * np.log(white) + np.log(variances).sum(axis=1))
        return _Wave(float(scores.max()), float(np.sqrt(white[scores.argmax()])), length)

    lengths = np.geomspace(spacing, span / 2, 7).tolist()
    return max(best(False, each) for each in lengths), max(best(True, each) for each in lengths), spacing

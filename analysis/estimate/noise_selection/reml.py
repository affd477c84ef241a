"""Restricted maximum likelihood (REML): what the residuals within runs say of one output's noise.

Each run's residuals split exactly in two. One part lies in the small space that a change of parameters or an
offset could explain. The rest are error contrasts, which depend on the size and the correlation of the noise
alone. Their likelihood, the restricted likelihood, is computed here on a grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.readings import Linearisation
from analysis.noise import OutputNoise
from analysis.noise.autocorrelation import Decorrelation
from analysis.noise.rank import orthonormal_basis

# The grid of correlation times.
_TIME_RATIO = 1.6
_MOST_TIMES = 22
_SCREENED = slice(3, None, 9)  # of that grid: steps that pass through all its times and white shares


class CorrelationModel(NamedTuple):
    """Correlation exp(−Δt/time) in all but the white share of the variance. A time of 0 is white noise."""

    time: float
    white_share: float


@dataclass(frozen=True, eq=False)
class RunBlock:
    """One run's readings of the output, over their standard deviations."""

    run: int
    gaps: Array
    columns: Array  # an orthonormal basis of what the run's effects explain, then the rest of the residuals
    effects: Array  # in that basis: the Jacobian, an offset, and the nuisance sensitivities
    explained: Array  # in that basis: the residuals from the shared parameters
    log_weights: float

    @classmethod
    def of(
        cls, run: int, linearisation: Linearisation, name: str, shape: OutputNoise, shared: Array
    ) -> RunBlock:
        part = linearisation.readings.parts[name]
        deviations = shape.deviations(linearisation.predicted[part])
        effects = np.column_stack(
            [
                linearisation.jacobian[part],
                np.ones(len(deviations)),
                linearisation.nuisance_sensitivities[part],
            ]
        )
        effects /= deviations[:, None]
        span = orthonormal_basis(effects)
        residuals = linearisation.residuals[part] / deviations
        explained = span.T @ residuals
        columns = np.column_stack([span, residuals - span @ explained])
        effects = span.T @ effects
        explained += effects[:, : len(shared)] @ (linearisation.at - shared)
        return cls(
            run,
            np.diff(linearisation.readings.times[part]),
            columns,
            effects,
            explained,
            float(np.log(deviations).sum()),
        )


class WithinRunLikelihood:
    """Generalised least squares in each run. Arrays have one row for each of `correlations`.

    The first is `usual`. Without others given, a grid follows it, unless a sample of that shows nothing.
    """

    def __init__(
        self,
        linearisations: Sequence[Linearisation],
        name: str,
        shape: OutputNoise,
        shared: Array,
        correlations: Sequence[CorrelationModel] | None,
        usual: CorrelationModel,
    ) -> None:
        self.shape = shape
        self.blocks = [
            RunBlock.of(run, linearisation, name, shape, shared)
            for run, linearisation in enumerate(linearisations)
            if name in linearisation.readings.parts
        ]
        self.dof = sum(len(block.columns) - len(block.explained) for block in self.blocks)
        self._offset_column = len(shared)
        if correlations is None:
            correlations = self._other_correlations()
            if correlations and not usual.time:
                self._evaluate([usual, *correlations[_SCREENED]])
                scores = self.best_log_likelihoods()
                correlations = (
                    correlations if scores.max() > scores[0] + thresholds.SCREENING_LOG_RATIO else []
                )
        self._evaluate([usual, *correlations])

    def _evaluate(self, correlations: Sequence[CorrelationModel]) -> None:
        self.correlations = correlations
        self.squares, self.precision_of_mean = np.zeros((2, len(correlations)))
        self.log_determinant, grams = self._grams()
        for block, gram in zip(self.blocks, grams, strict=True):
            inner = gram[:, :-1, :-1]
            cross = gram[:, :-1, -1]
            shift = np.linalg.solve(inner, cross[:, :, None])[:, :, 0]
            self.squares += gram[:, -1, -1] - (shift * cross).sum(axis=1)
            self.log_determinant += np.linalg.slogdet(inner)[1] + 2 * block.log_weights
            offset = block.effects[:, self._offset_column]
            self.precision_of_mean += offset @ inner @ offset
        self.squares = np.maximum(self.squares, 1e-12 * max(self.dof, 1))

    def _other_correlations(self) -> list[CorrelationModel]:
        """From half a sampling interval to the length of a run, beyond which an error is an offset."""
        gaps = np.concatenate([block.gaps for block in self.blocks])
        if self.dof < thresholds.LEAST_DOF_FOR_CORRELATION or not gaps.any():
            return []
        shortest = thresholds.SHORTEST_CORRELATION_TIME * np.median(gaps[gaps > 0])
        longest = max(block.gaps.sum() for block in self.blocks)
        count = min(int(np.log(longest / shortest) / np.log(_TIME_RATIO)) + 1, _MOST_TIMES)
        return [
            CorrelationModel(float(time), share)
            for time in np.geomspace(shortest, longest, count)
            for share in thresholds.PRIOR_WHITE_SHARES
        ]

    def _grams(self) -> tuple[Array, list[Array]]:
        """All runs are whitened as one series, for speed."""
        gaps = np.concatenate([np.append(block.gaps, np.inf) for block in self.blocks])[:-1]
        edges = np.cumsum([0, *(len(block.columns) for block in self.blocks)])
        widths = [block.columns.shape[1] for block in self.blocks]
        columns = np.zeros((edges[-1], max(widths)), order="F")
        places = [
            np.s_[start:stop, :width] for start, stop, width in zip(edges, edges[1:], widths, strict=False)
        ]
        for block, place in zip(self.blocks, places, strict=True):
            columns[place] = block.columns
        log_determinants = np.empty(len(self.correlations))
        grams = [np.empty((len(self.correlations), width, width)) for width in widths]
        for index, correlation in enumerate(self.correlations):
            decorrelate = Decorrelation(gaps, *correlation)
            whitened = decorrelate(columns)
            log_determinants[index] = decorrelate.log_determinant
            for gram, place in zip(grams, places, strict=True):
                gram[index] = whitened[place].T @ whitened[place]
        return log_determinants, grams

    def log_likelihood(self, correlation: np.ndarray, factor: Array) -> Array:
        """Of noise that is `factor` times `shape`, with the correlation model of that index."""
        deviance = self.log_determinant[correlation] + self.squares[correlation] / factor**2
        return -0.5 * deviance - self.dof * np.log(factor)

    def best_log_likelihoods(self) -> Array:
        """For each correlation model, at the size that suits it."""
        return self.log_likelihood(np.arange(len(self.correlations)), np.sqrt(self.squares / self.dof))

    def log_priors(self) -> Array:
        if len(self.correlations) == 1:
            return np.zeros(1)
        others = np.array(
            [thresholds.PRIOR_WHITE_SHARES[model.white_share] for model in self.correlations[1:]]
        )
        return np.log(
            [
                1 - thresholds.PRIOR_OTHER_CORRELATION,
                *(thresholds.PRIOR_OTHER_CORRELATION * others / others.sum()),
            ]
        )

"""The posterior of one output's noise within runs: its size, its correlation and its variance function."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.noise_selection.reml import CorrelationModel, WithinRunLikelihood
from analysis.estimate.noise_selection.variance_function import with_variance_function
from analysis.model import Output
from analysis.noise import OutputNoise


@dataclass(frozen=True, eq=False)
class NoiseCandidates:
    """One output's possible noises: `reml.shape` times `factor`, with the model at index `correlation`."""

    output: Output
    reml: WithinRunLikelihood
    correlation: np.ndarray
    factor: Array
    probability: Array

    @property
    def chance_of_other_correlation(self) -> float:
        return float(self.probability @ (self.correlation > 0))

    @property
    def chance_of_other_sigma(self) -> float:
        """That a declared sigma is too small."""
        return float(self.probability @ (self.factor != 1.0)) if self.output.has_sigma else 0.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether the noise is more likely than not to be other than least squares takes it to be."""
        chance = max(self.chance_of_other_correlation, self.chance_of_other_sigma)
        return chance > 0.5 or bool(self.output.correlation_time)

    def likeliest(self) -> OutputNoise:
        """As declared, except where there is clear evidence."""
        chances = np.bincount(self.correlation, self.probability)
        is_clear = self.chance_of_other_correlation > thresholds.CLEAR_EVIDENCE
        correlation = 1 + int(chances[1:].argmax()) if is_clear else 0
        weights = self.probability * (self.correlation == correlation)
        is_as_declared = self.output.has_sigma and self.chance_of_other_sigma <= thresholds.CLEAR_EVIDENCE
        factor = 1.0 if is_as_declared else np.average(self.factor**-2.0, weights=weights) ** -0.5
        return self._noise(correlation, float(factor))

    def draws(self, count: int) -> list[OutputNoise]:
        """Equally likely noises, at even quantiles of the precision that they leave to a run's mean."""
        order = np.argsort(self.reml.precision_of_mean[self.correlation] / self.factor**2, kind="stable")
        cumulative = np.cumsum(self.probability[order])
        picks = order[cumulative.searchsorted((np.arange(count) + 0.5) / count * cumulative[-1])]
        return [self._noise(self.correlation[pick], float(self.factor[pick])) for pick in picks]

    @property
    def dof(self) -> float:
        """Those of the χ² distribution that is as uncertain as the variance of a whitened reading."""
        volumes = self.reml.log_determinant - self.reml.log_determinant[0]
        logs = 2 * np.log(self.factor) + volumes[self.correlation] / max(self.reml.dof, 1)
        spread = self.probability @ (logs - self.probability @ logs) ** 2
        return float(2 / spread + 1) if spread > 1e-12 else np.inf

    def _noise(self, correlation: int, factor: float) -> OutputNoise:
        time, share = self.reml.correlations[correlation]
        return dataclasses.replace(
            self.reml.shape.scaled(factor), correlation_time=time, white_share=share if time else 0.0
        )


def noise_candidates(
    output: Output,
    linearisations: Sequence[Linearisation],
    shared: Array,
    white: OutputNoise,
    is_retest: bool = False,
) -> NoiseCandidates:
    """`white` is the noise of least squares: as declared, or else the size of all residuals together."""
    usual = CorrelationModel(output.correlation_time or 0.0, min(thresholds.PRIOR_WHITE_SHARES))
    is_exact = is_noiseless(linearisations, output.name)
    reml = WithinRunLikelihood(linearisations, output.name, white, shared, [] if is_exact else None, usual)
    if is_exact or reml.dof < (1 if output.has_sigma else thresholds.LEAST_DOF_FOR_SIGMA):
        return NoiseCandidates(output, reml, np.zeros(1, dtype=int), np.ones(1), np.ones(1))
    if not output.has_sigma:
        reml = with_variance_function(reml, linearisations, output.name, shared, is_retest)
    priors = reml.log_priors()
    count = len(reml.correlations)
    steps = thresholds.SIGMA_NODES / np.sqrt(2 * reml.dof)
    factor = (np.sqrt(reml.squares / reml.dof)[:, None] * np.exp(steps)).ravel()
    correlation = np.repeat(np.arange(count), len(steps))
    log_mass = priors[correlation] + np.log(
        thresholds.PRIOR_OTHER_SIGMA * (steps[1] - steps[0]) / thresholds.PRIOR_LOG_SIGMA_RANGE
    )
    if output.has_sigma:
        correlation = np.append(correlation, np.arange(count))
        factor = np.append(factor, np.ones(count))
        log_mass = np.append(log_mass, priors + np.log(1 - thresholds.PRIOR_OTHER_SIGMA))
    log_mass += reml.log_likelihood(correlation, factor)
    if output.has_sigma:  # quiet readings are no reason to claim more than the model file does
        quieter = reml.precision_of_mean[correlation] / factor**2 > reml.precision_of_mean[0]
        correlation = np.where(quieter, 0, correlation)
        factor = np.where(quieter, 1.0, factor)
    mass = np.exp(log_mass - log_mass.max())
    return NoiseCandidates(output, reml, correlation, factor, mass / mass.sum())

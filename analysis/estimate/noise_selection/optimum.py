"""An optimum under one noise model, with each run linearised there."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import Linearisation
from analysis.estimate.noise_selection.outliers import Reading, find_outliers
from analysis.estimate.noise_selection.random_effects import (
    LinearisedRuns,
    Sizes,
)
from analysis.estimate.noise_selection.within_runs import NoiseCandidates, noise_candidates
from analysis.estimate.regularisation import regularise_unidentified
from analysis.estimate.search.local_search import minimise_locally
from analysis.estimate.weighted_least_squares import outputs_without_sigma, reweight
from analysis.noise import NoiseModel
from analysis.noise.model import typical_variation


@dataclass(frozen=True, eq=False)
class Optimum:
    likelihood: Likelihood
    unknowns: Array
    linearisations: list[Linearisation]

    @classmethod
    def of(cls, likelihood: Likelihood, unknowns: Array) -> Optimum:
        return cls(likelihood, unknowns, likelihood.linearise(likelihood.unpack(unknowns)))

    @property
    def point(self) -> ParameterPoint:
        return self.likelihood.unpack(self.unknowns)

    def refitted(self, noise: NoiseModel) -> Optimum:
        """Without random effects, an estimated sigma is that of the new residuals, as in least squares."""
        likelihood = self.likelihood.under(noise, self.linearisations)
        unknowns = minimise_locally(likelihood, likelihood.pack(self.point)).unknowns
        if not noise.has_random_effects:
            likelihood, unknowns = reweight(likelihood, unknowns, outputs_without_sigma(likelihood.model))
        return Optimum.of(likelihood, regularise_unidentified(likelihood, unknowns))

    def runs(self, noise: NoiseModel) -> LinearisedRuns:
        is_scale_known = any(output.has_sigma for output in self.likelihood.measured)
        return LinearisedRuns(self.likelihood, self.unknowns, self.linearisations, noise, is_scale_known)

    def without(self, reading: Reading) -> Optimum:
        """Refitted under the same noise. A run goes with its only reading."""
        readings = list(self.likelihood.readings)
        stacked = readings[reading.run]
        readings[reading.run] = stacked.without(np.arange(len(stacked)) == reading.row)
        kept = [run for run, stacked in enumerate(readings) if len(stacked)]
        likelihood = dataclasses.replace(self.likelihood, readings=[readings[run] for run in kept], near=None)
        unknowns = likelihood.pack(ParameterPoint(self.point.shared, self.point.of_runs[kept]))
        return Optimum.of(likelihood, unknowns).refitted(likelihood.noise)

    def outliers(self, level: float = thresholds.WARNING_LEVEL) -> list[Reading]:
        gauss_newton = GaussNewtonCovariance(self.likelihood, self.unknowns)
        return find_outliers(self.likelihood, gauss_newton, self.linearisations, level)

    def candidates(self, white: NoiseModel, retested: Collection[str]) -> list[NoiseCandidates]:
        shared = self.point.shared
        return [
            noise_candidates(
                output, self.linearisations, shared, white.outputs[output.name], output.name in retested
            )
            for output in self.likelihood.measured
        ]

    def has_shared_bias(self, name: str) -> bool:
        """Whether the runs' mean residuals of that output lie together, far to one side of zero."""
        runs = [run for run in self.linearisations if name in run.readings.parts]
        means = [run.residuals[run.readings.parts[name]].mean() for run in runs]
        return len(means) > 1 and bool(abs(np.mean(means)) > thresholds.SHARED_BIAS * np.std(means, ddof=1))

    def declared_sizes(self) -> Sizes:
        values = self.likelihood.scale.natural(self.point.shared)
        return {
            index: typical_variation(parameter, values[index])
            for index, parameter in enumerate(self.likelihood.model.parameters)
            if parameter.varies and not parameter.per_run
        }

    def sizes(self) -> Sizes:
        noise = self.likelihood.noise
        offsets = [noise.outputs[output.name].offset for output in self.likelihood.measured]
        return {
            column: size
            for column, size in enumerate([*noise.variations(self.likelihood.model), *offsets])
            if size
        }

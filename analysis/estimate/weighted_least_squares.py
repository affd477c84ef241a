"""Weighted least squares with independent errors: a given sigma is known, and any other is estimated.

With one output and a constant sigma this is ordinary least squares.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from analysis.arrays import Array
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.estimate.search.global_search import finest
from analysis.estimate.search.local_search import minimise_locally
from analysis.model import Model
from analysis.noise import NoiseModel, OutputNoise
from analysis.quantiles import UPPER_TAIL

_REWEIGHTINGS = 12
_SETTLED = 1e-3
_FIRST_SHARE_OF_SPREAD = 0.02


def outputs_without_sigma(model: Model) -> list[str]:
    """The outputs whose noise the model file does not size."""
    return [output.name for output in model.outputs if not output.has_sigma]


def first_noise(model: Model, readings: Sequence[StackedReadings]) -> NoiseModel:
    """White noise as declared. An output without a sigma is weighted by its spread until there is a fit."""
    outputs = {
        output.name: dataclasses.replace(OutputNoise.declared(output), correlation_time=0.0)
        for output in model.outputs
    }
    for name in outputs_without_sigma(model):
        values = _all_values(readings, name)
        if len(values):
            outputs[name] = OutputNoise(_FIRST_SHARE_OF_SPREAD * float(values.std() or abs(values[0]) or 1.0))
    return NoiseModel(outputs)


def reweight(likelihood: Likelihood, unknowns: Array, estimated: Sequence[str]) -> tuple[Likelihood, Array]:
    """Alternates between the weights and the parameters. Each sigma in `estimated` is √(SSE/dof)."""
    if not (estimated or any(noise.relative for noise in likelihood.noise.outputs.values())):
        return likelihood, unknowns
    for _ in range(_REWEIGHTINGS):
        gauss_newton = GaussNewtonCovariance(likelihood, unknowns)
        outputs = dict(likelihood.noise.outputs)
        for name, (chi_square, dof, _) in gauss_newton.by_output().items():
            if name in estimated and dof >= 0.5:
                rounding = 1e-16 * (np.abs(_all_values(likelihood.readings, name)).max() or 1.0)
                outputs[name] = outputs[name].scaled(
                    max(np.sqrt(chi_square / dof), rounding / outputs[name].sigma)
                )
        likelihood = likelihood.under(
            NoiseModel(outputs, likelihood.noise.variation), likelihood.linearise(likelihood.unpack(unknowns))
        )
        if len(outputs) == 1 and estimated:
            break  # one weight for all readings cannot move the optimum
        before = unknowns
        unknowns = minimise_locally(likelihood, unknowns, finest(likelihood)).unknowns
        changes = [
            outputs[name].sigma / old.sigma - 1
            for name, old in gauss_newton.noise.outputs.items()
            if old.sigma
        ]
        if max(np.linalg.norm(gauss_newton.jacobian @ (unknowns - before)), *np.abs(changes), 0.0) < _SETTLED:
            break
    return likelihood, unknowns


def degrees_of_freedom(gauss_newton: GaussNewtonCovariance, estimated: Sequence[str]) -> Array:
    """Satterthwaite's, for each unknown: n − p for one estimated sigma, and infinite if all are given."""
    inverse = np.zeros(len(gauss_newton.covariance))
    for name, (_, dof, shares) in gauss_newton.by_output().items():
        if name in estimated:
            inverse += shares**2 / dof if dof >= 0.5 else np.where(shares > 1e-9, np.inf, 0.0)
    with np.errstate(divide="ignore"):
        return 1 / inverse


def t_quantile(dof: Array) -> Array:
    """The multiple of a standard error that holds 95 %. Infinite without degrees of freedom."""
    return np.where(dof > 0, stdtrit(np.clip(dof, 0.5, 1e12), UPPER_TAIL), np.inf)


def _all_values(readings: Sequence[StackedReadings], output: str) -> Array:
    return np.concatenate([stacked.values[stacked.parts.get(output, slice(0))] for stacked in readings])

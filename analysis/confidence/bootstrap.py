"""Monte Carlo confidence intervals by the parametric bootstrap: refits of simulated repeats of the runs."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from analysis.arrays import Array
from analysis.errors import InputError
from analysis.estimate import Estimate, Fit
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import Linearisation, StackedReadings, solver_for
from analysis.estimate.search.local_search import FitTolerance, minimise_locally
from analysis.experiment import Run
from analysis.noise import NoiseStream, draw_parameters
from analysis.parallel import Progress, run_all
from analysis.quantiles import LOWER_TAIL, UPPER_TAIL, Z_95

_BATCH = 20
_LEAST_REFITS = 10
_PRECISION = FitTolerance(1e-6, 2e-2, 100)


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """`cloud` is refits × parameters, in natural units. The ellipsoid is that of the declared scale.

    `volume` is that of the 95 % ellipsoid. `eccentricity` is its longest axis over its shortest: 1 for a
    sphere. Both are infinite if some direction is undetermined.
    """

    cloud: Array
    parameters: Mapping[str, Estimate]
    covariance: Array
    volume: float
    eccentricity: float
    failures: int

    def to_json(self) -> dict[str, Any]:
        return {
            "refits": len(self.cloud),
            "failures": self.failures,
            "parameters": {name: estimate.to_json() for name, estimate in self.parameters.items()},
            "volume": self.volume,
            "eccentricity": self.eccentricity,
            "cloud": dict(zip(self.parameters, self.cloud.T.tolist(), strict=True)),
        }


class _RefitBatch(NamedTuple):
    likelihood: Likelihood
    near: Sequence[Linearisation]
    truth: ParameterPoint
    seed: int
    numbers: range


def monte_carlo(
    fit: Fit,
    runs: Sequence[Run],
    count: int = 500,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> MonteCarlo:
    """`runs` are the fitted ones. Each refit has its own random stream, so the workers make no difference.

    Repeats are drawn from `fit.noise`. The cloud is then stretched by `fit.critical_values`/1.96, for the
    doubt about that noise model. Intervals are its 2.5 and 97.5 % points. The likelihood's extra terms
    enter each refit as they are, and are not drawn anew.
    """
    if count < _LEAST_REFITS:
        raise InputError(
            f"{count} Monte Carlo refits", "These are too few for an interval", "Ask for a few hundred"
        )
    likelihood, unknowns = fit.likelihood(runs)
    point = likelihood.unpack(unknowns)
    scale = likelihood.scale
    truth = point.without_variation(likelihood.per_run)
    near = likelihood.linearise(point)
    batches = [
        _RefitBatch(likelihood, near, truth, seed, range(first, min(first + _BATCH, count)))
        for first in range(0, count, _BATCH)
    ]
    refits = np.vstack(run_all(_refit_batch, batches, executor, progress))
    refits = refits[np.isfinite(refits).all(axis=1)]
    if len(refits) < _LEAST_REFITS / 2:
        raise InputError(
            fit.model.source, "Nearly every Monte Carlo refit failed to solve", "Bound the parameters"
        )
    stretch = np.where(np.isfinite(fit.critical_values), fit.critical_values / Z_95, 1.0)
    scaled = np.clip(point.shared + (refits - point.shared) * stretch, scale.low, scale.high)
    cloud = scale.natural(scaled)
    covariance = np.atleast_2d(np.cov(scaled.T))
    parameters = {
        name: _estimate(column, estimate)
        for (name, estimate), column in zip(fit.parameters.items(), cloud.T, strict=True)
    }
    volume, eccentricity = (
        ellipsoid(covariance) if np.isfinite(fit.covariance).all() else (math.inf, math.inf)
    )
    return MonteCarlo(cloud, parameters, covariance, volume, eccentricity, count - len(cloud))


def ellipsoid(covariance: Array) -> tuple[float, float]:
    """The volume of a normal distribution's 95 % ellipsoid, and its longest axis over its shortest."""
    size = len(covariance)
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1.0)
    correlation = covariance / np.outer(units, units)
    if np.linalg.eigvalsh(correlation)[0] < 1e-14:
        return 0.0, math.inf
    volume = (
        (math.pi * chdtri(size, 2 * LOWER_TAIL)) ** (size / 2)
        / math.gamma(size / 2 + 1)
        * math.sqrt(np.linalg.det(correlation))
        * units.prod()
    )
    # The shortest axis comes from the inverse, which keeps its digits when the units are decades apart.
    inverse = np.linalg.inv(correlation) / np.outer(units, units)
    return float(volume), math.sqrt(np.linalg.eigvalsh(covariance)[-1] * np.linalg.eigvalsh(inverse)[-1])


def _estimate(column: Array, fitted: Estimate) -> Estimate:
    """A refit leaves an undetermined parameter where it started, which is no sign of precision."""
    if math.isinf(fitted.std_error):
        return fitted
    with np.errstate(over="ignore", invalid="ignore"):
        return Estimate(
            float(column.mean()),
            float(column.std(ddof=1)),
            *np.quantile(column, [LOWER_TAIL, UPPER_TAIL], method="weibull").tolist(),
        )


def _refit_batch(batch: _RefitBatch) -> Array:
    likelihood = batch.likelihood
    results = np.full((len(batch.numbers), len(batch.truth.shared)), np.nan)
    for row, number in enumerate(batch.numbers):
        random = np.random.default_rng([batch.seed, number])
        repeats = [
            _repeat(likelihood, readings, mean, random)
            for readings, mean in zip(likelihood.readings, batch.truth.of_runs, strict=True)
        ]
        if all(len(new) == len(old) for new, old in zip(repeats, likelihood.readings, strict=True)):
            repeated = dataclasses.replace(likelihood, readings=repeats, near=batch.near)
            optimum = minimise_locally(repeated, repeated.pack(batch.truth), _PRECISION)
            if np.isfinite(optimum.chi_square):
                results[row] = repeated.unpack(optimum.unknowns).shared
    return results


def _repeat(
    likelihood: Likelihood, readings: StackedReadings, mean: Array, random: np.random.Generator
) -> StackedReadings:
    """The run as it might have turned out, with the same gaps. A failed solve leaves more."""
    model = likelihood.model
    run = readings.run
    values = draw_parameters(likelihood.noise, model, likelihood.scale.natural(mean), random)
    solver = solver_for(model, likelihood.full_mesh)
    outputs = readings.solve(solver, values, tolerance=_PRECISION.tolerance).outputs
    true = np.where(np.isfinite(outputs), outputs, np.nan)[readings.cells]
    columns = {}
    for name, part in readings.parts.items():
        columns[name] = np.full(len(outputs), np.nan)
        stream = NoiseStream(likelihood.noise.outputs[name], random)
        columns[name][readings.cells[0][part]] = stream.read_all(readings.times[part], true[part])
    repeated = StackedReadings(model, Run(run.name, run.experiment, columns))
    repeated.late = readings.late
    return repeated

"""What a fit says of the parameters of one run: a run that was fitted, or one that is not yet made."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.estimate import Estimate, Fit
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.weighted_least_squares import t_quantile
from analysis.experiment import Run
from analysis.model import Scale
from analysis.quantiles import Z_95

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class FittedRun:
    """A fitted run is known by the `digest` of its readings from `start` to `end`, and never by its name.

    `covariance` is that of its own and the shared parameters, as the Fisher information gives it.
    """

    name: str
    start: float
    end: float
    digest: str
    covariance: Array

    def is_in(self, run: Run, outputs: Sequence[str]) -> bool:
        """Whether `run` holds these readings. It may hold more before and after, such as the cooling."""
        return _digest(run, outputs, self.start, self.end) == self.digest

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "covariance": self.covariance.tolist()}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> FittedRun:
        return cls(**{**document, "covariance": np.array(document["covariance"], dtype=float)})


@dataclass(frozen=True, eq=False)
class ParameterDistribution:
    """Student's t about `values`, with the scale matrix `spread` in the declared scale.

    The diagonal is infinite for a parameter that the fit leaves open.
    """

    values: Array
    spread: Array
    dof: float = math.inf

    @property
    def covariance(self) -> Array:
        """Of the normal distribution with the same 95 % intervals."""
        return self.spread * (_quantile(self.dof) / Z_95) ** 2


def fitted_runs(fit: Fit, runs: Sequence[Run]) -> list[FittedRun]:
    """`runs` are those that were fitted."""
    likelihood, unknowns = fit.likelihood(runs)
    covariance = GaussNewtonCovariance(likelihood, unknowns).covariance
    found = []
    for readings, slots in zip(likelihood.readings, likelihood.slots, strict=True):
        start = float(readings.times.min())
        end = float(readings.times.max())
        digest = _digest(readings.run, fit.model.output_names, start, end)
        found.append(FittedRun(readings.run.name, start, end, digest, covariance[np.ix_(slots, slots)]))
    return found


def of_fitted_run(fit: Fit, run: FittedRun, free: Mask) -> ParameterDistribution:
    """The run's own values where it has them. Only the `free` parameters are uncertain.

    Unless the runs are vouched for, a shared parameter is known for one of n runs only as well as that run
    alone could tell, which is with about n times the variance.
    """
    own = fit.per_run.get(run.name, {})
    estimates = list({**fit.parameters, **own}.values())
    is_own = np.array([name in own for name in fit.model.parameter_names])
    critical = np.where(is_own, _quantile(fit.noise_dof), fit.critical_values)
    values = np.array([estimate.estimate for estimate in estimates])
    spread = _widened(fit, run.covariance, estimates, critical, free, Z_95)
    if not fit.runs_agree and np.isfinite(spread).all():
        spread += (len(fit.run_names) - 1) * _explained(spread, free & ~is_own)
    return ParameterDistribution(values, spread)


def of_mean_run(fit: Fit, free: Mask, dof: float = math.inf) -> ParameterDistribution:
    """The shared values, with their own errors and nothing for the scatter of runs."""
    covariance = fit.finite_covariance / np.outer(fit.inflation, fit.inflation)
    estimates = list(fit.parameters.values())
    spread = _widened(fit, covariance, estimates, fit.critical_values, free, _quantile(dof))
    return ParameterDistribution(fit.values, spread, dof)


def of_new_run(fit: Fit, free: Mask) -> ParameterDistribution | None:
    """The predictive distribution from n runs, or None if one run is all that there is to go on.

    Any linear function of the parameters gets the textbook prediction interval, mean ± t·s·√(1 + 1/n) with
    n − 1 degrees of freedom. A shared parameter may hide as much scatter as the error of one run alone,
    which is n times the variance of its estimate, unless the user has vouched that the runs agree.
    """
    count = len(fit.run_names)
    per_run = free & np.array([parameter.per_run for parameter in fit.model.parameters])
    variations = fit.noise.variations(fit.model) * free
    own = per_run | (variations > 0)
    if fit.runs_agree and not own.any():
        return of_mean_run(fit, free)
    if count < 2:
        return None
    mean = of_mean_run(fit, free, count - 1)
    if not np.isfinite(mean.spread).all():
        return mean
    departures = Scale(fit.model.parameters).scaled(fit.run_values)
    departures = (departures - departures.mean(axis=0)) * own
    scatter = departures.T @ departures / (count - 1)
    # The fit's error of a per-run mean has nothing for scatter, and it shrinks the values of one that varies.
    scatter += scatter * np.outer(per_run, per_run) / count
    scatter += np.diag(np.maximum(variations**2 - np.diag(scatter), 0))
    if not fit.runs_agree:
        scatter += count * _explained(mean.spread, free & ~own)
    return ParameterDistribution(fit.values, mean.spread + scatter, count - 1)


def _widened(
    fit: Fit, covariance: Array, estimates: Sequence[Estimate], critical: Array, free: Mask, quantile: float
) -> Array:
    """A covariance with which `quantile` standard deviations reach both ends of each estimate's interval."""
    scale = Scale(fit.model.parameters)
    points = np.array([(estimate.low, estimate.estimate, estimate.high) for estimate in estimates]).T
    low, centre, high = np.clip(scale.scaled(points), scale.low, scale.high)
    needed = (np.maximum(centre - low, high - centre) / quantile) ** 2
    is_open = ~np.isfinite(needed + critical + [estimate.std_error for estimate in estimates])
    stretch = np.where(free & ~is_open, np.maximum(critical / quantile, 1), 0)
    covariance = covariance * np.outer(stretch, stretch)
    for index in np.flatnonzero(np.diag(covariance)):
        # An interval that was stretched runs along the valley of χ², so the others move with it.
        valley = covariance[index] / covariance[index, index]
        covariance += max(needed[index] - covariance[index, index], 0) * np.outer(valley, valley)
    return covariance + np.diag(np.where(free & is_open, np.inf, 0))


def _explained(covariance: Array, by: Mask) -> Array:
    """The part of a covariance that goes with these parameters."""
    by = by & (np.diag(covariance) > 0)
    deviations = np.sqrt(np.diag(covariance))[by]
    rows = covariance[by] / deviations[:, None]
    return rows.T @ np.linalg.pinv(rows[:, by] / deviations, hermitian=True) @ rows


def _quantile(dof: float) -> float:
    return float(t_quantile(np.array(dof)))


def _digest(run: Run, outputs: Sequence[str], start: float, end: float) -> str:
    """In single precision, so that the last digits of a conversion of units do not count."""
    times = run.experiment.times.astype("<f4")
    table = run.matrix(outputs).astype("<f4")
    inside = (times >= np.float32(start)) & (times <= np.float32(end))
    rows, columns = np.nonzero(np.isfinite(table) & inside[:, None])
    readings = np.array([times[rows], columns, table[rows, columns]], dtype="<f4")
    return hashlib.sha256(readings.tobytes()).hexdigest()[:32]

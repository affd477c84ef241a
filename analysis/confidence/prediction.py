"""Confidence and prediction bands of the outputs.

The confidence band is the core prediction of Vilas et al. (2018): the model is run with parameters drawn from
all over the confidence region. A costly model is linearised instead (the delta method). Outputs may have
either sign, so the logarithmic method of `analysis.thermal.band` does not serve here; see there.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.arrays import Array
from analysis.estimate import Fit
from analysis.estimate.likelihood.readings import StackedReadings, solver_for
from analysis.estimate.search.cost import COSTLY, cost_of
from analysis.estimate.search.local_search import FAIR_FIT
from analysis.estimate.weighted_least_squares import t_quantile
from analysis.experiment import Experiment, Run
from analysis.matrices import scaled_root
from analysis.model import Scale
from analysis.quantiles import LOWER_TAIL, UPPER_TAIL, Z_95

_DRAWS = 300
# A direction in the null space matters to a prediction unless its terms cancel to this share.
_CANCELS = 1e-3


@dataclass(frozen=True, eq=False)
class PredictionBand:
    """Arrays of times × outputs, at 95 %. They are infinite where the fitted runs say nothing, and NaN
    where an output has no value.

    `low` to `high` holds the true curve. `reading_low` to `reading_high` holds a reading of a new run, so it
    adds the noise, the probe's offset and the variation from run to run.
    """

    times: Array
    outputs: tuple[str, ...]
    predicted: Array
    low: Array
    high: Array
    reading_low: Array
    reading_high: Array

    def to_json(self) -> dict[str, Any]:
        curves = {
            "predicted": self.predicted,
            "low": self.low,
            "high": self.high,
            "reading_low": self.reading_low,
            "reading_high": self.reading_high,
        }
        outputs = {
            name: {key: curve[:, index].tolist() for key, curve in curves.items()}
            for index, name in enumerate(self.outputs)
        }
        return {"t": self.times.tolist(), "outputs": outputs}


def prediction_band(
    fit: Fit, experiment: Experiment, *, values: Array | None = None, seed: int = 0
) -> PredictionBand:
    """About the estimates, or about `values` for a run with `per_run` parameters of its own."""
    return band_for(fit, Run("", experiment, {}), fit.values if values is None else values, seed)


def band_for(fit: Fit, run: Run, values: Array, seed: int = 0) -> PredictionBand:
    """The readings serve only for the conditions that come from them, and carry their error."""
    model = fit.model
    readings = StackedReadings(model, run)
    solution = readings.solve(solver_for(model, fit.on_full_mesh), values, sensitivities=True)
    finite = solution.finite
    predicted = np.where(finite, solution.outputs, np.nan)
    jacobian = np.where(finite[..., None], solution.sensitivities, 0.0) * Scale(model.parameters).slope(
        values
    )
    covariance = region_covariance(fit)
    if solution.reached_end and cost_of(solution, model) < COSTLY:
        below, above = np.abs(_curves(fit, values, covariance, readings, finite, seed) - predicted)
    else:
        below = above = Z_95 * np.sqrt(np.abs(np.einsum("tmp,pq,tmq->tm", jacobian, covariance, jacobian)))
    undetermined = np.where(depends_on_null_space(fit, jacobian) | (fit.noise_dof == 0), np.inf, 0.0)
    noise = _noise_half_widths(fit, readings, values, predicted, jacobian)
    below = below + undetermined
    above = above + undetermined
    ends = (
        predicted - below,
        predicted + above,
        predicted - np.hypot(below, noise),
        predicted + np.hypot(above, noise),
    )
    return PredictionBand(run.experiment.times, model.output_names, predicted, *ends)


def region_covariance(fit: Fit) -> Array:
    """Of the normal distribution with the fit's own 95 % intervals, in the declared scale."""
    errors = np.sqrt(np.diag(fit.finite_covariance))
    stretch = np.where(np.isfinite(fit.critical_values), fit.critical_values / fit.inflation / Z_95, 1.0) * (
        errors > 0
    )
    return fit.finite_covariance * np.outer(stretch, stretch)


def depends_on_null_space(fit: Fit, jacobian: Array) -> np.ndarray:
    """For each row of ∂y/∂φ, whether a direction in the fit's null space moves it."""
    terms = np.abs(jacobian) @ np.abs(fit.null_space.T)
    floor = 1e-9 * terms.max(initial=0.0)
    return (np.abs(jacobian @ fit.null_space.T) > _CANCELS * terms + floor).any(axis=-1)


def _curves(
    fit: Fit, values: Array, covariance: Array, readings: StackedReadings, cells: np.ndarray, seed: int
) -> Array:
    """The 2.5 and 97.5 % points of the outputs in `cells`. The draws have exactly the right covariance."""
    scale = Scale(fit.model.parameters)
    solver = solver_for(fit.model, fit.on_full_mesh)
    normals = np.linalg.qr(np.random.default_rng(seed).standard_normal((_DRAWS // 2, len(values))))[0]
    normals = np.vstack([normals, -normals]) * np.sqrt(_DRAWS / 2)
    draws = scale.scaled(values) + normals @ scaled_root(covariance)
    draws = np.vstack([values, scale.natural(np.clip(draws, scale.low, scale.high))])
    solutions = (readings.solve(solver, draw, tolerance=FAIR_FIT.tolerance) for draw in draws)
    curves = [np.where(cells, solution.outputs, 0.0) for solution in solutions if solution.covers(cells)]
    return np.quantile(curves, [LOWER_TAIL, UPPER_TAIL], axis=0)


def _noise_half_widths(
    fit: Fit, readings: StackedReadings, values: Array, predicted: Array, jacobian: Array
) -> Array:
    model = fit.model
    noises = [fit.noise.outputs[name] for name in fit.model.output_names]
    own = (
        np.column_stack(
            [
                noise.deviations(column)
                for noise, column in zip(noises, np.nan_to_num(predicted.T), strict=True)
            ]
        )
        ** 2
    )
    first_errors = [own[readings.cells][part.start] for part in readings.conditions_read.values()]
    own[readings.cells] += (
        readings.nuisance_sensitivities(solver_for(model, fit.on_full_mesh), values) ** 2 @ first_errors
    )
    offsets = [fit.offsets_set_aside.get(name, fit.noise.outputs[name].offset) for name in model.output_names]
    lasting = jacobian**2 @ fit.noise.variations(model) ** 2 + np.square(offsets)
    within, between = t_quantile(np.array([fit.noise_dof or 1.0, max(len(fit.run_names) - 1, 2)]))
    return np.sqrt(within**2 * own + between**2 * lasting)

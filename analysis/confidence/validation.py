"""How well a fit predicts a run that it has not seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import fdtrc

from analysis.arrays import Array
from analysis.confidence.prediction import PredictionBand, band_for, depends_on_null_space
from analysis.estimate import Fit, thresholds
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.estimate.likelihood.terms import GaussianPrior
from analysis.estimate.search.local_search import FAIR_FIT, minimise_locally
from analysis.experiment import Run
from analysis.matrices import scaled_root
from analysis.noise.rank import orthonormal_basis

# An output is steady while, at its present rate, it would cover less than this share of its range in the run.
_STEADY = 0.25


@dataclass(frozen=True)
class PredictionErrors:
    """Reading less prediction, in the output's unit. `inside` is the share of readings within the band."""

    count: int
    rmse: float
    bias: float
    largest: float
    inside: float

    def to_json(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "rmse": self.rmse,
            "bias": self.bias,
            "largest": self.largest,
            "inside": self.inside,
        }


@dataclass(frozen=True, eq=False)
class Validation:
    """`passed` fails about one run in fifty when the model, the noise and the intervals are all right."""

    fit: Fit
    run: Run
    passed: bool
    p_value: float
    summary: str
    values: Array
    """The estimates, with any `per_run` parameter taken from this run."""

    @cached_property
    def band(self) -> PredictionBand:
        return band_for(self.fit, self.run, self.values)

    @cached_property
    def errors(self) -> dict[str, PredictionErrors]:
        everything = np.ones(len(self.band.times), dtype=bool)
        found = {name: self._errors(name, everything) for name in self.band.outputs}
        return {name: errors for name, errors in found.items() if errors}

    def by_phase(
        self, phases: Mapping[str, tuple[float, float]] | None = None
    ) -> dict[str, dict[str, PredictionErrors]]:
        """By output and phase: the given spans of time, or where the prediction rises, holds and falls."""
        times = self.band.times
        result = {}
        for name in self.errors:
            spans = {
                phase: (times >= start) & (times <= end) for phase, (start, end) in (phases or {}).items()
            }
            spans = spans or _trends(times, self.band.predicted[:, self.band.outputs.index(name)])
            found = {phase: self._errors(name, rows) for phase, rows in spans.items()}
            result[name] = {phase: errors for phase, errors in found.items() if errors}
        return result

    def to_json(self, phases: Mapping[str, tuple[float, float]] | None = None) -> dict[str, Any]:
        by_phase = self.by_phase(phases)
        band = self.band.to_json()
        outputs = {
            name: errors.to_json()
            | {"phases": {phase: part.to_json() for phase, part in by_phase[name].items()}}
            | {"readings": self.run.readings[name].tolist(), **band["outputs"][name]}
            for name, errors in self.errors.items()
        }
        verdict = {"passed": self.passed, "p_value": self.p_value, "summary": self.summary}
        return {"run": self.run.name, **verdict, "t": band["t"], "outputs": outputs}

    def _errors(self, name: str, rows: np.ndarray) -> PredictionErrors | None:
        band = self.band
        column = self.band.outputs.index(name)
        readings = self.run.matrix([name])[:, 0]
        rows = rows & np.isfinite(readings)
        if not rows.any():
            return None
        errors = (readings - band.predicted[:, column])[rows]
        inside = ((readings >= band.reading_low[:, column]) & (readings <= band.reading_high[:, column]))[
            rows
        ]
        return PredictionErrors(
            len(errors),
            float(np.sqrt((errors**2).mean())),
            float(errors.mean()),
            float(np.abs(errors).max()),
            float(inside.mean()),
        )


def validate(fit: Fit, run: Run) -> Validation:
    """Tests the run against the fit's predictive distribution, in two independent parts.

    The shift is the part of the errors that other parameters or an offset could explain; it is judged by the
    fit's uncertainty and the noise. The scatter is the rest; it is judged by the noise alone.
    """

    def untested(why: str) -> Validation:
        return Validation(fit, run, False, np.nan, f"'{run.name}' could not be predicted: {why}.", fit.values)

    readings = StackedReadings(fit.model, run)
    if not len(readings):
        return untested("it has no readings")
    likelihood = Likelihood(
        fit.model, [readings], fit.noise, free_first_readings=True, full_mesh=fit.on_full_mesh
    )
    point = ParameterPoint.common(likelihood.scale.scaled(fit.values), 1)
    if not np.isfinite(likelihood.chi_square(likelihood.pack(point))):
        return untested("the model cannot be solved for it at the estimates")
    linearisations = likelihood.linearise(point)
    if (
        fit.noise_dof == 0
        or depends_on_null_space(fit, linearisations[0].jacobian * ~likelihood.per_run).any()
    ):
        return untested("it depends on something that the fitted runs do not show")
    likelihood = likelihood.under(fit.noise, linearisations)
    optimum = minimise_locally(
        likelihood.with_terms(_prior(fit, likelihood, point)), likelihood.pack(point), FAIR_FIT
    )
    point = likelihood.unpack(optimum.unknowns)
    passed, p_value, summary = _judge(fit, likelihood, point, optimum.chi_square)
    values = np.where(likelihood.per_run, likelihood.scale.natural(point.shared), fit.values)
    return Validation(fit, run, passed, p_value, f"'{run.name}' {summary}.", values)


def _prior(fit: Fit, likelihood: Likelihood, point: ParameterPoint) -> GaussianPrior:
    """What the fit knows of the shared parameters, from all of its terms."""
    shared = likelihood.shared
    information = (fit.information / np.outer(fit.inflation, fit.inflation))[np.ix_(shared, shared)]
    return GaussianPrior(scaled_root(information), point.shared[shared])


def _judge(fit: Fit, likelihood: Likelihood, point: ParameterPoint, total: float) -> tuple[bool, float, str]:
    (linearisation,) = likelihood.linearise(point)
    (whitening,) = likelihood.whitenings
    (readings,) = likelihood.readings
    free = whitening.within_run(
        np.column_stack([linearisation.jacobian[:, likelihood.per_run], linearisation.nuisance_sensitivities])
    )
    offsets = [readings.indicator(name) for name in readings.parts]
    span = orthonormal_basis(
        whitening.within_run(
            np.column_stack([linearisation.jacobian, linearisation.nuisance_sensitivities, *offsets])
        )
    )
    residuals = whitening.within_run(linearisation.residuals[:, None])[:, 0]
    scatter = float(((residuals - span @ (span.T @ residuals)) ** 2).sum())
    shifts = span.shape[1] - orthonormal_basis(free).shape[1]
    rest = len(readings) - span.shape[1]
    if not shifts + rest:
        return False, np.nan, "could not be predicted: its own unknowns use up its readings"
    shift = max(total - scatter, 0.0) / max(shifts, 1)
    scatter = scatter / max(rest, 1)
    p_shift = float(fdtrc(shifts, _dof_of_shift(fit), shift)) if shifts else 1.0
    p_scatter = float(fdtrc(rest, min(fit.noise_dof, thresholds.MOST_NOISE_DOF), scatter)) if rest else 1.0
    # Weighted Bonferroni: below the sum of the two levels exactly when either test fails.
    least = min(p_shift / thresholds.SHIFT_LEVEL, p_scatter / thresholds.SCATTER_LEVEL)
    p_value = min(1.0, (thresholds.SHIFT_LEVEL + thresholds.SCATTER_LEVEL) * least)
    if p_shift < thresholds.SHIFT_LEVEL:
        return (
            False,
            p_value,
            f"lies {np.sqrt(shift):.3g} times as far from its prediction as the fit's uncertainty and the "
            "noise explain",
        )
    if p_scatter < thresholds.SCATTER_LEVEL:
        return False, p_value, f"scatters {np.sqrt(scatter):.3g} times as much as the noise explains"
    return True, p_value, "was predicted within the fit's uncertainty and the noise"


def _dof_of_shift(fit: Fit) -> float:
    outputs = fit.noise.outputs.values()
    dof = min(fit.noise_dof, 1e6)
    if fit.method == "auto" and any(noise.correlation_time for noise in outputs):
        dof = min(dof, thresholds.CORRELATED_NOISE_DOF)
    if fit.method == "auto" and fit.noise.has_random_effects:
        dof = min(dof, thresholds.RANDOM_EFFECT_DOF_PER_RUN * len(fit.run_names))
    return dof


def _trends(times: Array, predicted: Array) -> dict[str, np.ndarray]:
    distinct, first, which = np.unique(times, return_index=True, return_inverse=True)
    rates = np.gradient(predicted[first], distinct)[which] if len(distinct) > 1 else np.zeros(len(times))
    least = _STEADY * np.ptp(predicted) / (np.ptp(times) or 1.0)
    return {"rising": rates > least, "steady": np.abs(rates) <= least, "falling": rates < -least}

"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.estimate.likelihood.terms import LikelihoodTerm
from analysis.estimate.regularisation import regularise_for_design
from analysis.experiment import Run
from analysis.model import Model, Scale
from analysis.noise import NoiseModel

NoiseMethod = Literal["auto", "white", "given"]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % confidence interval, in natural units. It is infinite if undetermined."""

    estimate: float
    std_error: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @classmethod
    def from_json(cls, document: Mapping[str, float | None]) -> Estimate:
        """Strict JSON has null for infinity."""
        return cls(
            estimate=_or(document["estimate"], math.nan),
            std_error=_or(document["std_error"], math.inf),
            low=_or(document["low"], -math.inf),
            high=_or(document["high"], math.inf),
        )

    def to_json(self) -> dict[str, Any]:
        return {"estimate": self.estimate, "std_error": self.std_error, "low": self.low, "high": self.high}


@dataclass(frozen=True)
class LocalOptimum:
    """Another optimum that fits about as well. `excess` is how much higher its χ² is."""

    values: Mapping[str, float]
    excess: float

    @classmethod
    def at(cls, likelihood: Likelihood, unknowns: Array, excess: float) -> LocalOptimum:
        values = likelihood.scale.natural(likelihood.unpack(unknowns).shared).tolist()
        return cls(dict(zip(likelihood.model.parameter_names, values, strict=True)), excess)

    @property
    def is_symmetric(self) -> bool:
        """Whether it fits exactly as well, as by a symmetry of the model that no run could break."""
        return abs(self.excess) < thresholds.SYMMETRIC_CHI_SQUARE

    def to_json(self) -> dict[str, Any]:
        return {"values": dict(self.values), "excess": self.excess}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> LocalOptimum:
        return cls(values=document["values"], excess=document["excess"])


@dataclass(frozen=True, eq=False)
class Fit:
    """Vectors follow `model.parameters`. Matrices are in the declared scale."""

    model: Model
    method: NoiseMethod
    parameters: Mapping[str, Estimate]
    """For a `per_run` parameter, the mean over the runs."""
    per_run: Mapping[str, Mapping[str, Estimate]]
    """By run, the parameters that are `per_run` or that vary."""
    noise: NoiseModel
    noise_summary: str
    information: Array
    """The Fisher information, if `noise` is right."""
    finite_covariance: Array
    """Finite, because it leaves out `null_space`. It includes any doubt about the noise."""
    null_space: Array
    """Rows are directions in which the parameters can move without changing the fit."""
    inflation: Array
    """The standard errors over those that `information` gives: 1 unless the noise model is in doubt."""
    critical_values: Array
    """The 95 % half-widths over the standard errors that `information` gives: 1.96 if the noise is known."""
    noise_dof: float
    """The degrees of freedom behind the size of the noise."""
    sse: float
    chi_square: float
    readings: int
    run_names: tuple[str, ...]
    run_values: Array
    """Runs × parameters, in natural units."""
    on_full_mesh: bool
    """Whether the reduced form of a field model was too coarse for these runs."""
    searches: int
    agreeing: int
    local_optima: tuple[LocalOptimum, ...]
    warnings: tuple[str, ...]
    extra_terms: tuple[LikelihoodTerm, ...] = ()
    """Of the likelihood that was maximised. JSON does not hold them, so `from_json` gives none."""
    runs_agree: bool = False
    """The user's word that runs differ only as the model file declares."""
    ordinary: Mapping[str, Estimate] = field(default_factory=dict)
    """With `auto`, what ordinary least squares gives for the same runs."""
    offsets_set_aside: Mapping[str, float] = field(default_factory=dict)
    """By output, the size of offsets that may be a lack of fit. Only prediction bands allow for them."""

    @property
    def values(self) -> Array:
        return np.array([estimate.estimate for estimate in self.parameters.values()])

    @property
    def covariance(self) -> Array:
        """The variance of an undetermined parameter is infinite."""
        covariance = self.finite_covariance.copy()
        undetermined = np.flatnonzero(
            [math.isinf(estimate.std_error) for estimate in self.parameters.values()]
        )
        covariance[undetermined, undetermined] = np.inf
        return covariance

    @property
    def correlation(self) -> Array:
        """NaN for an undetermined parameter."""
        deviations = np.sqrt(np.diag(self.covariance))
        deviations[~np.isfinite(deviations) | (deviations == 0)] = np.nan
        return np.clip(self.finite_covariance / np.outer(deviations, deviations), -1, 1)

    def values_for(self, run: Run) -> Array:
        """The shared values, with a fitted run's own for its `per_run` parameters."""
        own = self.per_run.get(run.name, {})
        return np.array(
            [
                (own if parameter.per_run and own else self.parameters)[parameter.name].estimate
                for parameter in self.model.parameters
            ]
        )

    def values_for_design(self, runs: Sequence[Run]) -> Array:
        """`values`, with those that the fitted `runs` hardly determine moved towards their guesses."""
        likelihood, optimum = self.likelihood(runs)
        moved = regularise_for_design(likelihood, optimum)
        return self.values if moved is optimum else likelihood.scale.natural(likelihood.unpack(moved).shared)

    def likelihood(self, runs: Sequence[Run]) -> tuple[Likelihood, Array]:
        """The likelihood that this fit maximised, and its optimum. `runs` are the fitted ones."""
        readings = [stacked for stacked in (StackedReadings(self.model, run) for run in runs) if len(stacked)]
        if len(readings) != len(self.run_values):
            raise ValueError("These are not the runs that were fitted")
        scale = Scale(self.model.parameters)
        point = ParameterPoint(scale.scaled(self.values), scale.scaled(self.run_values))
        likelihood = Likelihood(
            self.model,
            readings,
            self.noise,
            free_first_readings=self.method == "auto",
            full_mesh=self.on_full_mesh,
            extra_terms=self.extra_terms,
        )
        if self.method == "auto":
            likelihood = likelihood.without_exact_readings(likelihood.linearise(point))
        likelihood = likelihood.under(self.noise, likelihood.linearise(point))
        return likelihood, likelihood.pack(point)

    def to_json(self) -> dict[str, Any]:
        return {
            "parameters": _plain(self.parameters),
            "ordinary": _plain(self.ordinary),
            "sse": self.sse,
            "chi_square": self.chi_square,
            "readings": self.readings,
            "method": self.method,
            "runs_agree": self.runs_agree,
            "noise_summary": self.noise_summary,
            "noise_dof": self.noise_dof,
            "on_full_mesh": self.on_full_mesh,
            "searches": self.searches,
            "agreeing": self.agreeing,
            "warnings": list(self.warnings),
            "noise": self.noise.to_json(),
            "offsets_set_aside": dict(self.offsets_set_aside),
            "per_run": {run: _plain(own) for run, own in self.per_run.items()},
            "rivals": [optimum.to_json() for optimum in self.local_optima],
            "run_names": list(self.run_names),
            "information": self.information.tolist(),
            "seen_covariance": self.finite_covariance.tolist(),
            "unseen": self.null_space.tolist(),
            "run_values": self.run_values.tolist(),
            "widening": self.inflation.tolist(),
            "critical": self.critical_values.tolist(),
            "correlation": self.correlation.tolist(),
        }

    @classmethod
    def from_json(cls, model: Model, document: Mapping[str, Any]) -> Fit:
        def matrix(key: str) -> Array:
            return np.array(document[key], dtype=float).reshape(-1, len(model.parameters))

        return cls(
            model=model,
            method=document["method"],
            parameters={
                name: Estimate.from_json(document["parameters"][name]) for name in model.parameter_names
            },
            per_run={
                run: {name: Estimate.from_json(estimate) for name, estimate in own.items()}
                for run, own in document["per_run"].items()
            },
            noise=NoiseModel.from_json(document["noise"]),
            noise_summary=document["noise_summary"],
            information=matrix("information"),
            finite_covariance=matrix("seen_covariance"),
            null_space=matrix("unseen"),
            inflation=np.array(document["widening"]),
            critical_values=np.array([_or(value, math.inf) for value in document["critical"]]),
            noise_dof=_or(document["noise_dof"], math.inf),
            sse=_or(document["sse"], math.inf),
            chi_square=_or(document["chi_square"], math.inf),
            readings=document["readings"],
            run_names=tuple(document["run_names"]),
            run_values=matrix("run_values"),
            on_full_mesh=document["on_full_mesh"],
            searches=document["searches"],
            agreeing=document["agreeing"],
            local_optima=tuple(LocalOptimum.from_json(optimum) for optimum in document["rivals"]),
            warnings=tuple(document["warnings"]),
            runs_agree=document.get("runs_agree", False),
            offsets_set_aside=document.get("offsets_set_aside", {}),
            ordinary={
                name: Estimate.from_json(found) for name, found in document.get("ordinary", {}).items()
            },
        )


def _plain(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    return {name: estimate.to_json() for name, estimate in estimates.items()}


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value

"""A maximised likelihood as a `Fit`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.errors import option
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood, ParameterPoint
from analysis.estimate.noise_selection.selection import NoiseSelection
from analysis.estimate.result import Estimate, Fit, LocalOptimum, NoiseMethod
from analysis.estimate.search.global_search import GlobalSearchResult, separated_by_barrier
from analysis.estimate.search.local_search import LocalSearchResult, minimise_locally
from analysis.estimate.summary import warnings
from analysis.estimate.summary.intervals import CheckedIntervals, ConfidenceIntervals, checked, opened
from analysis.estimate.summary.noise_summary import noise_summary
from analysis.estimate.summary.outliers import outliers
from analysis.estimate.weighted_least_squares import degrees_of_freedom, t_quantile


@dataclass(frozen=True, eq=False)
class FittedLikelihood:
    """`estimated` names the outputs whose sigma came from the residuals.

    With a `selection` of the noise, `ordinary` is the least-squares fit that it began from.
    """

    method: NoiseMethod
    likelihood: Likelihood
    unknowns: Array
    estimated: Sequence[str]
    runs_agree: bool = False
    selection: NoiseSelection | None = None
    ordinary: FittedLikelihood | None = None


def build_result(
    fitted: FittedLikelihood, others: Sequence[ParameterPoint], found: GlobalSearchResult
) -> Fit:
    likelihood = fitted.likelihood
    unknowns = fitted.unknowns
    model = fitted.likelihood.model
    gauss_newton = GaussNewtonCovariance(likelihood, unknowns)
    point = likelihood.unpack(unknowns)
    dof = degrees_of_freedom(gauss_newton, fitted.estimated)
    inflation = _inflation(fitted, gauss_newton, t_quantile(dof))
    critical_values = inflation * t_quantile(dof)
    errors = np.where(dof > 0, gauss_newton.std_errors * inflation, np.inf)
    intervals = ConfidenceIntervals.symmetric(unknowns, errors, errors * t_quantile(dof))
    check = CheckedIntervals(opened(intervals, likelihood, gauss_newton.units))
    if fitted.method == "auto":
        check = checked(check.intervals, likelihood, gauss_newton, critical_values, found.deadline)
    intervals = check.intervals
    local_optima = [*check.better, *_local_optima(likelihood, unknowns, gauss_newton, others, intervals)]
    if fitted.method == "auto":
        intervals = _widened_to_hold(intervals, likelihood, local_optima)
    to_shared = likelihood.to_shared()
    first_slots = np.unique(likelihood.parameter_of, return_index=True)[1]
    covariance = to_shared @ (gauss_newton.covariance * np.outer(inflation, inflation)) @ to_shared.T
    null_space = gauss_newton.null_space @ to_shared.T
    result = Fit(
        model=model,
        method=fitted.method,
        parameters=_shared_estimates(likelihood, intervals, covariance, t_quantile(dof)),
        per_run=_own_estimates(likelihood, intervals),
        noise=likelihood.noise,
        noise_summary="",
        information=gauss_newton.information(),
        finite_covariance=covariance,
        null_space=null_space[null_space.any(axis=1)],
        inflation=inflation[first_slots],
        critical_values=critical_values[first_slots],
        noise_dof=(fitted.selection and fitted.selection.noise_dof) or float(dof.min()),
        sse=_sse(likelihood, point),
        chi_square=float(gauss_newton.residuals @ gauss_newton.residuals),
        readings=(fitted.ordinary or fitted).likelihood.reading_count,
        run_names=tuple(stacked.run.name for stacked in likelihood.readings),
        run_values=likelihood.scale.natural(point.of_runs),
        on_full_mesh=likelihood.full_mesh,
        searches=found.searches,
        agreeing=found.agreeing,
        local_optima=tuple(local_optima),
        warnings=(*warnings.unchecked_intervals(check.unchecked), *warnings.ends_on_bounds(check.on_bounds)),
        extra_terms=likelihood.extra_terms,
        runs_agree=fitted.runs_agree,
        offsets_set_aside=fitted.selection.offsets_set_aside if fitted.selection else {},
        ordinary=_ordinary_estimates(fitted.ordinary) if fitted.ordinary else {},
    )
    return dataclasses.replace(
        result,
        noise_summary=noise_summary(result, likelihood, point, fitted.selection),
        warnings=_warnings(result, fitted, gauss_newton, bool((dof == 0).any())),
    )


def _ordinary_estimates(fitted: FittedLikelihood) -> dict[str, Estimate]:
    gauss_newton = GaussNewtonCovariance(fitted.likelihood, fitted.unknowns)
    dof = degrees_of_freedom(gauss_newton, fitted.estimated)
    errors = np.where(dof > 0, gauss_newton.std_errors, np.inf)
    intervals = ConfidenceIntervals.symmetric(fitted.unknowns, errors, errors * t_quantile(dof))
    intervals = opened(intervals, fitted.likelihood, gauss_newton.units)
    to_shared = fitted.likelihood.to_shared()
    covariance = to_shared @ gauss_newton.covariance @ to_shared.T
    return _shared_estimates(fitted.likelihood, intervals, covariance, t_quantile(dof))


def _inflation(fitted: FittedLikelihood, gauss_newton: GaussNewtonCovariance, quantiles: Array) -> Array:
    """How much wider than under the likeliest noise model each unknown's interval has to be."""
    likelihood = fitted.likelihood
    inflation = np.ones(fitted.likelihood.size)
    if fitted.selection:
        count = len(likelihood.shared)
        plain = (gauss_newton.std_errors * quantiles)[:count]
        ratios = fitted.selection.half_widths[likelihood.shared] / np.where(plain > 0, plain, np.inf)
        inflation[:count] = np.where(ratios > thresholds.LEAST_INFLATION, ratios, 1.0)
    return inflation


def _shared_estimates(
    likelihood: Likelihood, intervals: ConfidenceIntervals, covariance: Array, quantiles: Array
) -> dict[str, Estimate]:
    estimates = {}
    for index, parameter in enumerate(likelihood.model.parameters):
        slots = np.flatnonzero(likelihood.parameter_of == index)
        is_log = parameter.scale == "log"
        if parameter.per_run:
            error = np.sqrt(covariance[index, index, None])
            error[np.isinf(intervals.std_errors[slots]).any()] = np.inf
            quantile = quantiles[slots].max() if np.isfinite(intervals.high[slots]).all() else np.inf
            centre = intervals.centre[slots].mean(keepdims=True)
            mean = ConfidenceIntervals.symmetric(centre, error, error * quantile)
            estimates[parameter.name] = mean.estimate(0, is_log)
        else:
            estimates[parameter.name] = intervals.estimate(slots[0], is_log)
    return estimates


def _own_estimates(likelihood: Likelihood, intervals: ConfidenceIntervals) -> dict[str, dict[str, Estimate]]:
    if likelihood.size == len(likelihood.shared):
        return {}
    return {
        readings.run.name: {
            parameter.name: intervals.estimate(slot, parameter.scale == "log")
            for parameter, slot in zip(likelihood.model.parameters, slots, strict=True)
            if slot >= len(likelihood.shared)
        }
        for readings, slots in zip(likelihood.readings, likelihood.slots, strict=True)
    }


def _sse(likelihood: Likelihood, point: ParameterPoint) -> float:
    """Unweighted, and with no credit for offsets or variation, so that `simulate` reproduces it."""
    plain = point.without_variation(likelihood.per_run)
    return float(sum(run.residuals @ run.residuals for run in likelihood.linearise(plain)))


def _local_optima(
    likelihood: Likelihood,
    unknowns: Array,
    gauss_newton: GaussNewtonCovariance,
    others: Sequence[ParameterPoint],
    intervals: ConfidenceIntervals,
) -> list[LocalOptimum]:
    """Optima outside the intervals that the data cannot rule out. A flat valley is not a set of optima."""
    if (gauss_newton.is_undetermined & ~gauss_newton.has_no_effect).any():
        return []
    kept = [LocalSearchResult(float(gauss_newton.residuals @ gauss_newton.residuals), unknowns)]
    for point in others:
        start = likelihood.pack(point)
        if ((start >= intervals.low) & (start <= intervals.high)).all():
            continue
        other = minimise_locally(likelihood, start)
        outside = ((other.unknowns < intervals.low) | (other.unknowns > intervals.high)).any()
        if (
            outside
            and other.converged
            and other.chi_square < kept[0].chi_square + thresholds.EQUALLY_GOOD_CHI_SQUARE
            and all(separated_by_barrier(likelihood, other, known) for known in kept)
        ):
            kept.append(other)
    return [
        LocalOptimum.at(likelihood, known.unknowns, known.chi_square - kept[0].chi_square)
        for known in kept[1:]
    ]


def _widened_to_hold(
    intervals: ConfidenceIntervals, likelihood: Likelihood, local_optima: Sequence[LocalOptimum]
) -> ConfidenceIntervals:
    """Further runs can rule a second optimum out, so until then the intervals must hold it."""
    places = [
        likelihood.spread(likelihood.scale.scaled(likelihood.model.values(optimum.values)))
        for optimum in local_optima
        if not optimum.is_symmetric
    ]
    low = np.min([intervals.low, *places], axis=0)
    high = np.max([intervals.high, *places], axis=0)
    return dataclasses.replace(intervals, low=low, high=high)


def _warnings(
    result: Fit, fitted: FittedLikelihood, gauss_newton: GaussNewtonCovariance, no_dof: bool
) -> tuple[str, ...]:
    likelihood = fitted.likelihood
    model = result.model
    linearisations = likelihood.linearise(likelihood.unpack(fitted.unknowns))
    texts = [
        *warnings.undetermined_directions(model, result.null_space, result.parameters),
        *warnings.at_bounds(likelihood, fitted.unknowns, gauss_newton.std_errors),
        *warnings.other_optima(result.local_optima, widened=fitted.method == "auto"),
        *result.warnings,
        *warnings.strong_correlations(model.parameter_names, result.correlation),
    ]
    if no_dof:
        texts.append(
            "There are too few readings to estimate the noise. Add readings, or give each output a sigma."
        )
    if fitted.selection and fitted.selection.contradicted:
        texts.append(
            "These runs clearly differ, so the confidence intervals are too narrow. "
            f"Leave out {option('runs_agree')}."
        )
    texts += outliers(likelihood, gauss_newton, linearisations)
    if fitted.method == "white":
        texts += warnings.white_noise_doubts(likelihood, gauss_newton, linearisations)
    return tuple(dict.fromkeys(texts))

"""From runs to estimates: search, reweight, select the noise model, and set the confidence intervals."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Literal

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, Place, suggest
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.estimate.noise_selection.selection import select_noise
from analysis.estimate.regularisation import regularise_unidentified
from analysis.estimate.result import Fit, NoiseMethod
from analysis.estimate.search.global_search import Effort, search_globally
from analysis.estimate.search.local_search import FAIR_FIT, minimise_locally
from analysis.estimate.summary.build_result import FittedLikelihood, build_result
from analysis.estimate.weighted_least_squares import first_noise, outputs_without_sigma, reweight
from analysis.experiment import Run
from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.parallel import Progress, part_of


def fit(
    model: Model,
    runs: Sequence[Run],
    *,
    noise: Literal["auto", "white"] | NoiseModel = "auto",
    runs_agree: bool = False,
    seed: int = 0,
    start: Array | None = None,
    effort: Effort = "thorough",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fit:
    """The parameters that fit all runs best, with 95 % confidence intervals.

    Args:
        model: The model, with its guesses and bounds.
        runs: The runs to fit together.
        noise: "auto" judges the noise from the residuals. "white" is ordinary least squares, weighted by any
            declared sigmas. A `NoiseModel` is taken as known.
        runs_agree: With "auto", take it that runs differ only as the model file declares.
        seed: One seed gives one result, whatever the executor.
        start: Values in natural units, which are tried besides the guesses.
        effort: "thorough", or "quick" for a global search that is only a brief check on the start.
        time_limit: The seconds after which the search ends with the best point so far.
        executor: Shares the searches among workers.
        progress: Called with the share of the work that is done.
    """
    if isinstance(noise, str) and noise not in ("auto", "white"):
        raise InputError(
            f"noise = {noise}", "This is not a way to treat noise", suggest(noise, ("auto", "white"))
        )
    method: NoiseMethod = "given" if isinstance(noise, NoiseModel) else noise
    readings, notes = _readings(model, runs)
    likelihood = Likelihood(
        model, readings, noise if isinstance(noise, NoiseModel) else first_noise(model, readings)
    )
    result = maximise_likelihood(
        likelihood,
        method,
        runs_agree=runs_agree,
        seed=seed,
        start=start,
        effort=effort,
        time_limit=time_limit,
        executor=executor,
        progress=progress,
    )
    return dataclasses.replace(result, warnings=(*notes, *result.warnings))


def maximise_likelihood(
    likelihood: Likelihood,
    method: NoiseMethod,
    *,
    runs_agree: bool = False,
    seed: int = 0,
    start: Array | None = None,
    effort: Effort = "thorough",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fit:
    """`fit`, for a likelihood of any terms. Its noise model is only a start, unless `method` is "given"."""
    model = likelihood.model
    begin = None if start is None else likelihood.scale.scaled(np.asarray(start, dtype=float))
    found = search_globally(
        likelihood,
        begin,
        effort=effort,
        time_limit=time_limit,
        seed=seed,
        executor=executor,
        progress=part_of(progress, 0, 0.9),
    )
    others = [likelihood.unpack(optimum.unknowns) for optimum in found.optima]
    fitted = fit_noise(likelihood, found.optima[0].unknowns, method, runs_agree)
    notes = list(found.warnings)
    gap = _reduction_error(fitted) if model.fields else 0.0
    if gap > thresholds.HARMLESS_REDUCTION_CHI_SQUARE:
        notes.append(
            f"The reduced field model was off by χ² = {gap:.2g} at the optimum, "
            "so the fit was finished on the full mesh."
        )
        likelihood = dataclasses.replace(likelihood, full_mesh=True)
        unknowns = likelihood.pack(fitted.likelihood.unpack(fitted.unknowns))
        fitted = fit_noise(
            likelihood, minimise_locally(likelihood, unknowns, FAIR_FIT).unknowns, method, runs_agree
        )
    result = build_result(fitted, others, found)
    best = min(result.local_optima, key=lambda optimum: optimum.excess, default=None)
    if best is not None and best.excess < -thresholds.CLEARLY_BETTER_CHI_SQUARE:
        # The search ranked the optima before the noise was known, or a profile led further down.
        others.append(fitted.likelihood.unpack(fitted.unknowns))
        unknowns = likelihood.spread(likelihood.scale.scaled(model.values(best.values)))
        fitted = fit_noise(likelihood, minimise_locally(likelihood, unknowns).unknowns, method, runs_agree)
        result = build_result(fitted, others, found)
    if progress:
        progress(1.0)
    return dataclasses.replace(result, warnings=(*notes, *result.warnings))


def _readings(model: Model, runs: Sequence[Run]) -> tuple[list[StackedReadings], list[str]]:
    if not model.parameters:
        raise InputError(Place(model.source, "parameters"), "There is nothing to fit", "Declare an unknown")
    readings = [StackedReadings(model, run) for run in runs]
    if not any(map(len, readings)):
        raise InputError(
            ", ".join(run.name for run in runs),
            "There are no readings to fit",
            f"Give readings of {' or '.join(model.output_names)}",
        )
    notes = [
        f"Run '{stacked.run.name}' has no readings, and is left out."
        for stacked in readings
        if not len(stacked)
    ]
    return [stacked for stacked in readings if len(stacked)], notes


def fit_noise(
    likelihood: Likelihood, unknowns: Array, method: NoiseMethod, runs_agree: bool
) -> FittedLikelihood:
    """All that follows the search, from its optimum."""
    estimated = [] if method == "given" else outputs_without_sigma(likelihood.model)
    likelihood, unknowns = reweight(likelihood, unknowns, estimated)
    unknowns = regularise_unidentified(likelihood, unknowns)
    ordinary = FittedLikelihood(method, likelihood, unknowns, estimated, runs_agree)
    selection = select_noise(likelihood, unknowns, runs_agree) if method == "auto" else None
    if selection is None:
        return ordinary
    return FittedLikelihood(
        method, selection.likelihood, selection.unknowns, estimated, runs_agree, selection, ordinary
    )


def _reduction_error(fitted: FittedLikelihood) -> float:
    """The χ² between the reduced and the full model at the optimum."""
    likelihood = fitted.likelihood
    near = likelihood.linearise(likelihood.unpack(fitted.unknowns))
    reduced = likelihood.under(likelihood.noise, near)
    coarse = reduced.evaluate(fitted.unknowns, with_jacobian=False)
    fine = dataclasses.replace(reduced, full_mesh=True).evaluate(fitted.unknowns, with_jacobian=False)
    return 0.0 if coarse is None or fine is None else float(((coarse - fine) ** 2).sum())

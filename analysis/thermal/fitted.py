"""Lethality from a fit: of a container that was fitted, and of one that is not yet made."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from analysis.confidence.run_parameters import (
    FittedRun,
    ParameterDistribution,
    of_fitted_run,
    of_mean_run,
    of_new_run,
)
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.model import Scale, Treatment
from analysis.quantiles import LOWER_TAIL, UPPER_TAIL
from analysis.thermal.predicted import Lethality, PredictionBound, coldest_lethality, lethality
from analysis.thermal.product import Product
from analysis.thermal.sampling import sample

_DRAWS = 512
_DRAWS_OF_A_FIELD = 128


def lethality_from_fit(
    fit: Fit,
    run: Run,
    fitted: FittedRun | None,
    treatment: Treatment,
    *,
    given: Mapping[str, float] | None = None,
    probability: float = UPPER_TAIL,
    seed: int = 0,
) -> Lethality:
    """The effect of a run, and a lower prediction bound on F for a new container in the same process.

    A run that was `fitted` gets its own parameters and their band. Any other is a new container: it gets the
    shared parameters, and a band that allows for scatter. Values that are `given` replace the estimates.
    """
    model = fit.model
    given = given or {}
    free = Product(model, treatment.temperature).felt_parameters()
    free &= [name not in given for name in model.parameter_names]

    def with_given(found: ParameterDistribution) -> ParameterDistribution:
        values = dict(zip(model.parameter_names, found.values.tolist(), strict=True))
        return dataclasses.replace(found, values=model.values({**values, **given}))

    new = of_new_run(fit, free)
    own = with_given(of_fitted_run(fit, fitted, free) if fitted else new or of_mean_run(fit, free))
    result = lethality(model, own.values, run.experiment, own.covariance, treatment)
    result = dataclasses.replace(result, name=run.name, fitted_as=fitted.name if fitted else None)
    if not free.any():
        return result
    if new is None:
        warning = (
            "One container was fitted, so nothing is known of the scatter between containers. "
            "The band holds for that container only, and there is no bound for a new one."
        )
        return dataclasses.replace(result, warnings=(*result.warnings, warning))
    return _with_bound(result, fit, run, with_given(new), probability, seed)


def _with_bound(
    result: Lethality, fit: Fit, run: Run, new: ParameterDistribution, probability: float, seed: int
) -> Lethality:
    model = fit.model
    warnings = list(result.warnings)
    coldest = result.coldest
    low = 0.0
    if np.isfinite(new.spread).all():
        quantity = coldest_lethality(model, new.values, run.experiment, result.treatment)
        draws = _DRAWS_OF_A_FIELD if model.fields else _DRAWS
        drawn = sample(quantity, new, Scale(model.parameters), draws, seed)
        low = drawn.quantile(1 - probability)
        if not result.fitted_as:
            coldest = coldest._replace(
                low=min(coldest.low, drawn.quantile(LOWER_TAIL)),
                high=max(coldest.high, drawn.quantile(UPPER_TAIL)),
            )
        warnings += [
            f"The bound for a new container holds {name} at a limit that the model file sets. "
            "If a container can lie beyond that limit, widen it: the bound may be too high."
            for name in np.array(model.parameter_names)[drawn.at_limit_near(1 - probability)]
        ]
    if fit.runs_agree:
        warnings.append(
            "The bound for a new container rests on your word that runs differ only as the model declares."
        )
    elif fit.method != "auto":
        warnings.append(
            "The fit did not look for differences between runs beyond those that the model declares. "
            "If there are more, the slowest container's F and the bound for a new one are too high."
        )
    bound = PredictionBound(low, probability, len(fit.run_names))
    return dataclasses.replace(result, coldest=coldest, new_container=bound, warnings=tuple(warnings))

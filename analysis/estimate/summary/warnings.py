"""The warnings of a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from analysis.arrays import Array
from analysis.errors import option
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import Linearisation, is_noiseless
from analysis.estimate.profile import BoundedEnd
from analysis.estimate.result import Estimate, LocalOptimum
from analysis.estimate.weighted_least_squares import outputs_without_sigma
from analysis.model import Model

_MOST_NAMED = 5


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def undetermined_directions(
    model: Model, directions: Array, estimates: Mapping[str, Estimate]
) -> Iterator[str]:
    values = [estimate.estimate for estimate in estimates.values()]
    for direction in directions:
        moved = np.flatnonzero(direction)
        names = [model.parameter_names[index] for index in moved]
        if len(moved) == 1:
            yield _without_effect(names[0], estimates[names[0]])
        else:
            steps = direction * np.where(
                [parameter.scale == "log" for parameter in model.parameters], values, 1.0
            )
            ratio = " : ".join(f"{step:.3g}" for step in steps[moved] / steps[moved[0]])
            yield (
                f"These runs cannot separate {listed(names)}: "
                f"changing them in the ratio {ratio} leaves the fit as it is."
            )


def _without_effect(name: str, estimate: Estimate) -> str:
    ends = (("above", estimate.low), ("below", estimate.high))
    limits = [f"{word} {end:.4g}" for word, end in ends if np.isfinite(end)]
    if limits:
        return f"These runs show only that {name} is {listed(limits)}."
    return f"These runs say nothing about {name}."


def at_bounds(likelihood: Likelihood, unknowns: Array, errors: Array) -> Iterator[str]:
    nearness = thresholds.AT_BOUND * np.minimum(errors, likelihood.units(unknowns))
    for word, key, edge in (("lower", "min", likelihood.low), ("upper", "max", likelihood.high)):
        for index in np.unique(likelihood.parameter_of[np.abs(unknowns - edge) <= nearness]):
            name = likelihood.model.parameter_names[index]
            yield (
                f"{name} is at its {word} bound, so the confidence intervals are not to be trusted. "
                f"Move its `{key}`, or make it a constant."
            )


def ends_on_bounds(ends: Sequence[BoundedEnd]) -> Iterator[str]:
    words = {-1: "lower", 1: "upper"}
    by_bound: dict[tuple[str, int], list[str]] = {}
    for end in dict.fromkeys(ends):
        resting = by_bound.setdefault((end.other, end.other_direction), [])
        resting.append(f"the {words[end.direction]} end of {end.name}")
    for (name, direction), resting in by_bound.items():
        yield (
            f"The {words[direction]} bound of {name} sets {listed(resting)}: the data alone would allow a "
            f"wider interval, perhaps an open one. Unless that bound is a physical limit, move the "
            f"`{'max' if direction > 0 else 'min'}` of {name}."
        )


def strong_correlations(names: Sequence[str], correlation: Array) -> Iterator[str]:
    pairs = [
        f"{names[row]} with {names[column]} ({correlation[row, column]:.4f})"
        for row, column in np.argwhere(np.triu(np.abs(correlation) > thresholds.STRONG_CORRELATION, 1))
    ]
    if pairs:
        yield (
            f"Some estimates are almost fully correlated: {listed(some(pairs))}. "
            "A different kind of run would separate them."
        )


def other_optima(local_optima: Sequence[LocalOptimum], widened: bool) -> Iterator[str]:
    for optimum in local_optima:
        values = _values(optimum)
        if optimum.excess < -thresholds.CLEARLY_BETTER_CHI_SQUARE:
            yield better_optimum(optimum)
        elif optimum.is_symmetric:
            yield (
                f"Another optimum fits exactly as well: {values}. "
                "The confidence intervals are for the one nearer to the guesses; set bounds to choose."
            )
        else:
            yield (
                f"Another optimum fits about as well (χ² is {optimum.excess:.2g} higher): {values}. "
                f"The confidence intervals {'take it in' if widened else 'leave it out'}."
            )


def better_optimum(optimum: LocalOptimum) -> str:
    return (
        f"The estimate is not the best fit, since χ² is {-optimum.excess:.2g} lower at {_values(optimum)}. "
        "Fit again with these as the guesses."
    )


def _values(optimum: LocalOptimum) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in optimum.values.items())


def unchecked_intervals(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield (
            f"The confidence intervals of {listed(names)} are in doubt: the model is far from linear there, "
            f"and the refits that check them did not finish. `{option('profile', True)}` tries for longer."
        )


def white_noise_doubts(
    likelihood: Likelihood, gauss_newton: GaussNewtonCovariance, linearisations: Sequence[Linearisation]
) -> Iterator[str]:
    """Evidence against the assumptions of `--noise white`."""
    for name, (chi_square, dof, _) in gauss_newton.by_output().items():
        if is_noiseless(linearisations, name):
            continue
        series = [
            run.residuals[run.readings.parts[name]] for run in linearisations if name in run.readings.parts
        ]
        squares = sum(residuals @ residuals for residuals in series)
        count = sum(map(len, series))
        lagged = sum(residuals[1:] @ residuals[:-1] for residuals in series) / squares
        if lagged > max(thresholds.NOTABLE_LAG_1_CORRELATION, thresholds.WARNING_LEVEL_Z / np.sqrt(count)):
            yield (
                f"The residuals of {name} have lag-1 correlation {lagged:.2f}, "
                "so these confidence intervals are too narrow. "
                f"`{option('noise', 'auto')}` allows for that."
            )
        if (
            name not in outputs_without_sigma(likelihood.model)
            and dof >= 1
            and chdtrc(dof, chi_square) < thresholds.WARNING_LEVEL
        ):
            yield (
                f"The residuals of {name} are {np.sqrt(chi_square / dof):.2g} times its declared sigma, "
                "so these confidence intervals are too narrow."
            )


def some(items: list[str], most: int = _MOST_NAMED) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"{len(items) - most} more"]

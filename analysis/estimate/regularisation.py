"""Tikhonov regularisation of the parameters that the readings do not identify."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.terms import GaussianPrior
from analysis.estimate.search.global_search import finest
from analysis.estimate.search.local_search import FAIR_FIT, ROUGH_FIT, minimise_locally

_RECENTRINGS = 2


def regularise_unidentified(likelihood: Likelihood, unknowns: Array) -> Array:
    """Of the values that fit equally well, those nearest to the guess. Only undetermined ones are pulled."""
    is_pulled = GaussNewtonCovariance(likelihood, unknowns).is_undetermined
    if not is_pulled.any():
        return unknowns
    pulled = _towards_guess(likelihood, unknowns, _prior(likelihood, is_pulled))
    # Let go, it returns to the best fit by the shortest way.
    released = minimise_locally(likelihood, pulled, finest(likelihood))
    is_as_good = released.chi_square < likelihood.chi_square(unknowns) + thresholds.INVISIBLE_CHI_SQUARE
    return released.unknowns if is_as_good else unknowns


def regularise_for_design(likelihood: Likelihood, unknowns: Array) -> Array:
    """Values that fit nearly as well, with those that the readings hardly determine near their guesses.

    Where the data say little, least squares drifts to values at which no further run could be designed.
    """
    gauss_newton = GaussNewtonCovariance(likelihood, unknowns)
    is_bounded = np.isfinite(likelihood.high - likelihood.low)
    plausible = np.maximum(_spreads(likelihood), np.where(is_bounded, 0, gauss_newton.units))
    is_pulled = gauss_newton.std_errors > thresholds.UNIDENTIFIED_SPREADS * plausible
    if not is_pulled.any():
        return unknowns
    prior = _prior(likelihood, is_pulled)
    pulled = _towards_guess(likelihood, unknowns, prior)
    most = likelihood.chi_square(unknowns) + thresholds.DESIGN_CHI_SQUARE
    for _ in range(_RECENTRINGS):  # takes the prior's bias out of the directions that the data do determine
        recentred = likelihood.with_terms(GaussianPrior(prior.root, pulled))
        pulled = minimise_locally(recentred, pulled, FAIR_FIT).unknowns
    return pulled if likelihood.chi_square(pulled) < most else unknowns


def _guess(likelihood: Likelihood) -> Array:
    return likelihood.spread(likelihood.scale.scaled(likelihood.model.values()))


def _spreads(likelihood: Likelihood) -> Array:
    """How far each unknown may plausibly be from its guess."""
    ranges = likelihood.high - likelihood.low
    return np.where(np.isfinite(ranges), ranges / 4, 3 * likelihood.units(_guess(likelihood)))


def _prior(likelihood: Likelihood, is_pulled: np.ndarray) -> GaussianPrior:
    return GaussianPrior(np.diag(1 / _spreads(likelihood))[is_pulled], _guess(likelihood))


def _towards_guess(likelihood: Likelihood, unknowns: Array, prior: GaussianPrior) -> Array:
    """The optimum with the prior. The guesses are a start too, since a plateau has no slope to follow."""
    starts = (unknowns, np.where(prior.root.any(axis=0), prior.centre, unknowns))
    ends = (minimise_locally(likelihood.with_terms(prior), start, ROUGH_FIT) for start in starts)
    return min(ends, key=lambda end: end.chi_square).unknowns

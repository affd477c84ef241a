"""Tikhonov regularisation of the parameters that the readings do not identify."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.terms import GaussianPrior
from analysis.estimate.search.local_search import FAIR_FIT, minimise_locally


def regularise_unidentified(likelihood: Likelihood, unknowns: Array) -> Array:
    """Of the values that fit equally well, those nearest to the guess. Only undetermined ones are pulled."""
    gauss_newton = GaussNewtonCovariance(likelihood, unknowns)
    is_pulled = gauss_newton.std_errors > thresholds.OPEN_BEYOND * gauss_newton.units
    return _towards_guess(likelihood, unknowns, is_pulled, thresholds.INVISIBLE_CHI_SQUARE)


def regularise_for_design(likelihood: Likelihood, unknowns: Array) -> Array:
    """Values that fit nearly as well, with those that the readings hardly determine near their guesses.

    Where the data say little, least squares drifts to values at which no further run could be designed.
    """
    gauss_newton = GaussNewtonCovariance(likelihood, unknowns)
    is_bounded = np.isfinite(likelihood.high - likelihood.low)
    plausible = np.maximum(_spreads(likelihood), np.where(is_bounded, 0, gauss_newton.units))
    is_pulled = gauss_newton.std_errors > thresholds.UNIDENTIFIED_SPREADS * plausible
    return _towards_guess(likelihood, unknowns, is_pulled, thresholds.DESIGN_CHI_SQUARE)


def _guess(likelihood: Likelihood) -> Array:
    return likelihood.spread(likelihood.scale.scaled(likelihood.model.values()))


def _spreads(likelihood: Likelihood) -> Array:
    """How far each unknown may plausibly be from its guess."""
    ranges = likelihood.high - likelihood.low
    return np.where(np.isfinite(ranges), ranges / 4, 3 * likelihood.units(_guess(likelihood)))


def _towards_guess(likelihood: Likelihood, unknowns: Array, is_pulled: np.ndarray, allowance: float) -> Array:
    """A firm prior finds the way. It is then weakened until its whole term is within the allowance of χ²."""
    if not is_pulled.any():
        return unknowns
    guess = _guess(likelihood)
    root = np.diag(1 / _spreads(likelihood))[is_pulled]
    firm = likelihood.with_terms(GaussianPrior(root, guess))
    starts = (unknowns, np.where(is_pulled, guess, unknowns))
    ends = (minimise_locally(firm, start, FAIR_FIT) for start in starts)
    pulled = min(ends, key=lambda end: end.chi_square).unknowns
    penalty = float(((root @ (pulled - guess)) ** 2).sum())
    weak = likelihood.with_terms(GaussianPrior(root * np.sqrt(allowance / max(penalty, 1.0)), guess))
    pulled = minimise_locally(weak, pulled).unknowns
    return pulled if likelihood.chi_square(pulled) < likelihood.chi_square(unknowns) + allowance else unknowns

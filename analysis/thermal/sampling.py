"""The low quantiles of a positive quantity whose parameters follow Student's t, by sampling the model.

The draws are turned so that their first coordinate moves the quantity most. That coordinate is stratified,
most finely in its tails, and the rest come from a scrambled Sobol sequence. A few hundred draws then do the
work of many thousands of plain ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from analysis.arrays import Array
from analysis.confidence.run_parameters import ParameterDistribution
from analysis.matrices import scaled_root
from analysis.model import Scale

_SMALLEST = 1e-300
_MOST_DOF = 1e6
_PROBING_STEP = 0.5  # of the distribution's scale


@dataclass(frozen=True, eq=False)
class Sample:
    """In rising order: the quantity's logarithm, the probability below it, and which parameters were held
    at a limit of their range."""

    logarithms: Array
    levels: Array
    at_limit: np.ndarray

    def quantile(self, level: float) -> float:
        return float(np.exp(np.interp(level, self.levels, self.logarithms)))

    def at_limit_near(self, level: float) -> np.ndarray:
        return self.at_limit[abs(self.levels - level).argmin()]


def sample(
    quantity: Callable[[Array], float], parameters: ParameterDistribution, scale: Scale, draws: int, seed: int
) -> Sample:
    """`draws` is a power of two."""
    from scipy.stats.qmc import Sobol

    centre = scale.scaled(parameters.values)

    def logarithms(points: Array) -> Array:
        within = scale.natural(np.clip(points, scale.low, scale.high))
        return np.log(np.maximum([quantity(point) for point in within], _SMALLEST))

    directions = scaled_root(parameters.spread, negligible=1e-12)
    if not len(directions):
        directions = np.zeros((1, len(centre)))
    steps = _PROBING_STEP * directions
    slopes = logarithms(centre + steps) - logarithms(centre - steps)
    directions = np.linalg.qr(slopes[:, None], mode="complete")[0].T @ directions

    dof = min(parameters.dof, _MOST_DOF)
    uniform = Sobol(len(directions) + 1, rng=seed).random(draws)
    uniform = uniform[uniform[:, 0].argsort()].clip(1e-9, 1 - 1e-9)
    even = np.linspace(0, 1, 2 * draws + 1)
    strata = even**2 / (even**2 + (1 - even) ** 2)
    first = stdtrit(dof, strata[1::2])
    # Given the first coordinate, the others follow Student's t with one more degree of freedom.
    others = ndtri(uniform[:, 2:]) * np.sqrt((dof + first**2) / chdtri(dof + 1, uniform[:, 1]))[:, None]
    points = centre + np.column_stack([first, others]) @ directions

    found = logarithms(points)
    order = found.argsort()
    weights = np.diff(strata[::2])[order]
    at_limit = (points < scale.low) | (points > scale.high)
    return Sample(found[order], np.cumsum(weights) - weights / 2, at_limit[order])

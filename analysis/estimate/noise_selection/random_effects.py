"""Random effects: how runs differ, and how much they could differ without showing it.

The model is linearised, which makes it a linear mixed model. An effect is a direction in which each run's
parameters or offsets depart from the shared ones, by a normal amount with standard deviation τ. One effect at
a time is added to those that are in the model, and its restricted likelihood is then a closed form in τ.
docs/estimation.md has the equations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from analysis.arrays import Array
from analysis.estimate import thresholds
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import Linearisation
from analysis.estimate.noise_selection.mixture import NormalMixture
from analysis.estimate.weighted_least_squares import t_quantile
from analysis.noise import NoiseModel
from analysis.noise.rank import invert_jacobian, orthonormal_basis
from analysis.quantiles import Z_95

# The grid of τ, in errors of one run. Its steps of 12 % are finer than thirty runs can resolve.
_SIZES = np.append(0.0, np.geomspace(0.1, 1e5, 121))
_LOG_STEP = float(np.log(_SIZES[2] / _SIZES[1]))
_SWEEPS = 3  # of coordinate ascent in the sizes; effects that stay together are nearly orthogonal
_ROUNDING = 1e-12  # of an effect's sum of squares

Sizes = Mapping[int, float]
"""τ by column. The columns are the parameters, and then the measured outputs' offsets."""


class LinearisedRuns:
    """Each run's whitened readings, reduced by QR to as few rows as it has columns.

    Args:
        likelihood: Gives the runs and any extra terms. These are given no random effects.
        unknowns: Where it was linearised.
        linearisations: Of each run, there.
        noise: The noise within runs.
        is_scale_known: If not, all standard deviations are known only up to one common factor.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        unknowns: Array,
        linearisations: Sequence[Linearisation],
        noise: NoiseModel,
        is_scale_known: bool,
    ) -> None:
        self.is_scale_known = is_scale_known
        self.count = len(likelihood.per_run)
        shared = likelihood.unpack(unknowns).shared
        self.typical = likelihood.units(likelihood.spread(shared))[likelihood.slots[0]]
        width = self.count + len(likelihood.measured) + 1
        self.blocks = np.zeros((len(linearisations), width, width))
        self.extra = likelihood.extra_terms_linearised(unknowns)
        self.rows = len(self.extra)
        for block, run in zip(self.blocks, linearisations, strict=True):
            offsets = [run.readings.indicator(output.name) for output in likelihood.measured]
            residuals = run.residuals + run.jacobian @ (run.at - shared)
            whiten = run.readings.whitening(noise, run.predicted).within_run
            columns = whiten(np.column_stack([run.jacobian, *offsets, residuals]))
            own = columns[:, : self.count][:, likelihood.per_run]
            free = orthonormal_basis(np.hstack([own, whiten(run.nuisance_sensitivities)]))
            rest = columns - free @ (free.T @ columns)
            rest[:, (rest**2).sum(axis=0) <= _ROUNDING * (columns**2).sum(axis=0)] = 0.0
            reduced = np.linalg.qr(rest, mode="r")
            block[: len(reduced)] = reduced
            self.rows += len(rest) - free.shape[1]

    @property
    def axes(self) -> Array:
        """Each column's own direction."""
        return np.eye(self.blocks.shape[2] - 1)

    def run_error(self, column: int) -> float:
        """How well an average run would show that column alone. Infinite if it has no effect."""
        squares = float((self.blocks[:, :, column] ** 2).sum()) / len(self.blocks)
        return squares**-0.5 if squares else np.inf


class _Spectrum(NamedTuple):
    """One more effect, in the eigenvectors of the contrasts between runs that show it."""

    eigenvalues: Array
    scores: Array
    loadings: Array  # parameters × runs: how each eigenvector moves the estimates


class MixedModel:
    """Generalised least squares with random effects of given `sizes`."""

    def __init__(self, runs: LinearisedRuns, sizes: Sizes) -> None:
        self._runs = runs
        self._blocks = blocks = runs.blocks
        if sizes:
            effects = blocks[:, :, list(sizes)] * list(sizes.values())
            axes, lengths, _ = np.linalg.svd(effects, full_matrices=False)
            shrinkage = 1 - 1 / np.hypot(1, lengths)
            self._blocks = blocks = blocks - axes @ (shrinkage[:, :, None] * (axes.swapaxes(1, 2) @ blocks))
        stacked = np.vstack([np.vstack(list(blocks))[:, [*range(runs.count), -1]], runs.extra])
        inverse, basis = invert_jacobian(stacked[:, :-1], runs.typical)
        explained = basis.T @ stacked[:, -1]
        residuals = stacked[:, -1] - basis @ explained
        within = blocks.shape[0] * blocks.shape[1]
        self._root = inverse.root
        self._basis = basis[:within].reshape(*blocks.shape[:2], -1)
        self._residuals = residuals[:within].reshape(blocks.shape[:2])
        self._squares = max(float(residuals @ residuals), 1e-100)
        self.covariance = inverse.covariance
        self.std_errors = np.sqrt(np.diag(self.covariance))
        self.shift = inverse.root.T @ explained
        self.dof = runs.rows - basis.shape[1]

    @property
    def scale(self) -> float:
        """The REML estimate of the common factor on all standard deviations."""
        return 1.0 if self._runs.is_scale_known or self.dof < 1 else (self._squares / self.dof) ** 0.5

    def likeliest_size(self, column: int) -> tuple[float, float]:
        """τ of one more effect by REML, and twice the gain in log-likelihood."""
        error = self._runs.run_error(column)
        if np.isinf(error) or self.dof < 1:
            return 0.0, 0.0
        spectrum = self._spectrum(self._runs.axes[column])
        gains, _ = self._log_likelihoods(spectrum, error * _SIZES)
        best = int((gains > gains.max() - 1e-6).argmax())  # of equals, the smallest
        return error * _SIZES[best], 2 * float(gains[best] - gains[0])

    def least_visible_directions(self) -> Array:
        """For each parameter, the joint change of all that moves it most for the least change in χ²."""
        directions = np.zeros((self._runs.count, len(self._runs.axes)))
        directions[:, : self._runs.count] = self.covariance
        return directions

    def half_widths(self, direction: Array, centre: Array, prior: float) -> tuple[Array, np.ndarray]:
        """Of the intervals about `centre` if there may be one more effect, and where the runs cannot tell.

        For each parameter, τ is counted in errors of one run: the size that doubles that parameter's
        variance. Its prior is a unit mass at zero, and the density `prior` in ln √(1 + τ²). A parameter
        that the effect cannot move, or for which the runs cannot check it, gets zero.
        """
        spectrum = self._spectrum(direction)
        harms = np.linalg.norm(spectrum.loadings, axis=1) / np.where(self.std_errors, self.std_errors, np.inf)
        is_moved = harms**2 > _ROUNDING * ((self._blocks[:, :, :-1] @ direction) ** 2).sum()
        is_checked = is_moved & (spectrum.eigenvalues.max() > thresholds.LEAST_VISIBILITY * harms**2)
        half_widths = np.zeros(len(harms))
        if not is_checked.any() or self.dof < 1:
            return half_widths, is_moved
        sizes = _SIZES / harms[is_checked, None]
        log_weights, scales = self._log_likelihoods(spectrum, sizes)
        log_weights[:, 1:] += np.log(prior * _LOG_STEP / (1 + _SIZES[1:] ** -2))
        variances = sizes[:, :, None] ** 2 / (1 + sizes[:, :, None] ** 2 * spectrum.eigenvalues)
        loadings = spectrum.loadings[is_checked, None, :]
        means = (self.shift - centre)[is_checked, None] - (variances * loadings) @ spectrum.scores
        spreads = np.sqrt(self.std_errors[is_checked, None] ** 2 + (variances * loadings**2).sum(axis=2))
        half_widths[is_checked] = NormalMixture(log_weights, means, spreads * scales).half_widths()
        return half_widths, is_moved & ~is_checked

    def _spectrum(self, direction: Array) -> _Spectrum:
        effects = self._blocks[:, :, :-1] @ direction
        squares = (effects**2).sum(axis=1)
        explained = np.einsum("rij,ri->jr", self._basis, effects)
        eigenvalues, vectors = np.linalg.eigh(np.diag(squares) - explained.T @ explained)
        is_seen = eigenvalues > _ROUNDING * squares.max()
        scores = (effects * self._residuals).sum(axis=1) @ vectors
        return _Spectrum(eigenvalues * is_seen, scores * is_seen, self._root.T @ explained @ vectors)

    def _log_likelihoods(self, spectrum: _Spectrum, sizes: Array) -> tuple[Array, Array]:
        """At each τ: the restricted log-likelihood, and the factor on errors that an unknown scale costs."""
        growth = 1 + sizes[..., None] ** 2 * spectrum.eigenvalues
        parts = spectrum.scores**2 / np.where(spectrum.eigenvalues, spectrum.eigenvalues, np.inf)
        squares = max(self._squares - parts.sum(), 1e-14 * self._squares) + (parts / growth).sum(axis=-1)
        volumes = np.log(growth).sum(axis=-1)
        if self._runs.is_scale_known:
            return -(volumes + squares) / 2, np.ones(squares.shape)
        scales = np.sqrt(squares / self.dof) * t_quantile(np.array(self.dof)) / Z_95
        return -(volumes + self.dof * np.log(squares)) / 2, scales


def select_effects(runs: LinearisedRuns, declared: Sizes, may_differ: bool = True) -> dict[int, float]:
    """The sizes of the declared effects, and of those that forward selection by likelihood ratios adds.

    `declared` has the size to assume if the runs cannot show it.
    """
    sizes = _refined(runs, dict(declared), declared)
    others = [column for column in range(len(runs.axes)) if column not in declared]
    # Bonferroni's level. At the boundary τ = 0 the statistic is zero half of the time (Self and Liang 1987).
    needed = chdtri(1, 2 * thresholds.RANDOM_EFFECT_LEVEL / max(len(others), 1))
    while may_differ and others and len(runs.blocks) > 1:
        model = MixedModel(runs, sizes)
        found = {column: model.likeliest_size(column) for column in others}
        # Rounded, so that the first of two effects that cannot be told apart is taken in any units.
        best = max(found, key=lambda column: float(f"{found[column][1]:.5g}"))
        if found[best][1] < needed:
            break
        others.remove(best)
        sizes = _refined(runs, sizes | {best: found[best][0]}, declared)
    return sizes


def _refined(runs: LinearisedRuns, sizes: dict[int, float], declared: Sizes) -> dict[int, float]:
    for _ in range(_SWEEPS if len(sizes) > 1 else 1):
        for column in list(sizes):
            model = MixedModel(runs, _without(sizes, column))
            size, _ = model.likeliest_size(column)
            if column not in declared:
                sizes[column] = size
            elif not model.half_widths(runs.axes[column], model.shift, 1.0)[1][column]:
                sizes[column] = max(size, min(runs.run_error(column), declared[column]))
    return {column: size for column, size in sizes.items() if size}


def widest_half_widths(
    runs: LinearisedRuns, sizes: Sizes, declared: Sizes, may_differ: bool
) -> tuple[Array, np.ndarray]:
    """Each parameter's half-width under the effect that is worst for it, and whether one goes unchecked."""
    may_differ = may_differ and len(runs.blocks) > 1
    model = MixedModel(runs, sizes)
    prior = thresholds.PRIOR_HIDDEN_EFFECT * len(runs.blocks) ** 0.5
    half_widths = np.zeros(runs.count)
    is_unchecked = np.zeros(runs.count, dtype=bool)
    for column, axis in enumerate(runs.axes):
        if column in sizes:
            odds = thresholds.PRIOR_DECLARED_EFFECT if column in declared else prior
            found, _ = MixedModel(runs, _without(sizes, column)).half_widths(axis, model.shift, odds)
        elif may_differ:
            found, hidden = model.half_widths(axis, model.shift, thresholds.PRIOR_SINGLE_SHARE * prior)
            is_unchecked |= hidden
        else:
            continue
        half_widths = np.maximum(half_widths, found)
    if may_differ:
        for index, direction in enumerate(model.least_visible_directions()):
            found, _ = model.half_widths(direction, model.shift, prior)
            half_widths[index] = max(half_widths[index], found[index])
    return half_widths, is_unchecked


def _without(sizes: Sizes, column: int) -> Sizes:
    return {other: size for other, size in sizes.items() if other != column}

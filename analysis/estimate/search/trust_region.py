"""One Levenberg–Marquardt step, within a trust region and within bounds."""

from __future__ import annotations

import math

import numpy as np

from analysis.arrays import Array

# A smaller singular value, as a share of the largest, is rounding error.
_ROUNDING = 1e-13
_RADIUS_TOLERANCE = 1.1
_NEWTON_STEPS = 30


def bounded_step(jacobian: Array, residuals: Array, radius: float, low: Array, high: Array) -> Array:
    """The step s, about `radius` long at most and from `low` to `high`, that makes |r + J·s| small.

    It heads for the damped least-squares solution. An unknown that meets a bound on the way stays there,
    and the others head for their new solution.
    """
    gradient = residuals @ jacobian
    is_free = np.where(gradient > 0, low < 0, high > 0)
    step = np.zeros(len(gradient))
    while is_free.any():
        target = step.copy()
        target[is_free] = _damped(jacobian[:, is_free], residuals + jacobian @ (step * ~is_free), radius)
        allowed = np.minimum(np.maximum(target, low), high)
        is_beyond = allowed != target
        if not is_beyond.any():
            return target
        shares = np.full(len(step), np.inf)
        shares[is_beyond] = (allowed - step)[is_beyond] / (target - step)[is_beyond]
        first = shares.argmin()
        step += shares[first] * (target - step)
        step = np.clip(step, low, high)
        is_free[first] = False
    return step


def _damped(jacobian: Array, residuals: Array, radius: float) -> Array:
    """−(JᵀJ + λ)⁻¹·Jᵀ·r with the least λ that keeps it within `radius`, by Newton's method on 1/length."""
    left, singular_values, right = np.linalg.svd(jacobian, full_matrices=False)
    largest = singular_values[0]
    if not largest:
        return np.zeros(jacobian.shape[1])
    shares = singular_values / largest
    slopes = np.where(shares > _ROUNDING, shares * (residuals @ left), 0.0)
    squares = np.maximum(shares, _ROUNDING) ** 2
    reach = radius * largest
    damping = max(np.abs(slopes).max() / reach - 1, 0.0)
    for _ in range(_NEWTON_STEPS):
        parts = slopes / (squares + damping) / reach
        length = math.sqrt(parts @ parts)
        if length <= _RADIUS_TOLERANCE:
            break
        damping += (length - 1) * length**2 / (parts @ (parts / (squares + damping)))
    return -radius * parts @ right


class ResidualCurvature:
    """A secant estimate of Σ r·∇²r, the part of the Hessian that Gauss–Newton leaves out.

    Without it a search crawls wherever residuals are large beside a weak direction's effect. The update, and
    the rule to use it only while it predicts better, follow the method of NL2SOL.
    """

    def __init__(self, size: int) -> None:
        self._matrix = np.zeros((size, size))
        self._helps = False

    def rows(self, units: Array) -> Array | None:
        """Rows to put under the Jacobian in `units`, with residuals of zero. They hold the convex part."""
        if not self._helps:
            return None
        values, vectors = np.linalg.eigh(self._matrix * np.outer(units, units))
        return (vectors * np.sqrt(np.maximum(values, 0.0))).T

    def update(self, step: Array, before: Array, after: Array) -> None:
        """`before` and `after` the step, each holds the Jacobian and then the residuals."""
        residuals = after[:, -1]
        linear = before[:, -1] + before[:, :-1] @ step
        missed = (residuals - linear) @ (residuals + linear)
        expected = float(step @ self._matrix @ step)
        self._helps = bool(abs(missed - expected) < abs(missed))
        secant = residuals @ (after[:, :-1] - before[:, :-1])
        change = residuals @ after[:, :-1] - before[:, -1] @ before[:, :-1]
        if step @ change <= 0:
            return
        matrix = self._matrix * min(1.0, abs(float(step @ secant) / expected)) if expected else self._matrix
        error = secant - matrix @ step
        direction = change / (step @ change)
        half = np.outer(error - (error @ step) / 2 * direction, direction)
        if np.isfinite(half).all():
            self._matrix = matrix + half + half.T

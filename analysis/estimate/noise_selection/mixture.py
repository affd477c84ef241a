"""A posterior that is a mixture of normal distributions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from analysis.arrays import Array
from analysis.quantiles import CONFIDENCE_LEVEL

_NEGLIGIBLE = 1e-6
_BISECTIONS = 10


class NormalMixture(NamedTuple):
    """Arrays of quantities × components. The weights need not add up to one."""

    log_weights: Array
    means: Array
    deviations: Array

    def half_widths(self) -> Array:
        """Of the intervals about zero that hold 95 %: by bisection, and a last step of interpolation."""
        weights = np.exp(self.log_weights - self.log_weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        kept = (weights > _NEGLIGIBLE).any(axis=0)
        weights = weights[:, kept]
        means = self.means[:, kept]
        deviations = np.maximum(self.deviations[:, kept], 1e-150)

        def excess(logs: Array) -> Array:
            ends = np.exp(logs)[:, None]
            outside = ndtr((means - ends) / deviations) + ndtr((-means - ends) / deviations)
            return (weights * outside).sum(axis=1) - (1 - CONFIDENCE_LEVEL)

        low = np.log(deviations.min(axis=1))
        high = np.log((np.abs(means) + 3 * deviations).max(axis=1))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_short = excess(middle) > 0
            low = np.where(is_short, middle, low)
            high = np.where(is_short, high, middle)
        above = excess(low)
        return np.exp(low + (high - low) * above / np.maximum(above - excess(high), 1e-300))

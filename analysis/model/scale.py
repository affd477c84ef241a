"""The declared scale φ of the parameters: φ = ln θ where scale = "log", and φ = θ otherwise.

Searches, information matrices, covariances and design criteria are all taken in φ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Array
from analysis.model.types import Parameter


class Scale:
    """Converts along the last axis. `low` and `high` are the bounds in φ, infinite where there are none."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.is_log = np.array([parameter.scale == "log" for parameter in parameters], dtype=bool)
        self.low = self.scaled(np.array([parameter.low for parameter in parameters], dtype=float))
        self.high = self.scaled(np.array([parameter.high for parameter in parameters], dtype=float))

    def scaled(self, natural: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(self.is_log, np.log(np.maximum(natural, 0.0)), natural)

    def natural(self, scaled: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(self.is_log, np.exp(scaled), scaled)

    def slope(self, natural: Array) -> Array:
        """dθ/dφ, which turns ∂y/∂θ into ∂y/∂φ."""
        return np.where(self.is_log, natural, 1.0)

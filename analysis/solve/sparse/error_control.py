"""The error allowed in each state or field, by the rules of `analysis.solve.ode.error_control`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from analysis.arrays import Array
from analysis.solve.ode.error_control import (
    FAR_BELOW,
    REJECTIONS_IN_TAIL,
    SIZE_PER_CHANGE,
    feeds_itself,
    shortened_tail,
    tail_depth,
    tail_tolerance,
)

_LEAST_SHARE = 1e-5  # of a size that counts despite an offset; Newton's method here is not run to rounding


class ErrorControl:
    """A quantity, which is a state or a field, has `counts` unknowns. Its error is measured against its
    largest value, plus `floors` times its peak so far. Arrays of states are unknowns × blocks."""

    def __init__(
        self, counts: Any, floors: Array, peaks: Array, sensitivity_scales: Array, tolerance: float
    ) -> None:
        self._counts = counts
        self._floors = floors
        # In the mean square, a lone state counts for as much as a whole field.
        self._tolerances = tolerance * np.sqrt(counts / counts.max())[:, None]
        self._tail_slack = tail_tolerance(tolerance) / tolerance
        self._tail_depth = tail_depth(tolerance, len(sensitivity_scales) > 0)
        self._firsts = np.cumsum(counts) - counts
        self._sensitivity_scales = sensitivity_scales
        self.blocks = 1 + len(sensitivity_scales)
        self.peaks = np.zeros((len(counts), self.blocks))
        self.peaks[:, 0] = peaks
        self.follows_tails = True
        self.tail_rejections = 0
        self._latest = np.zeros_like(self.peaks)
        self._changes = np.zeros(len(counts))
        self._initial = np.empty(0)
        self._has_offset = np.zeros(len(counts), dtype=bool)

    def largest(self, state: Array) -> Array:
        return np.maximum.reduceat(abs(state), self._firsts)

    def record(self, state: Array) -> None:
        if not len(self._initial):
            self._initial = state[:, 0]
            self._has_offset = self.largest(self._initial) > 0
        self._latest = self.largest(state)
        self.peaks = np.maximum(self.peaks, self._latest)
        self._changes = self._changes_up_to(state)

    def weights(self, state: Array) -> Array:
        """The reciprocal of the error allowed in each entry of a new state."""
        largest = self.largest(state)
        sizes = largest + self._floors[:, None] * self.peaks
        recent = np.maximum(largest, self._latest)
        fallen = self._has_fallen(recent[:, 0])[:, None]
        tails = self._tail_slack * (recent + self._tail_depth * self.peaks)
        sizes = np.where(fallen & self.follows_tails, np.minimum(sizes, tails), sizes)
        limits = SIZE_PER_CHANGE * self._changes_up_to(state) + _LEAST_SHARE * sizes[:, 0]
        sizes[:, 0] = np.where(self._has_offset, np.minimum(sizes[:, 0], limits), sizes[:, 0])
        sizes[:, 1:] += sizes[:, :1] * self._sensitivity_scales
        return np.repeat(1 / (self._tolerances * (sizes + 1e-250)), self._counts, axis=0)

    def note_rejection(self) -> None:
        self.tail_rejections += bool(self._has_fallen(self._latest[:, 0]).any())
        if self.tail_rejections == REJECTIONS_IN_TAIL:
            # Newton's method here leaves more than rounding errors, so a tail may have to go altogether.
            self._tail_depth = shortened_tail(self._tail_depth, 1.0)
            self.tail_rejections = 0

    def _has_fallen(self, sizes: Array) -> NDArray[np.bool_]:
        return (sizes > 0) & (sizes < self._floors * self._changes)

    def has_left_zero(self, state: Array) -> NDArray[np.bool_]:
        return np.repeat(self.largest(state) > 0, self._counts, axis=0)

    def far_below_floor(self, state: Array) -> NDArray[np.bool_]:
        return self.largest(state[:, 0]) < FAR_BELOW * self._floors * self.peaks[:, 0]

    def regrows(self, state: Array, rate: Array, jacobian: Callable[[], Any]) -> bool:
        """Whether quantities multiply from far below their floors. Each is taken along its present shape."""
        below = self.far_below_floor(state) & (self._changes > 0)
        if not below.any():
            return False
        sizes = self.largest(state[:, 0])
        spread = np.repeat(sizes, self._counts)
        shape = np.where(spread > 0, state[:, 0] / spread, 1.0)
        rows = np.repeat(np.arange(len(sizes)), self._counts)
        shapes = sparse.csr_array((shape, (rows, np.arange(len(rows)))))
        rates = shapes @ rate[:, 0]
        growing = (below & (rates >= 0)).astype(float)
        return growing.any() and feeds_itself(
            sizes, rates, (shapes @ jacobian() @ shapes.T).toarray(order="C"), growing
        )

    def _changes_up_to(self, state: Array) -> Array:
        return np.maximum(self._changes, self.largest(state[:, 0] - self._initial))

"""Descent from one design to the bottom of its basin, by sequential quadratic programming."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Array
from analysis.design.objective import FAILED, Objective, Scores

_STEP = 1e-6  # of the differences, in the unit cube, so that the user's units do not matter
_PRICE = 30.0  # the loss that one unit of violation is worth


class Candidate(NamedTuple):
    point: Array
    loss: float
    violation: float

    @property
    def merit(self) -> float:
        """Lower is better. A slight violation is mended at a slight cost, a large one perhaps not at all."""
        return self.loss + _PRICE * self.violation + FAILED * (self.violation > 0.01)


def descend(
    objective: Objective, start: Array, iterations: int, tolerance: float, *, strict: bool = False
) -> Candidate:
    """The best design met on the way. With `strict`, keeping the constraints comes before all else."""
    path = _Path(objective, start, strict)
    first = start[path.free]
    constrained = len(path.slack(first)) > 0
    if iterations and len(first) and path.best.loss < FAILED:
        minimize(
            path.loss,
            first,
            jac=lambda point: path.slopes(point)[0].copy(),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(first),
            constraints=[{"type": "ineq", "fun": path.slack, "jac": lambda point: path.slopes(point)[1:]}]
            * constrained,
            options={"maxiter": iterations, "ftol": tolerance},
        )
    return path.best


class _Path:
    """Evaluates each point once, however often the optimiser asks, and keeps the best."""

    def __init__(self, objective: Objective, start: Array, strict: bool) -> None:
        self.objective, self.start, self.strict = objective, start, strict
        self.free = np.flatnonzero(objective.encoding.low < objective.encoding.high)
        self.best = Candidate(start, np.inf, np.inf)
        self._key: bytes | None = None
        self._values = np.empty(0)
        self._slopes: Array | None = None

    def loss(self, point: Array) -> float:
        return float(self._at(point)[0])

    def slack(self, point: Array) -> Array:
        return self._at(point)[1:]

    def slopes(self, point: Array) -> Array:
        """Forward differences, in one batch: (1 + constraints) × coordinates."""
        here = self._at(point)
        if self._slopes is None:
            steps = np.where(point + _STEP > 1, -_STEP, _STEP)
            moved = np.tile(self._whole(point), (len(point), 1))
            moved[np.arange(len(point)), self.free] += steps
            there = _stacked(self.objective(moved))
            there[there[:, 0] >= FAILED] = here
            self._slopes = np.ascontiguousarray((there - here).T / steps)
        return self._slopes

    def _at(self, point: Array) -> Array:
        if point.tobytes() != self._key:
            whole = self._whole(point)
            scores = self.objective(whole[None])
            self._key, self._values, self._slopes = point.tobytes(), _stacked(scores)[0], None
            met = Candidate(whole, float(scores.loss[0]), float(scores.violation[0]))
            self.best = min(self.best, met, key=self._rank)
        return self._values

    def _rank(self, each: Candidate) -> tuple[bool, float]:
        return self.strict and each.violation > 1e-6, each.merit

    def _whole(self, point: Array) -> Array:
        whole = self.start.copy()
        whole[self.free] = np.clip(np.nan_to_num(point), 0.0, 1.0)
        return whole


def _stacked(scores: Scores) -> Array:
    return np.hstack([scores.loss[:, None], -scores.excess, -scores.beyond])

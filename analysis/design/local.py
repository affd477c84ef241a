"""Local searches from one design, by sequential quadratic programming."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Array
from analysis.design.encoding import Encoding
from analysis.design.objective import FAILED, Objective, Scores

_STEP = 1e-6  # of the differences, in the unit cube, so that the user's units do not matter
_PRICE = 30.0  # the loss that one unit of violation is worth
SLIGHT = 0.05  # a violation that can be mended at a small cost


class Candidate(NamedTuple):
    point: Array
    loss: float
    violation: float

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.loss + _PRICE * self.violation + FAILED * (self.violation > SLIGHT)


def descend(objective: Objective, start: Array, iterations: int, tolerance: float) -> Candidate:
    """The best design met on the way down its basin. The descent also ends when the objective is spent."""
    path = _Path(objective.encoding, objective, start)
    path.follow(iterations, tolerance, lambda: objective.spent)
    return min(path.met, key=lambda each: each.merit)


def nearest_allowed(objective: Objective, start: Array) -> Array:
    """The design closest to `start` that keeps the constraints, or else the one that breaks them least."""

    def scores(points: Array) -> Scores:
        distances = ((points - start) ** 2).sum(axis=1) / 2
        return Scores(distances, objective.excess(points), -objective.encoding.slack(points))

    path = _Path(objective.encoding, scores, start)
    path.follow(12, 1e-12, lambda: path.met[-1].violation <= 0)
    return min(path.met, key=lambda each: (max(each.violation, 1e-13), each.loss)).point


class _Path:
    """Evaluates each point once, however often the optimiser asks. Pinned coordinates are left out."""

    def __init__(self, encoding: Encoding, score: Callable[[Array], Scores], start: Array) -> None:
        self._score, self._start, self._free = score, start, np.flatnonzero(encoding.low < encoding.high)
        self._first_sample = encoding.samples.start
        self.met: list[Candidate] = []
        self._key: bytes | None = None
        self._values = np.empty(0)
        self._slopes: Array | None = None

    def follow(self, iterations: int, tolerance: float, enough: Callable[[], bool]) -> None:
        def gradient(point: Array) -> Array:
            if enough():
                raise StopIteration
            return self._slopes_at(point)[0].copy()

        first = self._start[self._free]
        slack = {"type": "ineq", "fun": lambda x: self._at(x)[1:], "jac": lambda x: self._slopes_at(x)[1:]}
        if self._at(first)[0] >= FAILED or not (iterations and len(first)):
            return
        with contextlib.suppress(StopIteration):
            minimize(
                lambda point: self._at(point)[0],
                first,
                jac=gradient,
                method="SLSQP",
                bounds=[(0.0, 1.0)] * len(first),
                constraints=[slack] if len(self._values) > 1 else [],
                options={"maxiter": iterations, "ftol": tolerance},
            )

    def _at(self, point: Array) -> Array:
        """The loss, and then the slack of each constraint."""
        if point.tobytes() != self._key:
            whole = self._whole(point)
            scores = self._score(whole[None])
            self._key, self._values, self._slopes = point.tobytes(), _stacked(scores)[0], None
            self.met.append(Candidate(whole, float(scores.loss[0]), float(scores.violation[0])))
        return self._values

    def _slopes_at(self, point: Array) -> Array:
        """Forward differences, in one batch: (1 + constraints) × coordinates."""
        here = self._at(point)
        if self._slopes is None:
            steps = np.where(point + _STEP > 1, -_STEP, _STEP)
            moved = np.tile(self._whole(point), (len(point), 1))
            moved[np.arange(len(point)), self._free] += steps
            # Moved samples share one solution. Compared within it, the solver's error cancels.
            shared = self._free >= self._first_sample
            there = _stacked(self._score(np.vstack([moved, *[self._whole(point)] * int(shared.any())])))
            changes = there[: len(point)] - np.where(shared[:, None], there[-1], here)
            changes[abs(changes[:, 0]) > FAILED / 2] = 0.0
            self._slopes = np.ascontiguousarray(changes.T / steps)
        return self._slopes

    def _whole(self, point: Array) -> Array:
        whole = self._start.copy()
        whole[self._free] = np.clip(np.nan_to_num(point), 0.0, 1.0)
        return whole


def _stacked(scores: Scores) -> Array:
    return np.hstack([scores.loss[:, None], -scores.excess, -scores.beyond])

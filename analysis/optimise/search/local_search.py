"""Local searches from one point, by sequential quadratic programming (SciPy's SLSQP)."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Array
from analysis.optimise.evaluation.evaluator import FAILED, BatchEvaluator, Scores
from analysis.optimise.formulation.parameterisation import Parameterisation

_STEP = 1e-6  # of the forward differences, in the unit cube, so that the user's units do not matter
# The next three are judgements. They rank and repair rough optima; `verify` decides what is feasible.
_PENALTY = 30.0  # the loss for one unit of violation; an exact penalty must exceed the Lagrange multipliers
SLIGHT_VIOLATION = 0.05  # in units of a constraint's scale: what a projection can repair at a small cost
_PROJECTION_ITERATIONS = 12


class Candidate(NamedTuple):
    point: Array
    loss: float
    violation: float

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.loss + _PENALTY * self.violation + FAILED * (self.violation > SLIGHT_VIOLATION)


def descend(evaluator: BatchEvaluator, start: Array, iterations: int, tolerance: float) -> Candidate:
    """The best point met on the way down its basin. The descent also ends when the budget is spent."""
    run = _SlsqpRun(evaluator.parameterisation, evaluator, start)
    run.follow(iterations, tolerance, lambda: evaluator.spent)
    return min(run.met, key=lambda candidate: candidate.merit)


def nearest_feasible(evaluator: BatchEvaluator, start: Array) -> Array:
    """The point closest to `start` that keeps the constraints, or else the one that breaks them least."""

    def scores(points: Array) -> Scores:
        distances = ((points - start) ** 2).sum(axis=1) / 2
        return Scores(
            distances, evaluator.constraint_values(points), -evaluator.parameterisation.slack(points)
        )

    run = _SlsqpRun(evaluator.parameterisation, scores, start)
    run.follow(_PROJECTION_ITERATIONS, 1e-12, lambda: run.met[-1].violation <= 0)
    return min(run.met, key=lambda candidate: (max(candidate.violation, 1e-13), candidate.loss)).point


class _SlsqpRun:
    """Evaluates each point once, however often the optimiser asks. Pinned coordinates are left out."""

    def __init__(
        self, parameterisation: Parameterisation, score: Callable[[Array], Scores], start: Array
    ) -> None:
        self._score = score
        self._start = start
        self._free = np.flatnonzero(parameterisation.low < parameterisation.high)
        self._first_sample = parameterisation.samples.start
        self.met: list[Candidate] = []
        self._key: bytes | None = None
        self._values = np.empty(0)
        self._jacobian: Array | None = None

    def follow(self, iterations: int, tolerance: float, enough: Callable[[], bool]) -> None:
        def gradient(point: Array) -> Array:
            if enough():
                raise StopIteration
            return self._jacobian_at(point)[0].copy()

        first = self._start[self._free]
        slack = {"type": "ineq", "fun": lambda x: self._at(x)[1:], "jac": lambda x: self._jacobian_at(x)[1:]}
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
            self._key = point.tobytes()
            self._values = _stacked(scores)[0]
            self._jacobian = None
            self.met.append(Candidate(whole, float(scores.loss[0]), float(scores.violation[0])))
        return self._values

    def _jacobian_at(self, point: Array) -> Array:
        """Forward differences, in one batch: (1 + constraints) × coordinates."""
        here = self._at(point)
        if self._jacobian is None:
            steps = np.where(point + _STEP > 1, -_STEP, _STEP)
            moved = np.tile(self._whole(point), (len(point), 1))
            moved[np.arange(len(point)), self._free] += steps
            # Moved samples share one solution. Compared within it, the solver's error cancels.
            shared = self._free >= self._first_sample
            if shared.any():
                moved = np.vstack([moved, self._whole(point)])
            there = _stacked(self._score(moved))
            changes = there[: len(point)] - np.where(shared[:, None], there[-1], here)
            changes[abs(changes[:, 0]) > FAILED / 2] = 0.0
            self._jacobian = np.ascontiguousarray(changes.T / steps)
        return self._jacobian

    def _whole(self, point: Array) -> Array:
        whole = self._start.copy()
        whole[self._free] = np.clip(np.nan_to_num(point), 0.0, 1.0)
        return whole


def _stacked(scores: Scores) -> Array:
    return np.hstack([scores.loss[:, None], -scores.constraints, -scores.limits])

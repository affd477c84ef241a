"""The loss and the constraints of many points at once, within a budget."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.evaluation.path_constraints import ConstraintGrid
from analysis.optimise.evaluation.trials import TrialSolver
from analysis.optimise.formulation.problem import ControlProblem, Fidelity

FAILED = 1e3  # the loss where the objective has none: above the logarithm of any float, which is under 710


class Scores(NamedTuple):
    """A row for each point. Neither the path `constraints` nor the `limits` on order, steps and rates may be
    positive."""

    loss: Array
    constraints: Array
    limits: Array

    @property
    def violation(self) -> Array:
        return np.hstack([self.constraints, self.limits]).max(axis=1, initial=0.0)


class EvaluationBudget(NamedTuple):
    """The `work` for one task, as `TrialSolver` counts it. However slow the model, there is enough for so
    many `gradients`."""

    work: float = math.inf
    gradients: int = 0


class BatchEvaluator:
    def __init__(
        self,
        problem: ControlProblem,
        objective: Objective,
        fidelity: Fidelity,
        budget: EvaluationBudget | None = None,
    ) -> None:
        self._objective = objective
        self._budget = budget or EvaluationBudget()
        self._solver = TrialSolver(problem, fidelity)
        self.parameterisation = self._solver.parameterisation
        self.constraint_grid = ConstraintGrid(problem, fidelity)

    @property
    def spent(self) -> bool:
        least = self._budget.gradients * self.parameterisation.size
        return self._solver.work >= self._budget.work and self._solver.evaluations >= least

    def __call__(self, points: Array) -> Scores:
        trials = self._solver.trials(points)
        constraints = self.constraint_grid.values(trials)
        losses = self._objective.losses(trials)
        losses = np.where(np.isfinite(losses), losses, FAILED)
        return Scores(losses, constraints, -self.parameterisation.slack(points))

    def constraint_values(self, points: Array) -> Array:
        return self.constraint_grid.values(self._solver.trials(points))

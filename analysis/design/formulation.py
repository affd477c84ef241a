"""The objective that suits what is known: its scenarios, its criterion and the weight of its prior."""

from __future__ import annotations

import itertools

import numpy as np

from analysis.arrays import Array
from analysis.design.criteria import CRITERIA, criterion_named
from analysis.design.fisher_information import trial_information
from analysis.design.objective import InformationObjective
from analysis.design.prior import DesignPrior
from analysis.noise.rank import invert_information
from analysis.optimise import ControlProblem
from analysis.optimise.evaluation.trials import TrialSolver
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.problem import HIGH_FIDELITY, LOW_FIDELITY, Fidelity
from analysis.optimise.formulation.random_points import random_points

# The three counts were chosen by judgement, to keep this step a small part of a quick design.
_RANDOM_RUNS = 12
_MANY_VARIABLES = 8  # beyond so many, each gradient is costly, and the scenarios are halved
_DRAWS_PER_SCENARIO = 12
# A judgement too: enough that a scenario which a run misses altogether cannot outweigh the rest, and at most
# 1 % of what a random run brings.
_FAINT_PRIOR = 0.01
_LEAST_PRIOR = 1e-30  # only keeps the diagonal positive


class DesignFormulation:
    """Judges by a few random runs, before any search, how much one run can show."""

    def __init__(self, prior: DesignPrior, problem: ControlProblem, seed: int) -> None:
        self._prior = prior
        self._problem = problem
        self._seed = seed
        self._points = random_points(
            Parameterisation(problem.space), _RANDOM_RUNS, np.random.default_rng(seed)
        )
        self._nominal_information = self._random_information(prior.parameters, HIGH_FIDELITY)

    @property
    def can_determine(self) -> bool:
        """Whether one more run can give every wanted parameter a finite variance."""
        prior = self._prior
        earlier = prior.information_at(prior.parameters)
        wanted = list(prior.goal.wanted)
        return any(
            np.isfinite(invert_information(earlier + added, prior.ranges).variances[wanted]).all()
            for added in self._nominal_information
        )

    @property
    def is_uninformative(self) -> bool:
        """Whether no run would add as much as the bounds already say, were the estimates true."""
        return self._ratio_to_bounds(self._nominal_information) < 1

    def scenarios(self, count: int) -> Array:
        """The estimates and other plausible values. Those that no run could tell anything about would only
        add a constant to the loss, and are passed over."""
        runs = _RANDOM_RUNS
        if self._points.shape[1] > _MANY_VARIABLES:
            count //= 2
            runs //= 3
        nominal = self._prior.parameters
        informative = (
            draw
            for draw in itertools.islice(self._prior.plausible(self._seed), _DRAWS_PER_SCENARIO * count)
            if self._ratio_to_bounds(self._random_information(draw, LOW_FIDELITY, runs)) >= 1
        )
        first = [] if self.is_uninformative else [nominal]
        chosen = list(itertools.islice(itertools.chain(first, informative), count))
        if len(chosen) < 2 and self._prior.goal.robust:  # the readings are weak for all values alike
            chosen = [nominal, *itertools.islice(self._prior.plausible(self._seed), count - 1)]
        return np.array(chosen or [nominal])

    def objective(self, scenarios: Array, *, determined: bool, with_prior: bool) -> InformationObjective:
        """Unless the wanted parameters can be `determined`, the goal is to shrink the region that the bounds
        leave open: the Bayesian D criterion, with the bounds as a prior."""
        prior = self._prior
        criterion = criterion_named(prior.goal.criterion)
        weight = _LEAST_PRIOR
        if not determined:
            criterion = CRITERIA["D"]
            weight = 1.0
        elif with_prior and criterion.rewards_information:
            ratio = self._ratio_to_bounds(self._random_information(scenarios[0], LOW_FIDELITY))
            weight += _FAINT_PRIOR * min(1.0, ratio)
        background = [
            prior.information_at(values) + weight * prior.bounds_information for values in scenarios
        ]
        return InformationObjective(
            criterion, prior.goal, prior.earlier.noise, scenarios, np.array(background)
        )

    def _random_information(self, parameters: Array, fidelity: Fidelity, count: int = _RANDOM_RUNS) -> Array:
        trials = TrialSolver(self._problem, fidelity).trials(self._points[:count])
        prior = self._prior
        information = trial_information(trials, prior.earlier.noise, parameters[None], prior.goal.unknown)
        return np.nan_to_num(information[:, 0], posinf=0.0, neginf=0.0)

    def _ratio_to_bounds(self, information: Array) -> float:
        """The most that any of these runs says of any parameter, over what its bounds say."""
        diagonals = np.diagonal(information, axis1=1, axis2=2)
        return float((diagonals / np.diag(self._prior.bounds_information)).max())

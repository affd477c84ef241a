"""Dynamic optimisation of one run: its inputs, starting conditions, sampling times and duration.

`optimise` minimises any `Objective` over a `SearchSpace`, through the rig's lags and under path constraints.
The method is control vector parameterisation, as in Vilas et al. (2018). The search is basin hopping.
"""

from analysis.optimise.evaluation.objective import Objective
from analysis.optimise.evaluation.scaling import control_problem
from analysis.optimise.evaluation.trials import Trials
from analysis.optimise.formulation.load import search_space
from analysis.optimise.formulation.problem import ControlProblem
from analysis.optimise.formulation.schema import ExperimentTable
from analysis.optimise.formulation.space import SearchSpace
from analysis.optimise.optimiser import QUICK_SEARCH, THOROUGH_SEARCH, OptimiserEffort, optimise

__all__ = [
    "QUICK_SEARCH",
    "THOROUGH_SEARCH",
    "ControlProblem",
    "ExperimentTable",
    "Objective",
    "OptimiserEffort",
    "SearchSpace",
    "Trials",
    "control_problem",
    "optimise",
    "search_space",
]

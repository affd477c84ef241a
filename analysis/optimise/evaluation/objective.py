"""What the optimiser minimises."""

from __future__ import annotations

from abc import ABC, abstractmethod

from analysis.arrays import Array
from analysis.optimise.evaluation.trials import Trials


class Objective(ABC):
    """A loss for each trial run. It is sent to worker processes, so it must pickle and keep no state.

    The search's tolerances are absolute: losses within 0.001 count as equal, and one of 1000 or more as a
    failure. The logarithm of a positive quantity suits them, whatever its unit.
    """

    # Whether time after the last regular sample is worthless, so that a free duration should end on one.
    ends_on_sample: bool = False

    @abstractmethod
    def losses(self, trials: Trials) -> Array:
        """One for each row of `trials.runs`, and not finite where it cannot be worked out."""

    def for_exploration(self, task: int) -> Objective:
        """A cheaper stand-in for one task of the search's first round. `self` then judges its optima."""
        return self

"""All that a worker process needs to simulate and constrain trial runs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Experiment, Signal
from analysis.optimise.formulation.space import SearchSpace
from analysis.plan import Plan
from analysis.response import Response


class Fidelity(NamedTuple):
    """The solver's tolerance, the knots in a lagged input's approach, and a factor on the number of times
    at which path constraints are evaluated."""

    tolerance: float
    knots: int
    grid_density: int


# A lagged input is within 1/(2·knots²) of its step: 3 %, 0.35 % and 0.001 % here.
LOW_FIDELITY = Fidelity(1e-4, 4, 1)  # for the search: a tenth of the least difference of loss that it heeds
HIGH_FIDELITY = Fidelity(1e-7, 12, 4)  # for the polish
REFERENCE_FIDELITY = Fidelity(1e-9, 200, 1)  # for what is checked and reported


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Set-points from `space` pass through `response`. Constraints hold at `parameters`, in the user's
    units, and each one's value is counted in units of its entry in `constraint_scales`."""

    space: SearchSpace
    response: Mapping[str, Response]
    parameters: Array
    constraint_scales: Array

    def delivered(
        self,
        setpoints: Mapping[str, Signal],
        duration: float,
        sample_times: Array,
        conditions: Mapping[str, float],
        knots: int,
    ) -> dict[str, Signal]:
        """The inputs that the rig makes of these set-points, and of its action at each sample."""
        defaults = {condition.name: condition.default or 0.0 for condition in self.space.model.conditions}
        action = self.space.sampling.action
        inputs = {**setpoints, **(action.setpoints(sample_times) if action else {})}
        for name, response in self.response.items():
            inputs[name] = response.follow(inputs[name], duration, {**defaults, **conditions}, knots)
        return inputs

    def delivered_run(self, plan: Plan, knots: int = REFERENCE_FIDELITY.knots) -> Experiment:
        sample_times = np.array(plan.sample_times)
        inputs = self.delivered(plan.setpoints, plan.duration, sample_times, plan.conditions, knots)
        return dataclasses.replace(plan, setpoints=inputs).experiment()

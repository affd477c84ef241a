"""Trial runs as an objective sees them: decoded, passed through the rig, and solved on request."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Experiment
from analysis.optimise.formulation.parameterisation import DecodedRuns, Parameterisation
from analysis.optimise.formulation.problem import ControlProblem, Fidelity
from analysis.solve import Solution, compile_model

# A rough model of cost. It only decides when a task stops, so an error in it costs time or thoroughness.
_SOLUTION_COST = 0.75  # with one row's cost, a short solution is one unit of work
_ROW_COST = 0.25
_ARITHMETIC_PER_UNIT = 1000  # the integrator's steps × equations that cost as much as that


class TrialGroup(NamedTuple):
    """Rows that differ only in their sampling times, and so share one solution.

    The experiment has the delivered inputs, and the times of the readings at the `sample_times` of all these
    rows. Where samples are regular and the duration is free, the last sampling time is the latest at which a
    sample could be taken. Where sampling moves an input, only equal rows share a solution.
    """

    rows: list[int]
    experiment: Experiment
    sample_times: Array


class Trials(NamedTuple):
    """A batch of trial runs. Each row of `runs` is in one of the `groups`."""

    runs: DecodedRuns
    groups: list[TrialGroup]
    solver: TrialSolver


class TrialSolver:
    """Makes and solves trial runs at one fidelity.

    It counts its `work` in short solutions, and its `evaluations` in rows solved for. Unlike time, both are
    the same on every machine.
    """

    def __init__(self, problem: ControlProblem, fidelity: Fidelity) -> None:
        self.problem = problem
        self.fidelity = fidelity
        self.parameterisation = Parameterisation(problem.space)
        self.work = 0.0
        self.evaluations = 0
        self._solver = compile_model(problem.space.model)

    def trials(self, points: Array) -> Trials:
        runs = self.parameterisation.decode(points)
        alike: dict[bytes, list[int]] = {}
        action = self.problem.space.sampling.action
        shaping = points if action and action.moves else points[:, : self.parameterisation.samples.start]
        for row, point in enumerate(shaping):
            alike.setdefault(point.tobytes(), []).append(row)
        return Trials(runs, [self._group(runs, rows) for rows in alike.values()], self)

    def solve(self, group: TrialGroup, parameters: Array, *, sensitivities: bool = False) -> Solution:
        solution = self._solver.solve(
            parameters, group.experiment, sensitivities=sensitivities, tolerance=self.fidelity.tolerance
        )
        arithmetic = solution.steps * solution.end.state.size + solution.sensitivities.size / 4
        self.work += _SOLUTION_COST + _ROW_COST * len(group.rows) + arithmetic / _ARITHMETIC_PER_UNIT
        self.evaluations += len(group.rows)
        return solution

    def _group(self, runs: DecodedRuns, rows: list[int]) -> TrialGroup:
        space = self.problem.space
        duration = float(runs.edges[rows[0], -1])
        conditions = {name: values[rows[0]] for name, values in runs.conditions.items()}
        setpoints = self.parameterisation.setpoints(runs, rows[0])
        sampling = space.sampling
        samples = np.unique(runs.samples[rows]) if sampling.count else sampling.given_times(duration)
        inputs = self.problem.delivered(setpoints, duration, samples, conditions, self.fidelity.knots)
        if sampling.every and space.duration.width:
            samples = np.append(samples, sampling.latest(duration))
        times = sampling.action.readings(samples, space.model.output_names)[0] if sampling.action else samples
        return TrialGroup(rows, Experiment(times, inputs, conditions), samples)

"""The Fisher information of earlier, trial and planned runs, in the declared scale."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.design.result import Design
from analysis.errors import InputError
from analysis.experiment import Experiment, Run
from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.noise.fisher_information import fisher_information
from analysis.noise.rank import SINGULAR
from analysis.optimise import ControlProblem, SearchSpace, Trials
from analysis.optimise.evaluation.trials import TrialGroup
from analysis.optimise.formulation.problem import REFERENCE_FIDELITY
from analysis.plan import Plan
from analysis.solve import Solution, compile_model

# An eigenvalue just above singular has too few good digits to divide by. The margin is a judgement.
_WELL_DETERMINED = 1e4 * SINGULAR


class EarlierRuns:
    """What some runs say, at any values of the parameters."""

    def __init__(self, model: Model, runs: Sequence[Run], noise: NoiseModel) -> None:
        self.model = model
        self.noise = noise
        self._solver = compile_model(model)
        self._runs = [(run.experiment, run.matrix(model.output_names)) for run in runs]
        self.readings = sum(int(np.isfinite(readings).sum()) for _, readings in self._runs)

    def information(self, parameters: Array) -> Array:
        """A run for which the model has no solution brings nothing."""
        total = np.zeros((len(parameters), len(parameters)))
        for experiment, readings in self._runs:
            solution = self._solver.solve(parameters, experiment, sensitivities=True)
            is_read = np.isfinite(readings)
            if solution.covers(is_read):
                total += fisher_information(
                    self.model, self.noise, parameters, experiment.times, solution, is_read
                )
        return total

    def chi_square(self, parameters: Array) -> float:
        """The sum of squares of the whitened residuals. Effects that last a whole run are not allowed for."""
        total = 0.0
        for experiment, readings in self._runs:
            solution = self._solver.solve(parameters, experiment, tolerance=1e-6)
            if not solution.covers(np.isfinite(readings)):
                return np.inf
            for name, read, predicted in zip(
                self.model.output_names, readings.T, solution.outputs.T, strict=True
            ):
                rows = np.isfinite(read)
                noise = self.noise.outputs.get(name)
                if noise and rows.any():
                    with np.errstate(over="ignore"):
                        errors = (read[rows] - predicted[rows]) / noise.deviations(read[rows])
                        total += float(
                            (noise.decorrelation(experiment.times[rows])(errors[:, None]) ** 2).sum()
                        )
        return total


def trial_information(trials: Trials, noise: NoiseModel, scenarios: Array, unknown: Sequence[int]) -> Array:
    """What each trial run brings alone: runs × scenarios × unknowns × unknowns, NaN after a failure."""
    space = trials.solver.problem.space
    size = scenarios.shape[1]
    result = np.full((len(trials.runs.edges), len(scenarios), size, size), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        for group in trials.groups:
            for column, parameters in enumerate(scenarios):
                solution = trials.solver.solve(group, parameters, sensitivities=True)
                if not solution.reached_end:
                    continue
                for row in group.rows:
                    result[row, column] = _sampled_information(
                        space, noise, parameters, group, solution, trials.runs.samples[row]
                    )
    indices = np.array(unknown)
    return result[..., indices[:, None], indices]


def _sampled_information(
    space: SearchSpace,
    noise: NoiseModel,
    parameters: Array,
    group: TrialGroup,
    solution: Solution,
    designed: Array,
) -> Array:
    """The information in one run's samples of a solution. `designed` holds their times, if they are free."""
    samples = group.sample_times

    def at(sample_times: Array) -> Array:
        times, is_read = _readings(space, sample_times)
        rows = group.experiment.times.searchsorted(times)
        part = Solution(solution.status, solution.outputs[rows], solution.sensitivities[rows], solution.end)
        return _information(space.model, noise, parameters, times, part, is_read)

    if len(designed):
        return at(designed)
    if space.sampling.every and space.duration.width:
        # A sample at the very end counts in part, so that the loss is continuous in the duration.
        share = (samples[-1] - samples[-2]) / space.sampling.every
        return share * at(samples) + (1 - share) * at(samples[:-1])
    times, is_read = _readings(space, samples)
    return _information(space.model, noise, parameters, times, solution, is_read)


def _readings(space: SearchSpace, sample_times: Array) -> tuple[Array, NDArray[np.bool_] | None]:
    """Without an action, every output is read at each sampling time."""
    action = space.sampling.action
    return action.readings(sample_times, space.model.output_names) if action else (sample_times, None)


def _information(
    model: Model,
    noise: NoiseModel,
    parameters: Array,
    times: Array,
    solution: Solution,
    is_read: NDArray[np.bool_] | None,
) -> Array:
    if is_read is not None and not solution.ok:
        is_read = is_read & solution.finite
    return fisher_information(model, noise, parameters, times, solution, is_read)


def planned_information(problem: ControlProblem, noise: NoiseModel, plan: Plan) -> Array:
    """What a finished plan should bring, through the rig, at the problem's parameters."""
    model = problem.space.model
    delivered = problem.delivered_run(plan)
    times, is_read = _readings(problem.space, delivered.times)
    experiment = Experiment(times, delivered.inputs, delivered.conditions)
    solution = compile_model(model).solve(
        problem.parameters, experiment, sensitivities=True, tolerance=REFERENCE_FIDELITY.tolerance
    )
    if not solution.reached_end:
        raise InputError(
            model.source, "The model has no solution for the designed run", solution.status.message
        )
    return _information(model, noise, problem.parameters, times, solution, is_read)


def achieved_share(design: Design, model: Model, run: Run, noise: NoiseModel | None = None) -> float:
    """The information in a run as it happened, as a share of what its design predicted.

    Both are taken at the parameter values of the design. The share is the D-efficiency, the geometric mean of
    their ratio, over the directions that the design could see. It is NaN if there are none.
    """
    achieved = EarlierRuns(model, [run], noise or NoiseModel.declared(model)).information(
        model.values(design.parameters)
    )
    size = np.sqrt(np.diag(design.information))
    scales = np.outer(*[np.where(size > 0, size, np.inf)] * 2)
    values, vectors = np.linalg.eigh(design.information / scales)
    seen = values > _WELL_DETERMINED
    if not seen.any():
        return np.nan
    whitening = vectors[:, seen] / np.sqrt(values[seen])
    sign, log_det = np.linalg.slogdet(whitening.T @ (achieved / scales) @ whitening)
    return float(np.exp(log_det / seen.sum())) if sign > 0 else 0.0

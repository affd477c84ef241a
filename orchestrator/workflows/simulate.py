"""A model's outputs at given times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError
from analysis.model import Model
from analysis.solve import compile_model
from analysis.solve.lost_digits import lost_digits
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, model_of
from orchestrator.workflows.inputs.data import Inputs, ReadKeywords, experiments_of, read_options
from orchestrator.workflows.inputs.overrides import apply_set


@dataclass(frozen=True, eq=False)
class SimulationResult(TabularResult):
    """Values in the model's units. Its table is `columns`, with a row for each time.

    Attributes:
        columns: `run` if there are several, then `t`, the inputs, the conditions and the outputs.
        output_names: Which of the columns are outputs.
    """

    columns: Mapping[str, Array]
    output_names: tuple[str, ...]

    @property
    def outputs(self) -> dict[str, Array]:
        return {name: self.columns[name] for name in self.output_names}

    def _document(self) -> dict[str, Any]:
        index = {name: self.columns[name] for name in ("run", "t") if name in self.columns}
        return {**index, "outputs": self.outputs}

    def _table(self) -> Mapping[str, Array]:
        return self.columns


@workflow
def simulate(
    model: Model | PathLike, inputs: Inputs, *, set: Amounts | None = None, **reading: Unpack[ReadKeywords]
) -> SimulationResult:
    """Give a model's outputs at the times of a run.

    Args:
        model: A model, or its file.
        inputs: The times, with the inputs: a file, a DataFrame, an `Experiment` or a `Run`, or a list.
        set: Values by name in place of the file's, for parameters, constants, conditions and inputs.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    warnings = EarlyWarnings()
    model, values, options = apply_set(model_of(model), set, read_options(reading))
    experiments = experiments_of(model, inputs, options, warnings)
    solver = compile_model(model, full=True)
    # A condition that only some runs state has its default in the others.
    stated = {name for experiment in experiments for name in experiment.conditions}
    parts = []
    for number, experiment in enumerate(experiments, 1):
        solution = solver.solve(values, experiment)
        times = experiment.times
        finite = solution.finite
        run = f" in run {number}" if len(experiments) > 1 else ""
        if not solution.reached_end:
            row = np.flatnonzero(finite.any(axis=1)).max(initial=-1) + 1
            cause = f"There is no solution at t = {times[row]:g}{run}, for {', '.join(model.output_names)}"
            raise InputError(model.source, cause, solution.status.message)
        for name, lacking in zip(model.output_names, ~finite.T, strict=True):
            if lacking.any():
                later = f" and at {lacking.sum() - 1} later times" if lacking.sum() > 1 else ""
                first = times[lacking][0]
                warnings.add(f"'{name}' has no finite value at t = {first:g}{later}{run}, and is left blank.")
        for name, lost in zip(model.output_names, lost_digits(model, values, experiment).T, strict=True):
            if lost.any():
                warnings.add(
                    f"'{name}' has fewer than three right digits, first at t = {times[lost][0]:g}{run}. "
                    "It is a difference of nearly equal numbers, or reads a state that has fallen by over "
                    "190 decades. Make that difference, or that state's logarithm, a state."
                )
        outputs = np.where(finite, solution.outputs, np.nan)
        part = {"run": np.full(len(times), number)} if len(experiments) > 1 else {}
        part["t"] = times
        part |= {name: experiment.inputs[name](times) for name in model.input_names}
        levels = zip(model.conditions, model.condition_values(experiment.conditions), strict=True)
        part |= {item.name: np.full(len(times), level) for item, level in levels if item.name in stated}
        parts.append(part | dict(zip(model.output_names, outputs.T, strict=True)))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return SimulationResult(columns, model.output_names, warnings=tuple(warnings))

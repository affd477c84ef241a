"""From tables to a model's runs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.data.options import DEFAULTS, Notes, ReadOptions
from analysis.data.reader import read_table
from analysis.experiment import Experiment, Run, Signal
from analysis.model import Model


def read_runs(
    model: Model, paths: Sequence[Path | str], options: ReadOptions = DEFAULTS, notes: Notes | None = None
) -> list[Run]:
    """The runs in these files, in the model's units. `notes` is told what the user should know."""
    return [run for path in paths for run in _runs(model, Path(path), options)]


def read_experiments(
    model: Model, path: Path | str, options: ReadOptions = DEFAULTS, notes: Notes | None = None
) -> list[Experiment]:
    """The experiments in a file that need hold no outputs, with one sampling time for each row."""
    return [run.experiment for run in _runs(model, Path(path), options)]


def _runs(model: Model, path: Path, options: ReadOptions) -> list[Run]:
    table = read_table(path, options)
    times = table.times(model.time_unit)
    found = {
        each.name: table.values(column, each.unit)
        for each in (*model.inputs, *model.conditions, *model.outputs)
        if (column := table.find(options.columns.get(each.name, each.name)))
    }
    runs = []
    for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) < 0) + 1):
        inputs = {
            each.name: Signal(times[rows], found[each.name][rows], each.between) for each in model.inputs
        }
        conditions = {
            each.name: float(found[source][rows[0]])
            for each in model.conditions
            if (source := each.name if each.name in found else each.first or "") in found
        }
        readings = {name: found[name][rows] for name in model.output_names if name in found}
        runs.append(Run(path.stem, Experiment(times[rows], inputs, conditions), readings))
    return runs

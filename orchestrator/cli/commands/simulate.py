from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import out, print_json, say, table, warn

if TYPE_CHECKING:
    from analysis.data import ReadOptions

_ROWS_SHOWN = 40


@reads_data
def command(
    model_path: options.ModelPath,
    inputs: Annotated[Path, typer.Option(metavar="FILE", help="The times, with the inputs at those times.")],
    settings: options.Settings = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV, with the inputs.")] = False,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give a model's outputs at a file's times. --set changes a parameter, a constant or a condition."""
    import numpy as np

    from analysis.data import read_experiments
    from analysis.model import load_model
    from analysis.solve import compile_model
    from orchestrator.cli.overrides import apply_overrides

    model, values, reading = apply_overrides(
        load_model(model_path), options.assignments(settings, "--set"), reading
    )
    experiments, solver = (
        read_experiments(model, inputs, reading, notes=warn),
        compile_model(model, full=True),
    )
    parts = []
    for number, experiment in enumerate(experiments, 1):
        solution, times = solver.solve(values, experiment), experiment.times
        if not solution.ok:
            first = times[np.isfinite(solution.outputs).all(axis=1).argmin()]
            raise InputError(
                str(model_path), f"There is no solution at t = {first:g}", solution.status.message
            )
        part = {"run": np.full(len(times), number)} if len(experiments) > 1 else {}
        part |= {"t": times} | {name: signal(times) for name, signal in experiment.inputs.items()}
        part |= {name: np.full(len(times), value) for name, value in experiment.conditions.items()}
        parts.append(part | dict(zip(model.output_names, solution.outputs.T, strict=True)))
    columns = {name: np.concatenate([part[name] for part in parts]).tolist() for name in parts[0]}
    rows = list(zip(*columns.values(), strict=True))
    if as_json:
        index = {name: columns[name] for name in ("run", "t") if name in columns}
        print_json(index | {"outputs": {name: columns[name] for name in model.output_names}})
    elif as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])
    else:
        shown = np.unique(np.linspace(0, len(rows) - 1, _ROWS_SHOWN).round().astype(int))
        out.print(table(list(columns), [rows[index] for index in shown]))
        if len(shown) < len(rows):
            say(f"{len(shown)} of {len(rows)} rows. --csv or --json gives them all.")

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import out, say, table
from orchestrator.cli.presenter import presenting

if TYPE_CHECKING:
    from analysis import ReadOptions
    from orchestrator.workflows.simulate import SimulationResult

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
    from orchestrator.workflows.simulate import simulate

    with presenting(_print_csv if as_csv else _show, as_json, is_data=as_csv) as present:
        present(simulate(model_path, inputs, set=options.assignments(settings, "--set"), **vars(reading)))


def _rows(result: SimulationResult) -> list[tuple[float, ...]]:
    return list(zip(*(column.tolist() for column in result.columns.values()), strict=True))


def _print_csv(result: SimulationResult) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows([result.columns, *_rows(result)])


def _show(result: SimulationResult) -> None:
    rows = _rows(result)
    shown = sorted({round(step * (len(rows) - 1) / (_ROWS_SHOWN - 1)) for step in range(_ROWS_SHOWN)})
    out.print(table(list(result.columns), [rows[index] for index in shown]))
    if len(shown) < len(rows):
        say(f"{len(shown)} of {len(rows)} rows. --csv or --json gives them all.")

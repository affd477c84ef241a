from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from orchestrator.cli import fit_views, fitting, options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import print_json, progress_bar, warn

if TYPE_CHECKING:
    from analysis.data import ReadOptions


@reads_data
def command(
    model_path: options.ModelPath,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="The runs to predict.")],
    fit_path: Annotated[
        Path | None, typer.Option("--fit", metavar="FILE", help="Predict from the output of `fit --json`.")
    ] = None,
    fitted: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Predict from a fit to this data file; repeat for more."),
    ] = None,
    phase: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FROM..TO", help="Report the errors in this span of time."),
    ] = None,
    noise: fitting.NoiseOption = fitting.Noise.AUTO,
    settings: options.Settings = None,
    fixed: fitting.Fixed = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Predict runs that were not fitted. Without --fit or --fitted, each run is predicted from the others."""
    from analysis.confidence import validate
    from analysis.data import read_runs
    from analysis.estimate import fit
    from analysis.parallel import part_of
    from orchestrator.workers import open_executor

    if fit_path and fitted:
        raise InputError("--fit", "It excludes --fitted", "Give one of them")
    model, reading = fitting.model_to_fit(model_path, settings, fixed, reading)
    phases, runs = _phases(phase, model.time_unit), read_runs(model, data, reading, notes=warn)
    if fit_path:
        fits = [fitting.read_fit(model, fit_path)]
    else:
        if not fitted and len(runs) < 2:
            raise InputError(
                str(data[0]),
                "There is no other run to predict this one from",
                "Give more runs, or --fitted FILE, or --fit FILE",
            )
        groups = (
            [read_runs(model, fitted, reading, notes=warn)]
            if fitted
            else [[each for each in runs if each is not run] for run in runs]
        )
        workers = fitting.worker_count(workers, model, groups[0], len(groups))
        with open_executor(workers, scheduler) as executor, progress_bar("Fitting") as progress:
            stages = [
                part_of(progress, index / len(groups), (index + 1) / len(groups))
                for index in range(len(groups))
            ]
            fits = [
                fit(model, group, noise=noise.value, seed=seed or 0, executor=executor, progress=stage)
                for group, stage in zip(groups, stages, strict=True)
            ]
    checks = [validate(fits[index % len(fits)], run) for index, run in enumerate(runs)]
    warnings = list(dict.fromkeys(text for each in fits for text in each.warnings))
    warnings += [
        f"A run named '{each.run.name}' was fitted. If this is the same run, it is no test."
        for each in checks
        if each.run.name in each.fit.run_names
    ]
    if as_json:
        print_json(
            {
                "passed": all(each.passed for each in checks),
                "runs": [each.to_json(phases) for each in checks],
                "warnings": warnings,
            }
        )
    for check in () if as_json else checks:
        fit_views.show_validation(check, phases)
    for text in warnings:
        warn(text)


def _phases(items: Sequence[str] | None, time_unit: str) -> dict[str, tuple[float, float]]:
    from analysis.units import quantity

    phases = {}
    for name, span in options.assignments(items, "--phase").items():
        place, (first, dots, last) = f"--phase {name}={span}", span.partition("..")
        start, end = (
            quantity(text, time_unit, place) if dots and text.strip() else edge
            for text, edge in ((first, -math.inf), (last, math.inf))
        )
        if not dots or start > end:
            raise InputError(place, "This is not a span of time", "Write heating=0..600 or cooling=50min..")
        phases[name] = start, end
    return phases

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli import fit_views, options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.presenter import presenting

if TYPE_CHECKING:
    from analysis import ReadOptions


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
    noise: options.NoiseOption = options.Noise.AUTO,
    runs_agree: options.RunsAgree = False,
    settings: options.Settings = None,
    fixed: options.Fixed = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Predict runs that were not fitted. Without --fit or --fitted, each run is predicted from the others."""
    from orchestrator.workflows.validate import validate

    phases = {
        name: options.span(text, f"--phase {name}={text}", "heating=0..600 or cooling=50min..")
        for name, text in options.assignments(phase, "--phase").items()
    }
    with presenting(fit_views.show_validation, as_json) as present:
        result = validate(
            model_path,
            data,
            fit=fit_path,
            fitted=fitted or None,
            phase=phases,
            noise=noise.value,
            runs_agree=runs_agree,
            set=options.assignments(settings, "--set"),
            fix=options.assignments(fixed, "--fix"),
            seed=seed or 0,
            workers=workers,
            scheduler=scheduler,
            **vars(reading),
        )
        present(result)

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
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="Data files: a run each, unless a `run` column splits them."),
    ],
    noise: options.NoiseOption = options.Noise.AUTO,
    runs_agree: options.RunsAgree = False,
    with_profiles: Annotated[
        bool, typer.Option("--profile", help="Add profile-likelihood intervals.")
    ] = False,
    refits: Annotated[
        int | None, typer.Option("--monte-carlo", min=10, metavar="N", help="Add intervals from N refits.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Trust the guesses: search only briefly.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End the search then, with the best point so far.")
    ] = None,
    settings: options.Settings = None,
    fixed: options.Fixed = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate the parameters, with 95 % intervals. --set changes a guess, a constant or a condition."""
    from orchestrator.workflows.fit import fit

    with presenting(fit_views.show_fit, as_json) as present:
        result = fit(
            model_path,
            data,
            noise=noise.value,
            runs_agree=runs_agree,
            profile=with_profiles,
            monte_carlo=refits,
            quick=quick,
            time_limit=time_limit,
            set=options.assignments(settings, "--set"),
            fix=options.assignments(fixed, "--fix"),
            seed=seed or 0,
            workers=workers,
            scheduler=scheduler,
            **vars(reading),
        )
        present(result)

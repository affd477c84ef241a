from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import out, say, table
from orchestrator.cli.presenter import presenting

if TYPE_CHECKING:
    from orchestrator.workflows.campaigns.study import StrategyStatistics, StudyResult


def command(
    campaign_path: options.CampaignPath,
    repeats: Annotated[int, typer.Option(min=1, max=100_000, metavar="N", help="Campaigns to run.")] = 20,
    compare: Annotated[
        str,
        typer.Option(
            metavar="LIST", help="Other strategies, with commas: a criterion, robust, local, grid or grid2."
        ),
    ] = "",
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Search as long as a real campaign does.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Dry-run a campaign many times: runs needed, errors, and how often the intervals hold the truth."""
    from orchestrator.workflows.campaigns.study import study

    with presenting(_show, as_json) as present:
        result = study(
            campaign_path,
            repeats=repeats,
            compare=options.words([compare]),
            thorough=thorough,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )
        present(result)


def _show(result: StudyResult) -> None:
    for statistics in result.strategies:
        _show_strategy(statistics)
    say(f"By chance alone, a true 95 % scatters by ±{100 * result.coverage_margin:.0f} points here.")


def _show_strategy(found: StrategyStatistics) -> None:
    endings = ", ".join(f"{count} {state}" for state, count in found.statuses.items())
    out.print(
        f"{found.strategy}: median {found.median_runs:g} runs, mean {found.mean_runs:.2f}", style="bold"
    )
    say(f"{found.repeats} campaigns: {endings}")
    rows = [
        [
            name,
            value,
            float(f"{found.rms_error[name]:.2g}"),
            float(f"{found.median_half_width[name]:.2g}"),
            round(100 * found.coverage[name], 1),
            round(100 * found.textbook_coverage[name], 1),
        ]
        for name, value in found.truth.items()
    ]
    out.print(table(["Parameter", "Truth", "RMS error", "Median ±", "Held, %", "OLS held, %"], rows))

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import say
from orchestrator.cli.presenter import presenting


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to write it.")
    ] = None,
    refits: Annotated[
        int, typer.Option(min=0, metavar="N", help="Monte Carlo refits. 0 leaves out these and the profiles.")
    ] = 200,
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Write a campaign's report as one HTML file that opens offline."""
    from orchestrator.workflows.campaigns.report import ReportResult, report

    def show(result: ReportResult) -> None:
        say(f"Report: {result.report}")

    with presenting(show, as_json) as present:
        result = report(
            output,
            refits=refits,
            campaign=campaign,
            workspace=workspace,
            workers=workers,
            scheduler=scheduler,
        )
        present(result)

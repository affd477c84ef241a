from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import print_json, progress_bar, say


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
    from orchestrator.report import write_report
    from orchestrator.store import Store
    from orchestrator.workers import open_executor

    with Store(workspace) as store, open_executor(workers, scheduler) as executor, progress_bar("Reporting"):
        path = write_report(store, campaign, output, refits=refits, executor=executor).resolve()
    if as_json:
        print_json({"report": path})
    else:
        say(f"Report: {path}")

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import say
from orchestrator.cli.presenter import presenting
from orchestrator.workflows.base.result import FilesResult


def command(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A .csv, .xlsx or .json file, or else a folder."),
    ] = None,
    format: Annotated[str | None, typer.Option(metavar="csv|xlsx|json", help="Default: all three.")] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Only data, readings, runs, designs, estimates, events, provenance or alignments.",
        ),
    ] = None,
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Write a campaign's readings, designs, estimates and provenance as CSV, xlsx or JSON."""
    from orchestrator.workflows.campaigns.export import export

    with presenting(_show, as_json) as present:
        present(export(output, format=format, table=table, campaign=campaign, workspace=workspace))


def _show(result: FilesResult) -> None:
    say("\n".join(f"Wrote {path}" for path in result.files))

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.output import print_json, say


def command(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A .csv, .xlsx or .json file, or else a folder."),
    ] = None,
    format: Annotated[str | None, typer.Option(metavar="csv|xlsx|json", help="Default: all three.")] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Only data, readings, runs, designs, estimates, events or provenance."
        ),
    ] = None,
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Write a campaign's readings, designs, estimates and provenance as CSV, xlsx or JSON."""
    from orchestrator.campaign.history import History
    from orchestrator.export import FORMATS, TABLES, export
    from orchestrator.store import Store

    with Store(workspace) as store:
        history = History(store, campaign)
        if output and (suffix := output.suffix.lower().removeprefix(".")) in FORMATS:
            files = [export(store, history.id, format or suffix, output, table)]
        else:
            folder = output or history.folder() / "export"
            files = [
                export(store, history.id, kind, folder / f"{name or 'campaign'}.{kind}", name)
                for kind in ([format] if format else FORMATS)
                for name in (TABLES if kind == "csv" and not table else [table])
            ]
    if as_json:
        print_json({"files": files})
    else:
        say("\n".join(f"Wrote {path}" for path in files))

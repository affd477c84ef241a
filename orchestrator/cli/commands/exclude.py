from __future__ import annotations

from typing import Annotated

import typer

from analysis.errors import InputError
from orchestrator.cli import options
from orchestrator.cli.output import say


def command(
    run: Annotated[int, typer.Argument(help="The run's number, as `pilotloop status` shows it.")],
    reason: Annotated[str, typer.Option(help="Why. It is recorded, and shown in the report.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Let the run count again.")] = False,
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
) -> None:
    """Leave a bad run out of the fit. Its readings are kept."""
    from orchestrator.campaign.history import History
    from orchestrator.campaign.runs import exclude_run
    from orchestrator.store import Store

    if not undo and not reason.strip():
        raise InputError(
            "--reason", "A run is excluded only with a reason", 'Add one: --reason "the tray fell"'
        )
    with Store(workspace) as store:
        history = History(store, campaign)
        exclude_run(history, run, None if undo else reason.strip())
    say(f"Run {run} {'counts again' if undo else 'is excluded'}. To fit again and go on:")
    say(f"  pilotloop resume --workspace {workspace} --campaign {history.id}")

from __future__ import annotations

from typing import Annotated

import typer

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
    from orchestrator.workflows.campaigns.exclude import exclude

    result = exclude(run, reason=reason, undo=undo, campaign=campaign, workspace=workspace)
    say(f"Run {run} {'is excluded' if result.excluded else 'counts again'}. To fit again and go on:")
    say(f"  pilotloop resume --workspace {workspace} --campaign {result.campaign}")

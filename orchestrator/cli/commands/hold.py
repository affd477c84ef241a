from __future__ import annotations

from orchestrator.cli import options
from orchestrator.cli.output import say
from orchestrator.workflows.campaigns.stop import hold


def command(
    campaign: options.CampaignNumber = None, workspace: options.Workspace = options.DEFAULT_WORKSPACE
) -> None:
    """Let a campaign's present run finish, and start no other."""
    sent = hold(campaign=campaign, workspace=workspace)
    say(f"Campaign {sent.campaign} will hold before its next run.")

from __future__ import annotations

from orchestrator.cli import options
from orchestrator.cli.output import say
from orchestrator.workflows.campaigns.stop import abort


def command(
    campaign: options.CampaignNumber = None, workspace: options.Workspace = options.DEFAULT_WORKSPACE
) -> None:
    """Stop a campaign now, by way of the rig's safe state. This is not an emergency stop."""
    sent = abort(campaign=campaign, workspace=workspace)
    say(f"Campaign {sent.campaign} was told to stop. See `pilotloop status`.")
    say("If the rig does not begin to stop, end the campaign's process and run `pilotloop safe RIG`.")

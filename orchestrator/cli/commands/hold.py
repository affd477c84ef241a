from __future__ import annotations

from orchestrator.campaign.control.requests import send_request
from orchestrator.cli import options
from orchestrator.cli.output import say
from orchestrator.store import Store


def command(
    campaign: options.CampaignNumber = None, workspace: options.Workspace = options.DEFAULT_WORKSPACE
) -> None:
    """Let a campaign's present run finish, and start no other."""
    with Store(workspace) as store:
        say(f"Campaign {send_request(store, campaign, 'hold')} will hold before its next run.")

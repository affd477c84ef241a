from __future__ import annotations

from datetime import datetime

from orchestrator.campaign.presence import true_state
from orchestrator.campaign.summary import summarise
from orchestrator.cli import options
from orchestrator.cli.campaign_view import show_summary
from orchestrator.cli.output import out, print_json, say, table
from orchestrator.store import Store

_ALARMS = ("trip", "fault", "unsafe", "warning")
_ALARMS_SHOWN = 5


def command(
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Show a workspace's campaigns, and the runs and estimates of the newest."""
    with Store(workspace) as store:
        record = store.campaign(campaign)
        summary = summarise(store, record)
        listing = [
            {
                "campaign": each.id,
                "name": each.name,
                "mode": each.settings["mode"],
                "status": true_state(store, each),
            }
            for each in store.campaigns()
        ]
        alarms = [each for each in store.events(record.id) if each.kind in _ALARMS]
    if as_json:
        print_json(summary | {"campaigns": listing, "alarms": [vars(each) for each in alarms]})
        return
    if len(listing) > 1:
        out.print(table(["Campaign", "Name", "Mode", "Status"], [list(each.values()) for each in listing]))
    show_summary(summary)
    runs = [
        (
            each["number"],
            each["status"],
            f"Excluded: {each['excluded']}" if each["excluded"] else each["reason"],
        )
        for each in summary["attempts"]
    ]
    out.print(table(["Run", "Status", "Note"], runs))
    for each in alarms[-_ALARMS_SHOWN:]:
        say(f"{datetime.fromtimestamp(each.wall):%Y-%m-%d %H:%M:%S} {each.kind}: {each.text}")

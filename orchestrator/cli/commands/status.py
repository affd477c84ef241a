from __future__ import annotations

from orchestrator.cli import options
from orchestrator.cli.campaign_view import show_summary
from orchestrator.cli.output import out, say, table
from orchestrator.cli.presenter import presenting
from orchestrator.cli.rig_state import moment, show_rig
from orchestrator.workflows.campaigns.status import StatusResult, status

_ALARMS_SHOWN = 5


def command(
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Show a workspace's campaigns, and the runs and estimates of the newest."""
    with presenting(_show, as_json) as present:
        present(status(campaign=campaign, workspace=workspace))


def _show(result: StatusResult) -> None:
    for rig in sorted(result.rigs, key=lambda rig: rig["condition"] != "unsafe"):
        show_rig(rig, rig["file"])
    if len(result.campaigns) > 1:
        rows = [list(campaign.values()) for campaign in result.campaigns]
        out.print(table(["Campaign", "Name", "Mode", "Status"], rows))
    summary = result.to_json()
    show_summary(summary)
    runs = [
        (run["number"], run["status"], f"Excluded: {run['excluded']}" if run["excluded"] else run["reason"])
        for run in summary["attempts"]
    ]
    out.print(table(["Run", "Status", "Note"], runs))
    for alarm in result.alarms[-_ALARMS_SHOWN:]:
        say(f"{moment(alarm['wall'])} {alarm['kind']}: {alarm['text']}")

"""A workspace's campaigns and rigs as they are now. It loads no numerics."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from analysis.errors import InputError
from orchestrator.alarms.standing import ALARM_KINDS, Alarm, in_the_past, standing_alarms
from orchestrator.campaign.control.lock import true_state
from orchestrator.campaign.records.summary import summarise
from orchestrator.store import CampaignRecord, Document, Store
from orchestrator.store.tails import started_campaigns
from orchestrator.workflows.base.result import workflow
from orchestrator.workflows.campaigns.summary import CampaignSummary
from orchestrator.workflows.inputs.arguments import DEFAULT_WORKSPACE, PathLike, path_of

if TYPE_CHECKING:
    from orchestrator.rig import RigStatus


@dataclass(frozen=True, eq=False, kw_only=True)
class StatusResult(CampaignSummary):
    """One campaign's number `campaign`, `status`, `message`, `runs` and `parameters`, and its surroundings.

    Attributes:
        campaigns: Each of the workspace's campaigns, as in the JSON.
        alarms: This campaign's trips, faults and warnings, as in the JSON.
        rigs: The state of its rig and of the workspace's other real ones, as in the JSON.
    """

    campaigns: tuple[Document, ...] = field(repr=False)
    alarms: tuple[Document, ...] = field(repr=False)
    rigs: tuple[Document, ...] = field(repr=False)

    def _document(self) -> dict[str, Any]:
        return super()._document() | {"campaigns": self.campaigns, "alarms": self.alarms, "rigs": self.rigs}


@workflow
def status(*, campaign: int | None = None, workspace: PathLike = DEFAULT_WORKSPACE) -> StatusResult:
    """Give a workspace's campaigns and rigs, and the runs and estimates of one campaign.

    Args:
        campaign: Its number. By default it is the newest.
        workspace: The folder that holds the store and the reports.
    """
    with Store(path_of(workspace, "workspace")) as store:
        record = store.campaign(campaign)
        summary = summarise(store, record)
        rigs, warnings = _rigs(store, record)
        return StatusResult(
            campaign=record.id,
            status=str(summary["status"]),
            message=in_the_past(record.message),
            runs=summary["runs"],
            _summary=summary,
            campaigns=tuple(_listed(store, other) for other in store.campaigns()),
            alarms=tuple(vars(event) for event in store.events(record.id) if event.kind in ALARM_KINDS),
            rigs=tuple(rigs),
            warnings=(*warnings, *summary["warnings"]),
        )


def rig_document(name: str, status: RigStatus, alarms: list[Alarm]) -> Document:
    unsafe = next((alarm for alarm in alarms if alarm.kind == "unsafe"), None)
    return {
        "name": name,
        "holder": status.holder and dataclasses.asdict(status.holder),
        "condition": "unsafe" if unsafe else status.condition,
        "condition_since": unsafe.time if unsafe else status.since,
        "latched": status.latched,
        "alarms": [alarm._asdict() for alarm in alarms],
    }


def _listed(store: Store, record: CampaignRecord) -> Document:
    state = true_state(store, record)
    return {"campaign": record.id, "name": record.name, "mode": record.settings["mode"], "status": state}


def _rigs(store: Store, chosen: CampaignRecord) -> tuple[list[Document], list[str]]:
    """The campaign's rig and the workspace's other real ones, whoever has had them since, and warnings."""
    started = [store.campaign(number) for number in started_campaigns(store)]
    records = [record for record in started if record.settings["mode"] == "armed"]
    if chosen.settings["mode"] != "manual" and chosen not in records:
        records.insert(0, chosen)
    if not records:
        return [], []
    from orchestrator.campaign.control.recovery import stored_rig
    from orchestrator.rig import Mode, rig_status

    rigs: dict[tuple[str, bool], Document] = {}
    warnings = []
    for record in reversed(records):
        try:
            rig = stored_rig(record)
        except InputError as error:
            warnings.append(
                f"The rig of campaign {record.id} cannot be loaded, so its state is not known. {error}"
            )
            continue
        real = record.settings["mode"] == "armed"
        if (rig.identity, real) not in rigs:
            state = rig_status(rig, Mode(record.settings["mode"]), store.workspace)
            document = rig_document(rig.name, state, standing_alarms(store.events(record.id), state))
            rigs[rig.identity, real] = document | {"real": real, "file": record.entry}
    return list(rigs.values()), warnings

"""Getting real rigs whose process has died on their way to the safe state. Nothing here may load slowly."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.campaign.control.lock import true_state
from orchestrator.campaign.states import ACTIVE, State
from orchestrator.service.lock import is_served
from orchestrator.service.worker.messages import Assignment
from orchestrator.service.worker.process import CampaignProcess
from orchestrator.store import STORE_NAME, Store
from orchestrator.store.bookings import Bookings, StartStatus
from orchestrator.store.tails import campaigns_in


@contextlib.contextmanager
def recovering(workspace: Path, notify: Sequence[str]) -> Iterator[dict[int, CampaignProcess]]:
    """Starts their processes before the service is loaded, and gives them by campaign.

    Those that the service has not taken out of the mapping, as after a bad option, finish on their own.
    """
    processes = {}
    if (workspace / STORE_NAME).exists() and not is_served(workspace):
        with Store(workspace) as store:
            starts = Bookings(store).open_starts()
            unfinished = [start.campaign for start in starts if start.status is StartStatus.WORKING]
            for campaign in {*campaigns_in(store, ACTIVE), *filter(None, unfinished)}:
                if is_abandoned(store, campaign):
                    processes[campaign] = make_safe(workspace.resolve(), campaign, notify)
    try:
        yield processes
    finally:
        for process in processes.values():
            process.leave()


def is_abandoned(store: Store, campaign: int) -> bool:
    record = store.campaign(campaign)
    return record.settings["mode"] == "armed" and true_state(store, record) is State.INTERRUPTED


def make_safe(workspace: Path, campaign: int, notify: Sequence[str]) -> CampaignProcess:
    """Its rig is not armed, so the campaign is left held. It depends on no cluster."""
    return CampaignProcess(Assignment(workspace, campaign, notify=tuple(notify)))

"""Taking up a campaign. A real rig is made safe first, before any model, numerics or cluster is loaded."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from analysis.files import SourceFiles
from orchestrator.campaign.control.callbacks import Listener
from orchestrator.campaign.control.lock import true_state, working_on
from orchestrator.campaign.control.recorder import StoreRecorder
from orchestrator.campaign.control.requests import Inbox
from orchestrator.campaign.states import FINISHED, State
from orchestrator.rig import Holder, Mode, Rig, SafeOutcome, load_rig, open_station, rig_status
from orchestrator.stop_signals import on_stop_signals
from orchestrator.store import CampaignRecord, RunStatus, Store


@dataclass
class Claim:
    """A campaign whose lock this process holds. `safe` is set if its rig has been made safe."""

    inbox: Inbox
    safe: SafeOutcome | None = None


@contextlib.contextmanager
def claimed(store: Store, campaign: int) -> Iterator[Claim]:
    """Raises `InputError` if another process is working on the campaign."""
    inbox = Inbox(store, campaign)
    with working_on(store, campaign):
        yield Claim(inbox)


@contextlib.contextmanager
def take_over(store: Store, campaign: int, listener: Listener | None = None) -> Iterator[Claim]:
    """Claims a campaign, and makes its rig safe if that is real and may be running.

    A stop signal cannot cut the safe sequence short. It is kept in the claim as an abort.
    """
    with claimed(store, campaign) as claim:
        record = store.campaign(campaign)
        if record.settings["mode"] == "armed" and _may_be_running(record):
            claim.safe = asyncio.run(_make_safe(store, record, listener or Listener(), claim.inbox))
        yield claim


def stored_rig(record: CampaignRecord) -> Rig:
    """A campaign's rig from its own copies of its files, without its model or its simulated plant."""
    entry = Path(record.entry)
    files = SourceFiles(entry.parent, record.files)
    return load_rig(entry.parent / files.toml(entry)["rig"], files, simulation=False)


def holder_of(store: Store, campaign: int) -> Holder:
    workspace = None if store.workspace is None else str(store.workspace.resolve())
    return Holder(f"campaign {campaign}", workspace, campaign)


def most_urgent(store: Store) -> CampaignRecord:
    """The campaign to go on with: one whose process died, else the newest unfinished one, else the newest.

    Of those that died, one on a real rig comes first, since that rig may still be running.
    """
    store.campaign()  # raises if there is none

    def urgency(record: CampaignRecord) -> tuple[bool, bool, bool, bool, int]:
        state = true_state(store, record)
        died = state is State.INTERRUPTED
        real = record.settings["mode"] == "armed"
        # One that has never started may be waiting in the service's queue, so it comes after the others.
        return died and real, died, state not in FINISHED, state is not State.NEW, record.id

    return max(store.campaigns(), key=urgency)


def _may_be_running(record: CampaignRecord) -> bool:
    """A new campaign's rig waits for the preflight, unless its last user left it unsafe."""
    if record.state == State.NEW:
        return rig_status(stored_rig(record), Mode.ARMED).condition == "unsafe"
    return record.state not in FINISHED


async def _make_safe(store: Store, record: CampaignRecord, listener: Listener, inbox: Inbox) -> SafeOutcome:
    unfinished = next((run for run in store.runs(record.id) if run.status == RunStatus.RUNNING), None)
    holder = holder_of(store, record.id)
    with on_stop_signals(inbox.abort), store.for_another_thread() as own:
        async with open_station(stored_rig(record), mode=Mode.ARMED, holder=holder) as station:
            return await station.make_safe(StoreRecorder(own, record.id, unfinished, listener))

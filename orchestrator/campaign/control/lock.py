"""Whether a process is working on a campaign. The system drops the lock when that process dies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from analysis.errors import InputError
from orchestrator.campaign.states import ACTIVE, State
from orchestrator.store import CampaignRecord, Store


class CampaignBusyError(InputError):
    pass


@contextmanager
def working_on(store: Store, campaign: int, patience: float = 1.0) -> Iterator[None]:
    """`patience`, in seconds, outlasts another process that is only looking."""
    if store.workspace is None:
        yield
        return
    lock = FileLock(store.workspace / "locks" / f"campaign-{campaign}.lock")
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        cause = f"Another process is working on campaign {campaign}"
        raise CampaignBusyError(str(store.workspace), cause, "Wait for it, or use `pilotloop hold`") from None
    try:
        yield
    finally:
        lock.release()


def true_state(store: Store, record: CampaignRecord) -> State:
    """The stored state, except that work whose process has died is interrupted."""
    if State(record.state) not in ACTIVE:
        return State(record.state)
    try:
        with working_on(store, record.id, patience=0):
            state = State(store.campaign(record.id).state)
            return State.INTERRUPTED if state in ACTIVE else state
    except CampaignBusyError:
        return State(record.state)


def is_worked_on(store: Store, campaign: int) -> bool:
    try:
        with working_on(store, campaign, patience=0):
            return False
    except CampaignBusyError:
        return True

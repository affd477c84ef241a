"""Hold and abort, from one process to another.

A request is a file, so that a locked store cannot keep it out. Nobody ever erases one: the process that takes
up a campaign notes which were there before, and obeys all that come later.
"""

from __future__ import annotations

import contextlib
import uuid
from pathlib import Path
from typing import Literal, get_args

from analysis.errors import InputError, option
from orchestrator.campaign.control.lock import is_worked_on
from orchestrator.store import Store, StoreError

Request = Literal["abort", "hold"]


class Inbox:
    """The requests to a campaign from now on. Make it before taking the campaign's lock."""

    def __init__(self, store: Store, campaign: int) -> None:
        workspace = store.workspace
        kinds: tuple[Request, ...] = get_args(Request)
        self._paths = {kind: _path(workspace, campaign, kind) for kind in kinds} if workspace else {}
        self._earlier = {kind: _token(path) for kind, path in self._paths.items()}
        self._own: Request | None = None

    def abort(self) -> None:
        """From this process itself, as by Ctrl-C."""
        self._own = "abort"

    def take(self) -> Request | None:
        """The strongest request that has come since the last call."""
        tokens = {kind: _token(path) for kind, path in self._paths.items()}
        new = [kind for kind, token in tokens.items() if token not in (None, self._earlier[kind])]
        self._earlier |= {kind: tokens[kind] for kind in new}
        return self._own or next(iter(new), None)


def send_request(
    store: Store, campaign: int | None, request: Request, source: str = "the command line"
) -> int:
    """Asks the process that works on a campaign, by default the only busy one, to stop. Gives its number."""
    records = store.campaigns() if campaign is None else [store.campaign(campaign)]
    busy = [record.id for record in records if is_worked_on(store, record.id)]
    if not busy or store.workspace is None:
        remedy = "If one died in a run, `pilotloop resume` makes its rig safe"
        raise InputError(str(store.workspace), "No process is working on such a campaign", remedy)
    if len(busy) > 1:
        cause = f"Campaigns {', '.join(map(str, busy))} are all busy"
        raise InputError(str(store.workspace), cause, f"Choose one with {option('campaign')}")
    path = _path(store.workspace, busy[0], request)
    try:
        path.write_text(uuid.uuid4().hex, encoding="utf-8")
    except OSError as error:
        remedy = "Press Ctrl-C where the campaign runs, or send its process SIGTERM"
        raise InputError(str(path), f"The request cannot be sent ({error.strerror})", remedy) from None
    # The request is on its way. What follows is only its record.
    with contextlib.suppress(StoreError), store.transaction():
        if store.request(busy[0]) != "abort":
            store.update_campaign(busy[0], request=request)
        store.add_event(busy[0], "command", f"{request}, from {source}")
    return busy[0]


def _path(workspace: Path, campaign: int, request: Request) -> Path:
    return workspace / "locks" / f"campaign-{campaign}.{request}"


def _token(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None

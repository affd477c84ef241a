"""Every rig at a glance: the document that the page's stream and the retained topics are made from."""

from __future__ import annotations

import asyncio
import dataclasses
from collections.abc import Mapping

from analysis.errors import InputError
from orchestrator.campaign.history import History
from orchestrator.campaign.presence import true_state
from orchestrator.campaign.summary import summarise
from orchestrator.rig import Mode, Rig, acknowledge, latched
from orchestrator.service.errors import ConflictError, NotFoundError
from orchestrator.service.lab import Lab
from orchestrator.service.live import Live
from orchestrator.service.logs import ALARM_LEVELS, log
from orchestrator.service.messages import Situation
from orchestrator.store import Document, EventRecord, Store
from orchestrator.store.bookings import BookedRig, Bookings, Start, StartStatus
from orchestrator.store.tails import event_cursor

_ALARMS_SHOWN = 4
_IDLE: Document = {
    "campaign": None,
    "title": None,
    "state": "idle",
    "message": "",
    "runs": 0,
    "revision": 0,
    "alarms": [],
    "latched": None,
}


@dataclasses.dataclass
class _Known:
    """The campaign that a rig had last. `cursor` is the newest event that `summary` allows for."""

    campaign: int
    rig: asyncio.Future[Rig | None]
    cursor: int = -1
    summary: Document = dataclasses.field(default_factory=dict)
    alarms: list[Document] = dataclasses.field(default_factory=list)


class Board:
    def __init__(self, lab: Lab) -> None:
        self._lab, self._bookings = lab, Bookings(lab.store)
        self._known: dict[str, _Known] = {}
        self._rigs: dict[str, BookedRig] = {}
        self._cursor = -1
        self._done: list[Start] = []

    def rigs(self, live: Mapping[int, Live]) -> list[Document]:
        """Those that have worked for the service, or are booked to."""
        starts, upcoming = self._bookings.open_starts(), self._bookings.upcoming()
        working = [each for each in starts if each.status is StartStatus.WORKING]
        if (cursor := hash((event_cursor(self._lab.store), *(each.id for each in working)))) != self._cursor:
            self._cursor, self._done = cursor, self._bookings.last_done_on_each_rig()
        latest = {each.booking.rig.key: each.campaign for each in (*self._done, *working)}
        latest |= {each.rig.key: each.campaign for each in live.values()}
        booked = [*(each.booking for each in (*self._done, *starts)), *upcoming]
        self._rigs = {each.rig.key: each.rig for each in booked}
        documents = []
        for rig in sorted(self._rigs.values(), key=lambda each: (not each.real, each.name, each.key)):
            own = [each.status for each in starts if each.booking.rig.key == rig.key]
            campaign = latest.get(rig.key)
            documents.append(
                {"rig": rig.key, "name": rig.name, "real": rig.real}
                | {"queued": own.count(StartStatus.QUEUED), "missed": own.count(StartStatus.MISSED)}
                | {"next_start": next((each.due for each in upcoming if each.rig.key == rig.key), None)}
                | self._stored(rig, campaign)
                | _present(None if campaign is None else live.get(campaign))
            )
        return documents

    def summary(self, key: str) -> Document:
        return self._known[key].summary if key in self._known else {}

    def acknowledge(self, key: str) -> tuple[int, str]:
        """Clears a rig's latch. Gives its last campaign, and why it was stopped."""
        if key not in self._rigs:
            raise NotFoundError("rig", "The service knows no such rig", "/api/rigs lists them")
        rig = self._loaded(key)
        reason = rig and acknowledge(rig, _mode(self._rigs[key]), self._lab.workspace)
        if not reason:
            raise ConflictError(self._rigs[key].name, "The rig has no trip to acknowledge")
        return self._known[key].campaign, reason

    def _stored(self, booked: BookedRig, campaign: int | None) -> Document:
        if campaign is None:
            return _IDLE
        known, store = self._known.get(booked.key), self._lab.store
        if known is None or known.campaign != campaign:
            loading = asyncio.ensure_future(self._lab.aside(_rig_of, campaign))
            known = self._known[booked.key] = _Known(campaign, loading)
        record = store.campaign(campaign)
        if (cursor := event_cursor(store, campaign)) != known.cursor:
            known.cursor, known.summary = cursor, summarise(store, record)
            known.alarms = _alarms(store.events(campaign))
        rig = self._loaded(booked.key)
        return {
            "campaign": campaign,
            "title": record.name,
            "state": true_state(store, record),
            "message": record.message,
            "runs": known.summary["runs"],
            "revision": cursor,
            "alarms": known.alarms,
            "latched": rig and latched(rig, _mode(booked), self._lab.workspace),
        }

    def _loaded(self, key: str) -> Rig | None:
        known = self._known.get(key)
        return known.rig.result() if known and known.rig.done() and not known.rig.exception() else None


def _rig_of(store: Store, campaign: int) -> Rig | None:
    try:
        return History(store, campaign).campaign.rig
    except InputError as error:
        log.warning("The rig of campaign %d cannot be loaded, so its latch is not shown. %s", campaign, error)
        return None


def _mode(rig: BookedRig) -> Mode:
    return Mode.ARMED if rig.real else Mode.DRY_RUN


def _present(live: Live | None) -> Document:
    situation = live.situation if live else Situation()
    return {
        "working": live is not None,
        "request": live and live.request,
        "run": situation.run,
        "phase": situation.phase,
        "progress": situation.progress,
        "waiting_until": situation.waiting_until,
        "question": live and live.question,
        "readings": live and live.readings(),
    }


def _alarms(events: list[EventRecord]) -> list[Document]:
    """The newest since a person last acknowledged the rig or resumed the campaign."""
    alarms: list[Document] = []
    for each in events:
        if each.kind == "command" and each.text.startswith(("acknowledge", "resume")):
            alarms = []
        elif each.kind == "safe":
            alarms = [alarm for alarm in alarms if alarm["kind"] != "unsafe"]
        elif each.kind in ALARM_LEVELS and each.kind != "missed":
            alarms.append({"time": each.wall, "kind": each.kind, "text": each.text})
    return alarms[-_ALARMS_SHOWN:]

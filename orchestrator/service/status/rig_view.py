"""One rig as the page, the health and the retained topics show it: who has it, and what stands against it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from orchestrator.alarms.standing import Alarm, in_the_past, standing_alarms
from orchestrator.campaign.control.lock import true_state
from orchestrator.campaign.records.summary import summarise
from orchestrator.campaign.states import ACTIVE
from orchestrator.rig import Holder, Mode, Rig, RigStatus, acknowledge, rig_status
from orchestrator.service.alarms import Alarms
from orchestrator.service.context import ServiceContext
from orchestrator.service.errors import ConflictError
from orchestrator.service.live import Live
from orchestrator.service.status.follower import Follower
from orchestrator.service.worker.messages import Situation, Tick
from orchestrator.store import Document, EventRecord
from orchestrator.store.bookings import BookedRig
from orchestrator.store.tails import event_cursor

_UNKNOWN = RigStatus(None, None, "unknown")
_IDLE: Document = {"campaign": None, "title": None, "state": "idle", "message": "", "runs": 0, "revision": 0}


class RigView:
    """`rig` is None until its file is loaded. `publish` is given ticks that only the store has told."""

    def __init__(
        self,
        booked: BookedRig,
        context: ServiceContext,
        alarms: Alarms,
        publish: Callable[[BookedRig, int, Tick], None],
    ) -> None:
        self.booked = booked
        self.rig: Rig | None = None
        self.campaign: int | None = None
        self.summary: Document = {}
        self._context = context
        self._alarms = alarms
        self._publish = publish
        self._mode = Mode.ARMED if booked.real else Mode.DRY_RUN
        self._status = _UNKNOWN
        self._events: list[EventRecord] = []
        self._cursor = -1
        self._worker: Live | Follower | None = None

    def look_at_rig(self) -> int | None:
        """Gives the campaign of this workspace that holds the rig, if one does."""
        self._status = rig_status(self.rig, self._mode, self._context.workspace) if self.rig else _UNKNOWN
        holder = self._status.holder
        if holder and holder.workspace and Path(holder.workspace).resolve() == self._context.workspace:
            return holder.campaign
        return None

    def document(self, campaign: int | None, holds: bool, live: Live | None, started_here: bool) -> Document:
        """`holds` says that the campaign has the rig's lock, and `started_here` that a service started it."""
        if campaign != self.campaign:
            self.campaign = campaign
            self._cursor = -1
            self._worker = None
        stored = _IDLE if campaign is None else self._stored(campaign, holds, live)
        holder = self._holder(holds, started_here)
        alarms = self._standing(self._status)
        self._tell_what_nobody_else_does(alarms, started_here)
        if holder is not None and holder["campaign"] is None:
            stored = stored | {"message": f"In use by {holder['text']}."}
        unsafe = any(alarm.kind == "unsafe" for alarm in alarms)
        return (
            stored
            | {
                "holder": holder,
                "condition": "unsafe" if unsafe else self._status.condition,
                "condition_since": alarms[0].time if unsafe else self._status.since,
                "latched": self._status.latched,
                "alarms": [alarm._asdict() for alarm in alarms],
                "can_acknowledge": self._reason(alarms) is not None and not self._is_stopping(),
            }
            | _present(self._worker)
        )

    def acknowledge(self) -> str:
        """Clears the latch, and gives what was acknowledged."""
        self.look_at_rig()
        reason = self._reason(self._standing(self._status))
        if self._is_stopping():
            remedy = "Acknowledge once the safe sequence has ended"
            raise ConflictError(self.booked.name, "The rig is still on its way to the safe state", remedy)
        if reason is None:
            remedy = "An `unsafe` alarm ends only when `pilotloop safe RIG` confirms the safe state"
            raise ConflictError(self.booked.name, "The rig has no trip or fault to acknowledge", remedy)
        if self.rig is not None:
            acknowledge(self.rig, self._mode, self._context.workspace)
        return reason

    def _stored(self, campaign: int, holds: bool, live: Live | None) -> Document:
        store = self._context.store
        record = store.campaign(campaign)
        cursor = event_cursor(store, campaign)
        if cursor != self._cursor:
            self.summary = summarise(store, record)
            self._events = store.events(campaign)
            self._cursor = cursor
        state = true_state(store, record)
        if live is None and (holds or state in ACTIVE):
            follower = self._worker if isinstance(self._worker, Follower) else Follower()
            for tick in follower.look(store, record, self.rig):
                self._publish(self.booked, campaign, tick)
            self._worker = follower
        else:
            self._worker = live
        return {
            "campaign": campaign,
            "title": record.name,
            "state": state,
            "message": in_the_past(record.message),
            "runs": self.summary["runs"],
            "revision": cursor,
        }

    def _holder(self, holds: bool, started_here: bool) -> Document | None:
        """`campaign` is None unless it is one of this workspace."""
        holder = self._status.holder
        if holder is None:
            return None
        if not holds:
            text = _stranger(holder)
        elif isinstance(self._worker, Live):
            text = f"campaign {self.campaign}, run by the service"
        elif started_here:
            text = f"campaign {self.campaign}, left by a service that has ended"
        else:
            text = f"campaign {self.campaign}, started at a terminal"
        return {
            "text": text,
            "campaign": self.campaign if holds else None,
            "service": holds and isinstance(self._worker, Live),
            "workspace": holder.workspace,
            "pid": holder.pid,
            "since": holder.since,
        }

    def _standing(self, status: RigStatus | None) -> list[Alarm]:
        events = [] if self.campaign is None else [*self._events, *self._alarms.heard(self.campaign)]
        return standing_alarms(events, status)

    def _tell_what_nobody_else_does(self, alarms: list[Alarm], started_here: bool) -> None:
        """A process that has died raises no alarm, and `pilotloop safe` knows of no campaign or notifier."""
        unsafe = next((alarm for alarm in alarms if alarm.kind == "unsafe"), None)
        recorded = any(alarm.kind == "unsafe" for alarm in self._standing(None))
        if unsafe is None:
            self._alarms.attended(self.booked)
        if self._worker is not None or started_here:
            return
        if unsafe is None and recorded:
            text = f"Another process has since confirmed the safe state of '{self.booked.name}'."
            self._alarms.sound(self.booked, self.campaign, "safe", text)
        elif unsafe is not None and not recorded and self._status.holder is None:
            self._alarms.unattended(self.booked, None, unsafe.text)

    def _reason(self, alarms: list[Alarm]) -> str | None:
        causes = (alarm.text for alarm in alarms if alarm.kind in ("trip", "fault"))
        return self._status.latched or next(causes, None)

    def _is_stopping(self) -> bool:
        status = self._status
        if status.latched is not None and not status.can_be_acknowledged:
            return True
        in_safe_phase = self._worker is not None and self._worker.situation.phase == "safe"
        return in_safe_phase or (status.holder is not None and status.condition in ("stopping", "unsafe"))


def _stranger(holder: Holder) -> str:
    where = f" in the workspace {holder.workspace}" if holder.workspace else ""
    return f"{holder.purpose}{'' if str(holder.workspace) in holder.purpose else where}, process {holder.pid}"


def _present(worker: Live | Follower | None) -> Document:
    situation = worker.situation if worker else Situation()
    return {
        "working": worker is not None,
        "request": worker and worker.request,
        "run": situation.run,
        "phase": situation.phase,
        "progress": situation.progress,
        "seconds_left": situation.seconds_left,
        "waiting_until": situation.waiting_until,
        "question": worker and worker.question,
        "readings": worker and worker.readings(),
    }

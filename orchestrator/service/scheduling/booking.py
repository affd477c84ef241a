"""Putting campaigns into the calendar and the queue, and taking them out.

These work on the store alone, so `pilotloop schedule` needs no running service. `source` says who asked.
"""

from __future__ import annotations

import dataclasses
import time
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from analysis.errors import InputError
from analysis.experiment import Run
from analysis.files import SourceFiles
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.lock import true_state
from orchestrator.campaign.launch import add_campaign, admit
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import ACTIVE, FINISHED, State
from orchestrator.rig import Rig
from orchestrator.service.errors import ConflictError
from orchestrator.service.scheduling.cron import Recurrence
from orchestrator.service.scheduling.local_time import describe, parse_moment
from orchestrator.service.scheduling.scheduler import checked_arming, record_command
from orchestrator.store import Document, Store
from orchestrator.store.bookings import BookedRig, Booking, Bookings, Start, StartStatus


@dataclass(frozen=True)
class Order:
    """With neither `at` nor `cron`, the campaign starts as soon as its rig is free.

    `prompts` has a person answer the operator's prompts on a simulated plant too.
    """

    settings: Settings
    zone: ZoneInfo
    at: str | None = None
    cron: str | None = None
    armed_by: str | None = None
    prompts: bool = False

    def first_start(self, now: float) -> float | None:
        if self.at is not None and self.cron is not None:
            raise InputError(
                "cron", "A booking is either for one time or recurring", "Leave out `at` or `cron`"
            )
        if self.cron is not None:
            return Recurrence(self.cron, self.zone).after(now)
        due = None if self.at is None else parse_moment(self.at, self.zone)
        if due is not None and due < now:
            remedy = "Give a later time, or none to start as soon as the rig is free"
            raise InputError("at", f"{describe(due, self.zone)} has passed", remedy)
        return due


def book(workspace: Path, campaign: Campaign, order: Order, source: str) -> Document:
    """Keeps copies of the campaign's files, so that what starts later is what was checked and armed now."""
    settings = order.settings
    now = time.time()
    armed_by = checked_arming(settings.mode == "armed", order.armed_by)
    due = order.first_start(now)
    verdict = admit(campaign, settings)
    template = {
        "entry": campaign.path.as_posix(),
        "files": campaign.files.texts,
        "settings": settings.to_json(),
        "earlier": [run.to_json() for run in campaign.earlier],
        "verdict": verdict,
    }
    with Store(workspace, create=True) as store, store.transaction():
        bookings = Bookings(store)
        number = None
        booking = bookings.add(
            booked_rig(campaign.needed_rig(), settings),
            None if due is None else template,
            name=campaign.name,
            mode=settings.mode,
            prompts=order.prompts or not settings.is_simulated,
            armed_by=armed_by,
            cron=order.cron,
            timezone=order.zone.key,
            due=due,
        )
        if due is None:
            number = add_campaign(store, campaign, settings, verdict=verdict)
            bookings.add_start(booking.id, time.time(), StartStatus.QUEUED, number)
        when = "now" if due is None else f"'{order.cron}'" if order.cron else describe(due, order.zone)
        record_command(
            store, number, f"book {campaign.name} for {when} as booking {booking.id}", source, armed_by
        )
    return dataclasses.asdict(booking) | {"campaign": number}


def book_again(store: Store, campaign: int, armed_by: str | None, source: str) -> Document:
    """Queues a campaign that has stopped, to go on as with `pilotloop resume`."""
    history = History(store, campaign)
    bookings = Bookings(store)
    place = f"campaign {campaign}"
    if history.settings().mode == "manual":
        raise ConflictError(place, "Its runs are made by hand", "Use `pilotloop submit`")
    awaited = history.awaited()
    if awaited and history.record().state == State.AWAITING_RESULT:
        raise ConflictError(place, f"Run {awaited.number} waits for its results", "Use `pilotloop submit`")
    armed_by = checked_arming(not history.settings().is_simulated, armed_by)
    history.campaign.needed_rig()  # loading is slow, and must not happen while the store is locked
    with store.transaction():
        if (state := true_state(store, history.record())) in ACTIVE | FINISHED:
            raise ConflictError(place, f"It is {state}, so there is nothing to go on with")
        for start in bookings.open_starts():
            if start.campaign == campaign and start.status is not StartStatus.MISSED:
                raise ConflictError(place, "It is in the queue already")
            if start.campaign == campaign:
                bookings.move(start, StartStatus.DROPPED, "The campaign was queued again.")
        booking = adopt(history, StartStatus.QUEUED, armed_by)
        record_command(store, campaign, "resume", source, armed_by)
    return dataclasses.asdict(booking) | {"campaign": campaign}


def adopt(history: History, status: StartStatus, armed_by: str | None = None) -> Booking:
    """Gives a campaign that is in the store already a start of its own."""
    bookings = Bookings(history.store)
    settings = history.settings()
    rig = booked_rig(history.campaign.needed_rig(), settings)
    before = bookings.latest_start(history.id)
    with history.store.transaction():
        booking = bookings.add(
            rig,
            name=history.campaign.name,
            mode=settings.mode,
            prompts=before.booking.prompts if before else rig.real,
            armed_by=armed_by,
            timezone=before.booking.timezone if before else "UTC",
        )
        bookings.add_start(booking.id, time.time(), status, history.id)
    return booking


def make_campaign(store: Store, start: Start) -> None:
    """Gives a start from the calendar its campaign, unless it has been cancelled meanwhile."""
    bookings = Bookings(store)
    template = bookings.template(start.booking.id)
    path = Path(template["entry"])
    campaign = load_campaign(path, SourceFiles(path.parent, template["files"]))
    earlier = [Run.from_json(run) for run in template["earlier"]]
    with store.transaction():
        if bookings.start(start.id).status is StartStatus.QUEUED:
            number = add_campaign(
                store, campaign, Settings.from_json(template["settings"]), earlier, template["verdict"]
            )
            bookings.set_campaign(start.id, number)
            arming = f" It was armed by {start.armed_by}." if start.armed_by else ""
            store.add_event(number, "note", f"This campaign comes from booking {start.booking.id}.{arming}")


def booked_rig(rig: Rig, settings: Settings) -> BookedRig:
    """A simulated rig is another rig than its real twin. Real ones that share a line take turns."""
    if settings.is_simulated:
        key = f"{rig.identity}-sim"
        return BookedRig(key, rig.name, False, [key])
    return BookedRig(rig.identity, rig.name, True, [rig.identity, *rig.instruments.endpoints])

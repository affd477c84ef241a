"""The queue at work: one campaign at a time on each rig, and several rigs at once.

A start stays `working` in the store until its campaign has stopped in good order. One that is working and has
no process is therefore to be recovered, whether the service or only that process died. A real rig is armed
for a start's first process only, so recovery makes it safe and leaves it held.
"""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Callable

from analysis.errors import InputError
from orchestrator.campaign.history import History
from orchestrator.campaign.presence import true_state
from orchestrator.campaign.states import ACTIVE, FINISHED, State
from orchestrator.service import agenda
from orchestrator.service.booking import adopt, make_campaign
from orchestrator.service.lab import Lab
from orchestrator.service.live import Live
from orchestrator.service.logs import log
from orchestrator.service.messages import Assignment, News, Outcome
from orchestrator.service.process import CampaignProcess
from orchestrator.store import StoreError
from orchestrator.store.bookings import BookedRig, Bookings, Start, StartStatus

Alarm = Callable[[BookedRig, int | None, str, str], None]
# Seconds before each further try at a recovery. A serial adaptor may come up well after the service.
_RETRY_PAUSES = (0.0, 5.0, 30.0)


class Dispatcher:
    """`alarm` is given a rig, a campaign, a kind and a text."""

    def __init__(self, lab: Lab, tell: Callable[[Live, News], None], alarm: Alarm) -> None:
        self.live: dict[int, Live] = {}
        self._lab, self._store, self._bookings = lab, lab.store, Bookings(lab.store)
        self._tell, self._sound = tell, alarm
        self._jobs: dict[int, tuple[Start, asyncio.Task[None]]] = {}
        self._processes: set[CampaignProcess] = set()
        self._failures: Counter[int] = Counter()
        self._up_since, self._stopping = time.time(), asyncio.Event()

    def take_over(self) -> None:
        """Deals with what was left behind while no service ran."""
        starts = self._bookings.open_starts()
        for start in starts:
            if start.status is StartStatus.QUEUED and start.booking.rig.real:
                self._miss(start, "The service was not running, or stopped, while it waited for its turn.")
        known = {each.campaign for each in starts if each.status is StartStatus.WORKING}
        for record in self._store.campaigns():
            died = record.state in ACTIVE and true_state(self._store, record) is State.INTERRUPTED
            if died and record.settings["mode"] == "armed" and record.id not in known:
                try:
                    adopt(History(self._store, record.id), StartStatus.WORKING)
                except InputError as error:
                    log.critical(
                        "The rig of campaign %d may not be safe, and cannot be reached. %s", record.id, error
                    )

    def tick(self) -> None:
        if self._stopping.is_set():
            return
        try:
            for booking, note in agenda.take_due(self._bookings, time.time(), self._up_since):
                self._alarm(booking.rig, None, "missed", _missed_text(booking.id, booking.name, note))
        finally:  # a rig is made safe even when the store cannot be written
            self._hand_out_turns()

    async def stop(self) -> None:
        """Returns when every rig is in its safe state, or has been found not to reach it."""
        self._stopping.set()
        for process in self._processes:
            process.stop()
        await asyncio.gather(*(task for _, task in self._jobs.values()))
        await asyncio.gather(*(each.gone for each in self._processes))

    def _hand_out_turns(self) -> None:
        taken = {claim for start, _ in self._jobs.values() for claim in start.booking.rig.claims}
        starts = [each for each in self._bookings.open_starts() if each.status is not StartStatus.MISSED]
        for start in sorted(starts, key=lambda each: each.status is not StartStatus.WORKING):
            if taken.isdisjoint(start.booking.rig.claims) and not self._is_busy_elsewhere(start):
                self._jobs[start.id] = start, asyncio.ensure_future(self._see_through(start))
            taken.update(start.booking.rig.claims)

    def _is_busy_elsewhere(self, start: Start) -> bool:
        """The process that a killed service left behind may still be on its way to the safe state."""
        if start.status is not StartStatus.WORKING or start.campaign is None:
            return False
        return true_state(self._store, self._store.campaign(start.campaign)) in ACTIVE

    async def _see_through(self, start: Start) -> None:
        try:
            await (self._begin(start) if start.status is StartStatus.QUEUED else self._recover(start))
        except Exception:
            log.exception("Booking %d could not be worked on", start.booking.id)
            self._failures[start.id] += 1
            await self._pause(_RETRY_PAUSES[-1])
        finally:
            del self._jobs[start.id]
            self._lab.changed.set()

    async def _begin(self, start: Start) -> None:
        if self._failures[start.id]:  # it must not come hours late, when a full disk has been cleared
            self._miss(start, "The service could not start it at its turn. Its log says why.")
            del self._failures[start.id]
            return
        if start.campaign is None:
            try:
                await self._lab.aside(make_campaign, start)
            except (InputError, StoreError) as error:
                self._miss(start, str(error))
                return
        start = self._bookings.start(start.id)
        if start.status is not StartStatus.QUEUED or self._stopping.is_set():
            return
        with self._store.transaction():
            if not self._bookings.move(start, StartStatus.WORKING):
                return
            self._store.update_campaign(_campaign(start), request=None)
        await self._work(self._bookings.start(start.id), first=True)

    async def _recover(self, start: Start) -> None:
        record = self._store.campaign(_campaign(start))
        if true_state(self._store, record) in (State.NEW, State.INTERRUPTED):
            log.info("campaign %d: recovering. Its rig is made safe first.", record.id)
            await self._work(start, first=False)
        else:
            self._close(start, Outcome(record.state, record.message))

    async def _work(self, start: Start, first: bool) -> None:
        lab, campaign = self._lab, _campaign(start)
        armed, prompts = first and start.armed_by is not None, start.booking.prompts
        # Making a rig safe must not depend on a cluster.
        workers = (1, None) if start.booking.rig.real and not armed else (lab.workers, lab.scheduler)
        assignment = Assignment(lab.workspace, campaign, armed, prompts, lab.hours, *workers)
        request = self._store.request(campaign)
        live = self.live[campaign] = Live(start.booking.rig, assignment, self._tell)
        self._processes.add(live.process)
        live.process.gone.add_done_callback(lambda _: self._processes.discard(live.process))
        log.info("campaign %d: process %d works on the rig %s", campaign, live.process.pid, live.rig.key)
        if request is not None:
            live.ask_to("abort" if request == "abort" else "hold")
        if self._stopping.is_set():
            live.process.stop()
        try:
            outcome = await live.process.outcome
        finally:
            del self.live[campaign]
        if outcome.state is not None and outcome.state != State.INTERRUPTED:
            self._close(start, outcome)
        elif not self._stopping.is_set():
            await self._failed(start, outcome.message, first)

    async def _failed(self, start: Start, reason: str, first: bool) -> None:
        rig, campaign = start.booking.rig, _campaign(start)
        if first and true_state(self._store, self._store.campaign(campaign)) is not State.INTERRUPTED:
            self._miss(start, reason)
            return
        failures = self._failures[start.id] = self._failures[start.id] + 1
        if rig.real and not first:
            text = f"The rig could not be made safe after campaign {campaign} was interrupted. {reason}"
            self._alarm(rig, campaign, "unsafe", text)
        else:
            self._alarm(rig, campaign, "fault", f"Campaign {campaign} was interrupted. {reason}")
        if failures <= len(_RETRY_PAUSES):
            await self._pause(_RETRY_PAUSES[failures - 1])
        else:
            self._close(start, Outcome(State.INTERRUPTED, reason))

    def _close(self, start: Start, outcome: Outcome) -> None:
        """Whoever stops a real rig does not expect the next campaign in the queue to start it again."""
        rig = start.booking.rig
        with self._store.transaction():
            self._bookings.move(start, StartStatus.DONE, f"{outcome.state}: {outcome.message}")
            for other in self._bookings.open_starts() if rig.real and outcome.state not in FINISHED else ():
                behind = other.status is StartStatus.QUEUED and other.campaign != start.campaign
                if behind and set(other.booking.rig.claims) & set(rig.claims):
                    self._miss(
                        other, f"Campaign {start.campaign}, before it on the rig, ended as {outcome.state}."
                    )
        self._failures.pop(start.id, None)

    def _miss(self, start: Start, note: str) -> None:
        if self._bookings.move(start, StartStatus.MISSED, note):
            booking = start.booking
            self._alarm(booking.rig, start.campaign, "missed", _missed_text(booking.id, booking.name, note))

    def _alarm(self, rig: BookedRig, campaign: int | None, kind: str, text: str) -> None:
        self._sound(rig, campaign, kind, text)
        try:
            self._store.add_event(campaign, kind, text)
        except StoreError as error:
            log.error("%s %s", text, error)

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)


def _campaign(start: Start) -> int:
    assert start.campaign is not None
    return start.campaign


def _missed_text(booking: int, name: str, note: str) -> str:
    return f"Booking {booking}, {name}, did not start, and waits for a person. {note}"

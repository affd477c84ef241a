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
from orchestrator.campaign.control.lock import is_worked_on, true_state
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import ACTIVE, FINISHED, State
from orchestrator.service.context import ServiceContext
from orchestrator.service.live import Live
from orchestrator.service.logs import log
from orchestrator.service.scheduling import scheduler
from orchestrator.service.scheduling.booking import adopt, make_campaign
from orchestrator.service.worker import recovery
from orchestrator.service.worker.messages import Assignment, News, Outcome
from orchestrator.service.worker.process import CampaignProcess
from orchestrator.store import Store, StoreError
from orchestrator.store.bookings import BookedRig, Bookings, Start, StartStatus
from orchestrator.store.tails import campaigns_in

Alarm = Callable[[BookedRig, int | None, str, str], None]
# Seconds before each further try at a recovery. A serial adaptor may come up well after the service.
_RETRY_PAUSES = (0.0, 5.0, 30.0)


class Dispatcher:
    """`alarm` is given a rig, a campaign, a kind and a text.

    `recovering` holds, by campaign, processes that make a rig safe and have not yet had their start's turn.
    """

    def __init__(
        self,
        context: ServiceContext,
        tell: Callable[[Live, News], None],
        alarm: Alarm,
        recovering: dict[int, CampaignProcess],
    ) -> None:
        self.live: dict[int, Live] = {}
        self.recovering = recovering
        self._context = context
        self._store = context.store
        self._bookings = Bookings(context.store)
        self._tell = tell
        self._alarm = alarm
        self._jobs: dict[int, tuple[Start, asyncio.Task[None]]] = {}
        self._adoptions: dict[int, asyncio.Task[None]] = {}
        self._processes: set[CampaignProcess] = set()
        self._failures: Counter[int] = Counter()
        self._given_up: set[int] = set()
        self._up_since = time.time()
        self._stopping = asyncio.Event()
        self._calendar: asyncio.Task[None] | None = None
        self._calendar_error: Exception | None = None
        starts = self._bookings.open_starts()
        self._left_in_queue = {
            start.id for start in starts if start.status is StartStatus.QUEUED and start.booking.rig.real
        }

    def tick(self) -> None:
        if self._stopping.is_set():
            return
        self._recover_strays()
        self._hand_out_turns()
        if not scheduler.is_due(self._bookings, time.time()):
            self._calendar_error = None
        elif self._calendar is None or self._calendar.done():
            self._calendar = asyncio.ensure_future(self._take_due())
        if self._calendar_error is not None:
            raise self._calendar_error.with_traceback(None)

    async def stop(self) -> None:
        """Returns when every rig is in its safe state, or has been found not to reach it."""
        self._stopping.set()
        for process in self._processes:
            process.stop()
        await asyncio.gather(*(task for _, task in self._jobs.values()))
        await asyncio.gather(*(process.gone for process in self._processes))

    async def _take_due(self) -> None:
        try:
            missed = await self._context.aside(
                lambda store: scheduler.take_due(Bookings(store), time.time(), self._up_since)
            )
        except Exception as error:
            self._calendar_error = error
            return
        self._context.changed.set()
        for booking, note in missed:
            self._alarm(booking.rig, None, "missed", _missed_text(booking.id, booking.name, note))

    def _recover_strays(self) -> None:
        """Makes safe the real rig of a campaign that died at a terminal, and then gives it a start."""
        starts = self._bookings.open_starts()
        known = {start.campaign for start in starts if start.status is StartStatus.WORKING}
        known |= {*self._adoptions, *(start.campaign for start, _ in self._jobs.values())}
        for campaign in {*campaigns_in(self._store, ACTIVE), *self.recovering} - known:
            if campaign not in self.recovering:
                if not recovery.is_abandoned(self._store, campaign):
                    self._given_up.discard(campaign)
                    continue
                if campaign in self._given_up:
                    continue
                self.recovering[campaign] = recovery.make_safe(
                    self._context.workspace, campaign, self._context.notify
                )
            self._adoptions[campaign] = asyncio.ensure_future(self._adopt(campaign))

    async def _adopt(self, campaign: int) -> None:
        try:
            await self._context.aside(lambda store: adopt(History(store, campaign), StartStatus.WORKING))
        except StoreError:
            await self._pause(_RETRY_PAUSES[1])
        except InputError as error:
            log.critical("Campaign %d cannot be loaded, and its rig may not be safe. %s", campaign, error)
            self.recovering.pop(campaign).leave()
            self._given_up.add(campaign)
        finally:
            del self._adoptions[campaign]
            self._context.changed.set()

    def _hand_out_turns(self) -> None:
        taken = {claim for start, _ in self._jobs.values() for claim in start.booking.rig.claims}
        starts = [
            open_start
            for open_start in self._bookings.open_starts()
            if open_start.status is not StartStatus.MISSED
        ]
        for start in sorted(starts, key=lambda start: start.status is not StartStatus.WORKING):
            is_free = taken.isdisjoint(start.booking.rig.claims) and not self._is_busy_elsewhere(start)
            if start.id not in self._jobs and (is_free or start.id in self._left_in_queue):
                self._jobs[start.id] = start, asyncio.ensure_future(self._see_through(start))
            taken.update(start.booking.rig.claims)

    def _is_busy_elsewhere(self, start: Start) -> bool:
        """The process that a killed service left behind may still be on its way to the safe state."""
        if start.status is not StartStatus.WORKING or start.campaign in (None, *self.recovering):
            return False
        return is_worked_on(self._store, _campaign(start))

    async def _see_through(self, start: Start) -> None:
        try:
            await (self._begin(start) if start.status is StartStatus.QUEUED else self._recover(start))
        except Exception as error:
            is_a_bug = not isinstance(error, StoreError)
            log.error("Booking %d could not be worked on. %s", start.booking.id, error, exc_info=is_a_bug)
            self._failures[start.id] += 1
            await self._pause(_RETRY_PAUSES[-1])
        finally:
            del self._jobs[start.id]
            self._context.changed.set()

    async def _begin(self, start: Start) -> None:
        if start.id in self._left_in_queue:
            await self._miss(start, "The service was not running, or stopped, while it waited for its turn.")
            self._left_in_queue.discard(start.id)
            return
        if self._failures[start.id]:  # it must not come hours late, when a full disk has been cleared
            await self._miss(start, "The service could not start it at its turn. Its log says why.")
            del self._failures[start.id]
            return
        if start.campaign is None:
            try:
                await self._context.aside(make_campaign, start)
            except (InputError, StoreError) as error:
                await self._miss(start, str(error))
                return
        start = self._bookings.start(start.id)
        if start.status is not StartStatus.QUEUED or self._stopping.is_set():
            return
        if await self._context.in_order(_mark_working, start):
            await self._work(self._bookings.start(start.id), first=True)

    async def _recover(self, start: Start) -> None:
        record = self._store.campaign(_campaign(start))
        if record.id in self.recovering or true_state(self._store, record) in (State.NEW, State.INTERRUPTED):
            log.info("campaign %d: recovering. Its rig is made safe first.", record.id)
            await self._work(start, first=False)
        else:
            await self._close(start, Outcome(record.state, record.message))

    def _process_for(self, start: Start, first: bool) -> CampaignProcess:
        context = self._context
        campaign = _campaign(start)
        armed = first and start.armed_by is not None
        if start.booking.rig.real and not armed:
            return self.recovering.pop(campaign, None) or recovery.make_safe(
                context.workspace, campaign, context.notify
            )
        prompts = start.booking.prompts
        return CampaignProcess(
            Assignment(
                context.workspace,
                campaign,
                armed,
                prompts,
                context.hours,
                context.workers,
                context.scheduler,
                context.notify,
            )
        )

    async def _work(self, start: Start, first: bool) -> None:
        campaign = _campaign(start)
        request = self._store.request(campaign)
        live = self.live[campaign] = Live(start.booking.rig, self._process_for(start, first), self._tell)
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
            await self._close(start, outcome)
        elif not self._stopping.is_set():
            await self._failed(start, outcome.message, first)

    async def _failed(self, start: Start, reason: str, first: bool) -> None:
        rig = start.booking.rig
        campaign = _campaign(start)
        if first and true_state(self._store, self._store.campaign(campaign)) is not State.INTERRUPTED:
            await self._miss(start, reason)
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
            self._given_up.add(campaign)
            await self._close(start, Outcome(State.INTERRUPTED, reason))

    async def _close(self, start: Start, outcome: Outcome) -> None:
        note = f"Campaign {start.campaign}, before it on the rig, ended as {outcome.state}."
        for other in await self._context.aside(_mark_done, start, outcome, note):
            self._tell_missed(other, note)
        self._failures.pop(start.id, None)

    async def _miss(self, start: Start, note: str) -> None:
        if await self._context.aside(lambda store: Bookings(store).move(start, StartStatus.MISSED, note)):
            self._tell_missed(start, note)

    def _tell_missed(self, start: Start, note: str) -> None:
        booking = start.booking
        self._alarm(booking.rig, start.campaign, "missed", _missed_text(booking.id, booking.name, note))

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)


def _mark_working(store: Store, start: Start) -> bool:
    with store.transaction():
        moved = Bookings(store).move(start, StartStatus.WORKING)
        if moved:
            store.update_campaign(_campaign(start), request=None)
    return moved


def _mark_done(store: Store, start: Start, outcome: Outcome, note: str) -> list[Start]:
    """Whoever stops a real rig does not expect the queue to start it again. Gives the starts so missed."""
    bookings = Bookings(store)
    rig = start.booking.rig
    missed = []
    with store.transaction():
        bookings.move(start, StartStatus.DONE, f"{outcome.state}: {outcome.message}")
        if not rig.real or outcome.state in FINISHED:
            return []
        for other in bookings.open_starts():
            behind = other.status is StartStatus.QUEUED and other.campaign != start.campaign
            if behind and set(other.booking.rig.claims) & set(rig.claims):
                bookings.move(other, StartStatus.MISSED, note)
                missed.append(other)
    return missed


def _campaign(start: Start) -> int:
    assert start.campaign is not None
    return start.campaign


def _missed_text(booking: int, name: str, note: str) -> str:
    return f"Booking {booking}, {name}, did not start, and waits for a person. {note}"

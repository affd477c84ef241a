"""What a person asks of a campaign or a rig, from any source. Each takes effect before it is recorded."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Literal

from orchestrator.campaign.control.lock import is_worked_on
from orchestrator.campaign.control.requests import send_request
from orchestrator.service.alarms import Alarms
from orchestrator.service.context import ServiceContext
from orchestrator.service.errors import ConflictError
from orchestrator.service.live import Live
from orchestrator.service.logs import log
from orchestrator.service.scheduling import scheduler
from orchestrator.service.status.overview import Overview
from orchestrator.service.worker.messages import HOLD_IS_PENDING, Answer
from orchestrator.store import Store, StoreError
from orchestrator.store.bookings import Bookings

# How long a reply waits for the record of its command.
_PATIENCE_SECONDS = 0.5


class Commands:
    def __init__(
        self, context: ServiceContext, live: Mapping[int, Live], overview: Overview, alarms: Alarms
    ) -> None:
        self._context = context
        self._live = live
        self._overview = overview
        self._alarms = alarms

    async def stop(self, campaign: int, request: Literal["hold", "abort"], source: str) -> None:
        """A campaign that only waits in the queue is taken out of it."""
        context = self._context
        is_queued = campaign not in self._live and scheduler.is_waiting(Bookings(context.store), campaign)
        if is_queued and not is_worked_on(context.store, campaign):
            if await context.in_order(scheduler.withdraw, campaign):
                await self._record(campaign, request, source)
                return
            await asyncio.sleep(_PATIENCE_SECONDS)  # its turn has just come
        live = self._live.get(campaign)
        if live is not None:
            live.ask_to(request)
            context.in_order(_keep_request, campaign, live.request)
            await self._record(campaign, request, source)
        elif is_worked_on(context.store, campaign):
            # The request leaves at once. Only its record can be held up, by a locked store.
            sending = context.aside(send_request, campaign, request, source)
            sending.add_done_callback(_log_failure)
            await asyncio.wait([sending], timeout=_PATIENCE_SECONDS)
            if sending.done():
                sending.result()
        else:
            raise ConflictError(f"campaign {campaign}", "It is neither working nor queued")

    async def lift_hold(self, campaign: int, source: str) -> None:
        live = self._live.get(campaign)
        place = f"campaign {campaign}"
        if live is None or live.request != "hold":
            raise ConflictError(place, "The service has no hold waiting for it")
        if self._context.store.campaign(campaign).state not in HOLD_IS_PENDING:
            raise ConflictError(place, "The hold is taking effect", "Resume the campaign once it is held")
        await self._context.in_order(_drop_hold, campaign)
        live.lift_hold()
        await self._record(campaign, "take back the hold", source)

    async def answer(self, campaign: int, answer: Answer, source: str) -> None:
        live = self._live.get(campaign)
        if live is None:
            cause = "The service is not working on it, so it has no open question here"
            raise ConflictError(f"campaign {campaign}", cause)
        question = live.checked(answer)
        verb = "confirm the prompt" if question["kind"] == "prompt" else "approve the design"
        entries = "".join(f", {name} = {value:g}" for name, value in answer.values.items())
        live.answer(answer)
        what = f"{verb if answer.agreed else 'reject the design'} of run {question['run']}{entries}"
        await self._record(campaign, what, source)

    async def acknowledge(self, key: str, source: str) -> None:
        view = self._overview.view(key)
        await self._record(view.campaign, f"acknowledge '{view.acknowledge()}'", source)

    async def _record(self, campaign: int | None, what: str, source: str) -> None:
        written = self._alarms.record(campaign, "command", f"{what}, from {source}")
        self._context.changed.set()
        await asyncio.wait([asyncio.wrap_future(written)], timeout=_PATIENCE_SECONDS)


def _log_failure(sending: asyncio.Future[int]) -> None:
    if not sending.cancelled() and sending.exception() is not None:
        log.error("A request to stop was not sent. %s", sending.exception())


def _keep_request(store: Store, campaign: int, request: str | None) -> None:
    """So that it outlasts a crash."""
    with contextlib.suppress(StoreError):
        store.update_campaign(campaign, request=request)


def _drop_hold(store: Store, campaign: int) -> None:
    with store.transaction():
        if store.request(campaign) == "hold":
            store.update_campaign(campaign, request=None)

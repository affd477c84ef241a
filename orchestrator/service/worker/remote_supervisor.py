"""A campaign's supervisor in the service: it passes questions on to people, and keeps the working hours."""

from __future__ import annotations

import asyncio
import dataclasses
import secrets
import time
from collections.abc import Callable

from analysis.design import Design
from orchestrator.campaign.control.callbacks import Supervisor
from orchestrator.jsonable import jsonable
from orchestrator.rig import Prompt
from orchestrator.service.scheduling.hours import WorkingHours
from orchestrator.service.worker.event_forwarder import EventForwarder
from orchestrator.service.worker.messages import Answer
from orchestrator.store import Document

# The wall clock is looked at again and again, because it can be set, and a computer can sleep.
_LOOK_SECONDS = 0.25


class RemoteSupervisor(Supervisor):
    """`pace` is the real time that one second of the rig's clock takes. Without `prompts`, the operator's
    prompts are confirmed at once. `give_up` ends the run, for the reason that it is given. `call` is
    given the text of each question as it opens."""

    def __init__(
        self,
        forwarder: EventForwarder,
        hours: WorkingHours,
        *,
        pace: float,
        prompts: bool,
        give_up: Callable[[str], None],
        call: Callable[[str], None] = lambda text: None,
        now: Callable[[], float] = time.time,
    ) -> None:
        self._forwarder = forwarder
        self._hours = hours
        self._pace = pace
        self._prompts = prompts
        self._give_up = give_up
        self._now = now
        self._call = call
        self._awaited: dict[str, asyncio.Future[Answer]] = {}
        self._needed = 0.0
        self._counted_until = 0.0

    def hear(self, answer: Answer) -> None:
        """An answer to any other question than the open one is void."""
        if (awaited := self._awaited.pop(answer.question, None)) is not None:
            awaited.set_result(answer)

    async def approve(self, number: int, design: Design) -> bool:
        question = {"kind": "approval", "run": number, "text": f"Approve the design of run {number}?"}
        answer = await self._put(question | {"fields": []}, None)
        return answer is not None and answer.agreed

    async def wait_for_start(self, seconds: float) -> None:
        self._needed = seconds * self._pace
        await self._wait_for_hours()

    async def ask(self, prompt: Prompt) -> dict[str, float]:
        """A prompt stands only while the rest of the run still fits into the working hours.

        While loading the rig is in its safe state, so the prompt comes back with the next working time.
        Later the rig may be hot, so the run is given up.
        """
        if not self._prompts:
            return {}
        situation = self._forwarder.situation
        loading = situation.phase == "load"
        fields = [dataclasses.asdict(field) for field in prompt.fields]
        question = {"kind": "prompt", "run": situation.run, "text": prompt.text, "fields": jsonable(fields)}
        if not loading:
            self._needed = max(
                self._needed - (self._now() - self._counted_until),
                self._forwarder.profile_seconds * self._pace,
            )
        while (answer := await self._put(question, self._deadline())) is None:
            if not loading:
                self._give_up("Nobody confirmed in time for the run to end within the working hours.")
                await asyncio.get_running_loop().create_future()
            await self._wait_for_hours()
        self._counted_until = self._now()
        return answer.values

    def _deadline(self) -> float | None:
        closing = self._hours.closing(self._now())
        return None if closing is None else closing - self._needed

    async def _wait_for_hours(self) -> None:
        try:
            while (start := self._hours.earliest_start(now := self._now(), self._needed)) > now:
                self._forwarder.update(waiting_until=start)
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            self._forwarder.update(waiting_until=None)
        self._counted_until = self._now()

    async def _put(self, question: Document, deadline: float | None) -> Answer | None:
        name = secrets.token_hex(4)
        answer = self._awaited[name] = asyncio.get_running_loop().create_future()
        self._forwarder.update(question={"id": name, **question, "deadline": deadline})
        self._call(question["text"])
        try:
            while True:
                await asyncio.wait([answer], timeout=_LOOK_SECONDS)
                if deadline is not None and self._now() >= deadline:
                    return None
                if answer.done():
                    return answer.result()
        finally:
            self._awaited.pop(name, None)
            self._forwarder.update(question=None)

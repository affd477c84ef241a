"""Hold and abort, and waiting in a way that they can end."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

from orchestrator.campaign.control.requests import Inbox

Result = TypeVar("Result")
Progress = Callable[[float], None]
_POLL_SECONDS = 0.25


class _AbandonedError(Exception):
    """Ends a computation whose result is no longer wanted."""


class Controls:
    """An abort ends whatever is going on. A hold lets a run and its fit finish, and starts no other."""

    def __init__(self) -> None:
        self.aborted = asyncio.Event()
        self.held = asyncio.Event()

    def abort(self) -> None:
        self.aborted.set()
        self.held.set()

    def hold(self) -> None:
        self.held.set()

    def obey(self, inbox: Inbox) -> None:
        if request := inbox.take():
            (self.abort if request == "abort" else self.hold)()

    async def follow(self, inbox: Inbox) -> None:
        """Obeys other processes, until cancelled."""
        while True:
            self.obey(inbox)
            await asyncio.sleep(_POLL_SECONDS)


async def run_until_set(stop: asyncio.Event, work: Awaitable[Result]) -> Result | None:
    """The work's result, or None if `stop` is set first."""
    task = asyncio.ensure_future(work)
    stopping = asyncio.ensure_future(stop.wait())
    try:
        await asyncio.wait([task, stopping], return_when=asyncio.FIRST_COMPLETED)
        return task.result() if task.done() else None
    finally:
        task.cancel()
        stopping.cancel()
        await asyncio.wait([task, stopping])


async def compute(work: Callable[[Progress], Result], progress: Progress) -> Result:
    """Runs numerics off the event loop. Once cancelled, they end at their next report of progress."""
    abandoned = threading.Event()

    def report(share: float) -> None:
        if abandoned.is_set():
            raise _AbandonedError
        progress(share)

    try:
        return await asyncio.to_thread(work, report)
    finally:
        abandoned.set()

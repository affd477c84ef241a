"""Turns, time-outs and reconnection, for a driver in a process of its own."""

from __future__ import annotations

import asyncio
import math
import time
from collections import Counter
from typing import Any

from drivers.errors import DeviceError, ExpiredError, LinkError, NoReplyError, RefusedError, WireError
from drivers.protocols.hosted.messages import Answer, Call
from drivers.protocols.hosted.process import DriverProcess
from drivers.transport.backoff import Backoff
from drivers.transport.line import DeviceConnection

# A library that is given the time-out gets this long to say that it has passed.
_MARGIN_SECONDS = 0.25
# A read that overruns is left this many waits to return, which is cheaper than a new process.
_READ_WAITS = 3
# A read that has failed so often in a row is next left out so many times.
_FAILURES = 2
_LEFT_OUT = 3


class Session:
    """No caller waits much longer than the time-out for the connection, or for its own call.

    Connecting goes on in the background. A write never does: it ends within its call, or is ended.
    """

    def __init__(self, connection: DeviceConnection, opening: Call) -> None:
        self._connection = connection
        self._opening = opening
        self._wait = connection.timeout + _MARGIN_SECONDS
        self._turn = asyncio.Lock()
        self._backoff = Backoff(connection.line.now)
        self._process: DriverProcess | None = None
        self._call: asyncio.Task[Answer] | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._is_open = False
        self._is_closed = False
        self._trouble = ""
        self._was_silent = True
        self._failures: Counter[Any] = Counter()

    async def prepare(self) -> None:
        """Waits for one try to connect, however that ends."""
        if not self._is_open:
            await asyncio.wait([self._connect()])

    async def call(
        self, method: str, *arguments: Any, safe: bool, not_after: float = math.inf, limit: float = 0.0
    ) -> Any:
        """The driver's result. It may take `limit` seconds, if that is more than the time-out."""
        connection = self._connection
        writes = method == "write"
        wait = max(self._wait, limit)
        unanswered = connection.unanswered
        async with self._turn:
            if connection.unanswered > unanswered and not (safe and writes):
                raise WireError("no reply to the request before this one")  # one time-out serves for both
            connection.statistics.requests += 1
            try:
                await self._await_connection(safe, interrupts=safe and writes)
                sent_at = connection.line.now()
                if sent_at > not_after:
                    raise ExpiredError
                began = time.monotonic()
                expires = began + not_after - sent_at
                call = Call(method, arguments, wait if writes else _READ_WAITS * wait, expires)
                answer = await self._answer(call, None if writes else wait)
                if isinstance(answer.error, WireError):
                    raise answer.error
            except WireError as error:
                connection.count_failure(error)
                raise
            # If this process stalled, the answer is older than it seems.
            connection.answered_at = min(connection.line.now(), sent_at + wait)
            connection.count_answer(time.monotonic() - began)
            if answer.error is not None:
                connection.statistics.refusals += 1
                raise answer.error
            return answer.result

    def leaves_out(self, names: tuple[str, ...]) -> DeviceError | None:
        """Why these points are not read this time, if they are not.

        A read that breaks the connection in every scan would leave no time in which to reach the set-points.
        """
        key = ("read", (names,))
        if self._failures[key] < _FAILURES:
            return None
        self._failures[key] += self._is_open and self._is_idle
        if self._failures[key] > _FAILURES + _LEFT_OUT:
            self._failures[key] = _FAILURES - 1
            return None
        return (WireError if self._was_silent else RefusedError)(self._trouble)

    async def close(self) -> None:
        self._is_closed = True
        gently = self._is_idle
        tasks = [task for task in (self._call, self._connecting) if task is not None]
        for task in tasks:
            task.cancel()
        if self._process is not None:
            await self._process.end(gently)
        await asyncio.gather(*tasks, return_exceptions=True)

    @property
    def _is_idle(self) -> bool:
        return all(task is None or task.done() for task in (self._call, self._connecting))

    async def _answer(self, call: Call, wait: float | None) -> Answer:
        """Once sent, a call runs its course even if the caller is cancelled."""
        key = (call.method, call.arguments if call.method == "read" else ())
        self._failures[key] += 1
        task = self._call = asyncio.ensure_future(self._ask(call))
        await asyncio.wait([task], timeout=wait)
        if not task.done():  # if it was this process that stalled, the answer is waiting to be read
            await asyncio.wait([task], timeout=0.05)
        if not task.done() or task.cancelled():
            self._trouble = f"no reply within {self._connection.timeout:g} s"
            self._was_silent = True
            raise NoReplyError(self._trouble)
        if not task.result().broken:
            del self._failures[key]
        return task.result()

    async def _ask(self, call: Call) -> Answer:
        assert self._process is not None
        answer = await self._process.ask(call)
        if answer.broken:
            self._trouble = str(answer.error or answer.result[0].detail)
            self._was_silent = isinstance(answer.error, WireError)
            self._is_open = False
            self._connect()
        return answer

    async def _await_connection(self, safe: bool, interrupts: bool) -> None:
        if self._is_closed:
            raise LinkError("the line has been closed")
        deadline = time.monotonic() + self._wait
        if self._call is not None and not self._call.done():
            if interrupts and self._process is not None:
                self._process.kill()
            await asyncio.wait([self._call], timeout=self._wait)
            if not self._call.done():
                raise NoReplyError("an earlier call of the driver has not returned")
        if self._is_open and self._process is not None and self._process.is_alive:
            return
        self._is_open = False
        if not safe and self._is_idle and (reason := self._backoff.pause_reason):
            raise LinkError(reason)
        connecting = self._connect()
        await asyncio.wait([connecting], timeout=max(deadline - time.monotonic(), 0.0))
        if not self._is_open:
            raise LinkError(self._trouble or "the driver is still connecting")

    def _connect(self) -> asyncio.Task[None]:
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.ensure_future(self._open())
        return self._connecting

    async def _open(self) -> None:
        if self._process is not None and not self._process.is_alive:
            await self._process.end()
            self._process = None
        if self._is_closed:
            return
        try:
            self._process = self._process or DriverProcess()
        except OSError as error:
            answer = Answer(error=LinkError(f"the driver's process cannot be started ({error})"))
        else:
            answer = await self._process.ask(self._opening)
        self._is_open = answer.error is None
        if self._is_open:
            self._backoff.succeeded()
        else:
            self._trouble = str(answer.error)
            self._backoff.failed(self._trouble)

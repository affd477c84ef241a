"""pilotloop's end of a driver's process.

A thread would not do: a vendor's call can hold the interpreter's lock or crash it, and a write that hangs in
a thread cannot be stopped from reaching the plant later.
"""

from __future__ import annotations

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drivers.errors import LinkError, NoReplyError
from drivers.protocols.hosted.messages import Answer, Call

_CLOSING_SECONDS = 2.5
# The process ends itself at a call's limit. This much later it is ended from here.
_GRACE_SECONDS = 0.5


class DriverProcess:
    """Takes one call at a time."""

    def __init__(self) -> None:
        # It finds the same packages as this process, and none in the working folder besides.
        search = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "drivers.protocols.hosted.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": search},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._thread = ThreadPoolExecutor(1, "driver")

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    async def ask(self, call: Call) -> Answer:
        """If the process fails, that is the answer."""
        began = time.monotonic()
        answer = asyncio.wrap_future(self._thread.submit(self._exchange, call))
        await asyncio.wait([answer], timeout=call.limit + _GRACE_SECONDS)
        if not answer.done():  # if it was this process that stalled, the answer is waiting to be read
            await asyncio.wait([answer], timeout=0.05)
        if answer.done() and (found := answer.result()):
            return found
        await self.end()
        if time.monotonic() - began >= call.limit:
            cause = f"the driver's {call.method} did not return within {call.limit:.3g} s, and was ended"
            return Answer(error=NoReplyError(cause), broken=True)
        cause = f"the driver's process ended with code {self._process.returncode}"
        return Answer(error=LinkError(cause), broken=True)

    def kill(self) -> None:
        self._process.kill()

    async def end(self, gently: bool = False) -> None:
        """`gently` lets the driver close its connection, and is for a process with no call under way."""
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            if gently:
                with contextlib.suppress(OSError):
                    self._process.stdin.close()
                await self._ended()
        finally:
            self.kill()
        await self._ended()
        with contextlib.suppress(RuntimeError):  # it has been ended before
            self._thread.submit(self._close_pipes)
        self._thread.shutdown(wait=False)

    async def _ended(self) -> None:
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self.is_alive and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.005)

    def _close_pipes(self) -> None:
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()

    def _exchange(self, call: Call) -> Answer | None:
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            pickle.dump(call, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None

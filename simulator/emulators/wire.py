"""The far end of a line: the emulated devices on it hear every request, and answer in turn."""

from __future__ import annotations

import asyncio
import os
from collections import deque
from collections.abc import Callable, Sequence
from typing import cast

from simulator.emulators.faults import Fault
from simulator.emulators.speaker import Speaker

_MOST_BYTES = 1024
# On a serial line, silence ends a frame, and so rids a device of half a request.
_FRAME_TIMEOUT = 0.5


class Wire:
    """One client's connection. `hang_up` is None where there is nothing to close."""

    def __init__(
        self,
        speakers: Sequence[Speaker],
        echo: bool,
        send: Callable[[bytes], object],
        hang_up: Callable[[], None] | None,
    ) -> None:
        self._heard = {speaker: bytearray() for speaker in speakers}
        self._echo, self._send, self._hang_up = echo, send, hang_up
        self._loop = asyncio.get_running_loop()
        self._last_heard = self._loop.time()
        self._waiting: dict[Speaker, deque[bytes]] = {speaker: deque() for speaker in speakers}
        self._timers: dict[Speaker, asyncio.TimerHandle] = {}

    def hear(self, data: bytes) -> None:
        paused, self._last_heard = self._loop.time() - self._last_heard > _FRAME_TIMEOUT, self._loop.time()
        if self._echo or any(speaker.instrument.faults.strike(Fault.ECHO) for speaker in self._heard):
            self._send(data)
        for speaker, heard in self._heard.items():
            if paused and speaker.spec.protocol == "modbus-rtu":
                heard.clear()
            heard += data
            while (request := speaker.take_request(heard)) is not None:
                if request:
                    self._waiting[speaker].append(request)
            del heard[:-_MOST_BYTES]
            self._work(speaker)

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def _work(self, speaker: Speaker) -> None:
        """A device that is late with one reply does not start on the next."""
        strike = speaker.instrument.faults.strike
        while self._waiting[speaker] and speaker not in self._timers:
            request = self._waiting[speaker].popleft()
            if strike(Fault.DROPPED):
                if self._hang_up is not None:
                    self._hang_up()
            elif not strike(Fault.SILENT) and (reply := speaker.answer(request, bool(strike(Fault.BUSY)))):
                reply = speaker.corrupted(reply) if strike(Fault.CORRUPT) else reply
                reply = reply[: len(reply) * 2 // 3] if strike(Fault.TRUNCATED) else reply
                if late := strike(Fault.LATE):
                    self._timers[speaker] = self._loop.call_later(late.delay, self._catch_up, speaker, reply)
                else:
                    self._send(reply)

    def _catch_up(self, speaker: Speaker, reply: bytes) -> None:
        del self._timers[speaker]
        self._send(reply)
        self._work(speaker)


class Connection(asyncio.Protocol):
    """A wire over TCP. It is in `connections` while it is open."""

    def __init__(self, speakers: Sequence[Speaker], echo: bool, connections: set[asyncio.Transport]) -> None:
        self._speakers, self._echo, self._connections = speakers, echo, connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connections.add(self._transport)
        self._wire = Wire(self._speakers, self._echo, self._transport.write, self._transport.abort)

    def data_received(self, data: bytes) -> None:
        self._wire.hear(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._connections.discard(self._transport)
        self._wire.close()


class PseudoTerminal:
    """A wire on a pty, which a client opens at `path` like a serial port. POSIX only."""

    def __init__(self, speakers: Sequence[Speaker], echo: bool) -> None:
        import tty

        # The client's end stays open here too, or reading would fail whenever no client has it.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self._wire = Wire(speakers, echo, lambda data: os.write(self._ours, data), None)
        asyncio.get_running_loop().add_reader(self._ours, self._readable)

    def _readable(self) -> None:
        try:
            self._wire.hear(os.read(self._ours, _MOST_BYTES))
        except BlockingIOError:  # the client flushed its output, or does not read its input
            return

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._ours)
        self._wire.close()
        os.close(self._ours)
        os.close(self._theirs)

"""Bytes in and out, over TCP or through pyserial, without ever blocking the event loop."""

from __future__ import annotations

import abc
import asyncio
import contextlib
import os
import socket
import struct
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, cast

from drivers.errors import LinkError
from drivers.settings import LineSettings

# A device that streams while nobody reads must not fill the memory.
_MOST_BYTES = 4096
_POLL_SECONDS = 0.05
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
_LONGEST_RETRANSMISSION_MS = 5000


def reset_on_close(connection: socket.socket) -> None:
    """However the connection or its process ends, the system then drops what it has not delivered."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)


class Port(abc.ABC):
    """`received` fills by itself. `lost` says why the port no longer works."""

    def __init__(self) -> None:
        self.received = bytearray()
        self.last_byte = 0.0
        self.lost: str | None = None
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()

    @abc.abstractmethod
    async def open(self, settings: LineSettings) -> None: ...

    @abc.abstractmethod
    async def send(self, frame: bytes) -> None: ...

    @abc.abstractmethod
    async def close(self) -> None: ...

    def data_received(self, data: bytes) -> None:
        self.received += data
        del self.received[:-_MOST_BYTES]
        self.last_byte = time.perf_counter()
        self._news.set()

    def connection_lost(self, error: Exception | None) -> None:
        self.lost = self.lost or (str(error) if error else "") or "closed by the other end"
        self._news.set()

    def take(self) -> bytes:
        data = bytes(self.received)
        self.received.clear()
        return data

    async def wait(self, seconds: float) -> None:
        """Until bytes arrive, the port is lost, or the time is up."""
        self._news.clear()
        timer = self._loop.call_later(seconds, self._news.set)
        try:
            await self._news.wait()
        finally:
            timer.cancel()


class TcpPort(Port, asyncio.Protocol):
    """Also serves socket:// URLs, for which pyserial would need a thread and 0.3 s to close."""

    _transport: asyncio.Transport | None = None

    async def open(self, settings: LineSettings) -> None:
        host, port = cast(tuple[str, int], settings.tcp_address)
        self._transport, _ = await self._loop.create_connection(lambda: self, host, port)
        # Or the system would go on trying to deliver a set-point for minutes: after the connection is closed,
        # after this process is killed, or while it is paused.
        connection = self._transport.get_extra_info("socket")
        reset_on_close(connection)
        if sys.platform == "linux":
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _LONGEST_RETRANSMISSION_MS)

    async def send(self, frame: bytes) -> None:
        cast(asyncio.Transport, self._transport).write(frame)

    async def close(self) -> None:
        if self._transport is not None:
            self._transport.abort()
            await asyncio.sleep(0)  # the socket closes in the loop's next turn


class SerialPort(Port):
    """One thread listens, and another opens, writes and closes in the order of the calls."""

    def __init__(self) -> None:
        super().__init__()
        self._serial: Any = None
        self._worker = ThreadPoolExecutor(1, "serial-writer")
        self._listener = threading.Thread(target=self._listen, name="serial-reader", daemon=True)
        self._closing: Future[None] | None = None

    async def open(self, settings: LineSettings) -> None:
        await self._loop.run_in_executor(self._worker, self._open, settings)

    async def send(self, frame: bytes) -> None:
        await self._loop.run_in_executor(self._worker, self._serial.write, frame)

    async def close(self) -> None:
        if self._closing is None:
            self._closing = self._worker.submit(self._close)
            self._worker.shutdown(wait=False)
        # An adapter that hangs in its driver must not hang the line.
        await asyncio.wait([asyncio.wrap_future(self._closing)], timeout=2.0)

    def _open(self, settings: LineSettings) -> None:
        import serial

        self._serial = serial.serial_for_url(
            settings.port,
            baudrate=settings.baud,
            bytesize=int(settings.format[0]),
            parity=settings.format[1],
            stopbits=int(settings.format[2]),
            rtscts=settings.handshake == "rtscts",
            xonxoff=settings.handshake == "xonxoff",
            timeout=_POLL_SECONDS,
            write_timeout=None if str(settings.port).startswith("rfc2217") else 2.0,  # it has none
            exclusive=True,
        )
        if settings.format[1] != "N":
            _check_parity(self._serial)
        self._listener.start()

    def _listen(self) -> None:
        with contextlib.suppress(RuntimeError):  # the event loop has closed
            try:
                while self._closing is None:
                    if data := self._serial.read(self._serial.in_waiting or 1):
                        self._loop.call_soon_threadsafe(self.data_received, data)
            except Exception as error:  # an unplugged adapter raises many kinds
                self._loop.call_soon_threadsafe(self.connection_lost, error)

    def _close(self) -> None:
        if self._serial is not None:
            self._listener.join(1.0)
            with contextlib.suppress(Exception):  # a dead handle may fail to flush
                self._serial.reset_output_buffer()
            with contextlib.suppress(Exception):
                self._serial.close()


def _check_parity(port: Any) -> None:
    """Makes a damaged byte arrive as NUL, which no parser takes for a digit. pyserial turns this off.

    On Windows it passes such a byte on as it came, and has no setting for it.
    """
    if sys.platform != "win32" and getattr(port, "fd", None) is not None:
        import termios

        attributes = termios.tcgetattr(port.fd)
        attributes[0] = attributes[0] & ~(termios.IGNPAR | termios.PARMRK) | termios.INPCK
        termios.tcsetattr(port.fd, termios.TCSANOW, attributes)


async def open_port(settings: LineSettings, timeout: float) -> Port:
    port = SerialPort() if settings.tcp_address is None else TcpPort()
    try:
        async with asyncio.timeout(timeout):
            await port.open(settings)
    except BaseException as error:
        await port.close()
        if not isinstance(error, Exception):
            raise
        # Any kind: termios.error, for one, is no OSError.
        # asyncio's own text for a failed connection gives only the address and a number.
        number = getattr(error, "errno", None) if settings.tcp_address else None
        cause = os.strerror(number) if number and number > 0 else str(error) or "no answer"
        raise LinkError(f"cannot open {settings} ({cause})") from None
    return port

"""The OPC UA driver: an ordinary plug-in, whose blocking calls wait on an event loop of its own."""

from __future__ import annotations

import asyncio
import importlib.util
import threading
from collections.abc import Coroutine, Iterator, Sequence
from typing import Any, TypeVar

from drivers.errors import DeviceError
from drivers.plugin import Driver
from drivers.points import name_of
from drivers.protocols.opcua.addresses import is_emulator, server_url
from drivers.protocols.opcua.keys import OpcUaOptions, OpcUaPoint
from drivers.protocols.opcua.known_nodes import KnownNodes
from drivers.readings import Reading
from drivers.settings import LineSettings

T = TypeVar("T")

NEEDS_LIBRARY = "OPC UA needs the library asyncua", "Run: pip install 'pilotloop[opcua]'"
_BUILD_INFO = 2263, 2261, 2264  # the standard nodes of the server's maker, product and version


def has_library() -> bool:
    return importlib.util.find_spec("asyncua") is not None


class OpcUaDriver(Driver):
    """The loop runs between calls too, to keep the session alive and to renew the channel's keys."""

    point_type = OpcUaPoint
    options_type = OpcUaOptions
    open_timeout = 30.0
    _loop: asyncio.AbstractEventLoop | None = None

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        # The port is never assumed, since a rig's lock goes by the host and port as they are written.
        if line.address is not None:
            if not line.address.startswith("opc.tcp://") or line.tcp_address is None:
                remedy = 'Write it with its port, as in "opc.tcp://127.0.0.1:4840"'
                yield "address", "This is not the address of an OPC UA server", remedy
        elif line.host is None:
            yield "port", "OPC UA needs a network", 'Give address = "opc.tcp://HOST:4840" instead'
        elif line.port is None:
            yield "port", "The server's port is missing", "Add it. Most OPC UA servers have port = 4840"

    def open(self) -> None:
        if not has_library():
            raise DeviceError(". ".join(NEEDS_LIBRARY))
        from drivers.protocols.opcua.connection import Connection
        from drivers.protocols.opcua.nodes import Nodes

        url = server_url(self.line)
        options = OpcUaOptions() if is_emulator(url) else self.options
        self._connection = Connection(url, options, self.folder, self.timeout)
        self._nodes = Nodes(
            self._connection, self.points, self.options.heartbeat, KnownNodes(url, self.state_file)
        )
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # the next call reports a lost connection
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._wait(self._connection.open())
        self._wait(self._nodes.open())

    def close(self) -> None:
        if self._loop is None:
            return
        try:
            self._wait(self._connection.close())
            self._wait(_end_other_tasks())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
            self._loop = None

    def read(self, point: OpcUaPoint) -> Reading:
        return self.read_many([point])[0]

    def read_many(self, points: Sequence[OpcUaPoint]) -> list[Reading]:
        return self._wait(self._nodes.read([name_of(point, self.points) for point in points]))

    def write(self, point: OpcUaPoint, value: float) -> None:
        self._wait(self._nodes.write(name_of(point, self.points), value))

    def identity(self) -> str | None:
        parts = self._wait(self._connection.values(*_BUILD_INFO))
        return " ".join(str(part) for part in parts if part) or None

    def browse(self, start: str | None) -> list[dict[str, Any]]:
        from drivers.protocols.opcua.browsing import browse

        return self._wait(browse(self._connection, start))

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        assert self._loop is not None
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


async def _end_other_tasks() -> None:
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    if others:
        await asyncio.wait(others, timeout=0.1)

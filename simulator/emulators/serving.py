"""Serving all the devices of a rig, on loopback only."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence

from analysis.errors import InputError, suggest
from drivers import DeviceProfile, DeviceSettings, LineSettings, describe_devices
from drivers.protocols.opcua.addresses import emulator_url
from drivers.protocols.opcua.driver import NEEDS_LIBRARY, has_library
from simulator.emulators.base import ProtocolEmulator
from simulator.emulators.faults import PER_REQUEST, Fault, Injection
from simulator.emulators.instrument import Backend, Instrument
from simulator.emulators.registry import make_emulator
from simulator.emulators.wire import ClientConnection, PseudoTerminal

_LOOPBACK = "127.0.0.1"


class Emulation:
    """`lines` reach the emulated devices. `writes` counts, for each device, the writes to each point."""

    def __init__(
        self,
        lines: dict[str, LineSettings],
        instruments: Mapping[str, Instrument],
        timeouts: Mapping[str, float],
    ) -> None:
        self.lines = lines
        self._instruments = instruments
        self._timeouts = timeouts
        self.writes: dict[str, Counter[str]] = {
            name: instrument.writes for name, instrument in instruments.items()
        }

    def inject(
        self,
        device: str,
        fault: Fault | str,
        point: str | None = None,
        count: int | None = None,
        delay: float | None = None,
    ) -> None:
        """Begins a fault, of one point or of all. It lasts until `clear`, or for `count` requests.

        A late reply takes `delay` seconds: by default, one and a half times the device's time-out.
        """
        if device not in self._instruments:
            raise InputError(device, "There is no such device", suggest(device, self._instruments))
        instrument = self._instruments[device]
        if fault not in list(Fault):
            raise InputError(fault, "There is no such fault", suggest(fault, Fault))
        if point is not None and point not in instrument.spec.points:
            raise InputError(
                f"{device}.{point}", "There is no such point", suggest(point, instrument.spec.points)
            )
        if count is not None and (fault not in PER_REQUEST or count < 1):
            remedy = f"Give 1 or more, and only for: {', '.join(sorted(PER_REQUEST))}"
            raise InputError(fault, f"This fault cannot last for {count} requests", remedy)
        delay = 1.5 * self._timeouts[device] if delay is None else delay
        instrument.faults.add(Injection(Fault(fault), point, count, delay))

    def clear(self, device: str | None = None, fault: Fault | str | None = None) -> None:
        """Ends one kind of fault or all, on one device or on all."""
        for name in self._instruments if device is None else [device]:
            self._instruments[name].faults.remove(None if fault is None else Fault(fault))
            self._instruments[name].apply_writes()


@contextlib.asynccontextmanager
async def serve_devices(
    lines: Mapping[str, LineSettings],
    devices: Mapping[str, DeviceSettings],
    profiles: Mapping[str, DeviceProfile] | None,
    backend: Backend,
    *,
    pty: bool = False,
    first_port: int = 0,
    timeout: float | None = None,
) -> AsyncIterator[Emulation]:
    """Serves each line in the running event loop, on a free port or on those from `first_port` up.

    A serial line becomes a socket:// URL, or a pseudo-terminal with `pty`. `timeout` replaces the lines' own.
    """
    specs = describe_devices(lines, devices, profiles)
    instruments = {name: Instrument(spec, backend) for name, spec in specs.items()}
    # An OPC UA device is a whole server, and has a line to itself.
    servers = {each.spec.line: each for each in instruments.values() if each.spec.protocol == "opc-ua"}
    emulators = [make_emulator(each) for each in instruments.values() if each.spec.line not in servers]
    async with contextlib.AsyncExitStack() as stack:
        served = {}
        for number, (name, line) in enumerate(lines.items()):
            on_line = [emulator for emulator in emulators if emulator.spec.line == name]
            changes: dict[str, object] = {"gap": 0.0} | (
                {"timeout": timeout, "quiet": None} if timeout else {}
            )
            port = first_port and first_port + number
            if name in servers:
                port = await stack.enter_async_context(_serving_opc_ua(servers[name], port))
                changes |= {"address": emulator_url(port), "host": None, "port": None}
            elif pty and line.host is None and line.address is None:
                # A pty refuses parity, and has no handshake lines.
                changes |= {"port": _open_pty(stack, on_line, line), "format": "8N1", "handshake": "none"}
            else:
                port = await stack.enter_async_context(_serving_bytes(on_line, line, port))
                changes |= (
                    {"address": None, "host": _LOOPBACK, "port": port}
                    if line.host or line.address
                    else {"port": f"socket://{_LOOPBACK}:{port}"}
                )
            served[name] = line.model_copy(update=changes)
        timeouts = {name: spec.timeout for name, spec in describe_devices(served, devices, profiles).items()}
        yield Emulation(served, instruments, timeouts)


def _open_pty(
    stack: contextlib.AsyncExitStack, emulators: Sequence[ProtocolEmulator], line: LineSettings
) -> str:
    if not hasattr(os, "openpty"):
        raise InputError("", "This system has no pseudo-terminals", "Use the socket:// URLs instead")
    return stack.enter_context(contextlib.closing(PseudoTerminal(emulators, line.echo))).path


@contextlib.asynccontextmanager
async def _serving_bytes(
    emulators: Sequence[ProtocolEmulator], line: LineSettings, port: int
) -> AsyncIterator[int]:
    connections: set[asyncio.Transport] = set()
    try:
        async with _listening(
            functools.partial(ClientConnection, emulators, line.echo, connections), port
        ) as port:
            yield port
    finally:
        for transport in list(connections):
            transport.abort()
        await asyncio.sleep(0)


@contextlib.asynccontextmanager
async def _serving_opc_ua(instrument: Instrument, port: int) -> AsyncIterator[int]:
    if not has_library():
        raise InputError(f"devices.{instrument.spec.name}", *NEEDS_LIBRARY)
    from simulator.emulators.opcua import opc_ua_server

    async with opc_ua_server(instrument) as protocol, _listening(protocol, port) as port:
        yield port


@contextlib.asynccontextmanager
async def _listening(protocol: Callable[[], asyncio.Protocol], port: int) -> AsyncIterator[int]:
    try:
        server = await asyncio.get_running_loop().create_server(protocol, _LOOPBACK, port)
    except (OSError, OverflowError) as error:
        raise InputError(f"port {port}", f"Cannot listen here ({error})", "Choose another port") from None
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        for _ in range(3):  # a connection takes this many turns of the loop from accepted to made
            await asyncio.sleep(0)
        server.close()

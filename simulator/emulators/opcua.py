"""An OPC UA server for a device's points, behind a relay that makes the faults of the wire.

It has no security. Like a Siemens PLC, it refuses a write of the wrong type, or with a time stamp.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any

from asyncua import Node, Server, ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AttributeService

from drivers.protocols.opcua.addresses import emulator_url, node_address, path_names
from drivers.protocols.opcua.keys import OpcUaPoint
from drivers.protocols.opcua.values import TYPES, WHOLE_RANGES, Type
from simulator.emulators.base import flipped
from simulator.emulators.faults import Fault, Injections
from simulator.emulators.instrument import Instrument

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it would report each injected fault

# The name of the point at each index of a node. A scalar has the index None.
Elements = dict[int | None, str]
_URI = "urn:pilotloop:emulator"
_HEADER = 8


@contextlib.asynccontextmanager
async def opc_ua_server(instrument: Instrument) -> AsyncIterator[Callable[[], asyncio.Protocol]]:
    """Gives what makes the protocol of each client's connection."""
    server = Server()
    await server.init()
    await server.set_application_uri(_URI)
    status = await server.get_node(ua.ObjectIds.Server_ServerStatus_BuildInfo).read_value()
    await server.set_build_info(_URI, "pilotloop", "emulator", "", "", status.BuildDate)
    server.set_endpoint(emulator_url(0))
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.disable_clock()
    nodes = await _add_nodes(server, instrument.spec.points)  # type: ignore[arg-type]
    async with server:
        server.iserver.attribute_service = _Attributes(server, instrument, nodes)
        assert server.bserver is not None
        relay = Relay(server.bserver.port, instrument.faults)
        try:
            yield relay.protocol
        finally:
            await relay.close()


async def _add_nodes(server: Server, points: Mapping[str, OpcUaPoint]) -> dict[ua.NodeId, Elements]:
    """A node that has only an id stands in the Objects folder, under its point's name."""
    addresses = {name: node_address(point.node) for name, point in points.items() if point.node}
    highest = max((at.namespace for at in addresses.values() if isinstance(at.namespace, int)), default=0)
    uris = await server.get_namespace_array()
    uris += [f"{_URI}:{index}" for index in range(len(uris), highest + 1)]
    uris += {str(at.namespace) for at in addresses.values() if isinstance(at.namespace, str)} - set(uris)
    uris += [f"{_URI}:paths"]
    await server.nodes.namespace_array.write_value(uris)
    own = ua.Int16(len(uris) - 1)

    nodes: dict[ua.NodeId, Elements] = defaultdict(dict)
    paths: dict[ua.NodeId, tuple[str, ...]] = {}
    for name, point in sorted(points.items(), key=lambda pair: pair[1].writable):  # a set-point prevails
        if name in addresses:
            namespace, identifier = addresses[name]
            index = uris.index(namespace) if isinstance(namespace, str) else namespace
            node = ua.NodeId(identifier, ua.Int16(index))  # type: ignore[arg-type]
            paths[node] = (name,)
        else:
            node = ua.NodeId(ua.String(".".join(path_names(str(point.path)))), own)
            paths[node] = path_names(str(point.path))
        nodes[node][point.index] = name

    made: dict[tuple[str, ...], Node] = {(): server.nodes.objects}
    for node, path in sorted(paths.items(), key=lambda pair: pair[1]):
        if node in server.iserver.aspace:  # one of the standard's own
            del nodes[node]
            continue
        for depth in range(1, len(path)):
            if path[:depth] not in made:
                folder = ua.QualifiedName(path[depth - 1], own)
                made[path[:depth]] = await made[path[: depth - 1]].add_object(
                    ua.NodeId(ua.Int32(0), own), folder
                )
        members = [points[name] for name in nodes[node].values()]
        made[path] = await _add_variable(made[path[:-1]], node, ua.QualifiedName(path[-1], own), members)
    return dict(nodes)


async def _add_variable(
    parent: Node, node: ua.NodeId, name: ua.QualifiedName, points: list[OpcUaPoint]
) -> Node:
    zero = ua.Variant(0 if points[0].index is None else [0], TYPES[points[0].type])
    variable = await parent.add_variable(node, name, zero)
    await variable.set_writable(any(point.writable for point in points))
    units = {point.server_unit or point.unit for point in points}
    if len(units) == 1 and (unit := units.pop()):
        await variable.add_property(
            ua.NodeId(ua.Int32(0), name.NamespaceIndex),
            ua.QualifiedName("EngineeringUnits"),
            ua.EUInformation(UnitId=ua.Int32(-1), DisplayName=ua.LocalizedText(unit)),
        )
    return variable


class _Attributes(AttributeService):
    """The values of the points' nodes are the instrument's."""

    def __init__(self, server: Server, instrument: Instrument, nodes: dict[ua.NodeId, Elements]) -> None:
        super().__init__(server.iserver.aspace)
        self._instrument = instrument
        self._points = instrument.spec.points
        self._nodes = nodes

    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        self._refuse_if_busy()
        asked = [self._elements(item) for item in params.NodesToRead]
        values = self._instrument.values({name for elements in asked for name in elements.values()})
        return [
            self._data_value(elements, values, item.IndexRange) if elements else other
            for item, elements, other in zip(params.NodesToRead, asked, super().read(params), strict=True)
        ]

    async def write(self, params: ua.WriteParameters, user: Any = None) -> list[ua.StatusCode]:
        self._refuse_if_busy()
        return [_status(self._write(item)) for item in params.NodesToWrite]

    def _refuse_if_busy(self) -> None:
        if self._instrument.faults.strike(Fault.BUSY):
            raise ServiceError(ua.StatusCodes.BadResourceUnavailable)

    def _elements(self, item: ua.ReadValueId | ua.WriteValue) -> Elements:
        return self._nodes.get(item.NodeId, {}) if item.AttributeId == ua.AttributeIds.Value else {}

    def _kind(self, elements: Elements) -> Type:
        return TYPES[self._points[next(iter(elements.values()))].type]

    def _data_value(self, elements: Elements, values: Mapping[str, float], span: str | None) -> ua.DataValue:
        kind = self._kind(elements)
        numbers = {index: self._number(name, values[name], kind) for index, name in elements.items()}
        # A broken probe keeps its last value, which is the hardest case for a client.
        status = _status(
            "BadSensorFailure" if any(map(self._instrument.is_broken, elements.values())) else "Good"
        )
        if None in numbers:
            return ua.DataValue(ua.Variant(numbers[None], kind), status)
        array = [numbers.get(index, 0) for index in range(max(index or 0 for index in numbers) + 1)]
        if span:
            first, _, last = span.partition(":")
            array = array[int(first) : int(last or first) + 1]
        return ua.DataValue(ua.Variant(array, kind), status)

    def _number(self, name: str, value: float, kind: Type) -> float:
        point = self._points[name]
        number = (value - point.offset) / point.step
        if self._instrument.sends_code(name):
            number = next(iter(point.fault_codes), math.inf if kind in WHOLE_RANGES else math.nan)
        if kind not in WHOLE_RANGES:
            return number
        low, high = WHOLE_RANGES[kind]
        return round(min(max(number, low), high))

    def _write(self, item: ua.WriteValue) -> str:
        elements = self._elements(item)
        index = int(item.IndexRange) if item.IndexRange and item.IndexRange.isdecimal() else None
        if index not in elements or not self._points[elements[index]].writable:
            return "BadNotWritable"
        if item.Value.SourceTimestamp or item.Value.ServerTimestamp:
            return "BadWriteNotSupported"
        variant = item.Value.Value
        if (
            variant is None
            or variant.VariantType != self._kind(elements)
            or variant.is_array == (index is None)
        ):
            return "BadTypeMismatch"
        point = self._points[elements[index]]
        number = variant.Value if index is None else variant.Value[0]
        self._instrument.write(elements[index], number * point.step + point.offset)
        return "Good"


def _status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(ua.StatusCodes, name))


class Relay:
    """Passes whole messages between each client and the server on a loopback `port`."""

    def __init__(self, port: int, faults: Injections) -> None:
        self._port = port
        self._strike = faults.strike
        self._tasks: set[asyncio.Task[None]] = set()

    def protocol(self) -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._accept)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._converse(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.transport.abort())

    async def _converse(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with contextlib.suppress(ExceptionGroup, OSError):  # either end hangs up
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self._port)
            with contextlib.closing(to_server):
                async with asyncio.TaskGroup() as group:
                    group.create_task(self._requests(from_client, to_server))
                    group.create_task(self._replies(from_server, to_client))

    async def _requests(self, client: asyncio.StreamReader, server: asyncio.StreamWriter) -> None:
        while True:
            request = await _message(client)
            if self._strike(Fault.DROPPED):
                raise ConnectionAbortedError
            if not self._strike(Fault.SILENT):
                server.write(request)

    async def _replies(self, server: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        while True:
            reply = await _message(server)
            # Without a signature there is no checksum, so only damage to the header can be seen.
            reply = flipped(reply, 0, 0x01) if self._strike(Fault.CORRUPT) else reply
            reply = reply[: len(reply) * 2 // 3] if self._strike(Fault.TRUNCATED) else reply
            if late := self._strike(Fault.LATE):
                await asyncio.sleep(late.delay)
            client.write(reply)


async def _message(stream: asyncio.StreamReader) -> bytes:
    """Its header ends with its whole length (OPC 10000-6, 7.1.2.2)."""
    header = await stream.readexactly(_HEADER)
    return header + await stream.readexactly(int.from_bytes(header[4:], "little") - _HEADER)

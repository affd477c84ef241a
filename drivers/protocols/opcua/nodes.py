"""A device's points, bound to their nodes for the length of a session."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asyncua import ua

from drivers.errors import DeviceError, WireError
from drivers.protocols.opcua.address_space import AddressSpace
from drivers.protocols.opcua.connection import Connection, item
from drivers.protocols.opcua.keys import OpcUaPoint
from drivers.protocols.opcua.known_nodes import KnownNodes
from drivers.protocols.opcua.units import StatedUnit
from drivers.protocols.opcua.values import (
    NUMERIC,
    TYPES,
    WHOLE_RANGES,
    Type,
    content,
    fitted,
    is_good,
    reading,
    status_name,
)
from drivers.readings import Reading, fault

# A server that has just started may not have all its nodes yet, so those that are amiss are sought again.
_SEARCH_SECONDS = 2.0
# The PLC's program has changed under the session.
_CHANGED = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadTypeMismatch")
_HIGHEST_BEAT = 0x7FFF
_BY_URI = "Give the node with nsu=, as `probe --browse` shows it"


@dataclass(frozen=True)
class _Node:
    """`kind` is known for a set-point alone."""

    id: ua.NodeId
    kind: Type | None


class Nodes:
    def __init__(
        self,
        connection: Connection,
        points: Mapping[str, OpcUaPoint],
        heartbeat: str | None,
        known: KnownNodes,
    ) -> None:
        self._known = known
        self._connection = connection
        self._points = points
        self._heartbeat = heartbeat
        self._bound: dict[str, _Node] = {}
        self._amiss: dict[str, str] = {}

    async def open(self) -> None:
        await self._bind()
        self._searching = asyncio.create_task(self._keep_searching())

    async def _keep_searching(self) -> None:
        """In the background, so that a missing node does not slow the reading of the others."""
        while True:
            await asyncio.sleep(_SEARCH_SECONDS)
            if len(self._bound) < len(self._points):
                with contextlib.suppress(DeviceError):  # the next read finds out for itself
                    await self._bind()

    async def _bind(self) -> None:
        """Finds each point that is not bound, or else why it cannot be used."""
        space = await AddressSpace.of(self._connection)
        found = {}
        for name, point in self._points.items():
            if name not in self._bound:
                text = self._known.meant(name, point.node) if point.node else f"/{point.path}"
                try:
                    found[name] = await space.find(text)
                except WireError:
                    raise
                except DeviceError as error:
                    self._amiss[name] = str(error)
                    if point.node not in (None, text):
                        self._amiss[name] = f"{point.node} once meant {text}, but {error}. {_BY_URI}"
        ids = list(found.values())
        types = await space.attribute(ids, ua.AttributeIds.DataType)
        for name, data_type, unit in zip(found, types, await space.units(ids), strict=True):
            try:
                self._bound[name] = await self._checked(name, found[name], data_type, unit)
                self._known.remember(name, self._points[name].node or "", space.spelt(found[name]))
            except WireError:
                raise
            except DeviceError as error:
                self._amiss[name] = str(error)

    async def read(self, names: Sequence[str]) -> list[Reading]:
        ids = {name: self._bound[name].id for name in names if name in self._bound}
        # Arrays are read whole, since some servers ignore an index range.
        asked = list(dict.fromkeys(ids.values()))
        # Even with nothing to ask, a server that has gone must not seem to answer.
        asked = asked or [ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_State))]
        values = dict(zip(asked, await self._connection.read([item(node) for node in asked]), strict=True))
        for name, node in ids.items():
            self._note(name, values[node].StatusCode)
        return [
            reading(values[ids[name]], self._points[name].index) if name in ids else fault(self._amiss[name])
            for name in names
        ]

    async def write(self, name: str, number: float) -> None:
        """One request, with no search before it that could make it late."""
        if name not in self._bound:
            raise DeviceError(self._amiss[name])
        node = self._bound[name]
        index = self._points[name].index
        assert node.kind is not None
        value = fitted(number, node.kind)
        variant = ua.Variant(value if index is None else [value], node.kind)
        status = await self._connection.write(node.id, variant, index)
        self._note(name, status)
        if not status.is_good():
            raise DeviceError(f"the server says {status_name(status)}")

    def _note(self, name: str, status: ua.StatusCode | None) -> None:
        if status_name(status) in _CHANGED:
            del self._bound[name]
            self._amiss[name] = f"the server says {status_name(status)}"

    async def _checked(
        self, name: str, node: ua.NodeId, data_type: ua.DataValue, unit: StatedUnit | None
    ) -> _Node:
        point = self._points[name]
        if status_name(data_type.StatusCode) == "BadAttributeIdInvalid":
            raise DeviceError("the node is not a variable. Name one of those under it")
        if not is_good(data_type):
            raise DeviceError(f"the server says {status_name(data_type.StatusCode)}")
        expected = point.server_unit or point.unit
        if unit is not None and expected is not None and not unit.is_spelt(expected):
            raise DeviceError(
                f"the server gives its unit as {unit.name}, where the rig file says {expected}. Correct the "
                f'point\'s unit, or add server_unit = "{unit.name}" if you are sure of it'
            )
        if not point.writable:
            return _Node(node, None)
        kind = await self._kind(node, content(data_type).Value)
        _check_type(point, kind, is_heartbeat=name == self._heartbeat)
        if point.index is not None:
            await self._check_element(node, point.index)
        return _Node(node, kind)

    async def _kind(self, node: ua.NodeId, data_type: ua.NodeId | None) -> Type:
        """A maker's own type, an enumeration or an abstract type is written as its value comes."""
        for kind in NUMERIC:
            if data_type == ua.NodeId(ua.Int32(kind.value)):
                return kind
        (value,) = await self._connection.read([item(node)])
        if content(value).VariantType not in NUMERIC:
            raise DeviceError(reading(value, None).detail)
        return content(value).VariantType

    async def _check_element(self, node: ua.NodeId, index: int) -> None:
        """A server that ignores the index would replace the whole array with the one element."""
        whole, part = await self._connection.read([item(node), item(node, index=index)])
        if (found := reading(whole, index)).value is None:
            raise DeviceError(found.detail)
        element = content(part).Value
        if not isinstance(element, list) or len(element) != 1:
            raise DeviceError(
                "the server cannot address one element of an array. Give the set-point its own node"
            )


def _check_type(point: OpcUaPoint, kind: Type, is_heartbeat: bool) -> None:
    """What would fail in the middle of a run is refused before it."""
    if kind not in WHOLE_RANGES or point.is_switch:
        return
    if is_heartbeat:
        if WHOLE_RANGES[kind][1] < _HIGHEST_BEAT:
            raise DeviceError(f'a {kind.name} node cannot count heartbeats. Add type = "bool" to toggle it')
    elif "float" in point.type and kind is not Type.Boolean:
        key = next((key for key in TYPES if TYPES[key] is kind), "int32")
        raise DeviceError(
            f'the node takes whole numbers ({kind.name}). Add type = "{key}", so that set-points are rounded'
        )

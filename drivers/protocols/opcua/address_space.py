"""Finding nodes in a server, and what it says about them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from asyncua import ua

from drivers.errors import DeviceError, choices
from drivers.protocols.opcua.addresses import looks_like_node_id, node_address, path_names, path_text
from drivers.protocols.opcua.connection import Connection, item
from drivers.protocols.opcua.units import StatedUnit
from drivers.protocols.opcua.values import content, is_good, status_name

OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
_MOST_SUGGESTIONS = 200  # characters


class AddressSpace:
    """It remembers what it has browsed, so make a new one for each search."""

    def __init__(self, connection: Connection, namespaces: list[str]) -> None:
        self.connection = connection
        self._namespaces = namespaces
        self._children: dict[ua.NodeId, list[ua.ReferenceDescription]] = {}

    @classmethod
    async def of(cls, connection: Connection) -> Self:
        (namespaces,) = await connection.values(ua.ObjectIds.Server_NamespaceArray)
        return cls(connection, namespaces or [])

    async def find(self, text: str) -> ua.NodeId:
        """The node with that id, or at that path. Raises `DeviceError`."""
        if looks_like_node_id(text):
            namespace, identifier = node_address(text)
            return self._node(namespace, identifier)
        node = OBJECTS
        names = path_names(text)
        for depth, name in enumerate(names):
            (children,) = await self.children([node])
            node = self.target(_named(children, name, path_text(names[:depth]) or "Objects"))
        return node

    async def children(self, nodes: Sequence[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
        """Those on this server, each once."""
        new = list(dict.fromkeys(node for node in nodes if node not in self._children))
        found = await self.connection.references(new, ua.ObjectIds.HierarchicalReferences)
        for node, references in zip(new, found, strict=True):
            local = (each for each in references if not getattr(each.NodeId, "ServerIndex", 0))
            self._children[node] = list({self.target(each): each for each in local}.values())
        return [self._children[node] for node in nodes]

    async def attribute(self, nodes: Sequence[ua.NodeId], attribute: int) -> list[ua.DataValue]:
        return await self.connection.read([item(node, attribute) for node in nodes])

    async def units(self, nodes: Sequence[ua.NodeId]) -> list[StatedUnit | None]:
        """A unit that is there and cannot be read goes by the name of its status, which no point's has."""
        properties = {
            node: self.target(child)
            for node, children in zip(nodes, await self.children(nodes), strict=True)
            for child in children
            if child.BrowseName.Name == "EngineeringUnits"
        }
        values = await self.attribute(list(properties.values()), ua.AttributeIds.Value)
        stated = {node: _unit(value) for node, value in zip(properties, values, strict=True)}
        return [stated[node] if node in stated and stated[node].name else None for node in nodes]

    def target(self, reference: ua.ReferenceDescription) -> ua.NodeId:
        node = reference.NodeId
        return self._node(getattr(node, "NamespaceUri", None) or node.NamespaceIndex, node.Identifier)

    def spelt(self, node: ua.NodeId) -> str:
        """With its namespace's URI, which outlasts the index."""
        if not 0 < node.NamespaceIndex < len(self._namespaces):
            return node.to_string()
        uri = self._namespaces[node.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
        return f"nsu={uri};{node.to_string().partition(';')[2]}"

    def _node(self, namespace: int | str, identifier: Any) -> ua.NodeId:
        if isinstance(namespace, str):
            if namespace not in self._namespaces:
                raise DeviceError(
                    f"the server has no namespace '{namespace}'. {choices(namespace, self._namespaces)}"
                )
            namespace = self._namespaces.index(namespace)
        return ua.NodeId(identifier, ua.Int16(namespace))


def qualified(reference: ua.ReferenceDescription) -> str:
    return f"{reference.BrowseName.NamespaceIndex}:{reference.BrowseName.Name}"


def _named(children: list[ua.ReferenceDescription], name: str, parent: str) -> ua.ReferenceDescription:
    matches = [child for child in children if child.BrowseName.Name == name]
    matches = matches or [child for child in children if qualified(child) == name]
    if len(matches) > 1:
        twins = " and ".join(map(qualified, matches))
        raise DeviceError(f"'{parent}' has {twins}. Write one of these in the path, or give the node's id")
    if not matches:
        remedy = choices(name, [child.BrowseName.Name or "" for child in children])
        if not children or len(remedy) > _MOST_SUGGESTIONS:
            remedy = "`pilotloop probe RIG --browse DEVICE` lists what there is"
        raise DeviceError(f"there is no '{name}' under '{parent}'. {remedy}")
    return matches[0]


def _unit(value: ua.DataValue) -> StatedUnit:
    if not is_good(value):
        return StatedUnit(0, status_name(value.StatusCode))
    unit = content(value).Value
    if isinstance(unit, ua.EUInformation):
        return StatedUnit(unit.UnitId, unit.DisplayName.Text or "")
    return StatedUnit(0, unit if isinstance(unit, str) else "")

"""A listing of a server's objects and variables, for someone who writes a rig file."""

from __future__ import annotations

import math
from typing import Any

from asyncua import ua

from drivers.errors import DeviceError
from drivers.protocols.opcua.address_space import AddressSpace, qualified
from drivers.protocols.opcua.addresses import looks_like_node_id, path_names, path_text
from drivers.protocols.opcua.connection import Connection
from drivers.protocols.opcua.values import NUMERIC, content, is_good, reading, status_name

# No further node is opened once its children would make the listing longer than this.
_MOST_ROWS = 300
_HAS_PROPERTY = ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
_WRITABLE = 0b10

Path = tuple[str, ...]


async def browse(connection: Connection, start: str | None) -> list[dict[str, Any]]:
    """The nodes under `start`, the nearest first until there are enough. `more` marks those left unopened.

    Under a node that is given by its id, the paths are not known.
    """
    space = await AddressSpace.of(connection)
    try:
        top = await space.find(start or "")
    except ValueError as error:
        raise DeviceError(str(error)) from None
    (node_class,) = await space.attribute([top], ua.AttributeIds.NodeClass)
    if not is_good(node_class):
        raise DeviceError(f"the server says {status_name(node_class.StatusCode)}")
    has_paths = not looks_like_node_id(start or "")
    paths = {top: path_names(start or "") if has_paths else ()}
    variables = [top] if content(node_class).Value == ua.NodeClass.Variable else []
    unopened = set()
    level = [top]
    while level:
        following = []
        for parent, references in zip(level, await space.children(level), strict=True):
            children = [each for each in references if _is_listed(each) and space.target(each) not in paths]
            if children and parent != top and len(paths) + len(children) > _MOST_ROWS:
                unopened.add(parent)
                continue
            for child in children:
                node = space.target(child)
                paths[node] = (*paths[parent], _name(child, references))
                following.append(node)
                if child.NodeClass == ua.NodeClass.Variable:
                    variables.append(node)
        level = following
    facts = await _facts(space, variables)
    blank = dict.fromkeys(("type", "value", "unit", "writable", "status"))
    return [
        {"path": path_text(path) if has_paths else None, "node": space.spelt(node)}
        | facts.get(node, blank)
        | {"more": node in unopened}
        for node, path in sorted(paths.items(), key=lambda pair: pair[1])
        if node != top or node in facts
    ]


def _is_listed(reference: ua.ReferenceDescription) -> bool:
    """Properties and the standard's own nodes, such as the server's diagnostics, would bury the plant's."""
    is_standard = reference.NodeId.NamespaceIndex == 0 and not getattr(reference.NodeId, "NamespaceUri", None)
    return not is_standard and reference.ReferenceTypeId != _HAS_PROPERTY


def _name(child: ua.ReferenceDescription, siblings: list[ua.ReferenceDescription]) -> str:
    name = child.BrowseName.Name or ""
    return qualified(child) if sum(name == each.BrowseName.Name for each in siblings) > 1 else name


async def _facts(space: AddressSpace, nodes: list[ua.NodeId]) -> dict[ua.NodeId, dict[str, Any]]:
    values = await space.attribute(nodes, ua.AttributeIds.Value)
    levels = await space.attribute(nodes, ua.AttributeIds.UserAccessLevel)
    return {
        node: {
            "type": _type(content(value)),
            "value": _value(value),
            "unit": unit and unit.name,
            "writable": bool((content(level).Value or 0) & _WRITABLE),
            "status": status_name(value.StatusCode),
        }
        for node, value, level, unit in zip(nodes, values, levels, await space.units(nodes), strict=True)
    }


def _type(variant: ua.Variant) -> str | None:
    if variant.Value is None:
        return None
    return variant.VariantType.name + (f"[{len(variant.Value)}]" if isinstance(variant.Value, list) else "")


def _value(value: ua.DataValue) -> float | str | None:
    variant = content(value)
    if variant.VariantType in NUMERIC:
        number = reading(value, None).value
        return number if number is not None and math.isfinite(number) else None
    return variant.Value[:60] if isinstance(variant.Value, str) else None

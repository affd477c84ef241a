"""Servers, node ids and browse paths, as people write them (OPC 10000-6, 5.1.12, and 10000-4, A.2)."""

from __future__ import annotations

import base64
import re
import uuid
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from drivers.settings import LineSettings

_EMULATOR_PATH = "/pilotloop-emulator"
_NODE_ID = re.compile(r"(?:ns=([0-9]{1,5});|nsu=([^;]+);)?([isgb])=(.+)", re.DOTALL)


class NodeAddress(NamedTuple):
    """`namespace` is an index or a URI."""

    namespace: int | str
    identifier: int | str | uuid.UUID | bytes


def server_url(line: LineSettings) -> str:
    if line.address is not None:
        return line.address
    host = f"[{line.host}]" if ":" in str(line.host) else line.host
    return f"opc.tcp://{host}:{line.port}"


def emulator_url(port: int) -> str:
    return f"opc.tcp://127.0.0.1:{port}{_EMULATOR_PATH}"


def is_emulator(url: str) -> bool:
    """Told by the line's own address, so that no server can talk a client out of its security."""
    return url == emulator_url(urlsplit(url).port or 0)


def looks_like_node_id(text: str) -> bool:
    return re.match("(nsu?|[isgb])=", text) is not None


def node_address(text: str) -> NodeAddress:
    """Raises `ValueError`."""
    found = _NODE_ID.fullmatch(text)
    try:
        if found is None or int(found[1] or 0) > 0xFFFF:
            raise ValueError
        namespace = unquote(found[2]) if found[2] else int(found[1] or 0)
        return NodeAddress(namespace, _identifier(found[3], found[4]))
    except ValueError:
        raise ValueError(
            'A node id looks like "ns=3;s=Air", "ns=2;i=1001" or "nsu=urn:plc;s=Air". Names go under `path`'
        ) from None


def _identifier(kind: str, text: str) -> int | str | uuid.UUID | bytes:
    if kind == "g":
        return uuid.UUID(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    if kind == "i" and not 0 <= int(text) <= 0xFFFF_FFFF:
        raise ValueError
    return int(text) if kind == "i" else text


def path_names(text: str) -> tuple[str, ...]:
    """The browse names below the Objects folder. Within a name, & goes before a / or an &."""
    names = [re.sub("&([/&])", r"\1", name) for name in re.findall("(?:&[/&]|[^/])+", text)]
    return tuple(names[1:] if names[:1] == ["Objects"] else names)


def path_text(names: tuple[str, ...]) -> str:
    whole = ("Objects", *names) if names[:1] == ("Objects",) else names
    return "/".join(re.sub("[/&]", r"&\g<0>", name) for name in whole)

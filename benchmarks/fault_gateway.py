"""An OPC UA server in front of the fake retort's PLC, for `python -m benchmarks.armed --opc-ua`.

It takes the PLC's port, prints its own, and serves on loopback until its input ends. It keeps no values,
and is silent whenever the PLC is. It shares no code with pilotloop.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import struct
import sys
from typing import Any

from asyncua import Server, ua
from asyncua.server.internal_session import InternalSession

Type = ua.VariantType
# Each node's type, and the function, first address and count of the request that reads it, and its address.
INPUTS = (3, 0, 18)
OUTPUTS = (3, 100, 10)
NODES = {
    "pulse": (Type.UInt16, INPUTS, 0),
    **{f"pv{number}": (Type.Float, INPUTS, 2 * number) for number in (1, 2, 3, 4)},
    "heartbeat": (Type.UInt16, OUTPUTS, 100),
    "manual": (Type.UInt16, OUTPUTS, 101),
    "sp1": (Type.Float, OUTPUTS, 102),
    "sp2": (Type.Float, OUTPUTS, 104),
    "coil1": (Type.Boolean, (1, 0, 1), 0),
    "input1": (Type.Boolean, (2, 0, 1), 0),
}
FORMATS = {Type.Float: ">f", Type.UInt16: ">H", Type.Boolean: "?"}
ANYONE_THERE = bytes([17, 0, 0, 0, 0])  # a function that the PLC refuses, and does not log


async def ask(pdu: bytes) -> bytes:
    """Waits for as long as the client does."""
    reader, writer = await asyncio.open_connection("127.0.0.1", int(sys.argv[1]))
    with contextlib.closing(writer):
        writer.write(struct.pack(">HHHB", 0, 0, len(pdu) + 1, 1) + pdu)
        header = await reader.readexactly(7)
        return await reader.readexactly(header[5] - 1)


class Session(InternalSession):
    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        results = await super().read(params)
        replies = {}
        for place, item in enumerate(params.NodesToRead):
            if item.NodeId.Identifier in NODES and item.AttributeId == ua.AttributeIds.Value:
                kind, block, address = NODES[item.NodeId.Identifier]
                if block not in replies:
                    replies[block] = await ask(struct.pack(">BHH", *block))
                (value,) = struct.unpack_from(FORMATS[kind], replies[block], 2 + 2 * (address - block[1]))
                results[place] = ua.DataValue(ua.Variant(value, kind))
        if not replies:
            await ask(ANYONE_THERE)
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        (item,) = params.NodesToWrite
        kind, _, address = NODES[item.NodeId.Identifier]
        if item.Value.Value.VariantType != kind:
            return [ua.StatusCode(ua.StatusCodes.BadTypeMismatch)]
        data = struct.pack(FORMATS[kind], item.Value.Value.Value)
        if kind is Type.Boolean:
            reply = await ask(struct.pack(">BHH", 5, address, 0xFF00 * data[0]))
        else:
            reply = await ask(struct.pack(">BHHB", 16, address, len(data) // 2, len(data)) + data)
        return [ua.StatusCode(ua.StatusCodes.BadNotWritable if reply[0] & 0x80 else ua.StatusCodes.Good)]


async def main() -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    server = Server()
    await server.init()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.disable_clock()
    for name, (kind, _, _) in NODES.items():
        await server.nodes.objects.add_variable(ua.NodeId(name, 1), f"1:{name}", ua.Variant(0, kind))
    inner = server.iserver

    def create_session(name: str, **details: Any) -> Session:
        return Session(inner, inner.aspace, inner.subscription_service, name, **details)

    inner.create_session = create_session
    async with server:
        print(server.bserver.port, flush=True)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main())

"""Modbus requests and their replies, in the frames of TCP, RTU and ASCII.

pymodbus builds the requests and frames. Its clients are not used: they keep no gap between frames, resend
writes, and on RTU return a late reply as the answer to the next request.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from drivers.errors import GarbledError, RefusedError, UnknownAddressError, WireError
from drivers.points import Point
from drivers.protocols.modbus import registers
from drivers.settings import DeviceSpec
from drivers.transport.line import DeviceConnection
from drivers.transport.request import Reply, Request

FRAMERS: dict[str, Callable[[DecodePDU], FramerBase]] = {
    "modbus-tcp": FramerSocket,
    "modbus-rtu": FramerRTU,
    "modbus-ascii": FramerAscii,
}
_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "it does not support this function",
    2: "it has no such address",
    3: "it does not accept this value",
    4: "it has failed",
    5: "it is still working",
    6: "it is busy",
    8: "its memory has a parity error",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_BITS = ("coil", "discrete")


class ModbusClient:
    def __init__(self, spec: DeviceSpec, points: Iterable[Point], connection: DeviceConnection) -> None:
        self.spec = spec
        self.connection = connection
        self._framer = FRAMERS[spec.protocol](DecodePDU(is_server=False))
        self._transaction = 0
        self._marker: Request | None = None
        # A read of a table that no point is in. A refusal serves as well, since it names the function too.
        used = {point.table for point in points}
        unused = [table for table in ("input", "discrete", "coil") if table not in used]
        if unused:
            table = unused[0]
            size = 1 if table in _BITS else 2
            self._marker = self._request(_READS[table](address=0, count=1), bytes([size]), size)

    async def read_block(self, table: str, address: int, count: int, safe: bool) -> bytes:
        """Two bytes for each register, and for each bit too."""
        size = (count + 7) // 8 if table in _BITS else 2 * count
        data = await self._ask(_READS[table](address=address, count=count), bytes([size]), size, safe)
        if table in _BITS:
            return b"".join((data[at // 8] >> at % 8 & 1).to_bytes(2) for at in range(count))
        return data

    async def mask(self, address: int, bit: int, value: bool, safe: bool, not_after: float) -> None:
        """Function 22, with which the device itself changes one bit of a register."""
        request = register_message.MaskWriteRegisterRequest(
            address=address, and_mask=0xFFFF ^ (1 << bit), or_mask=value << bit
        )
        await self._ask(request, self._framer.decoder.encode(request), 0, safe, not_after)

    async def store(self, point: Point, data: bytes, safe: bool, not_after: float) -> None:
        words = [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]
        request: ModbusPDU
        if point.table in _BITS:
            request = bit_message.WriteSingleCoilRequest(address=registers.start(point), bits=[any(data)])
        elif len(words) == 1 and self.spec.write_function == 6:
            request = register_message.WriteSingleRegisterRequest(
                address=registers.start(point), registers=words
            )
        else:
            request = register_message.WriteMultipleRegistersRequest(
                address=registers.start(point), registers=words
            )
        await self._ask(request, self._framer.decoder.encode(request)[:4], 0, safe, not_after)

    def _request(self, pdu: ModbusPDU, head: bytes, size: int, not_after: float = math.inf) -> Request:
        pdu.dev_id = self.spec.unit_id
        pdu.transaction_id = self._transaction
        return Request(
            self._framer.buildFrame(pdu),
            partial(find_reply, self._framer, pdu, bytes([pdu.function_code]) + head, size),
            numbered=isinstance(self._framer, FramerSocket),
            addressed=True,
            mirrored=pdu.function_code in (5, 6, 22),
            marker=self._marker,
            writes=pdu.function_code in (5, 6, 16, 22),
            not_after=not_after,
        )

    async def _ask(
        self, pdu: ModbusPDU, head: bytes, size: int, safe: bool, not_after: float = math.inf
    ) -> bytes:
        """The `size` bytes of the reply that follow its function code and the expected `head`."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        reply = await self.connection.ask(self._request(pdu, head, size, not_after), safe)
        if reply[0] == pdu.function_code:
            return reply[1 + len(head) :]
        self.connection.statistics.refusals += 1
        code = reply[1]
        kind = UnknownAddressError if code == 2 else WireError if code in (5, 6, 10, 11) else RefusedError
        raise kind(f"{_EXCEPTIONS.get(code, 'it refuses')} (Modbus exception {code})")


def find_reply(framer: FramerBase, request: ModbusPDU, head: bytes, size: int, data: bytes) -> Reply | None:
    """The PDU that answers the request: an exception, or `head` and `size` more bytes."""
    if isinstance(framer, FramerSocket):
        found = _tcp_frame(framer, request.transaction_id, data)
    elif isinstance(framer, FramerRTU):
        found = _rtu_frame(request, len(head) + size, data)
    else:
        found = _ascii_frame(framer, request, data)
    if found is None:
        return None
    sender, reply = found
    refusal = len(reply.payload) == 2 and reply.payload[0] == request.function_code | 0x80
    answer = len(reply.payload) == len(head) + size and reply.payload.startswith(head)
    if sender != request.dev_id or not (refusal or answer):
        raise GarbledError("the reply does not fit the request")
    return reply


def _tcp_frame(framer: FramerBase, transaction: int, data: bytes) -> tuple[int, Reply] | None:
    start = 0
    while len(rest := data[start:]) >= FramerSocket.MIN_SIZE:
        if rest[2:5] != bytes(3) or rest[5] < 3:
            raise GarbledError("the reply has no Modbus TCP header")
        used, sender, number, payload = framer.decode(rest)
        if not used:
            break
        start += used
        if number == transaction:  # any other is late
            return sender, Reply(payload, start)
    return None


def _rtu_frame(request: ModbusPDU, length: int, data: bytes) -> tuple[int, Reply] | None:
    """RTU frames have no delimiter, so the request says where the reply starts and how long it is."""
    for start in range(len(data) - 1):
        if data[start] == request.dev_id and data[start + 1] & 0x7F == request.function_code:
            end = start + 3 + (2 if data[start + 1] & 0x80 else length)
            if len(data) < end:
                return None
            if not FramerRTU.check_CRC(data[start : end - 2], int.from_bytes(data[end - 2 : end])):
                raise GarbledError("the reply fails its CRC, or has the wrong length")
            return request.dev_id, Reply(data[start + 1 : end - 2], end)
    return None


def _ascii_frame(framer: FramerBase, request: ModbusPDU, data: bytes) -> tuple[int, Reply] | None:
    used = 0
    for line in data.split(b"\r\n")[:-1]:
        used += len(line) + 2
        _, sender, _, payload = framer.decode(line + b"\r\n")
        if not payload and b":" in line:
            raise GarbledError("the reply fails its LRC")
        if payload and (sender, payload[0] & 0x7F) == (request.dev_id, request.function_code):
            return sender, Reply(payload, used)
    return None

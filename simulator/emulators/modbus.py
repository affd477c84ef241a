"""A Modbus TCP, RTU or ASCII server for any register map."""

from __future__ import annotations

import struct

from pymodbus.pdu import DecodePDU

from drivers import DeviceError, Point
from drivers.protocols.modbus import registers
from drivers.protocols.modbus.client import FRAMERS
from simulator.emulators.base import ProtocolEmulator, flipped
from simulator.emulators.instrument import Instrument

_TABLES = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
    22: "holding",
}
_BAD_FUNCTION = 1
_BAD_ADDRESS = 2
_BAD_VALUE = 3
_BUSY = 6


class _Refusal(Exception):
    pass


class ModbusEmulator(ProtocolEmulator):
    def __init__(self, instrument: Instrument) -> None:
        super().__init__(instrument)
        self._framer = FRAMERS[self.spec.protocol](DecodePDU(is_server=True))
        self._at: dict[tuple[str, int], list[str]] = {}
        for name, point in self.points.items():
            tables = {point.table, "coil"} if point.table == "discrete" and point.writable else {point.table}
            for table in tables:
                for offset in range(point.width):
                    self._at.setdefault((table, (point.address or 0) + offset), []).append(name)

    def take_request(self, heard: bytearray) -> bytes | None:
        used, unit_id, transaction, pdu = self._framer.decode(bytes(heard))
        if not used:
            return None
        del heard[:used]
        return transaction.to_bytes(2) + pdu if pdu and unit_id == self.spec.unit_id else b""

    def answer(self, request: bytes, busy: bool) -> bytes:
        function = request[2]
        body = request[3:]
        try:
            if busy or function not in _TABLES:
                raise _Refusal(_BUSY if busy else _BAD_FUNCTION)
            if len(body) < 4:
                raise _Refusal(_BAD_VALUE)
            pdu = bytes([function]) + (self._read if function <= 4 else self._write)(function, body)
        except _Refusal as refusal:
            pdu = bytes([function | 0x80, refusal.args[0]])
        return self._framer.encode(pdu, self.spec.unit_id, int.from_bytes(request[:2]))

    def _read(self, function: int, body: bytes) -> bytes:
        first, count = struct.unpack(">HH", body[:4])
        if not 1 <= count <= (2000 if function <= 2 else self.spec.max_block):
            raise _Refusal(_BAD_VALUE)
        words = [0] * count
        for name, value in self.instrument.values(
            self._names(function, first, count, self.spec.max_gap)
        ).items():
            point = self.points[name]
            data = self._encoded(name, point, value)
            for at in range(point.width):
                if 0 <= (index := (point.address or 0) + at - first) < count:
                    words[index] |= int.from_bytes(data[2 * at : 2 * at + 2])
        if function <= 2:
            data = sum(bool(word) << at for at, word in enumerate(words)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *words)
        return bytes([len(data)]) + data

    def _names(self, function: int, first: int, count: int, gap: int) -> list[str]:
        """The points in a block, which may span undefined addresses only if the profile says so."""
        found = [self._at.get((_TABLES[function], address), []) for address in range(first, first + count)]
        if not all(found if gap == 0 else (found[0], found[-1])):
            raise _Refusal(_BAD_ADDRESS)
        return list(dict.fromkeys(name for names in found for name in names))

    def _encoded(self, name: str, point: Point, value: float) -> bytes:
        if point.bit is not None or point.type == "bool":
            return (bool(value) << (point.bit or 0)).to_bytes(2)
        flagged = any(flag.concerns(name) for flag in self.spec.faults)
        if not self.instrument.sends_code(name) and (flagged or not self.instrument.is_broken(name)):
            try:
                return registers.encode(point, value)
            except DeviceError:
                pass  # too large for its register: as good as broken
        bits = 16 * point.width
        # Without a code of its own, a broken input goes upscale. For a float these bits are NaN.
        code = next(iter(point.fault_codes), 2 ** (bits - (point.type[0] != "u")) - 1)
        if point.fault_codes and "float" in point.type and abs(code) < 2**24:
            return registers.encode(Point(type=point.type, order=point.order), code)
        return registers.reorder((code % 2**bits).to_bytes(bits // 8), point.order)

    def _write(self, function: int, body: bytes) -> bytes:
        first = int.from_bytes(body[:2])
        data = self._masked(body) if function == 22 else _written(function, body)
        values = {}
        for name in self._names(function, first, len(data) // 2, gap=0):
            point = self.points[name]
            if point.bit is not None and not point.writable:
                continue
            start = 2 * ((point.address or 0) - first)
            if not point.writable or start < 0 or start + 2 * point.width > len(data):
                raise _Refusal(_BAD_ADDRESS)
            if (value := registers.decode(point, data[start : start + 2 * point.width]).value) is None:
                raise _Refusal(_BAD_VALUE)
            if point.bit is None or value != self.instrument.values([name])[name]:
                values[name] = value
        for name, value in values.items():
            self.instrument.write(name, value)
        return body[:6] if function == 22 else body[:4]

    def _masked(self, body: bytes) -> bytes:
        if len(body) != 6:
            raise _Refusal(_BAD_VALUE)
        _, kept, added = struct.unpack(">HHH", body)
        word = int.from_bytes(self._read(3, body[:2] + b"\x00\x01")[1:])
        return (word & kept | added & ~kept).to_bytes(2)


class ModbusRtuEmulator(ModbusEmulator):
    frames_end_in_silence = True


class ModbusTcpEmulator(ModbusEmulator):
    def corrupted(self, reply: bytes) -> bytes:
        # TCP has its own checksum for the data, so there it is a gateway that spoils the header.
        return flipped(reply, 2, 0x40)


def _written(function: int, body: bytes) -> bytes:
    """Two bytes for each register or coil that the request writes."""
    count = int.from_bytes(body[2:4])
    data = body[5:]
    if function == 6 or (function == 5 and count in (0x0000, 0xFF00)):
        return body[2:4]
    if function == 16 and count and len(data) == 2 * count:
        return data
    if function == 15 and count and len(data) == (count + 7) // 8:
        return b"".join((data[at // 8] >> at % 8 & 1).to_bytes(2) for at in range(count))
    raise _Refusal(_BAD_VALUE)

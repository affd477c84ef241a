"""EI-Bisynch, the text protocol of Eurotherm's 2000 series."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Iterator, Sequence

from drivers.errors import GarbledError, RefusedError, UnknownAddressError
from drivers.points import Point
from drivers.protocols.base import ProtocolDriver, judged, missing_key
from drivers.readings import Reading, fault
from drivers.settings import DeviceSpec
from drivers.transport.request import Reply, Request

STX = b"\x02"
ETX = b"\x03"
EOT = b"\x04"
ENQ = b"\x05"
ACK = b"\x06"
NAK = b"\x15"
_ERRORS = {"1": "unknown mnemonic", "2": "read-only", "7": "damaged message", "8": "outside its limits"}
_DEFAULT_DECIMALS = 1


def block_check(body: bytes) -> bytes:
    """The XOR of the bytes after STX, ETX included."""
    return bytes([functools.reduce(operator.xor, body, 0)])


def block(text: bytes) -> bytes:
    return STX + text + ETX + block_check(text + ETX)


def address(unit_id: int) -> bytes:
    return "".join(2 * digit for digit in f"{unit_id:02d}").encode()


class BisynchDriver(ProtocolDriver[Point]):
    unit_ids = range(100)
    can_write = True

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
        if point.mnemonic is None:
            yield missing_key("mnemonic")

    def location(self, point: Point) -> str:
        return str(point.mnemonic)

    def batches(self, names: Sequence[str]) -> list[list[str]]:
        return [[name] for name in names]

    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        point = self.points[names[0]]
        return {names[0]: parse_value(point, await self._poll(str(point.mnemonic), safe))}

    def rounded(self, point: Point, value: float) -> float:
        return float(_text(point, value)) * point.scale + point.offset

    async def store(self, point: Point, value: float, safe: bool, not_after: float) -> None:
        frame = EOT + address(self.spec.unit_id) + block(f"{point.mnemonic}{_text(point, value)}".encode())
        request = Request(frame, find_acknowledgement, writes=True, not_after=not_after)
        if await self.connection.ask(request, safe) == NAK:
            self.connection.statistics.refusals += 1
            code = (await self._poll("EE", safe)).strip(" >.").lstrip("0")
            raise RefusedError(f"it refuses the value ({_ERRORS.get(code, f'error {code}')})")

    async def _poll(self, mnemonic: str, safe: bool) -> str:
        frame = EOT + address(self.spec.unit_id) + mnemonic.encode() + ENQ
        reply = await self.connection.ask(
            Request(frame, functools.partial(find_block, mnemonic.encode())), safe
        )
        if reply == EOT:
            self.connection.statistics.refusals += 1
            raise UnknownAddressError(f"it has no parameter {mnemonic}")
        return reply[2:].decode("ascii")


def _text(point: Point, value: float) -> str:
    decimals = _DEFAULT_DECIMALS if point.decimals is None else point.decimals
    return f"{(value - point.offset) / point.scale:z.{decimals}f}"


def parse_value(point: Point, text: str) -> Reading:
    if re.fullmatch(r">[0-9A-Fa-f]{1,8}", text):
        number = float(int(text[1:], 16))
    elif re.fullmatch(r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+) *", text):
        number = float(text)
    else:
        return fault("not a number", text)
    if number in point.fault_codes:
        return fault(point.fault_codes[int(number)], text)
    return judged(point, number * point.scale + point.offset, text)


def find_block(mnemonic: bytes, data: bytes) -> Reply | None:
    """The check byte can equal any control code, so it is simply the one byte after ETX."""
    if data == EOT:
        return Reply(EOT, 1)
    start = data.find(STX)
    end = data.find(ETX, start + 1)
    if start < 0 or end < 0 or len(data) < end + 2:
        return None
    body = data[start + 1 : end]
    if block_check(body + ETX) != data[end + 1 : end + 2] or not body.isascii():
        raise GarbledError("the reply fails its block check")
    if not body.startswith(mnemonic):
        raise GarbledError("the reply is for another parameter")
    return Reply(body, end + 2)


def find_acknowledgement(data: bytes) -> Reply | None:
    if data and data[:1] not in (ACK, NAK):
        raise GarbledError("the reply is neither ACK nor NAK")
    return Reply(data[:1], 1) if data else None

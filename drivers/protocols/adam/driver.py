"""The ASCII commands of Advantech's ADAM-4000 input modules."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial

from drivers.errors import GarbledError, NoReplyError, RefusedError
from drivers.points import Point
from drivers.protocols.base import ProtocolDriver, judged, missing_key
from drivers.readings import Reading, fault
from drivers.settings import DeviceSpec
from drivers.transport.request import Reply, Request

# These all parse as numbers, so they are matched as text first.
_CODES = {"+9999": "over range", "-0000": "under range", "+888888": "open wire"}
_VALUE = r"[-+](?=[0-9.]{6}(?![0-9.]))[0-9]+\.[0-9]*"
_FIELD = "|".join([_VALUE, *map(re.escape, _CODES), " {7}"])
_VALUES = rf">(?:{_FIELD}){{1,8}}"
# Each silent try costs a time-out, and one alone may have been lost on the line.
_TRIES_FOR_FLAGS = 2


def checksum(text: bytes) -> bytes:
    return b"%02X" % (sum(text) % 256)


class AdamDriver(ProtocolDriver[Point]):
    _has_flags = False
    _tries_left = _TRIES_FOR_FLAGS

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
        if point.channel is None:
            yield missing_key("channel")

    def location(self, point: Point) -> str:
        return f"channel {point.channel}"

    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        values = await self._ask("#{}", _VALUES, safe)
        if values is None:
            raise RefusedError("it does not know the command that reads all channels")
        time = self.connection.answered_at
        fields = re.findall(_FIELD, values)
        flags = await self._flags(safe)
        return {name: _reading(self.points[name], fields, flags).at(time) for name in names}

    def remarks(self) -> list[str]:
        if self._tries_left:
            return []
        return ["It does not answer the open-wire command, so a broken probe shows only in its reading."]

    async def _flags(self, safe: bool) -> int:
        """One bit for each channel that is open or out of range. Older modules refuse or ignore this."""
        if not self._tries_left:
            return 0
        try:
            reply = await self._ask("${}B", f"!{self.spec.unit_id:02X}[0-9A-F]{{2}}", safe)
        except NoReplyError as error:
            if self._has_flags or error.received:
                raise
            self._tries_left -= 1
            return 0
        if reply is None:
            self._tries_left = 0
            return 0
        self._has_flags = True
        return int(reply[3:], 16)

    async def _ask(self, command: str, pattern: str, safe: bool) -> str | None:
        """The reply, or None if the module refuses the command."""
        address = f"{self.spec.unit_id:02X}"
        summed = self.spec.checksum
        text = command.format(address).encode()
        frame = text + (checksum(text) if summed else b"") + b"\r"
        reply = await self.connection.ask(
            Request(frame, partial(find_reply, rf"{pattern}|\?{address}", summed)), safe
        )
        return None if reply.startswith(b"?") else reply.decode("ascii")


def _reading(point: Point, fields: Sequence[str], flags: int) -> Reading:
    channel = point.channel or 0
    if channel >= len(fields) or fields[channel].isspace():
        return fault("the module has no such channel, or it is switched off")
    text = fields[channel]
    if text in _CODES or flags >> channel & 1:
        return fault(_CODES.get(text, "open wire, or out of range"), text)
    if float(text) in point.fault_codes:
        return fault(point.fault_codes[int(float(text))], text)
    return judged(point, float(text) * point.scale + point.offset, text)


def find_reply(pattern: str, summed: bool, data: bytes) -> Reply | None:
    line, end, _ = data.partition(b"\r")
    if not end:
        return None
    text = line.lstrip(b"\x00\xff")  # noise as the RS-485 line turns round
    if summed:
        text, check = text[:-2], text[-2:]
        if checksum(text) != check:
            raise GarbledError("the reply fails its checksum")
    if not re.fullmatch(pattern, text.decode("latin-1")):
        raise GarbledError("the reply does not fit the request, or is not in engineering units")
    return Reply(text, len(line) + 1)

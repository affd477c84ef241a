"""MT-SICS, Sartorius SBI and A&D balances. They are only ever asked: never tared, zeroed or reset."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from drivers.errors import RefusedError
from drivers.points import Point
from drivers.protocols.balances.weights import Trouble, Weight, parse_a_and_d, parse_sbi, parse_sics
from drivers.protocols.base import ProtocolDriver, judged, shown
from drivers.readings import Quality, Reading, fault, stale
from drivers.settings import DeviceSpec
from drivers.transport.line import DeviceConnection
from drivers.transport.request import Reply, Request

GRAMS = {"mg": 1e-3, "g": 1.0, "kg": 1e3}


class _Commands(NamedTuple):
    """`weigh` answers at once, since a weight in moving air may never be stable."""

    weigh: bytes
    parse: Callable[[str], Weight | Trouble | None]
    identify: bytes = b""
    serial_number: str = ""


class BalanceDriver(ProtocolDriver[Point]):
    unit_ids = None
    sends_unit = True
    unmixable = "a balance has no address"
    _commands: ClassVar[_Commands]

    def __init__(self, spec: DeviceSpec, connection: DeviceConnection) -> None:
        super().__init__(spec, connection)
        self._last_unit: str | None = None
        self._known_at_opening = 0

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
        if point.unit is None:
            yield "A weight needs its unit", 'Add unit = "g"'

    def location(self, point: Point) -> str:
        return "weight"

    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        line = await self._ask(self._commands.weigh, self._commands.parse, safe)
        await self._check_identity()
        answer = self._commands.parse(line.decode("ascii"))
        raw = shown(line)
        if isinstance(answer, Trouble):
            return dict.fromkeys(names, (stale if answer.passing else fault)(answer.detail, raw))
        assert answer is not None
        self._last_unit = answer.unit or self._last_unit
        return {name: self._reading(self.points[name], answer, raw) for name in names}

    def _reading(self, point: Point, weight: Weight, raw: str) -> Reading:
        unit = self._last_unit or point.unit
        value = weight.value
        if unit != point.unit:
            if unit not in GRAMS or point.unit not in GRAMS:
                return fault(f"the balance weighs in '{unit}', and not in '{point.unit}'", raw)
            value = value * GRAMS[unit] / GRAMS[point.unit]
        quality = Quality.GOOD if weight.stable else Quality.UNSTABLE
        return judged(point, value * point.scale + point.offset, raw, quality)

    async def identity(self) -> str | None:
        if not self._commands.identify:
            return None
        pattern = re.compile(self._commands.serial_number)
        line = await self._ask(self._commands.identify, pattern.fullmatch, safe=True)
        return str(pattern.findall(line.decode("ascii"))[0])

    async def _check_identity(self) -> None:
        """After a reconnection, the same port may lead to another balance."""
        expected = self.spec.serial_number
        opening = self.connection.line.openings
        if expected is not None and opening != self._known_at_opening:
            if (found := await self.identity()) != expected:
                raise RefusedError(f"this is the balance {found}, and not {expected}")
            self._known_at_opening = opening

    async def _ask(self, command: bytes, recognise: Callable[[str], object], safe: bool) -> bytes:
        return await self.connection.ask(Request(command, partial(find_line, recognise), streams=True), safe)


class SicsDriver(BalanceDriver):
    has_serial_number = True
    identifies_when_silent = True
    _commands = _Commands(b"SI\r\n", parse_sics, b"I4\r\n", r'I4 A "([ -~]*)"')


class SbiDriver(BalanceDriver):
    has_serial_number = True
    _commands = _Commands(b"\x1bP\r\n", parse_sbi, b"\x1bx2_\r\n", r"(?:\D+ )? *([0-9]{6,}) *")


class AAndDDriver(BalanceDriver):
    _commands = _Commands(b"Q\r\n", parse_a_and_d)


def find_line(recognise: Callable[[str], object], data: bytes) -> Reply | None:
    """The first whole line that makes sense. A balance that streams leaves pieces of others before it."""
    used = 0
    for line in data.split(b"\r\n")[:-1]:
        used += len(line) + 2
        if line.isascii() and recognise(line.decode("ascii")):
            return Reply(line, used)
    return None

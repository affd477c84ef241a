"""The Modbus drivers, which differ in their framing and addresses."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator, Sequence
from functools import partial

from drivers.errors import DeviceError
from drivers.misreadings import Alternative, Range
from drivers.points import Point
from drivers.protocols.base import ProtocolDriver
from drivers.protocols.modbus import checks, diagnosis, registers
from drivers.readings import Reading
from drivers.settings import DeviceSpec, LineSettings
from drivers.tables import Table
from drivers.transport.line import DeviceConnection

_SERIAL_UNIT_IDS = range(1, 248)


class ModbusOptions(Table):
    mask_write: bool = False


class ModbusDriver(ProtocolDriver[Point]):
    options_type = ModbusOptions
    can_write = True

    def __init__(self, spec: DeviceSpec, connection: DeviceConnection) -> None:
        # pymodbus is slow to import, and checking a rig file does not need it.
        from drivers.protocols.modbus.client import ModbusClient

        super().__init__(spec, connection)
        self._client = ModbusClient(spec, self.points.values(), connection)
        self._changing_a_word = asyncio.Lock()

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
        return checks.point_mistakes(spec, point)

    @classmethod
    def sends_decimal_point(cls, point: Point) -> bool:
        return "int" not in point.type or point.bit is not None

    def batches(self, names: Sequence[str]) -> list[list[str]]:
        """Neighbours share a request. Gaps may hold undefined addresses, so `max_gap` limits them."""
        points = self.points
        spec = self.spec
        blocks: list[list[str]] = []
        table = ""
        first = 0
        end = 0
        for name in sorted(names, key=lambda name: (points[name].table, registers.start(points[name]))):
            point = points[name]
            start = registers.start(point)
            stop = registers.start(point) + point.width
            if point.table != table or start > end + spec.max_gap or stop - first > spec.max_block:
                blocks.append([])
                table = point.table
                first = start
                end = stop
            blocks[-1].append(name)
            end = max(end, stop)
        return blocks

    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        points = {name: self.points[name] for name in names}
        first = min(map(registers.start, points.values()))
        count = max(registers.start(point) + point.width for point in points.values()) - first
        data = await self._client.read_block(points[names[0]].table, first, count, safe)
        return {
            name: registers.decode(point, data[2 * (registers.start(point) - first) :][: 2 * point.width])
            for name, point in points.items()
        }

    def rounded(self, point: Point, value: float) -> float:
        reading = registers.decode(point, registers.encode(point, value))
        if reading.value is None:
            raise DeviceError(f"{value:g} would read back as a fault ({reading.detail})")
        return reading.value

    async def store(self, point: Point, value: float, safe: bool, not_after: float) -> None:
        if point.bit is None:
            await self._client.store(point, registers.encode(point, value), safe, not_after)
        elif self.spec.options.mask_write:
            await self._client.mask(registers.start(point), point.bit, bool(value), safe, not_after)
        else:
            await self._change_bit(point, 1 << point.bit, bool(value), safe, not_after)

    async def _change_bit(self, point: Point, mask: int, value: bool, safe: bool, not_after: float) -> None:
        """The word is read just before it is written. If it cannot be, its other bits are not guessed."""
        async with self._changing_a_word:
            word = int.from_bytes(await self._client.read_block(point.table, registers.start(point), 1, safe))
            changed = word | mask if value else word & ~mask
            await self._client.store(point, changed.to_bytes(2), safe, not_after)

    def location(self, point: Point) -> str:
        return diagnosis.location(point)

    def alternatives(self, point: Point, reading: Reading) -> list[Alternative]:
        return diagnosis.alternatives(point, reading)

    async def address_hints(self, point: Point, reading: Reading, expected: Range | None) -> list[str]:
        read_block = partial(self._client.read_block, safe=True)
        return await diagnosis.address_hints(read_block, point, reading, expected)


class ModbusFamily(ModbusDriver):
    """The protocol "modbus", whose framing follows from the line."""

    @classmethod
    def variant_for(cls, line: LineSettings) -> str | None:
        return "modbus-rtu" if line.host is None else "modbus-tcp"


class ModbusTcpDriver(ModbusDriver):
    unmixable = "Modbus TCP cannot be mixed"


class ModbusAsciiDriver(ModbusDriver):
    unit_ids = _SERIAL_UNIT_IDS


class ModbusRtuDriver(ModbusDriver):
    unit_ids = _SERIAL_UNIT_IDS

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        if line.host is None and line.format[0] != "8":
            yield "format", "Modbus RTU needs 8 data bits", "Correct the format"

"""A `Driver` in a process of its own, behind the interface that the scan cycle uses."""

from __future__ import annotations

import pickle
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from drivers.errors import DeviceError
from drivers.plugin import Driver, DriverPoint
from drivers.points import name_of
from drivers.protocols.base import ProtocolDriver, judged
from drivers.protocols.hosted.messages import Call
from drivers.protocols.hosted.session import Session
from drivers.readings import Reading, fault
from drivers.settings import DeviceSpec, LineSettings
from drivers.transport.line import DeviceConnection

_BROWSING_SECONDS = 30.0


class HostedDriver(ProtocolDriver[DriverPoint]):
    """Scales and judges the numbers, so that a plug-in need only fetch them."""

    plugin: ClassVar[type[Driver]]
    has_own_connection = True
    unit_ids = None

    def __init__(self, spec: DeviceSpec, connection: DeviceConnection) -> None:
        super().__init__(spec, connection)
        settings = (
            connection.line.settings,
            spec.options,
            self.points,
            spec.timeout,
            spec.folder or Path(),
            spec.state_file,
        )
        # Pickled apart, so that a failure to import the plug-in over there is an answer like any other.
        opening = Call("open", (pickle.dumps((self.plugin, settings)),), self.plugin.open_timeout)
        self._session = Session(connection, opening)
        self._has_set_points = any(point.writable for point in self.points.values())

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        return cls.plugin.line_mistakes(line)

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: DriverPoint) -> Iterator[tuple[str, str]]:
        return cls.plugin.point_mistakes(spec.options, point)

    @classmethod
    def sends_decimal_point(cls, point: DriverPoint) -> bool:
        return point.step == 1

    async def prepare(self) -> None:
        await self._session.prepare()

    async def close(self) -> None:
        await self._session.close()

    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        asked = tuple(sorted(names))
        may_wait = self._has_set_points and not any(self.points[name].writable for name in asked)
        if may_wait and (failure := self._session.leaves_out(asked)):
            raise failure
        self.connection.log(">", f"read {', '.join(asked)}".encode())
        readings = await self._session.call("read", asked, safe=safe)
        self.connection.log("<", ", ".join(reading.raw or reading.detail for reading in readings).encode())
        pairs = zip(asked, readings, strict=True)
        return {name: _scaled(self.points[name], reading) for name, reading in pairs}

    def rounded(self, point: DriverPoint, value: float) -> float:
        if point.resolution is not None:
            value = float(f"{round(value / point.resolution) * point.resolution:.12g}")
        return _number(point, value) * point.step + point.offset

    async def store(self, point: DriverPoint, value: float, safe: bool, not_after: float) -> None:
        name = name_of(point, self.points)
        await self._session.call("write", name, _number(point, value), safe=safe, not_after=not_after)

    async def identity(self) -> str | None:
        found = await self._session.call("identity", safe=True)
        return None if found is None else str(found)

    async def browse(self, start: str | None) -> list[dict[str, Any]]:
        await self.prepare()
        return await self._session.call("browse", start, safe=True, limit=_BROWSING_SECONDS)

    def location(self, point: DriverPoint) -> str:
        own = [key for key in type(point).model_fields if key not in DriverPoint.model_fields]
        return next((f"{key} {getattr(point, key)}" for key in own if key in point.model_fields_set), "")


def hosted(driver: type[Driver]) -> type[HostedDriver]:
    class Hosted(HostedDriver):
        plugin = driver
        point_type = driver.point_type
        options_type = driver.options_type
        can_write = driver.write is not Driver.write
        has_serial_number = "serial_number" in driver.options_type.model_fields

    return Hosted


def _scaled(point: DriverPoint, reading: Reading) -> Reading:
    number = reading.value
    if number is None:
        return reading
    if number in point.fault_codes:
        return fault(point.fault_codes[int(number)], reading.raw)
    if point.is_switch and number not in (0, 1):
        return fault(f"a switch holds 0 or 1, not {number:g}", reading.raw)
    return judged(point, number * point.step + point.offset, reading.raw, reading.quality)


def _number(point: DriverPoint, value: float) -> float:
    """What goes on the wire."""
    if point.is_switch and value not in (0, 1):
        raise DeviceError(f"a switch takes 0 or 1, not {value:g}")
    number = (value - point.offset) / point.step
    if point.type == "float32" and abs(number) < 3e38:
        return float(f"{struct.unpack('f', struct.pack('f', number))[0]:.7g}")
    return number if "float" in point.type else round(number)

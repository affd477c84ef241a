"""What the driver of a wire protocol provides."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar, cast

from drivers.errors import DeviceError
from drivers.misreadings import Alternative, Range, is_believable, other_scales
from drivers.points import BasePoint, Point
from drivers.readings import Quality, Reading, fault, impossible
from drivers.settings import DeviceSpec, LineSettings
from drivers.tables import Table
from drivers.transport.line import DeviceConnection

PointType = TypeVar("PointType", bound=BasePoint)


class ProtocolDriver(abc.ABC, Generic[PointType]):
    """All that is specific to one protocol. Flags, read-back and wear are the business of `Device`.

    The class checks settings before any port is opened. An instance moves one device's values, and says why
    one of them may look wrong. Only `fetch` and `location` have no default.
    """

    point_type: ClassVar[type[BasePoint]] = Point
    options_type: ClassVar[type[Table]] = Table
    """The keys that it adds to those of every device."""
    has_own_connection: ClassVar[bool] = False
    """False if it sends its bytes through the line's port."""
    unavailable: ClassVar[tuple[str, str] | None] = None
    """The cause and the remedy, if it only stands in for a driver that cannot be had."""
    unit_ids: ClassVar[range | None] = range(256)
    """None if its devices have no address, and so need a line to themselves."""
    can_write: ClassVar[bool] = False
    has_serial_number: ClassVar[bool] = False
    identifies_when_silent: ClassVar[bool] = False
    """Whether a device that gives no reading may still tell its serial number."""
    sends_unit: ClassVar[bool] = False
    """Whether a reply says which unit its value is in."""
    unmixable: ClassVar[str | None] = None
    """Why no other protocol can share its line, if none can."""

    def __init__(self, spec: DeviceSpec, connection: DeviceConnection) -> None:
        self.spec = spec
        self.points = cast(dict[str, PointType], spec.points)
        self.connection = connection

    @classmethod
    def variant_for(cls, line: LineSettings) -> str | None:
        """The protocol that is meant on this line, if the driver stands for a family of them."""
        return None

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        """Each key of the line that does not suit the protocol, with the cause and the remedy."""
        yield from ()

    @classmethod
    def point_mistakes(cls, spec: DeviceSpec, point: PointType) -> Iterator[tuple[str, str]]:
        """The cause and the remedy of each mistake in a point's keys."""
        yield from ()

    @classmethod
    def sends_decimal_point(cls, point: PointType) -> bool:
        """False if the value travels as a count, which the settings alone scale."""
        return True

    async def prepare(self) -> None:
        """Waits for a connection that may take longer than a time-out to make. A failure does not raise."""

    async def close(self) -> None:
        """Ends a connection of its own."""

    def batches(self, names: Sequence[str]) -> list[list[str]]:
        """The points, grouped so that each group takes one `fetch`."""
        return [list(names)]

    @abc.abstractmethod
    async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
        """Raises `WireError` or `RefusedError`."""

    def rounded(self, point: PointType, value: float) -> float:
        """What the device will hold once `value` is written."""
        return value

    async def store(self, point: PointType, value: float, safe: bool, not_after: float) -> None:
        raise DeviceError("this protocol cannot write")

    def remarks(self) -> list[str]:
        """Sentences on what it has learnt about the device, for someone who commissions it."""
        return []

    async def identity(self) -> str | None:
        """The serial number, if the protocol can ask for it."""
        return None

    async def browse(self, start: str | None) -> list[dict[str, Any]]:
        """A row for each thing that the device offers under `start`."""
        raise DeviceError("this protocol cannot be browsed")

    @abc.abstractmethod
    def location(self, point: PointType) -> str:
        """Where the device keeps the value, in the words of its manual."""

    def alternatives(self, point: PointType, reading: Reading) -> list[Alternative]:
        """What else a reading that is not believable could mean."""
        return list(other_scales(point, reading.value))

    async def address_hints(self, point: PointType, reading: Reading, expected: Range | None) -> list[str]:
        """What to try when no alternative explains the reading. This may read, but never write."""
        if reading.value is None or is_believable(reading.value, point, expected):
            return []
        return ["The value is not in the expected range. Compare it with the device's display."]


def missing_key(key: str) -> tuple[str, str]:
    return f"The key '{key}' is missing", "Add it"


def judged(point: BasePoint, value: float, raw: str, quality: Quality = Quality.GOOD) -> Reading:
    """The reading of a value that is already scaled, unless the point cannot have it."""
    if not math.isfinite(value):
        return fault("not a number", raw)
    if not within_range(point, value):
        return fault(f"{value:g} is outside the point's range", raw)
    # What a set-point holds is no measurement, and a point's own `max` says how high it can read.
    exempt = point.writable or (value > 0 and point.max is not None)
    cause = None if exempt else impossible(value, point.unit)
    return Reading(value, quality, raw) if cause is None else fault(cause, raw)


def within_range(point: BasePoint, value: float) -> bool:
    return (point.min is None or value >= point.min) and (point.max is None or value <= point.max)


def shown(data: bytes) -> str:
    """Text as text, and anything else in hexadecimal."""
    text = data.decode("latin-1").rstrip("\r\n")
    return text if text.isascii() and text.isprintable() else data.hex(" ").upper()

"""What the author of a driver writes: plain blocking calls, which run in a process of their own."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from drivers.errors import DeviceError, WireError
from drivers.points import BasePoint
from drivers.readings import Reading
from drivers.settings import LineSettings
from drivers.tables import Table


class DriverPoint(BasePoint):
    """The keys that every point has. Subclass it to add yours, as the fields of a pydantic model.

    `resolution` is the step, in the point's unit, to which a set-point is rounded before it is written.
    """

    resolution: float | None = Field(default=None, gt=0)


class DriverOptions(Table):
    """Subclass it to add keys to a device's table in the rig file, or to its profile."""


class Driver(abc.ABC):
    """One instrument. Only `read` is required.

    Each connection gets a new instance, in a process that serves this device alone, and calls come one at a
    time. If a call overruns, the process is ended and started again. An exception is a fault reading or a
    failed write, and the connection is then closed and opened again. Raise `DeviceError` if the instrument
    merely refused, which keeps the connection, and `NoReplyError` if it was silent.

    Attributes:
        line: The device's line in the rig file, with its `address`, or its `host` and `port`.
        options: The device's own keys, as an `options_type`.
        points: All its points by name, each as a `point_type`.
        timeout: The seconds that a call may take.
        folder: The rig file's folder, for paths that are relative to it.
        state_file: For a real rig, a file in which it may keep what must outlast its process.
    """

    point_type: ClassVar[type[DriverPoint]] = DriverPoint
    options_type: ClassVar[type[DriverOptions]] = DriverOptions
    open_timeout: ClassVar[float] = 20.0
    """The seconds that `open` may take, with its imports."""

    def __init__(
        self,
        line: LineSettings,
        options: Any,
        points: Mapping[str, Any],
        timeout: float,
        folder: Path,
        state_file: Path | None = None,
    ) -> None:
        self.line = line
        self.options = options
        self.points = points
        self.timeout = timeout
        self.folder = folder
        self.state_file = state_file

    def open(self) -> None:  # noqa: B027
        """Connects. Import the vendor's library here. It must change none of the instrument's outputs."""

    def close(self) -> None:  # noqa: B027
        """Lets go of the instrument, and leaves its outputs as they are."""

    @abc.abstractmethod
    def read(self, point: Any) -> float | Reading:
        """The instrument's present number, before `scale` and `offset`. Never give a remembered one."""

    def read_many(self, points: Sequence[Any]) -> Sequence[float | Reading | Exception]:
        """A result for each point. Override it if one request can read several."""
        results: list[float | Reading | Exception] = []
        for point in points:
            try:
                results.append(self.read(point))
            except WireError:
                raise
            except Exception as error:  # one broken channel must not spoil the others
                results.append(error)
        return results

    def write(self, point: Any, value: float) -> None:
        """Sends the number once, before returning. pilotloop then reads it back through `read`."""
        raise DeviceError("this driver cannot write")

    def identity(self) -> str | None:
        """The instrument's make or serial number, for `probe`."""
        return None

    def browse(self, start: str | None) -> list[dict[str, Any]]:
        """A row for each thing that the instrument offers under `start`, for `probe --browse`."""
        raise DeviceError("this driver cannot browse")

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        """The key, the cause and the remedy of each mistake in the line's table. It must not connect."""
        yield from ()

    @classmethod
    def point_mistakes(cls, options: Any, point: Any) -> Iterator[tuple[str, str]]:
        """The cause and the remedy of each mistake that shows only beside the device's options."""
        yield from ()

"""The stand-in for a driver that is not installed, so that the rest of its rig can still be made safe."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pydantic import ConfigDict

from drivers.errors import LinkError
from drivers.points import BasePoint
from drivers.protocols.base import ProtocolDriver
from drivers.readings import Reading
from drivers.tables import Table


class _AnyPoint(BasePoint):
    model_config = ConfigDict(extra="allow")


class _AnyOptions(Table):
    model_config = ConfigDict(extra="allow")


def missing(cause: str, remedy: str) -> type[ProtocolDriver[Any]]:
    class MissingDriver(ProtocolDriver[_AnyPoint]):
        point_type = _AnyPoint
        options_type = _AnyOptions
        unavailable = (cause, remedy)
        has_own_connection = True
        unit_ids = None
        can_write = True
        has_serial_number = True

        def location(self, point: _AnyPoint) -> str:
            return ""

        async def fetch(self, names: Sequence[str], safe: bool) -> dict[str, Reading]:
            raise self._failure()

        async def store(self, point: _AnyPoint, value: float, safe: bool, not_after: float) -> None:
            raise self._failure()

        def _failure(self) -> LinkError:
            error = LinkError(cause[0].lower() + cause[1:])
            self.connection.count_failure(error)
            return error

    return MissingDriver

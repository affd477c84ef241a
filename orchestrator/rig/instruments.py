"""The lines and devices of a rig file, and the points that its channels name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError, Place
from analysis.files import SourceFiles
from drivers import DeviceSettings, LineSettings
from orchestrator.rig.types import Address


@dataclass(frozen=True, eq=False)
class Instruments:
    lines: Mapping[str, LineSettings]
    devices: Mapping[str, DeviceSettings]
    endpoints: tuple[str, ...] = ()

    def address(self, text: str | None, place: Place, writable: bool = False) -> Address | None:
        if text is None:
            return None
        raise InputError(place, "There is no such device", "Declare it under [devices]")

    def unit(self, address: Address | None) -> str | None:
        return None

    def to_channel(self, address: Address | None, unit: str | None, place: Place) -> tuple[float, float]:
        return 1.0, 0.0


def load_instruments(
    lines: Mapping[str, LineSettings], devices: Mapping[str, DeviceSettings], path: Path, files: SourceFiles
) -> Instruments:
    return Instruments(lines, devices)

"""The lines and devices of a rig file, and the points that its channels name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError, Place, suggest
from analysis.files import SourceFiles, validate
from analysis.units import linear_map
from drivers import (
    DeviceProfile,
    DeviceSettings,
    DeviceSpec,
    LineSettings,
    SettingsError,
    describe_devices,
)
from drivers.points import BasePoint
from drivers.tables import KeysError
from orchestrator.rig.config.types import Address


@dataclass(frozen=True, eq=False)
class Instruments:
    lines: Mapping[str, LineSettings]
    devices: Mapping[str, DeviceSettings]
    profiles: Mapping[str, DeviceProfile]
    specs: Mapping[str, DeviceSpec]
    folder: Path

    @property
    def endpoints(self) -> list[str]:
        return sorted({self.lines[device.line].endpoint for device in self.devices.values()})

    def address(self, text: str | None, place: Place, writable: bool = False) -> Address | None:
        """The point that a channel names as DEVICE.POINT."""
        if text is None:
            return None
        device, _, name = text.rpartition(".")
        if device not in self.specs:
            remedy = suggest(device, self.specs) if device else 'Write it as "DEVICE.POINT"'
            raise InputError(place, f"'{text}' names no device under [devices]", remedy)
        points = self.specs[device].points
        if name not in points:
            raise InputError(place, f"'{device}' has no point '{name}'", suggest(name, points))
        if writable and not points[name].writable:
            choices = [name for name, point in points.items() if point.writable]
            raise InputError(place, f"'{text}' is read-only", suggest(name, choices))
        return Address(device, name, points[name].unit)

    def point(self, address: Address) -> BasePoint:
        return self.specs[address.device].points[address.point]

    def in_unit(self, address: Address | None, unit: str | None, place: Place) -> Address | None:
        """The address with its conversion to a channel's unit. A unit on the wire is never guessed."""
        if address is None or unit is None:
            return address
        if address.unit is None:
            if self.point(address).is_switch:
                return address
            remedy = f'Under [devices.{address.device}], add points.{address.point} = {{ unit = "{unit}" }}'
            raise InputError(place, f"Nothing says which unit {address} has on the wire", remedy)
        gain, offset = linear_map(address.unit, unit, place)
        return address._replace(gain=gain, offset=offset)


def load_instruments(
    lines: Mapping[str, LineSettings],
    devices: Mapping[str, DeviceSettings],
    path: Path,
    files: SourceFiles,
    needs_drivers: bool = True,
) -> Instruments:
    """A stored campaign opens without its plug-ins, and so does a rig without `needs_drivers`."""
    profiles = {}
    for device in devices.values():
        if device.profile is not None and device.profile.lower().endswith(".toml"):
            file = path.parent / device.profile
            profiles[device.profile] = validate(DeviceProfile, files.toml(file), Place(str(file)))
    needs_drivers = needs_drivers and not files.copies_only
    try:
        specs = describe_devices(lines, devices, profiles, needs_drivers=needs_drivers)
    except SettingsError as error:
        place = Place(str(path), error.key)
        if isinstance(error, KeysError):  # worded like a mistake in any other table
            if error.in_profile and error.in_profile[0] in profiles:
                place = Place(str(path.parent / error.in_profile[0]), error.in_profile[1])
            validate(error.schema, error.table, place)
        raise InputError(place, error.cause, error.mend) from None
    return Instruments(lines, devices, profiles, specs, path.absolute().parent)

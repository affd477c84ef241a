"""A device's settings merged with its profile, and checked."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drivers.catalogue import builtin_profile, builtin_profiles
from drivers.checks import check_device, check_lines
from drivers.errors import SettingsError, choices
from drivers.points import BasePoint
from drivers.protocols.base import ProtocolDriver
from drivers.registry import driver_class
from drivers.settings import FLAG_KINDS, DeviceProfile, DeviceSettings, DeviceSpec, LineSettings
from drivers.tables import KeysError, Table, checked, given

_DEFAULT_TIMEOUT = 1.0


def describe_devices(
    lines: Mapping[str, LineSettings],
    devices: Mapping[str, DeviceSettings],
    profiles: Mapping[str, DeviceProfile] | None = None,
    *,
    needs_drivers: bool = True,
    folder: Path | None = None,
) -> dict[str, DeviceSpec]:
    """Everything about each device, without touching a port. Mistakes raise `SettingsError`.

    `profiles` is keyed by the text of each device's `profile`. Shipped profiles need not be in it.
    Without `needs_drivers`, a driver that is not installed is no mistake: its device never answers.
    Drivers find the files that their keys name from `folder`.
    """
    specs = {}
    for name, device in devices.items():
        if device.line not in lines:
            raise SettingsError(f"devices.{name}.line", "There is no such line", choices(device.line, lines))
        profile = _profile_of(name, device, profiles or {})
        protocol = device.protocol or profile.protocol
        if protocol is None:
            raise SettingsError(
                f"devices.{name}", "Neither the device nor its profile has a protocol", "Add one"
            )
        driver = driver_class(protocol)
        if driver.unavailable and needs_drivers:
            raise SettingsError(f"devices.{name}.protocol", *driver.unavailable)
        line = lines[device.line]
        keys = _merge(f"devices.{name}", device, profile, driver)
        keys["protocol"] = driver.variant_for(line) or protocol
        keys["timeout"] = device.timeout or line.timeout or profile.timeout or _DEFAULT_TIMEOUT
        specs[name] = DeviceSpec(name=name, folder=folder, **keys)
        check_device(specs[name], line)
    check_lines(lines, specs)
    return specs


def _profile_of(name: str, device: DeviceSettings, profiles: Mapping[str, DeviceProfile]) -> DeviceProfile:
    if device.profile is None:  # a protocol with one obvious set of points has a profile of its own name
        return builtin_profile(device.protocol or "") or DeviceProfile()
    profile = profiles.get(device.profile) or builtin_profile(device.profile)
    if profile is None:
        remedy = choices(device.profile, builtin_profiles())
        raise SettingsError(f"devices.{name}.profile", "There is no such profile", remedy)
    return profile


def _merge(
    key: str, device: DeviceSettings, profile: DeviceProfile, driver: type[ProtocolDriver[Any]]
) -> dict[str, Any]:
    written = given(profile) | given(device)
    keys = {name: written[name] for name in written.keys() - _further(profile) - _further(device)}
    for name in (*FLAG_KINDS, "never_write"):
        keys[name] = getattr(profile, name) + getattr(device, name)
    keys["options"] = _options(key, device, profile, driver.options_type)
    keys["points"] = {}
    for name in profile.points | device.points:
        layers = [given(table.points[name]) for table in (profile, device) if name in table.points]
        try:
            point = driver.point_type.merged(layers, keys.get("order", "ABCD"), f"{key}.points.{name}")
        except KeysError as error:
            _trace(error, device, given(device.points.get(name, {})), f"points.{name}")
            raise
        keys["points"][name] = _with_device_s_keys(key, keys, point)
    return keys


def _further(table: DeviceSettings | DeviceProfile) -> set[str]:
    return set(table.model_extra or ())


def _options(key: str, device: DeviceSettings, profile: DeviceProfile, schema: type[Table]) -> Table:
    """A driver gets the keys that pilotloop does not know, and any known ones that it declares too."""
    written = given(profile) | given(device)
    for table, where in ((device, key), (profile, f"{key}.profile")):
        for name in sorted(_further(table) - schema.model_fields.keys()):
            if schema.model_config.get("extra") != "allow":
                known = [*type(table).model_fields, *schema.model_fields]
                if table is device:
                    raise SettingsError(f"{where}.{name}", "Unknown key", choices(name, known))
                cause = f"'{device.profile}' has the unknown key '{name}'"
                raise SettingsError(where, cause, choices(name, known))
    try:
        return checked(schema, {name: written[name] for name in schema.model_fields if name in written}, key)
    except KeysError as error:
        _trace(error, device, given(device), "")
        raise


def _trace(error: KeysError, device: DeviceSettings, own: Mapping[str, Any], within: str) -> None:
    """Lays the mistake at the profile's door, if it is in keys that the device did not give."""
    inherited = not own or (error.culprit in error.table and error.culprit not in own)
    if inherited and device.profile is not None:
        error.in_profile = (device.profile, within)


def _with_device_s_keys(key: str, device: Mapping[str, Any], point: BasePoint) -> BasePoint:
    for setting, remedy in (
        ("unit", 'Add the unit that it sends, such as unit = "degC". Its panel may show another'),
        ("decimals", "Add the number of decimals on its display, such as decimals = 1"),
    ):
        if getattr(point, setting) == "device":
            if device.get(setting) is None:
                raise SettingsError(key, f"The key '{setting}' is missing, and is too risky to guess", remedy)
            point = point.model_copy(update={setting: device[setting]})
    return point

"""Mistakes that only show when a device, its profile and its line are seen together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

from drivers.errors import SettingsError, choices
from drivers.settings import FLAG_KINDS, DeviceSpec, LineSettings, Point

_UNIT_IDS = {"modbus-rtu": range(1, 248), "modbus-ascii": range(1, 248), "ei-bisynch": range(100)}
_LOCATORS = {"ei-bisynch": "mnemonic", "adam-ascii": "channel"}


def check_device(spec: DeviceSpec, line: LineSettings) -> None:
    key = f"devices.{spec.name}"
    if not spec.points:
        raise SettingsError(key, "The device has no points", f"Give it a profile, or add [{key}.points]")
    allowed = _UNIT_IDS.get(spec.protocol, range(256))
    if spec.unit_id not in allowed:
        mend = f"Use {allowed[0]} to {allowed[-1]}"
        raise SettingsError(f"{key}.unit_id", f"No {spec.protocol} device answers to this", mend)
    if spec.protocol == "modbus-rtu" and line.host is None and line.format[0] != "8":
        raise SettingsError(f"lines.{spec.line}.format", "Modbus RTU needs 8 data bits", "Correct the format")
    if spec.serial_number is not None and spec.protocol not in ("mt-sics", "sbi"):
        mend = "Remove it. A fault flag with `unless` can check a register that identifies the device"
        raise SettingsError(f"{key}.serial_number", "This protocol cannot ask for a serial number", mend)
    for name, point in spec.points.items():
        for cause, mend in _point_mistakes(spec, point):
            raise SettingsError(f"{key}.points.{name}", cause, mend)
    for where, name, written in _mentions(spec):
        if name not in spec.points:
            raise SettingsError(f"{key}.{where}", f"There is no point '{name}'", choices(name, spec.points))
        if written and not spec.points[name].writable:
            raise SettingsError(f"{key}.{where}", f"'{name}' is read-only", "Give it writable = true")
    if spec.heartbeat and spec.points[spec.heartbeat].eeprom:
        raise SettingsError(
            f"{key}.heartbeat", "A heartbeat would wear out the EEPROM", "Use a volatile point"
        )


def _point_mistakes(spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
    locator = "address" if spec.is_modbus else _LOCATORS.get(spec.protocol)
    if locator and getattr(point, locator) is None:
        yield f"The key '{locator}' is missing", "Add it"
    if spec.is_balance and point.unit is None:
        yield "A weight needs its unit", 'Add unit = "g"'
    if point.writable and (spec.is_balance or spec.protocol == "adam-ascii"):
        yield f"Nothing can be written over {spec.protocol}", "Remove writable"
    if point.refresh and point.eeprom:
        yield "Refreshing this point would wear out the EEPROM", "Remove refresh, or use a volatile register"
    if not spec.is_modbus or point.address is None:
        return
    if point.address + point.width > 0x10000 or point.width > spec.max_block:
        yield "The value does not fit in one request", "Check its address and type, and max_block"
    if point.bit is not None and point.width > 1:
        yield "A bit is taken from a single register", "Remove type"
    if point.writable and (point.table == "input" or point.bit is not None):
        yield (
            "An input register, or one bit of a register, cannot be written",
            "Use a holding register or a coil",
        )
    covered = range(point.address, point.address + point.width)
    if point.writable and point.table == "holding" and any(each in covered for each in spec.never_write):
        yield (
            "The profile forbids writing to this register, which can disable the device",
            "Check the address",
        )


def _mentions(spec: DeviceSpec) -> Iterator[tuple[str, str, bool]]:
    """Each key that names a point, the name, and whether it is written to."""
    for key in ("heartbeat", "pulse", "unit_from", "decimals_from"):
        if name := getattr(spec, key):
            yield key, name, key == "heartbeat"
    for key in FLAG_KINDS:
        for flag in getattr(spec, key):
            yield from ((key, name, False) for name in (flag.point, *flag.affects))
    for name, point in spec.points.items():
        yield from ((f"points.{name}.enable", other, True) for other in point.enable)
        if point.fallback:
            yield f"points.{name}.fallback", point.fallback, True


def check_lines(lines: Mapping[str, LineSettings], specs: Mapping[str, DeviceSpec]) -> None:
    for (first, line), (second, other) in itertools.combinations(lines.items(), 2):
        if line.endpoint == other.endpoint:
            mend = f"Put all its devices on the line '{first}', so that they take turns"
            raise SettingsError(f"lines.{second}", f"{line.endpoint} is declared twice", mend)
    for one, another in itertools.combinations(specs.values(), 2):
        if one.line == another.line and (cause := _clash(one, another)):
            mend = "Give it another line, or another unit_id"
            raise SettingsError(
                f"devices.{another.name}", f"It shares a line with '{one.name}', {cause}", mend
            )


def _clash(one: DeviceSpec, another: DeviceSpec) -> str | None:
    if one.is_balance or another.is_balance:
        return "but a balance has no address"
    if one.protocol != another.protocol:
        return "but Modbus TCP cannot be mixed" if "modbus-tcp" in (one.protocol, another.protocol) else None
    return "and has the same unit_id" if one.unit_id == another.unit_id else None

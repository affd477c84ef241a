"""Mistakes that only show when a device, its profile and its line are seen together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

from drivers.errors import SettingsError, choices
from drivers.points import BasePoint
from drivers.registry import driver_class
from drivers.settings import FLAG_KINDS, DeviceSpec, LineSettings


def check_device(spec: DeviceSpec, line: LineSettings) -> None:
    key = f"devices.{spec.name}"
    if not spec.points:
        raise SettingsError(key, "The device has no points", f"Give it a profile, or add [{key}.points]")
    driver = driver_class(spec.protocol)
    if driver.unit_ids is not None and spec.unit_id not in driver.unit_ids:
        remedy = f"Use {driver.unit_ids[0]} to {driver.unit_ids[-1]}"
        raise SettingsError(f"{key}.unit_id", f"No {spec.protocol} device answers to this", remedy)
    if line.address is not None and not driver.has_own_connection:
        cause = f"A {spec.protocol} device cannot be reached by an address"
        raise SettingsError(f"lines.{spec.line}.address", cause, "Give host and port, or a serial port")
    for setting, cause, remedy in driver.line_mistakes(line):
        raise SettingsError(f"lines.{spec.line}.{setting}", cause, remedy)
    if spec.serial_number is not None and not driver.has_serial_number:
        remedy = "Remove it. A fault flag with `unless` can check a register that identifies the device"
        raise SettingsError(f"{key}.serial_number", "This protocol cannot ask for a serial number", remedy)
    for name, point in spec.points.items():
        for cause, remedy in _point_mistakes(spec, point):
            raise SettingsError(f"{key}.points.{name}", cause, remedy)
    for where, name, written in _mentions(spec):
        if name not in spec.points:
            raise SettingsError(f"{key}.{where}", f"There is no point '{name}'", choices(name, spec.points))
        if written and not spec.points[name].writable:
            raise SettingsError(f"{key}.{where}", f"'{name}' is read-only", "Give it writable = true")
    for name, point in spec.points.items():
        for cause, remedy in _read_back_mistakes(spec, name, point):
            raise SettingsError(f"{key}.points.{name}", cause, remedy)
    if spec.heartbeat and spec.points[spec.heartbeat].eeprom:
        raise SettingsError(
            f"{key}.heartbeat", "A heartbeat would wear out the EEPROM", "Use a volatile point"
        )


def _point_mistakes(spec: DeviceSpec, point: BasePoint) -> Iterator[tuple[str, str]]:
    driver = driver_class(spec.protocol)
    yield from driver.point_mistakes(spec, point)
    if point.writable and not driver.can_write:
        yield f"Nothing can be written over {spec.protocol}", "Remove writable"
    if point.refresh and point.eeprom:
        yield "Refreshing this point would wear out the EEPROM", "Remove refresh, or use a volatile register"


def _read_back_mistakes(spec: DeviceSpec, name: str, point: BasePoint) -> Iterator[tuple[str, str]]:
    status = None if point.read_back is None else spec.points[point.read_back]
    if (status or point.momentary) and not point.writable:
        yield "Only a set-point is read back or pulsed", "Give it writable = true"
    if point.write_only and status is None:
        yield "Every set-point must be read back", "Name the point that shows it, under read_back"
    if status is not None and status.writable:
        yield f"'{point.read_back}' is a set-point itself", "Name a point that is only read"
    if status is not None and status.unit != point.unit:
        yield f"'{point.read_back}' has another unit", "Give both the same unit"
    if point.momentary is None:
        if point.off is not None:
            yield "Only a pulsed point has an `off`", 'Add the length of a pulse: momentary = "200 ms"'
        return
    if not point.is_switch or (point.off is not None and not spec.points[point.off].is_switch):
        yield "Only a switch can be pulsed", 'Use a coil, a bit, or type = "bool"'
    if (status is None) != (point.off is None) or point.off == name:
        remedy = "Name another point to pulse under `off`, and the one that shows the state under `read_back`"
        yield "What a pulse switches on must be switched off, and be seen to be off", remedy
    if point.refresh or point.eeprom or name == spec.heartbeat:
        yield "A pulsed point cannot be refreshed, kept in EEPROM or be the heartbeat", "Use a plain switch"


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
        for key in ("fallback", "off", "read_back"):
            if (other := getattr(point, key)) is not None:
                yield f"points.{name}.{key}", other, key != "read_back"


def check_lines(lines: Mapping[str, LineSettings], specs: Mapping[str, DeviceSpec]) -> None:
    for (first, line), (second, other) in itertools.combinations(lines.items(), 2):
        if line.endpoint == other.endpoint:
            remedy = f"Put all its devices on the line '{first}', so that they take turns"
            raise SettingsError(f"lines.{second}", f"{line.endpoint} is declared twice", remedy)
    for one, another in itertools.combinations(specs.values(), 2):
        if one.line == another.line and (cause := _clash(one, another)):
            remedy = "Give it another line, or another unit_id"
            raise SettingsError(
                f"devices.{another.name}", f"It shares a line with '{one.name}', {cause}", remedy
            )


def _clash(one: DeviceSpec, another: DeviceSpec) -> str | None:
    drivers = [driver_class(spec.protocol) for spec in (one, another)]
    reasons = [driver.unmixable for driver in drivers if driver.unit_ids is None]
    if reasons:
        return f"but {reasons[0] or 'a device without an address needs a line to itself'}"
    if one.protocol != another.protocol:
        return next((f"but {driver.unmixable}" for driver in drivers if driver.unmixable), None)
    return "and has the same unit_id" if one.unit_id == another.unit_id else None

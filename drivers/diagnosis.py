"""A read-only look at a device, with the likely causes of whatever seems wrong."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from drivers.device import Device
from drivers.errors import DeviceError
from drivers.flags import raised
from drivers.misreadings import Range, believable_hints, is_believable
from drivers.protocols.base import shown
from drivers.readings import Quality, Reading
from drivers.transport.line import ECHOED

_ROUNDS = 3


@dataclass(frozen=True)
class Finding:
    """`where` names the register, mnemonic or channel. `hints` are sentences, the likeliest first."""

    reading: Reading
    where: str
    unit: str | None
    hints: tuple[str, ...]


@dataclass(frozen=True)
class Examination:
    """`latency` is the mean for one request, in seconds. `mode` is blank for a device that has none."""

    points: dict[str, Finding]
    answered: bool
    latency: float | None
    mode: str
    identity: str | None
    hints: tuple[str, ...]
    frames: tuple[str, ...]


async def examine(device: Device, expected: Mapping[str, Range | None]) -> Examination:
    """Reads the points a few times, and writes nothing.

    `expected` gives each point's believable (low, high) in its unit on the wire, if known. A narrow range
    around what the panel shows finds the most.
    """
    await device.driver.prepare()
    statistics = device.statistics
    answers = device.statistics.answers
    readings = await device.read(expected, safe=True)
    for _ in range(_ROUNDS - 1):
        if statistics.answers == answers and not statistics.garbled:  # silence is slow, and will not change
            break
        again = await device.read(expected, safe=True)
        readings |= {name: later for name, later in again.items() if later.quality is not Quality.STALE}
    answered = statistics.answers > answers
    frames = tuple(device.frames)
    identity = None
    if answered or device.driver.identifies_when_silent:
        with contextlib.suppress(DeviceError):
            identity = await device.driver.identity()
    mode = await _mode(device) if answered else ""
    hints = [*await _warnings(device), *_line_health(device)] if answered else _silence(device, readings)
    findings = {name: await _finding(device, name, readings[name], expected[name]) for name in expected}
    return Examination(findings, answered, statistics.mean_latency, mode, identity, tuple(hints), frames)


async def _finding(device: Device, name: str, reading: Reading, expected: Range | None) -> Finding:
    point = device.spec.points[name]
    driver = device.driver
    hints = []
    if reading.quality is not Quality.STALE and not is_believable(reading.value, point, expected):
        hints = believable_hints(driver.alternatives(point, reading), point, expected)
    if not hints:
        hints = await driver.address_hints(point, reading, expected)
    return Finding(reading, driver.location(point), point.unit, tuple(hints))


async def _mode(device: Device) -> str:
    if not (device.spec.modes or device.spec.pulse):
        return ""
    mode = await device.mode(safe=True)
    return mode.ignored or ("in auto" if mode.answered else "unknown")


async def _warnings(device: Device) -> list[str]:
    spec = device.spec
    fallbacks = [point.fallback for point in spec.points.values() if point.fallback]
    names = [*(flag.point for flag in spec.warnings), *fallbacks, *device.setup.points]
    found = await device.read(names, safe=True)
    hints = [flag.says for flag in spec.warnings if raised(spec, flag, found)] + device.driver.remarks()
    hints += [
        f"If this program stops, the controller falls back to {name} = {found[name].value:g}. Keep that safe."
        for name in fallbacks
        if found[name].value is not None
    ]
    return hints + [
        f"The device is {reason}. Nothing will be written to it until the two agree."
        for reason in device.setup.mismatches
    ]


def _line_health(device: Device) -> Iterator[str]:
    statistics = device.statistics
    timeout = device.spec.timeout
    if statistics.worst_latency > timeout / 2:
        yield f"A reply took {statistics.worst_latency:.2f} s of the {timeout:g} s allowed. Raise timeout."
    if failed := statistics.timeouts + statistics.garbled:
        yield (
            f"{failed} of {statistics.requests} requests had no usable reply. "
            "Try a longer timeout and gap, and check the wiring and its termination."
        )


def _silence(device: Device, readings: Mapping[str, Reading]) -> list[str]:
    spec = device.spec
    connection = device.driver.connection
    line = connection.line.settings
    detail = next((reading.detail for reading in readings.values()), "no reply")
    if device.driver.has_own_connection:
        return [f"Tried {spec.protocol} on {line}: {detail.removesuffix('.')}.", *spec.advice]
    if device.statistics.link_failures and not connection.frames:
        if line.tcp_address is not None:
            remedy = "Check the address, the cable, and that no other client holds it."
        else:
            remedy = "Check the port's name and permissions, and that no other program has it open."
        return [f"{detail[0].upper()}{detail[1:]}. {remedy}"]
    address = "" if device.driver.unit_ids is None else f", unit_id {spec.unit_id}"
    tried = f"Tried {spec.protocol} on {line}{address}: {detail}."
    received = b"".join(data for direction, data in connection.frames if direction != ">")
    if detail == ECHOED:
        return [tried, "The adapter repeats what it sends. Set echo = true on the line."]
    if received:
        cause = f"Received {shown(received[:60])}. Something is there: check protocol, baud, format and echo."
    else:
        cause = (
            "Nothing came back. Check unit_id, baud and format, swap the two data wires, or raise timeout."
        )
    return [tried, cause, *spec.advice]

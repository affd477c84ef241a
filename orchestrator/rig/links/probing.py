"""A read-only look at a rig's instruments, for commissioning."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from drivers import Device, Examination, LineSettings, Quality, examine, open_devices
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.config.types import Address, Channel
from orchestrator.rig.links.scale import setup_problems, unverified
from orchestrator.rig.records import USABLE
from orchestrator.rig.safety.state_files import state_folder

# A panel is read a moment earlier or later than the wire.
_PANEL_SHARE = 0.02
_PANEL_FLOOR = 0.01
_BUSY_SHARE = 0.5


@dataclass(frozen=True)
class PointReport:
    """`value` is calibrated and in the channel's `unit`, and `wire_value` is in `wire_unit`."""

    channel: str
    kind: str
    point: str
    where: str
    raw: str
    wire_value: float | None
    wire_unit: str | None
    value: float | None
    unit: str | None
    quality: Quality
    problems: list[str]

    def to_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "kind": self.kind,
            "point": self.point,
            "where": self.where,
            "raw": self.raw,
            "wire_value": self.wire_value,
            "wire_unit": self.wire_unit,
            "value": self.value,
            "unit": self.unit,
            "quality": self.quality,
            "problems": self.problems,
        }


@dataclass(frozen=True)
class DeviceReport:
    """Times are in seconds. `poll` is what one tick's readings take."""

    name: str
    line: str
    answered: bool
    latency: float | None
    poll: float | None
    mode: str
    identity: str | None
    hints: list[str]
    unconfirmed: list[str]
    frames: list[str]

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "line": self.line,
            "answered": self.answered,
            "latency": self.latency,
            "poll": self.poll,
            "mode": self.mode,
            "identity": self.identity,
            "hints": self.hints,
            "unconfirmed": self.unconfirmed,
            "frames": self.frames,
        }


@dataclass(frozen=True)
class ProbeReport:
    """`ok` means that every point gave a plausible value. Only the panel can tell that it is true."""

    points: list[PointReport]
    devices: list[DeviceReport]
    warnings: list[str]

    @property
    def ok(self) -> bool:
        return all(device.answered for device in self.devices) and not any(
            point.problems for point in self.points
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "points": [point.to_json() for point in self.points],
            "devices": [device.to_json() for device in self.devices],
            "warnings": self.warnings,
        }


async def probe(rig: Rig, lines: Mapping[str, LineSettings], panel: Mapping[str, float]) -> ProbeReport:
    """`panel` holds what the instruments' own displays show for some channels, in the channels' units."""
    instruments = rig.instruments
    state = state_folder() if lines is instruments.lines else None  # not for an emulator's
    async with open_devices(
        lines, instruments.devices, instruments.profiles, wear_folder=state, folder=instruments.folder
    ) as devices:
        found = await asyncio.gather(
            *(_examine(rig, name, device, panel) for name, device in devices.items())
        )
        polls = {
            name: await _poll_time(rig, name, devices[name])
            for name, e in zip(devices, found, strict=True)
            if e.answered
        }
        wrong = await setup_problems(rig, {name: devices[name] for name in polls})
    examined = dict(zip(devices, found, strict=True))
    points = [
        _report(channel, kind, address, examined[address.device], _range(channel, kind, panel))
        for channel, kind, address in _points(rig)
    ]
    for point in points:
        # Once for each channel: beside its set-point, if it has one.
        if point.channel in wrong and (point.kind == "setpoint" or point.channel not in rig.drives):
            point.problems.append(wrong[point.channel])
    reports = [
        DeviceReport(
            name=name,
            line=str(lines[instruments.specs[name].line]),
            answered=examination.answered,
            latency=examination.latency,
            poll=polls.get(name),
            mode=examination.mode,
            identity=examination.identity,
            hints=[*examination.hints, *(unverified(rig, devices[name]) if examination.answered else ())],
            unconfirmed=list(instruments.specs[name].unconfirmed),
            frames=list(examination.frames),
        )
        for name, examination in examined.items()
    ]
    return ProbeReport(points, reports, _busy_lines(rig, polls))


def _points(rig: Rig) -> list[tuple[Channel, str, Address]]:
    return [
        (channel, kind, address)
        for channel in rig.channels.values()
        for kind, address in (("reading", channel.read), ("setpoint", channel.drive and channel.drive.write))
        if address
    ]


def _range(channel: Channel, kind: str, panel: Mapping[str, float]) -> tuple[float, float] | None:
    """What is plausible before calibration, in the channel's unit."""
    drive = channel.drive
    if kind == "setpoint":
        return None
    if channel.name in panel:
        shown = panel[channel.name]
        margin = max(_PANEL_SHARE * abs(shown), drive.settle_band if drive else 0.0, _PANEL_FLOOR)
        return shown - margin, shown + margin
    low = channel.trip_below
    high = channel.trip_above
    if drive is not None:  # a plant at rest may lie somewhat outside its set-point limits
        margin = (drive.high - drive.low) / 4
        low = max(low, drive.low - margin)
        high = min(high, drive.high + margin)
    return None if (low, high) == (-math.inf, math.inf) else (low, high)


async def _examine(rig: Rig, name: str, device: Device, panel: Mapping[str, float]) -> Examination:
    expected: dict[str, tuple[float, float] | None] = {}
    for channel, kind, address in _points(rig):
        if address.device == name:
            span = _range(channel, kind, panel)
            wire = None if span is None else (address.to_wire(span[0]), address.to_wire(span[1]))
            expected[address.point] = expected.get(address.point) or wire
    return await examine(device, expected)


async def _poll_time(rig: Rig, name: str, device: Device) -> float:
    points = [at.point for channel in rig.channels.values() if (at := channel.read) and at.device == name]
    began = time.perf_counter()
    await device.read(points)
    return time.perf_counter() - began


def _report(
    channel: Channel, kind: str, address: Address, examined: Examination, span: tuple[float, float] | None
) -> PointReport:
    finding = examined.points[address.point]
    reading = finding.reading
    problems = []
    value = address.convert(reading).value
    if value is None or reading.quality not in USABLE:
        problems.append(f"No usable value: {reading.detail}.")
    elif span is not None and not span[0] <= value <= span[1]:
        problems.append(f"{value:g} is not between {span[0]:g} and {span[1]:g}.")
    if value is not None and kind == "reading":
        value = value * channel.gain + channel.offset
    return PointReport(
        channel=channel.name,
        kind=kind,
        point=str(address),
        where=finding.where,
        raw=reading.raw,
        wire_value=reading.value,
        wire_unit=address.unit,
        value=value,
        unit=channel.unit,
        quality=reading.quality,
        problems=[*problems, *finding.hints],
    )


def _busy_lines(rig: Rig, polls: Mapping[str, float]) -> list[str]:
    tick = rig.tick_for(None)
    specs = rig.instruments.specs
    warnings = []
    for line in rig.instruments.lines:
        busy = sum(seconds for name, seconds in polls.items() if specs[name].line == line)
        if busy > _BUSY_SHARE * tick:
            warnings.append(
                f"Reading line '{line}' takes {busy:.2g} s of each tick of {tick:g} s. Lengthen the tick, "
                "or move a device to another line."
            )
    return warnings

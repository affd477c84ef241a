"""The contract test: what the scan cycle relies on in any driver."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

from drivers.device import Device
from drivers.errors import DeviceError
from drivers.opening import open_devices
from drivers.readings import Reading
from drivers.settings import DeviceSettings, LineSettings
from drivers.spec import describe_devices

_ROUNDS = 3


def check_driver(
    line: Mapping[str, Any],
    device: Mapping[str, Any],
    *,
    writes: Mapping[str, float] | None = None,
    dead_line: Mapping[str, Any] | None = None,
) -> None:
    """Tries an installed driver on an instrument, or on your stand-in for one, as a run would use it.

    It checks that every point is read in time, alone and together, that a written value is read back, that
    closing and opening the connection changes no set-point, and that a missing instrument gives no number.

    Args:
        line: The keys of the line, as in a rig file.
        device: The keys of the device, as in a rig file, without `line`. Paths count from the working folder.
        writes: A harmless value for each set-point that may be tried, other than the one that it holds.
            It really is written, and the earlier value is then put back.
        dead_line: The keys of a line at which no instrument answers.

    Raises:
        AssertionError: With every breach that was found.
        ValueError: If the keys are wrong, or the driver is not installed.
    """
    settings = DeviceSettings(line="line", **device)
    live = LineSettings(**line)
    spec = describe_devices({"line": live}, {"device": settings})["device"]
    for name in writes or ():
        if name not in spec.points or not spec.points[name].writable:
            raise ValueError(f"writes: '{name}' is not a writable point of the device")
    breaches = asyncio.run(_breaches(live, settings, writes or {}))
    if dead_line is not None:
        breaches += asyncio.run(_invented(LineSettings(**dead_line), settings))
    if breaches:
        raise AssertionError("\n".join(["The driver breaks its contract:", *dict.fromkeys(breaches)]))


@contextlib.asynccontextmanager
async def _opened(line: LineSettings, settings: DeviceSettings) -> AsyncIterator[Device]:
    async with open_devices({"line": line}, {"device": settings}, folder=Path.cwd()) as devices:
        await devices["device"].driver.prepare()
        yield devices["device"]


async def _breaches(line: LineSettings, settings: DeviceSettings, writes: Mapping[str, float]) -> list[str]:
    async with _opened(line, settings) as device:
        names = list(device.spec.points)
        before = await device.read(names, safe=True)
        breaches = _unread(before)
        if breaches:
            return breaches
        for group in [*([name] for name in names), *[names] * _ROUNDS]:
            breaches += _unread(await device.read(group, safe=True))
        written = {}
        for name, value in writes.items():
            try:
                written[name] = await device.write(name, value)
            except DeviceError as error:
                breaches.append(f"Writing {name} failed: {str(error).partition(': ')[2]}.")
            if written.get(name) == before[name].value:
                breaches.append(
                    f"{name} held {value:g} already, so the write shows nothing. Try another value."
                )
    async with _opened(line, settings) as device:
        after = await device.read(written, safe=True)
        breaches += [
            f"{name} was {value:g} before the connection was closed, and {after[name].value} afterwards. "
            "`open` and `close` must change no output, and `read` must ask the instrument."
            for name, value in written.items()
            if after[name].value != value
        ]
        for name in writes:
            try:
                await device.write(name, before[name].value or 0.0, safe=True)
            except DeviceError as error:
                breaches.append(f"{name} could not be put back to {before[name].value}: {error}.")
    return breaches


def _unread(readings: Mapping[str, Reading]) -> list[str]:
    return [
        f"Reading {name} failed: {found.detail}." for name, found in readings.items() if found.value is None
    ]


async def _invented(line: LineSettings, settings: DeviceSettings) -> list[str]:
    async with _opened(line, settings) as device:
        readings = await device.read(device.spec.points, safe=True)
    return [
        f"{name} reads {reading.value:g} with no instrument there. `open` or `read` must raise instead."
        for name, reading in readings.items()
        if reading.value is not None
    ]

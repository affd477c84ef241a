"""From settings to devices that can be read."""

from __future__ import annotations

import contextlib
import time
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path

from drivers.device import Device
from drivers.registry import driver_class
from drivers.settings import DeviceProfile, DeviceSettings, LineSettings
from drivers.spec import describe_devices
from drivers.transport.line import DeviceConnection, Line


@contextlib.asynccontextmanager
async def open_devices(
    lines: Mapping[str, LineSettings],
    devices: Mapping[str, DeviceSettings],
    profiles: Mapping[str, DeviceProfile] | None = None,
    *,
    now: Callable[[], float] = time.monotonic,
    wear_folder: Path | None = None,
    folder: Path | None = None,
) -> AsyncIterator[dict[str, Device]]:
    """The devices by name. A line connects when first used, so a dead one shows in its readings.

    `now` gives the seconds that everything goes by, except time-outs, which are real.
    The EEPROM budgets, and what drivers remember, are kept in `wear_folder`, if one is given.
    `folder` is that of the rig file.
    """
    specs = describe_devices(lines, devices, profiles, needs_drivers=False, folder=folder)
    async with contextlib.AsyncExitStack() as stack:
        owners = {name: Line(settings, now) for name, settings in lines.items()}
        for line in owners.values():
            stack.push_async_callback(line.close)
        opened = {}
        for name, spec in specs.items():
            if wear_folder is not None:
                file = wear_folder / f"{lines[spec.line].file_stem}.driver"
                spec = spec.model_copy(update={"state_file": file})
            driver = driver_class(spec.protocol)(spec, DeviceConnection(owners[spec.line], spec.timeout))
            stack.push_async_callback(driver.close)
            opened[name] = Device(driver, wear_folder)
        yield opened

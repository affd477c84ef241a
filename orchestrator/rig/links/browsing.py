"""A read-only listing of what a device offers, for someone who writes its points."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers import DeviceError, open_devices
from orchestrator.rig.config.rig import Rig


@dataclass(frozen=True)
class Listing:
    """The keys of a row are its driver's. `problem` says why there are none."""

    device: str
    start: str | None
    rows: list[dict[str, Any]]
    problem: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.problem is None,
            "device": self.device,
            "start": self.start,
            "rows": self.rows,
            "problem": self.problem,
        }


class _NoPlant:
    """Behind it, an emulated instrument keeps all its points by itself."""

    def read(self, device: str, point: str) -> None:
        return None

    def write(self, device: str, point: str, value: float) -> None:
        return None


async def browse(
    rig: Rig, device: str, start: str | None, *, emulated: bool = False, model: Path | None = None
) -> Listing:
    """An `emulated` device has the points of the rig file, and with a `model` its plant's values."""
    each = rig.instruments
    async with contextlib.AsyncExitStack() as stack:
        lines = each.lines
        if emulated:
            from orchestrator.rig.links.emulation import emulate, standalone_plant
            from simulator.emulators import serve_devices

            serving = (
                serve_devices(lines, each.devices, each.profiles, _NoPlant())
                if model is None
                else emulate(rig, standalone_plant(rig, model))
            )
            lines = (await stack.enter_async_context(serving)).lines
        opening = open_devices(lines, {device: each.devices[device]}, each.profiles, folder=each.folder)
        driver = (await stack.enter_async_context(opening))[device].driver
        try:
            return Listing(device, start, await driver.browse(start))
        except DeviceError as error:
            return Listing(device, start, [], str(error))

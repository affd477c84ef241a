"""A rig's instruments, emulated on loopback in front of its simulated plant."""

from __future__ import annotations

import contextlib
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from analysis.model import load_model
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.records import Mode
from simulator import Plant
from simulator.emulators import Emulation, serve_devices

_LOOPBACK = ("127.0.0.1", "localhost")


class _Backend:
    """Answers for the points that the rig's channels name, in their units on the wire."""

    def __init__(self, rig: Rig, plant: Plant) -> None:
        self._plant = plant
        self._reads = {at[:2]: (name, at) for name, channel in rig.channels.items() if (at := channel.read)}
        self._writes = {at[:2]: (name, at) for name, drive in rig.drives.items() if (at := drive.write)}
        self._heartbeats = {(name, spec.heartbeat) for name, spec in rig.instruments.specs.items()}

    def read(self, device: str, point: str) -> float | None:
        for points, look in ((self._writes, self._plant.setpoint), (self._reads, self._plant.read)):
            if found := points.get((device, point)):
                return found[1].to_wire(look(found[0]))
        return None

    def is_stable(self, device: str, point: str) -> bool:
        found = self._reads.get((device, point))
        return found is None or self._plant.is_stable(found[0])

    def write(self, device: str, point: str, value: float) -> None:
        if found := self._writes.get((device, point)):
            self._plant.write(found[0], found[1].from_wire(value), by="emulator")
        elif (device, point) in self._heartbeats:
            self._plant.controllers.heartbeat()


def emulate(rig: Rig, plant: Plant, **options: Any) -> contextlib.AbstractAsyncContextManager[Emulation]:
    """On free ports, whatever the rig file says. `options` are those of `serve_devices`."""
    each = rig.instruments
    return serve_devices(each.lines, each.devices, each.profiles, _Backend(rig, plant), **options)


@contextlib.asynccontextmanager
async def emulate_in_place(rig: Rig, plant: Plant, pty: bool = False) -> AsyncIterator[dict[str, Emulation]]:
    """Each line's emulation. Unlike with `emulate`, a line that is on loopback already keeps its port."""
    instruments = rig.instruments
    backend = _Backend(rig, plant)
    served = {}
    async with contextlib.AsyncExitStack() as stack:
        for name, line in instruments.lines.items():
            devices = {key: device for key, device in instruments.devices.items() if device.line == name}
            host, port = line.tcp_address or ("", 0)
            first = port if host in _LOOPBACK else 0
            serving = serve_devices(
                {name: line}, devices, instruments.profiles, backend, pty=pty, first_port=first
            )
            served[name] = await stack.enter_async_context(serving)
        yield served


def standalone_plant(rig: Rig, model: Path, speed: float = 1.0, seed: int = 0) -> Plant:
    """A plant in real time that hears only its instruments, and so cannot tell when a profile begins."""
    rig.check_mode(Mode.EMULATE)
    assert rig.plant is not None
    plant = Plant(rig.plant, rig.plant.model or load_model(model), lambda: speed * time.monotonic(), speed)
    plant.load(
        (seed, 0), None, {entry.name: entry.default for entry in rig.entries if entry.default is not None}
    )
    plant.begin_profile()
    return plant

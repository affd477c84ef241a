"""The one interface between the executor and a plant, and its simulated form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from drivers import Quality, Reading
from orchestrator.rig.clock import Clock
from simulator import Plant


class Measurement(NamedTuple):
    """`reading` is in the channel's unit, before calibration. `time` is the clock's when it arrived."""

    channel: str
    time: float
    reading: Reading


class Held(NamedTuple):
    """What a controller holds: its set-point (None without an answer), and why it ignores it, if it does."""

    setpoint: float | None
    ignored: str | None = None


class Link(Protocol):
    """Set-points go out and readings come in. A call may be cancelled, and writes still land in order."""

    urgent: bool
    """Set during the safe sequence, when no request may be held back to spare a device."""

    async def read(self, channels: Sequence[str]) -> list[Measurement]:
        """A measurement for each channel, and any that came late. No answer is stale, never an error."""
        ...

    async def write(self, channel: str, value: float) -> float:
        """The value as it was read back. Raises `DeviceError` if it was not."""
        ...

    async def inspect(self, channels: Sequence[str]) -> dict[str, Held]: ...

    async def keep_alive(self) -> None:
        """Called at every tick, for watchdogs that must notice when the executor stops."""
        ...


class SimulatedLink:
    """The simulated plant with no wire in between."""

    def __init__(self, plant: Plant, clock: Clock) -> None:
        self._plant, self._clock, self.urgent = plant, clock, False

    async def read(self, channels: Sequence[str]) -> list[Measurement]:
        now, read = self._clock.now(), self._plant.read
        return [Measurement(name, now, _reading(read(name))) for name in channels]

    async def write(self, channel: str, value: float) -> float:
        self._plant.write(channel, value)
        return self._plant.setpoint(channel)

    async def inspect(self, channels: Sequence[str]) -> dict[str, Held]:
        plant = self._plant
        return {
            name: Held(plant.setpoint(name), "in manual" if plant.in_manual(name) else None)
            for name in channels
        }

    async def keep_alive(self) -> None:
        """The simulated plant has no watchdog."""


def _reading(value: float) -> Reading:
    if math.isfinite(value):
        return Reading(value, Quality.GOOD, f"{value:.9g}", "")
    return Reading(None, Quality.FAULT, "nan", "the simulated plant gave no number")

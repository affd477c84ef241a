"""The simulated plant behind the link's interface."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from drivers import DeviceError, Quality, Reading
from drivers.pulse import Pulse
from drivers.readings import fault, impossible, stale
from orchestrator.rig.clock import Clock
from orchestrator.rig.links.link import ControllerState, Measurement
from simulator import Plant

_DEVICE = "the simulated plant"
# A remote set-point is due again after this share of its time-out, so that one write may be lost.
_REFRESH_SHARE = 0.4


class SimulatedLink:
    """The simulated plant with no wire in between. It counts as one device, and is vetted as by a driver."""

    def __init__(self, plant: Plant, clock: Clock) -> None:
        self._plant = plant
        self._clock = clock
        self.urgent = False
        remotes = plant.controllers.remotes
        self.refresh: Mapping[str, float] = {name: _REFRESH_SHARE * remotes[name].timeout for name in remotes}
        timeout = plant.controllers.pulse_timeout
        self._pulse = None if timeout is None else Pulse(timeout)

    @property
    def _running_at(self) -> float:
        return math.inf if self._pulse is None else self._pulse.running_at

    async def read(self, channels: Sequence[str]) -> list[Measurement]:
        now = self._clock.now()
        values = {name: self._plant.bus.read(name) for name in channels}
        halted = any(value is not None for value in values.values()) and self._is_halted()
        return [
            Measurement(name, now, self._vetted(name, value, halted), self._running_at)
            for name, value in values.items()
        ]

    async def read_back(self, channels: Sequence[str]) -> dict[str, ControllerState]:
        states = {}
        for name in channels:
            setpoint, ignored = self._plant.bus.read_back(name)
            if setpoint is not None and self._is_halted():
                ignored = "not running its program"
            states[name] = ControllerState(setpoint, ignored, self._running_at)
        return states

    async def write(
        self, channel: str, value: float, *, final: bool = False, not_after: float = math.inf
    ) -> float:
        if self._clock.now() > not_after:
            raise DeviceError("it was too late to send")
        return self._plant.bus.write(channel, value, final)

    async def heartbeat(self) -> dict[str, str]:
        if self._plant.controllers.watchdog is None:
            return {}
        try:
            self._plant.bus.heartbeat()
        except DeviceError as error:
            return {_DEVICE: str(error)}
        return {}

    def _is_halted(self) -> bool:
        """Reads the pulse, which comes with every reply."""
        if self._pulse is None:
            return False
        self._pulse.note(self._plant.controllers.pulse(), self._clock.now())
        return self._pulse.halted

    def _vetted(self, channel: str, value: float | None, halted: bool) -> Reading:
        if value is None:
            return stale("no reply")
        if not math.isfinite(value):
            return fault("the simulated plant gave no number", "nan")
        raw = f"{value:.9g}"
        if halted:
            return stale("the device's program is not running", raw)
        if cause := impossible(value, self._plant.units[channel]):
            return fault(cause, raw)
        return Reading(value, Quality.GOOD if self._plant.is_stable(channel) else Quality.UNSTABLE, raw, "")

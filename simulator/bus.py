"""The plant as its master reaches it: over a link that can drop, with every request in the plant's log."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from drivers import DeviceError

if TYPE_CHECKING:
    from simulator.plant import Plant

NO_REPLY = "no reply"


class Bus:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._timeline = plant.timeline
        self._dropped: set[str] = set()
        self._refuses_heartbeats = False
        self._loses_replies = False

    def set_dropped(self, dropped: bool = True, channels: Iterable[str] | None = None) -> None:
        """Nothing passes to or from these channels, which by default are all."""
        self._timeline.now()
        for name in self._plant.units if channels is None else channels:
            self._timeline.note("dropped", name, float(dropped))
            self._dropped = self._dropped | {name} if dropped else self._dropped - {name}

    def set_losing(self, losing: bool = True) -> None:
        """Every write lands, and its reply is lost."""
        self._timeline.now()
        self._timeline.note("losing", value=float(losing))
        self._loses_replies = losing

    def set_refusing(self, refusing: bool = True) -> None:
        """Every heartbeat is answered with an error."""
        self._timeline.now()
        self._timeline.note("refusing", value=float(refusing))
        self._refuses_heartbeats = refusing

    def read(self, channel: str) -> float | None:
        """None without a reply, and NaN for a reading that the instrument flags as bad."""
        value = self._plant.read(channel) if self._reaches(channel) else None
        if value is None or not math.isfinite(value):
            self._timeline.note("read", channel, None, NO_REPLY if value is None else "flagged")
        else:
            self._timeline.note("read", channel, value, "" if self._plant.is_stable(channel) else "unstable")
        return value

    def read_back(self, channel: str) -> tuple[float | None, str | None]:
        """The set-point's register, which is None without a reply, and why the controller ignores it."""
        if not self._reaches(channel):
            self._timeline.note("read_back", channel, None, NO_REPLY)
            return None, None
        ignored = None
        if self._plant.in_manual(channel):
            ignored = "in manual"
        elif self._plant.controllers.has_lapsed(channel):
            ignored = "without its remote set-point"
        value = self._plant.setpoint(channel)
        self._timeline.note("read_back", channel, value, ignored or "")
        return value, ignored

    def write(self, channel: str, value: float, final: bool = False) -> float:
        """The register as it is read back. Raises `DeviceError` without a reply."""
        if not self._reaches(channel):
            self._timeline.note("lost_write", channel, value)
            raise DeviceError(NO_REPLY)
        self._plant.controllers.receive(channel, value, final)
        if self._loses_replies:
            self._timeline.note("lost_reply", channel)
            raise DeviceError(NO_REPLY)
        return self._plant.setpoint(channel)

    def heartbeat(self) -> None:
        """Raises `DeviceError` if the watchdog did not take it."""
        watchdog = self._plant.controllers.watchdog
        if watchdog is None:
            return
        reached = all(map(self._reaches, watchdog.fallback))
        if not reached or self._refuses_heartbeats:
            cause = "refused" if reached else NO_REPLY
            self._timeline.note("lost_beat", text=cause)
            raise DeviceError(cause)
        self._plant.controllers.heartbeat()

    def _reaches(self, channel: str) -> bool:
        self._timeline.now()
        return channel not in self._dropped

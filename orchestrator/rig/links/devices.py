"""The plant behind real drivers, whether its instruments are real or emulated."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from typing import Any

from drivers import Device, DeviceError, LineSettings, Quality, Reading, open_devices
from orchestrator.rig.clock import Clock, VirtualClock
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.config.types import Address
from orchestrator.rig.links.link import ControllerState, Measurement
from orchestrator.rig.links.vetting import Vetting
from orchestrator.rig.safety.state_files import state_folder

# A device that is silent may hold up the others' readings for this share of a tick, and no longer.
_WAIT_SHARE = 0.6
# Heartbeats, and devices that were silent last time, get this share of that wait.
_BRIEF_SHARE = 0.25
# A heartbeat may wait for its turn behind a dead device on its line, but it vouches only for its own scan.
_BEAT_TIMEOUTS = 3
_SHORTEST_BEAT_LIFE_S = 1.0
# A request without a reply blocks its line for a time-out, and for as long again in silence.
_BLOCKING_TIMEOUTS = 2
_PREPARING_S = 30.0
_OVERDUE = Reading(None, Quality.STALE, "", "no answer within the tick")


class DeviceLink:
    """Devices are asked at the same time, and each has at most one request of a kind outstanding."""

    def __init__(self, rig: Rig, devices: Mapping[str, Device], clock: Clock) -> None:
        self.devices = devices
        self.urgent = False
        self._clock = clock
        self._vetting = Vetting(rig, devices)
        self._reads = {name: channel.read for name, channel in rig.channels.items() if channel.read}
        self._writes = {name: drive.write for name, drive in rig.drives.items() if drive.write}
        points = {name: rig.instruments.point(address) for name, address in self._writes.items()}
        self.refresh: Mapping[str, float] = {name: at.refresh for name, at in points.items() if at.refresh}
        self._wait = _WAIT_SHARE * rig.tick_for(None)
        self._wait_for_silent = self._wait
        # Virtual time stands still while we wait, so nothing can lapse.
        if not isinstance(clock, VirtualClock):
            self._wait = min([self._wait, *self.refresh.values()])
            self._wait_for_silent = _BRIEF_SHARE * self._wait
        self._lapsing = {devices[self._writes[name].device] for name in self.refresh}
        self._tasks: dict[tuple[str, str], asyncio.Future[Any]] = {}
        self._failed_beats: dict[str, str] = {}

    async def prepare(self) -> None:
        """Waits for all drivers that are slow to connect, which the way to the safe state must not."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_PREPARING_S):
                await asyncio.gather(*(device.driver.prepare() for device in self.devices.values()))

    async def await_first_controller(self) -> None:
        """Until one can be written to, scanning would only warn of instruments that are sound."""
        devices = {self.devices[address.device] for address in self._writes.values()}
        waits = [asyncio.ensure_future(device.driver.prepare()) for device in devices]
        try:
            if waits:
                await asyncio.wait(waits, timeout=_PREPARING_S, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()

    async def read(self, channels: Sequence[str]) -> list[Measurement]:
        """An answer that comes too late for one tick is given with the next, under its own time."""
        late = self._collect("read")
        waits = [
            _wait_for(
                self._start("read", name, functools.partial(self._read_device, name, group)),
                self._wait_for_silent if self.devices[name].silent else self._wait,
            )
            for name, group in _by_device(channels, self._reads).items()
        ]
        await asyncio.gather(*waits)
        found = [measurement for batch in (*late, *self._collect("read")) for measurement in batch]
        answered = {measurement.channel for measurement in found}
        now = self._clock.now()
        overdue = [name for name in channels if name not in answered]
        return found + [Measurement(name, now, _OVERDUE, self._running_at(name)) for name in overdue]

    def _running_at(self, channel: str) -> float:
        return self.devices[self._reads[channel].device].running_at

    async def _read_device(self, name: str, channels: list[str]) -> list[Measurement]:
        device = self.devices[name]
        readings = await device.read({self._reads[channel].point for channel in channels}, safe=self.urgent)
        if any(reading.value is not None for reading in readings.values()):
            await self._vetting.update(name, readings, safe=self.urgent)
        found = []
        for channel in channels:
            address = self._reads[channel]
            reading = readings[address.point]
            time = self._clock.now() if reading.time is None else reading.time
            vetted = self._vetting.vetted(channel, address, reading)
            found.append(Measurement(channel, time, vetted, device.running_at))
        return found

    async def write(
        self, channel: str, value: float, *, final: bool = False, not_after: float = math.inf
    ) -> float:
        address = self._writes[channel]
        await self._vetting.scales[channel].require_trust(safe=self.urgent or final)
        held = await self.devices[address.device].write(
            address.point, address.to_wire(value), safe=self.urgent, final=final, not_after=not_after
        )
        return address.from_wire(held)

    async def read_back(self, channels: Sequence[str]) -> dict[str, ControllerState]:
        """A device that answers is waited for, since an answer from before a write would mislead."""
        groups = _by_device(channels, self._writes)
        answers = await asyncio.gather(*(self._read_back_device(*group) for group in groups.items()))
        return {name: state for answer in answers for name, state in answer.items()}

    async def _read_back_device(self, name: str, channels: list[str]) -> dict[str, ControllerState]:
        device = self.devices[name]
        if device.silent and not self._has_had_its_turn(name):
            # This only finds out whether it is back, and may outlast the call.
            self._collect("retry")
            retry = self._start("retry", name, functools.partial(self._inspect, name, channels))
            await _wait_for(retry, self._wait_for_silent)
        if device.silent:
            return dict.fromkeys(channels, ControllerState(None, None, device.running_at))
        return await self._inspect(name, channels)

    def _has_had_its_turn(self, name: str) -> bool:
        """Asking a silent device twice in one scan would let a neighbour's set-point lapse."""
        device = self.devices[name]
        in_the_way = any(other.spec.line == device.spec.line for other in self._lapsing - {device})
        since_failure = self._clock.now() - device.driver.connection.failed_at
        return device.silent and in_the_way and since_failure < _BLOCKING_TIMEOUTS * device.spec.timeout

    async def _inspect(self, name: str, channels: list[str]) -> dict[str, ControllerState]:
        device = self.devices[name]
        found = await device.inspect([self._writes[channel].point for channel in channels], safe=self.urgent)
        if not device.silent:
            readings = {point: reading for point, (reading, _) in found.items()}
            await self._vetting.update(name, readings, safe=self.urgent)
        states = dict.fromkeys(channels, ControllerState(None, None, device.running_at))
        for channel in channels:
            address = self._writes[channel]
            reading, mode = found[address.point]
            if reading.value is not None and mode.answered:
                setpoint = address.from_wire(reading.value)
                doubt = self._vetting.scales[channel].doubt
                ignored = " and ".join(filter(None, (mode.ignored, doubt))) or None
                states[channel] = ControllerState(setpoint, ignored, device.running_at)
        return states

    async def heartbeat(self) -> dict[str, str]:
        """A heartbeat that fails after the call's short wait is reported by the next call."""
        self._collect("beat")
        beats = []
        for name, device in self.devices.items():
            if not device.spec.heartbeat:
                continue
            if self._has_had_its_turn(name):
                self._failed_beats[name] = "the device does not answer"
            else:
                life = max(_BEAT_TIMEOUTS * device.spec.timeout, _SHORTEST_BEAT_LIFE_S)
                not_after = self._clock.now() + life
                beats.append(self._start("beat", name, functools.partial(self._beat, name, not_after)))
        try:
            if beats:
                await asyncio.wait(beats, timeout=_BRIEF_SHARE * self._wait)
        except asyncio.CancelledError:
            for beat in beats:
                beat.cancel()
            raise
        return dict(self._failed_beats)

    async def _beat(self, name: str, not_after: float) -> None:
        try:
            await self.devices[name].keep_alive(not_after)
        except DeviceError as error:
            self._failed_beats[name] = str(error)
        else:
            self._failed_beats.pop(name, None)

    def _start(self, kind: str, device: str, ask: Callable[[], Awaitable[Any]]) -> asyncio.Future[Any]:
        """The device's outstanding request of that kind, or else a new one."""
        if (kind, device) not in self._tasks:
            self._tasks[kind, device] = asyncio.ensure_future(ask())
        return self._tasks[kind, device]

    def _collect(self, kind: str) -> list[Any]:
        done = [key for key, task in self._tasks.items() if key[0] == kind and task.done()]
        tasks = [self._tasks.pop(key) for key in done]
        return [task.result() for task in tasks if not task.cancelled()]

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)


async def _wait_for(task: asyncio.Future[Any], seconds: float) -> None:
    """The task goes on afterwards."""
    await asyncio.wait([task], timeout=seconds)


def _by_device(channels: Sequence[str], addresses: Mapping[str, Address]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in channels:
        groups[addresses[name].device].append(name)
    return groups


@contextlib.asynccontextmanager
async def open_link(
    rig: Rig, lines: Mapping[str, LineSettings], clock: Clock, *, real: bool = False
) -> AsyncIterator[DeviceLink]:
    """Only a `real` rig's EEPROM budgets outlast the link."""
    instruments = rig.instruments
    folder = state_folder() if real else None
    async with open_devices(
        lines,
        instruments.devices,
        instruments.profiles,
        now=clock.now,
        wear_folder=folder,
        folder=instruments.folder,
    ) as devices:
        link = DeviceLink(rig, devices, clock)
        if isinstance(clock, VirtualClock):  # hours of it could pass while a driver connects
            await link.prepare()
        else:
            await link.await_first_controller()
        try:
            yield link
        finally:
            await link.close()

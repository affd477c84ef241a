"""Instruments to test against: emulated ones, and a peer that replays literal bytes."""

import asyncio
import contextlib
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from drivers import DeviceSettings, LineSettings, open_devices
from simulator.emulators import serve_devices

SERIAL = {"port": "COM1"}
TCP = {"host": "127.0.0.1"}
EUROTHERM = {"profile": "eurotherm-3200", "unit": "degC", "decimals": 1}
# Line, device, a measured point, and a set-point if there is one.
KINDS = {
    "generic-plc": (TCP, {"profile": "generic-plc"}, "pv2", "sp2"),
    "eurotherm-3200": (SERIAL, EUROTHERM, "pv", "setpoint"),
    "eurotherm-2400": (SERIAL, EUROTHERM | {"profile": "eurotherm-2400"}, "pv", "setpoint"),
    "ei-bisynch": (SERIAL, EUROTHERM | {"profile": "ei-bisynch", "unit_id": 12}, "pv", "setpoint"),
    "watlow-ez-zone-pm": (SERIAL, {"profile": "watlow-ez-zone-pm", "unit": "degF"}, "pv", "setpoint"),
    "watlow-ez-zone-pm-map2": (
        SERIAL,
        {"profile": "watlow-ez-zone-pm-map2", "unit": "degF"},
        "pv",
        "setpoint",
    ),
    "watlow-f4t": (TCP, {"profile": "watlow-f4t", "unit": "degC"}, "pv", "setpoint"),
    "omega-cn7500": (SERIAL, {"profile": "omega-cn7500", "unit": "degC"}, "pv", "setpoint"),
    "adam-ascii": (SERIAL, {"protocol": "adam-ascii", "unit_id": 26}, "ch3", None),
    "mt-sics": (SERIAL, {"protocol": "mt-sics"}, "weight", None),
    "sbi": (SERIAL, {"protocol": "sbi"}, "weight", None),
    "a-and-d": (SERIAL, {"protocol": "a-and-d"}, "weight", None),
}


class Values(dict):
    """A plant that is a table of values by point."""

    def read(self, device, point):
        return self.get(f"{device}.{point}", self.get(point))

    def write(self, device, point, value):
        self[point] = value


@dataclass
class Clock:
    time: float = 0.0

    def __call__(self):
        return self.time


@contextlib.contextmanager
def steady_time():
    """Time jumps to the next timer when the sockets are idle, so a busy machine changes no outcome."""
    loop = asyncio.get_running_loop()
    clock, select = Clock(loop.time()), loop._selector.select

    def select_or_jump(timeout):
        events = select(timeout and 0.001)
        clock.time += 1e-6 + (0 if events else timeout or 0)
        return events

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "time", clock)
        patch.setattr(loop._selector, "select", select_or_jump)
        for module in ("transport.line", "transport.ports", "writer"):
            patch.setattr(f"drivers.{module}.time", SimpleNamespace(perf_counter=clock))
        yield


class Bench:
    def __init__(self, devices, emulation, plant, clock):
        self.devices, self.emulation, self.plant, self.clock = devices, emulation, plant, clock
        self.device, self.writes = devices.get("d"), emulation.writes.get("d")

    async def read(self, point, **options):
        return (await self.device.read([point], **options))[point]

    def inject(self, fault, **options):
        self.emulation.inject("d", fault, **options)


def settings(devices):
    return {name: DeviceSettings(line="l", **keys) for name, keys in devices.items()}


@contextlib.asynccontextmanager
async def emulated(
    line, device, values=None, *, others=None, believed=None, timeout=2.0, pty=False, **changes
):
    """The device "d". The driver may have `believed` other settings, and `changes` to its line."""
    plant, clock, served = Values(values or {}), Clock(), {"d": device, **(others or {})}
    lines = {"l": LineSettings(**line)}
    with contextlib.nullcontext() if pty else steady_time():  # a serial port's threads live in real time
        async with serve_devices(lines, settings(served), {}, plant, timeout=timeout, pty=pty) as emulation:
            lines = {"l": emulation.lines["l"].model_copy(update=changes)}
            async with open_devices(
                lines, settings(served | {"d": believed or device}), now=clock
            ) as devices:
                yield Bench(devices, emulation, plant, clock)


class Replay(asyncio.Protocol):
    """Answers each known request with fixed bytes, or with each of a list in turn."""

    def __init__(self, replies, trickle):
        self.replies, self.trickle = replies, trickle
        self.heard, self.times, self.transports = [], [], []
        self.endings = []

    def connection_lost(self, error):
        self.endings.append(error)

    def connection_made(self, transport):
        self.transports.append(transport)

    def data_received(self, data):
        self.heard.append(data)
        self.times.append(asyncio.get_running_loop().time())
        reply = self.replies.get(data, b"")
        if isinstance(reply, list):
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        self._send(reply)

    def _send(self, reply):
        size = 1 if self.trickle else len(reply)
        if reply and not self.transports[-1].is_closing():
            self.transports[-1].write(reply[:size])
            if reply[size:]:
                asyncio.get_running_loop().call_later(0.001, self._send, reply[size:])


@contextlib.asynccontextmanager
async def replayed(device, replies, *, trickle=False, timeout=2.0, **line):
    peer = Replay(replies, trickle)
    server = await asyncio.get_running_loop().create_server(lambda: peer, "127.0.0.1", 0)
    url = f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    lines = {"l": LineSettings(**{"port": url, "timeout": timeout, "gap": 0} | line)}
    try:
        with steady_time():
            async with open_devices(lines, settings({"d": device}), now=Clock()) as devices:
                yield devices["d"], peer
    finally:
        server.close()
        for transport in peer.transports:
            transport.abort()
        await asyncio.sleep(0)


async def eventual_value(device, point):
    """The first value that a device gives once it has recovered."""
    while (value := (await device.read([point], safe=True))[point].value) is None:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    return value


def crc(text):
    """An RTU frame from hexadecimal text, with a CRC computed bit by bit."""
    data, register = bytes.fromhex(text), 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xA001 if register & 1 else 0)
    return data + register.to_bytes(2, "little")


def modbus(protocol="modbus-rtu", **points):
    return {"protocol": protocol, "points": points}

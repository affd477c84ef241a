"""SCPI against pyvisa-sim, against literal replies, and against its emulator."""

import asyncio
import contextlib
import os
from pathlib import Path

import pytest

from drivers import DeviceError, LineSettings, Quality, SettingsError, open_devices
from drivers.errors import GarbledError
from drivers.protocols.scpi import keys, replies
from pilotloop.drivers import check_driver
from simulator.emulators import Fault, serve_devices
from tests.drivers.bench import Replay, Values, eventual_value, settings
from tests.drivers.test_settings import describe

LAN = {"host": "127.0.0.1", "port": 5025}
SUPPLY = {
    "protocol": "scpi",
    "errors": "SYST:ERR?",
    "points": {
        "volts": {"query": "VOLT?", "command": "VOLT {value}", "writable": True},
        "on": {
            "type": "bool",
            "query": "OUTP?",
            "command": "OUTP {value}",
            "states": {"0": "OFF", "1": "ON"},
            "writable": True,
        },
        "amps": {"query": "MEAS:CURR?"},
    },
}
LOGGER = {
    "profile": "keysight-34970a",
    "sensor": "K",
    "points": {
        "c": {"channel": 103, "unit": "degC", "sensor": "T"},
        "a": {"channel": 101, "unit": "degC"},
        "b": {"channel": 102, "unit": "degC"},
    },
}
ARDUINO = {
    "profile": "line-based",
    "startup": 0,
    "points": {"T": {"unit": "degC"}, "power": {"writable": True, "resolution": 0.1}},
}


class LineReplay(Replay):
    """A driver that a stray line has put ahead sends its next command at once, so two may come together."""

    def data_received(self, data):
        for line in data.splitlines(keepends=True):
            super().data_received(line)


@pytest.fixture
def simulated(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", f"{Path(__file__).with_name('scpi_instruments.yaml')}@sim")


@contextlib.asynccontextmanager
async def opened(line, device):
    line = line if isinstance(line, LineSettings) else LineSettings(timeout=30, **line)
    async with open_devices({"l": line}, settings({"d": device})) as devices:
        await devices["d"].driver.prepare()
        yield devices["d"]


async def test_a_simulated_supply_is_written_and_read_back(simulated):
    async with opened({"address": "GPIB0::5::INSTR"}, SUPPLY | {"serial_number": "SN77"}) as device:
        assert [await device.write("volts", 12.5), await device.write("on", 1)] == [12.5, 1]
        assert (await device.read(["amps"]))["amps"].value == 1.25
        with pytest.raises(DeviceError, match=r"'VOLT 31' was refused: -222"):
            await device.write("volts", 31)
        assert await device.driver.identity() == "Maker,PS30,SN77,1.0"


async def test_a_simulated_logger_s_overload_and_wrong_unit_are_faults(simulated):
    async with opened({"port": "COM3", "baud": 57600, "handshake": "xonxoff"}, LOGGER) as device:
        found = await device.read("abc")
    assert (found["a"].value, found["a"].raw) == (26.195, "+2.61950000E+01")
    assert (found["b"].quality, found["b"].detail) == (Quality.FAULT, "an overload, or an open sensor")
    assert (found["c"].quality, found["c"].value) == (Quality.FAULT, None)


@pytest.mark.parametrize(
    ("line", "changes", "cause"),
    [
        ({"address": "GPIB0::5::INSTR"}, {}, "is no 34970A"),
        ({"port": "COM3"}, {"serial_number": "MY1"}, "without the serial number MY1"),
        ({"port": "COM3"}, {"sensor": "Q"}, "'CONF:TEMP TC,Q,(@101)' was refused: -113"),
    ],
)
async def test_another_instrument_or_a_refused_setup_gives_no_reading(simulated, line, changes, cause):
    async with opened(line, LOGGER | changes) as device:
        reading = (await device.read("a"))["a"]
    assert reading.value is None
    assert cause in reading.detail


def parsed(reply, point=None, **device):
    spec = describe({"protocol": "scpi", "query": "Q", "points": {"T1": point or {}}} | device, LAN)
    commands = keys.commands(spec.options, spec.points)["T1"]
    return replies.parse(reply, commands, spec.points["T1"], spec.options).value


LABELLED = {"reply": "{name}={value}"}
SCANNED = {"reply": "{value} C,{channel}", "channel": 101}


@pytest.mark.parametrize(
    ("reply", "point", "device", "value"),
    [
        ("+1.21100000E+02\r", None, {}, 121.1),
        ("-.5", None, {}, -0.5),
        ("+9.90000000E+37", None, {}, None),
        ("-9.90000000E+37", {"max": 500}, {}, None),
        ("9.91E37", None, {}, None),
        ("T11=5.0,T1=21.50,xT1=3", LABELLED, {}, 21.5),
        ("T1 = 21.5; T2 = 3", {"reply": "T1 = {value}"}, {"separator": ";"}, 21.5),
        ("T0=1 T1=2", LABELLED, {"separator": " "}, 2),
        ("T1=nan,T2=3", LABELLED, {}, None),
        ("T1=ovf", LABELLED, {}, None),
        ("+2.0E+01 C,1011,+3.0E+01 C, 101,+4.0E+01 C,102", SCANNED, {}, 30),
        ("1.5,2.5,3.5", {"field": 2}, {"fields": 3}, 2.5),
        ("1.5\t2.5", {"field": 2}, {"fields": 2, "separator": "\t"}, 2.5),
    ],
)
def test_literal_replies(reply, point, device, value):
    assert parsed(reply, point, **device) == value


@pytest.mark.parametrize(
    ("reply", "point", "device"),
    [
        ("", None, {}),
        ("21,5", None, {}),
        ("21.5 F", None, {}),
        ("2 1.5", None, {}),
        ("1_000", None, {}),
        ("T1=21,5,T2=3", LABELLED, {}),
        ("T1=21.5,T1=80", LABELLED, {}),
        ("T1=21.5T2=3", LABELLED, {}),
        ("T1=", LABELLED, {}),
        ("+7.0E+01 F,101", SCANNED, {}),
        ("+2.0E+01 C,102", SCANNED, {}),
        ("1.5,3.5", {"field": 2}, {"fields": 3}),
    ],
)
def test_replies_that_could_be_misread(reply, point, device):
    with pytest.raises(GarbledError):
        parsed(reply, point, **device)


async def test_an_arduino_s_literal_exchange():
    peer = LineReplay(
        {
            b"READ\n": [b"T=21.50,power=0.0\r\nT=99.00,power=0.0\r\n", b"T=22.00,power=37.5\r\n"],
            b"SET power 37.5\n": b"OK\r\n",
            b"SET power 101\n": b"ERR range\r\n",
        },
        trickle=False,
    )
    async with await asyncio.get_running_loop().create_server(lambda: peer, "127.0.0.1", 0) as server:
        async with opened(
            {"port": f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"}, ARDUINO
        ) as device:
            # The line that came unasked is not taken for the next reply.
            assert [(await device.read("T"))["T"].value for _ in range(2)] == [21.5, 22]
            assert await device.write("power", 37.51) == 37.5
            with pytest.raises(DeviceError, match="was answered with 'ERR range'"):
                await device.write("power", 101)
        for transport in peer.transports:
            transport.abort()


@pytest.mark.parametrize("identify", ["*IDN?", ""])
async def test_a_stray_line_is_not_taken_for_another_point_s_reply(identify):
    replies = {b"*IDN?\n": b"Maker,PS30\n", b"V?\n": b"12.0\n"}
    peer = LineReplay(replies | {b"A?\n": [b"7.7\n7.7\n", b"7.7mA\n", b"7.7\n"]}, trickle=False)
    points = {"amps": {"query": "A?"}, "volts": {"query": "V?"}}
    async with await asyncio.get_running_loop().create_server(lambda: peer, "127.0.0.1", 0) as server:
        line = {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}
        async with opened(line, {"protocol": "scpi", "identify": identify, "points": points}) as device:
            found = [await device.read(points) for _ in range(3)]
        for transport in peer.transports:
            transport.abort()
    assert [(each["amps"].value, each["volts"].value) for each in found] == [
        (None, None),
        (None, 12),
        (7.7, 12),
    ]
    assert "unasked" in found[0]["volts"].detail


@pytest.mark.parametrize("pty", [False, True] if hasattr(os, "openpty") else [False])
async def test_no_fault_of_the_emulator_gives_a_wrong_number(pty):
    plant = Values(T=20.0)
    lines = {"l": LineSettings(port="COM1")}
    faults = [Fault.DROPPED, Fault.SILENT, Fault.LATE, Fault.CORRUPT, Fault.TRUNCATED, Fault.BUSY, Fault.ECHO]
    async with (
        serve_devices(lines, settings({"d": ARDUINO}), {}, plant, pty=pty, timeout=0.3) as emulation,
        opened(emulation.lines["l"], ARDUINO) as device,
    ):
        for fault in [*faults, Fault.BROKEN, Fault.ERROR_CODE]:
            emulation.inject("d", fault, count=1 if fault in faults else None)
            assert (await device.read("T", safe=True))["T"].value is None, fault
            emulation.clear()
            plant["T"] += 1
            assert await eventual_value(device, "T") == plant["T"], fault


async def test_it_passes_the_contract_test():
    async with serve_devices({"l": LineSettings(**LAN)}, settings({"d": SUPPLY}), {}, Values()) as emulation:
        line = emulation.lines["l"].model_dump(include={"host", "port"}) | {"timeout": 30}
        await asyncio.to_thread(check_driver, line, SUPPLY, writes={"volts": 5, "on": 1})


@pytest.mark.parametrize(
    ("device", "line", "words"),
    [
        (LOGGER | {"sensor": None}, LAN, "'sensor' is missing"),
        (LOGGER | {"points": {"a": {"unit": "degC"}}}, LAN, "'channel' is missing"),
        (LOGGER | {"points": {"a": {"channel": 101, "unit": "degF"}}}, LAN, "set up to send degC"),
        (LOGGER | {"setup": ["ROUT:SCAN (@{chanels})"]}, LAN, "unknown {chanels}"),
        (LOGGER, {"host": "127.0.0.1"}, "port is missing"),
        (SUPPLY | {"points": {"a": {}}}, LAN, "how to read"),
        (SUPPLY | {"points": {"a": {"query": "A?", "writable": True}}}, LAN, "how to write"),
        (SUPPLY | {"points": {"a": {"query": "A?", "field": 2}}}, LAN, "would shift"),
        (SUPPLY | {"library": "visa.so"}, LAN, "Unknown key"),
    ],
)
def test_mistakes(device, line, words):
    with pytest.raises(SettingsError, match=words):
        describe(device, line)

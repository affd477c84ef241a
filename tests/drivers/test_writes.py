"""Set-points: the safe state above all, then refreshing, heartbeats and refusals."""

import asyncio
import math

import pytest

from drivers import ControlMode, DeviceError, LineSettings, Quality, WearError, open_devices
from simulator.emulators import Fault, serve_devices
from tests.drivers.bench import (
    EUROTHERM,
    SERIAL,
    TCP,
    Clock,
    Values,
    crc,
    emulated,
    modbus,
    replayed,
    settings,
)

PLC = {"profile": "generic-plc"}
REFRESHED = EUROTHERM | {"points": {"setpoint": {"refresh": "5 ms"}}}


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.002)


async def test_a_safe_write_is_neither_skipped_nor_refused_for_wear():
    async with emulated(SERIAL, EUROTHERM | {"profile": "eurotherm-2400", "writes_per_day": 1}) as bench:
        await bench.device.write("setpoint", 121)
        with pytest.raises(WearError):
            await bench.device.write("setpoint", 20)
        for _ in range(3):
            assert await bench.device.write("setpoint", 20, safe=True) == 20
        assert (bench.writes["setpoint"], bench.plant["setpoint"]) == (4, 20)


async def test_a_safe_write_is_not_held_back_after_timeouts():
    async with emulated(TCP, PLC, timeout=0.02) as bench:
        bench.inject(Fault.SILENT)
        for _ in range(6):
            await bench.read("pv1")
        assert bench.device.statistics.requests == 3, "a dead device is left alone"
        bench.emulation.clear()
        with pytest.raises(DeviceError, match="no reply"):
            await bench.device.write("sp1", 90)
        assert await bench.device.write("sp1", 20, safe=True) == 20
        assert (await bench.read("pv1")).quality is Quality.GOOD


async def test_a_safe_write_goes_out_though_no_reply_can_get_back():
    async with emulated(SERIAL, EUROTHERM | {"profile": "eurotherm-2400"}, timeout=0.03) as bench:
        bench.inject(Fault.CORRUPT, count=1)
        for _ in range(2):
            await bench.read("pv")
        bench.inject(Fault.TRUNCATED)
        await bench.read("pv")
        with pytest.raises(DeviceError, match="incomplete"):
            await bench.device.write("setpoint", 20, safe=True)
        assert bench.plant["setpoint"] == 20


async def test_reconnection_backs_off_but_not_for_a_safe_write():
    plant, clock, devices = Values(), Clock(), settings({"d": PLC})
    async with serve_devices({"l": LineSettings(**TCP)}, devices, {}, plant) as emulation:
        lines = emulation.lines

    def served():
        return serve_devices(lines, devices, {}, plant, first_port=lines["l"].port)

    async with open_devices(lines, devices, now=clock) as opened:
        device = opened["d"]

        async def answers():
            return (await device.read(["pv1"]))["pv1"].quality is Quality.GOOD

        for pause in (0.25, 0.5, 1, 2, 4, 5, 5):
            assert not await answers()
            async with served():
                clock.time += pause - 0.125
                assert not await answers()
                clock.time += 0.125
        async with served():
            assert await answers()
        await asyncio.sleep(0.01)
        for _ in range(2):
            assert not await answers()
        async with served():
            assert not await answers()
            assert await device.write("sp1", 20, safe=True) == plant["sp1"] == 20


async def test_a_value_changed_at_the_panel_is_not_skipped_as_unchanged():
    async with emulated(SERIAL, EUROTHERM) as bench:
        await bench.device.write("local_setpoint", 50)
        bench.plant["local_setpoint"] = 130
        await bench.device.write("local_setpoint", 50)
        assert bench.plant["local_setpoint"] == 50


async def test_a_remote_set_point_is_refreshed_with_its_latest_value():
    async with emulated(SERIAL, REFRESHED) as bench:
        for value in (121, 20):
            await bench.device.write("setpoint", value)
            goal = bench.writes["setpoint"] + 3
            await until(lambda goal=goal: bench.writes["setpoint"] >= goal)
            assert bench.plant["setpoint"] == value
        assert bench.device.statistics.eeprom_writes == 1


async def test_only_the_last_step_of_a_safe_ramp_is_stored_as_the_fallback():
    async with emulated(SERIAL, EUROTHERM, {"local_setpoint": 121.0}) as bench:
        for value in range(100, 20, -10):
            await bench.device.write("setpoint", value, safe=True)
        await bench.device.write("setpoint", 20, safe=True, lasting=True)
        assert bench.writes["local_setpoint"] == 1
        await bench.device.write("setpoint", 110)
    assert bench.writes["local_setpoint"] == 1, "a working set-point must never become the fallback"


async def test_closing_leaves_the_safe_value_as_the_fallback():
    async with emulated(SERIAL, EUROTHERM) as bench:
        await bench.device.write("setpoint", 20, safe=True)
        assert bench.writes["local_setpoint"] == 0
    assert bench.writes["local_setpoint"] == 1


async def test_a_person_who_selects_local_is_noticed_and_only_the_safe_state_overrules():
    async with emulated(SERIAL, EUROTHERM) as bench:
        assert (await bench.device.mode()).ignored == "on its local set-point"
        await bench.device.write("setpoint", 100)
        await bench.device.write("remote", 0)
        await bench.device.write("setpoint", 110)
        assert (await bench.device.mode()).ignored == "on its local set-point"
        await bench.device.write("setpoint", 20, safe=True)
        assert await bench.device.mode() == ControlMode(True, None)
        assert bench.plant["setpoint"] == 20


async def test_each_loop_of_a_plc_has_its_own_mode():
    async with emulated(TCP, PLC, timeout=0.2) as bench:
        bench.inject(Fault.MANUAL, point="sp2")
        modes = [(await bench.device.mode(point)).ignored for point in ("sp1", "sp2", "coil1", None)]
        assert modes == [None, "in manual", None, "in manual"]
        bench.inject(Fault.DROPPED)
        assert not (await bench.device.mode("sp1")).answered


async def test_the_heartbeat_moves_only_when_it_is_called():
    toggled = PLC | {"heartbeat": "coil4", "unit_id": 2}
    async with emulated(TCP, PLC, others={"e": toggled}) as bench:
        seen = []
        for _ in range(3):
            await asyncio.gather(*(device.keep_alive() for device in bench.devices.values()))
            seen.append((bench.plant["heartbeat"], bench.plant["coil4"]))
        assert seen == [(1, 1), (2, 0), (3, 1)]
        bench.inject(Fault.DROPPED)
        await bench.device.keep_alive()
        assert bench.plant["heartbeat"] == 3


async def test_a_stopped_plc_goes_stale_though_it_answers():
    async with emulated(TCP, PLC, {"pv1": 80.0}) as bench:
        for _ in range(2):
            bench.clock.time += 10
            assert (await bench.read("pv1")).value == 80
        bench.inject(Fault.STOPPED)
        bench.clock.time += 10
        assert (await bench.read("pv1")).quality is Quality.STALE
        assert (await bench.device.mode("sp1")).ignored == "not running its program"
        bench.emulation.clear()
        assert (await bench.read("pv1")).value == 80


@pytest.mark.parametrize(
    ("point", "value", "cause"),
    [
        ("pv", 1, "read-only"),
        ("sp", math.nan, "outside"),
        ("sp", -0.1, "outside"),
        ("sp", 3276.8, "does not fit"),
        ("switch", 0.5, "0 or 1"),
    ],
)
async def test_a_value_that_cannot_be_right_is_not_sent(point, value, cause):
    device = modbus(
        pv={"address": 1},
        sp={"address": 2, "decimals": 1, "min": 0, "writable": True},
        switch={"table": "coil", "address": 0, "writable": True},
    )
    async with replayed(device, {}) as (driver, peer):
        with pytest.raises(DeviceError, match=cause):
            await driver.write(point, value, safe=True)
    assert not peer.heard


async def test_a_controller_that_shows_a_value_one_scan_later():
    write, read = crc("01 06 0002 0014"), crc("01 03 0002 0001")
    replies = {write: write, read: [crc("01 03 02 0064"), crc("01 03 02 0014")]}
    async with replayed(modbus(sp={"address": 2, "writable": True}) | {"settle": 1}, replies) as (
        device,
        peer,
    ):
        assert await device.write("sp", 20) == 20
    assert peer.heard == [write, read, read]


@pytest.mark.parametrize(
    ("served", "cause"),
    [({"unit": "degC"}, "set to degC, where the rig file says degF"), ({"unit": "degF"}, "data map 2")],
)
async def test_nothing_is_written_to_a_watlow_that_is_set_up_otherwise(served, cause):
    device = {"profile": "watlow-ez-zone-pm", "unit": "°F"}
    values = {"control_mode": 17046} if "map" in cause else {}  # half of an alarm set-point
    async with emulated(SERIAL, device | served, values, believed=device) as bench:
        with pytest.raises(DeviceError, match=cause):
            await bench.device.write("setpoint", 250)
        assert not bench.writes


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
async def test_a_cancelled_write_cannot_land_after_the_next(protocol):
    async with emulated(TCP, modbus(protocol, sp={"address": 2, "writable": True})) as bench:
        bench.inject(Fault.LATE, count=1, delay=0.05)
        sent, queued = (asyncio.ensure_future(bench.device.write("sp", value)) for value in (121, 122))
        await until(lambda: bench.writes["sp"])
        sent.cancel()
        queued.cancel()
        assert await bench.device.write("sp", 20, safe=True) == 20
        await asyncio.gather(sent, queued, return_exceptions=True)
        assert bench.plant["sp"] == 20
        assert bench.device.statistics.garbled == bench.device.statistics.timeouts == 0

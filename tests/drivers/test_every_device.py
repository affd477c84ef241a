"""One contract for every shipped profile, each against its emulator."""

import math
import os

import pytest

from drivers import ControlMode, DeviceError, Quality, builtin_profiles
from simulator.emulators import Fault
from tests.drivers.bench import KINDS, emulated

every_kind = pytest.mark.parametrize("kind", KINDS)
controllers = pytest.mark.parametrize("kind", [kind for kind, each in KINDS.items() if each[3]])


def test_every_shipped_profile_is_covered():
    assert set(builtin_profiles()) == {*KINDS, "keysight-34970a", "line-based"}  # those two in test_scpi.py


@every_kind
@pytest.mark.parametrize("pty", [False, True] if hasattr(os, "openpty") else [False])
async def test_readings_follow_the_plant(kind, pty):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, pty=pty) as bench:
        for value in (121.1, -0.1, 0.0):
            bench.plant[point] = value
            reading = await bench.read(point)
            assert (reading.value, reading.quality) == (value, Quality.GOOD)
            assert reading.raw
        everything = await bench.device.read(bench.device.spec.points)
        assert {each.quality for each in everything.values()} == {Quality.GOOD}


@controllers
async def test_a_write_reaches_the_plant_and_is_read_back(kind):
    line, device, _, setpoint = KINDS[kind]
    async with emulated(line, device) as bench:
        assert await bench.device.write(setpoint, 121.1) == 121.1
        assert bench.plant[setpoint] == 121.1
        assert await bench.device.mode(setpoint) == ControlMode(True, None)


@controllers
async def test_a_write_that_is_acknowledged_and_dropped_is_noticed(kind):
    line, device, _, setpoint = KINDS[kind]
    async with emulated(line, device | {"settle": 0.01}) as bench:
        await bench.device.write(setpoint, 50)
        bench.inject(Fault.DEAF)
        with pytest.raises(DeviceError, match=rf"d\.{setpoint}: 20 was written, but 50 was read back"):
            await bench.device.write(setpoint, 20, safe=True)


@every_kind
@pytest.mark.parametrize("by_plant", [False, True])
async def test_a_broken_probe_is_never_a_number(kind, by_plant):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 80.0}) as bench:
        assert (await bench.read(point)).value == 80
        if by_plant:
            bench.plant[point] = math.nan
        else:
            bench.inject(Fault.BROKEN, point=point)
        reading = await bench.read(point)
        assert (reading.value, reading.quality) == (None, Quality.FAULT)
        assert reading.detail
        bench.emulation.clear()
        bench.plant[point] = 81.0
        assert (await bench.read(point)).value == 81


@every_kind
async def test_an_error_code_without_a_flag_is_never_a_number(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 80.0}) as bench:
        bench.inject("error-code", point=point)
        assert (await bench.read(point)).quality is Quality.FAULT
        bench.emulation.clear()
        assert (await bench.read(point)).value == 80


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind][2] in ("pv", "ch3")])
async def test_no_thermometer_reads_below_absolute_zero(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: -500.0}) as bench:
        assert "below absolute zero" in (await bench.read(point)).detail


@every_kind
async def test_a_frozen_probe_looks_sound(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 80.0}) as bench:
        await bench.read(point)
        bench.inject(Fault.FROZEN, point=point)
        bench.plant[point] = 90.0
        assert (await bench.read(point)).value == 80


@every_kind
@pytest.mark.parametrize("fault", [Fault.DROPPED, Fault.SILENT, Fault.LATE, Fault.CORRUPT, Fault.TRUNCATED])
async def test_a_wire_fault_gives_no_value_and_the_line_recovers(kind, fault):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 80.0}) as bench:
        bench.inject(fault, count=1)
        reading = await bench.read(point)
        assert (reading.value, reading.quality) == (None, Quality.STALE)
        bench.plant[point] = 81.0
        assert (await bench.read(point)).value == 81


@every_kind
async def test_a_busy_device_gives_no_value(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 80.0}, timeout=0.03) as bench:
        bench.inject(Fault.BUSY)
        assert (await bench.read(point)).value is None

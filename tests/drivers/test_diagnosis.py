"""Each commissioning mistake, made on purpose, must be named."""

import pytest

from drivers import LineSettings, examine, open_devices
from simulator.emulators import Fault
from tests.drivers.bench import EUROTHERM, KINDS, SERIAL, TCP, emulated, modbus, settings

FLOAT = {"address": 10, "type": "float32", "unit": "degC"}
TENTHS = {"address": 10, "decimals": 1, "unit": "degC"}


@pytest.mark.parametrize("kind", KINDS)
async def test_a_sound_device_is_only_read_and_draws_no_blame(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 21.5}, timeout=20) as bench:
        found = await examine(bench.device, {point: None})
        assert not bench.writes
    assert (found.answered, found.points[point].reading.value, found.points[point].hints) == (True, 21.5, ())
    assert found.latency > 0
    assert [hint for hint in found.hints if "falls back" not in hint] == []
    assert found.identity == ("0123456789" if kind in ("mt-sics", "sbi") else None)


@pytest.mark.parametrize(
    ("true", "believed", "value", "expected", "hint"),
    [
        (FLOAT | {"order": "CDAB"}, FLOAT, 121.1, None, 'order = "CDAB" gives 121.1'),
        (FLOAT, FLOAT | {"order": "CDAB"}, 75.0, None, 'order = "ABCD" gives 75'),
        (FLOAT, FLOAT | {"order": "CDAB", "min": 5}, 75.0, None, 'order = "ABCD" gives 75'),
        (FLOAT, FLOAT | {"type": "int32"}, 75.0, None, 'type = "float32" gives 75'),
        (TENTHS, TENTHS | {"type": "uint16"}, -0.1, None, 'type = "int16" gives -0.1'),
        (
            TENTHS,
            TENTHS | {"decimals": 0},
            121.1,
            (100, 130),
            "ten times too large: more decimals would give 121.1",
        ),
        (TENTHS, TENTHS | {"decimals": 2}, 121.1, (100, 130), "ten times too small"),
        (TENTHS, TENTHS, 250.0, (15, 130), "°F: this would be 121.111 °C"),
        (TENTHS, TENTHS | {"unit": "degF"}, 20.0, (60, 80), "°C: this would be 68 °F"),
        (TENTHS, TENTHS | {"address": 11}, 21.5, None, "holding 10 holds 21.5"),
        (TENTHS | {"table": "input"}, TENTHS, 21.5, None, "input 10 holds 21.5"),
        (TENTHS, TENTHS | {"address": 40011}, 21.5, None, "reference = 40011"),
        (TENTHS, TENTHS, 21.5, (500, 501), "Check the address"),
    ],
)
async def test_the_likeliest_cause_comes_first(true, believed, value, expected, hint):
    async with emulated(TCP, modbus(t=true), {"t": value}, believed=modbus(t=believed)) as bench:
        found = await examine(bench.device, {"t": expected})
    assert hint in found.points["t"].hints[0]


async def test_registers_mode_and_settings_are_shown():
    async with emulated(SERIAL, EUROTHERM, {"pv": 121.1, "rate_limit": 50, "local_setpoint": 130.0}) as bench:
        bench.inject(Fault.MANUAL)
        found = await examine(bench.device, {"pv": None})
    finding = found.points["pv"]
    assert (finding.where, finding.reading.raw, finding.unit) == ("holding 1 (40002), int16", "04BB", "degC")
    assert found.mode.startswith("in manual")
    assert found.frames[:2] == ("> 01 03 00 01 00 01 D5 CA", "< 01 03 02 04 BB FA F7")
    assert "rate limit" in found.hints[0]
    assert "local_setpoint = 130" in found.hints[1]


@pytest.mark.parametrize("kind", ["eurotherm-3200", "omega-cn7500", "watlow-ez-zone-pm"])
async def test_a_broken_sensor_is_not_explained_away(kind):
    line, device, point, _ = KINDS[kind]
    async with emulated(line, device, {point: 3000.0}) as bench:
        bench.inject(Fault.BROKEN)
        finding = (await examine(bench.device, {point: None})).points[point]
    assert (finding.reading.value, finding.hints) == (None, ())


async def test_silence_lists_what_was_tried():
    async with emulated(SERIAL, EUROTHERM, believed=EUROTHERM | {"unit_id": 9}, timeout=0.02) as bench:
        found = await examine(bench.device, {"pv": None})
    assert (found.answered, found.latency) == (False, None)
    assert "modbus-rtu" in found.hints[0]
    assert "9600 8N1, unit_id 9" in found.hints[0]
    assert "Nothing came back" in found.hints[1]


async def test_a_noisy_line_is_reported():
    async with emulated(TCP, modbus("modbus", t=TENTHS), {"t": 20.0}) as bench:
        bench.inject(Fault.CORRUPT, count=1)
        found = await examine(bench.device, {"t": None})
    assert found.points["t"].reading.value == 20
    assert "1 of 3 requests" in found.hints[-1]


async def test_a_missing_port_is_named(tmp_path):
    lines = {"l": LineSettings(port=str(tmp_path / "absent"))}
    async with open_devices(lines, settings({"d": EUROTHERM})) as devices:
        found = await examine(devices["d"], {"pv": None})
    assert "absent" in found.hints[0]
    assert "permissions" in found.hints[0]

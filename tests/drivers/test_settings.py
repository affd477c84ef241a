"""Rig-file tables and profiles: what they mean, and how their mistakes are reported."""

import re
import tomllib

import pytest
from pydantic import ValidationError

from drivers import (
    DeviceProfile,
    DeviceSettings,
    LineSettings,
    SettingsError,
    builtin_profiles,
    describe_devices,
)
from tests.drivers.bench import EUROTHERM, SERIAL, TCP, modbus, settings
from tests.support import ROOT

PAGE = ROOT / "docs" / "instruments.md"


def describe(device, line=SERIAL, profiles=None, **others):
    return describe_devices({"l": LineSettings(**line)}, settings({"d": device, **others}), profiles)["d"]


@pytest.mark.parametrize(
    ("reference", "table", "address"),
    [
        (40001, "holding", 0),
        (400361, "holding", 360),
        (30010, "input", 9),
        (10001, "discrete", 0),
        ("00017", "coil", 16),
    ],
)
def test_references_count_from_one(reference, table, address):
    point = describe(modbus(p={"reference": reference})).points["p"]
    assert (point.table, point.address) == (table, address)


def test_a_device_changes_only_the_keys_that_it_gives():
    points = {"pv": {"reference": 400101, "max": 300}, "extra": {"address": 9, "type": "float32"}}
    spec = describe({"profile": "watlow-f4t", "unit": "°C", "order": "ABCD", "points": points}, TCP)
    pv = spec.points["pv"]
    assert (pv.address, pv.type, pv.unit, pv.order, pv.max) == (100, "float32", "degC", "ABCD", 300)
    assert (spec.protocol, spec.points["extra"].order, spec.writes_per_day) == ("modbus-tcp", "ABCD", 5000)


def test_a_user_s_profile_and_whose_timeout_counts():
    profiles = {"mine.toml": DeviceProfile(**modbus(p={"address": 1}), timeout=2)}
    device = {"profile": "mine.toml"}
    assert describe(device, SERIAL, profiles).timeout == 2
    assert describe(device, SERIAL | {"timeout": "300 ms"}, profiles).timeout == pytest.approx(0.3)
    assert describe(device | {"timeout": 4}, SERIAL | {"timeout": 3}, profiles).timeout == 4


@pytest.mark.parametrize(("baud", "milliseconds"), [(9600, 4.0), (19200, 2.0), (115200, 1.75)])
def test_the_default_gap_is_that_of_modbus_rtu(baud, milliseconds):
    assert LineSettings(port="COM1", baud=baud).frame_gap * 1000 == pytest.approx(milliseconds, abs=0.02)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({}, "Give host"),
        ({"port": 502}, "Give host"),
        ({"host": "127.0.0.1:502"}, "alone"),
        ({"host": "127.0.0.1", "port": "COM1"}, "1 to 65535"),
        ({"port": "socket://127.0.0.1"}, "socket://HOST:PORT"),
        ({"port": "socket://127.0.0.1:x"}, "socket://HOST:PORT"),
        (SERIAL | {"format": "8X1"}, "data bits"),
        (SERIAL | {"gap": "soon"}, "40 ms"),
    ],
)
def test_mistakes_in_a_line(line, cause):
    with pytest.raises(ValidationError, match=cause):
        LineSettings(**line)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ({}, "a profile, or a protocol"),
        (modbus(p={"reference": 40000}), "five or six digits"),
        (modbus(p={"reference": 17}), "five or six digits"),
        (modbus(p={"reference": 40001, "address": 0}), "leave those keys out"),
        (modbus(p={"address": 0, "scale": 0}), "zero"),
        (modbus(p={"address": 0, "fault_codes": {"open": "x"}}), "whole number"),
        (EUROTHERM | {"faults": [{"point": "pv", "says": "x"}]}, "exactly one"),
    ],
)
def test_mistakes_in_a_table(device, cause):
    with pytest.raises(ValueError, match=cause):
        describe(device)


@pytest.mark.parametrize(
    ("device", "key", "words"),
    [
        ({"profile": "eurotherm3200"}, "devices.d.profile", "Did you mean 'eurotherm-3200'"),
        ({"profile": "eurotherm-3200", "unit": "degC"}, "devices.d", "'decimals' is missing"),
        (EUROTHERM | {"unit_id": 0}, "devices.d.unit_id", "1 to 247"),
        (
            EUROTHERM | {"points": {"mode": {"address": 199, "writable": True}}},
            "devices.d.points.mode",
            "forbids",
        ),
        (EUROTHERM | {"points": {"vp": {"unit": "degC"}}}, "devices.d.points.vp", "'address' is missing"),
        (EUROTHERM | {"points": {"setpoint": {"eeprom": True}}}, "devices.d.points.setpoint", "wear out"),
        (EUROTHERM | {"heartbeat": "local_setpoint"}, "devices.d.heartbeat", "wear out"),
        (EUROTHERM | {"heartbeat": "pv"}, "devices.d.heartbeat", "read-only"),
        (EUROTHERM | {"modes": [{"point": "statsu", "bit": 1, "says": "x"}]}, "devices.d.modes", "'status'"),
        (EUROTHERM | {"serial_number": "1"}, "devices.d.serial_number", "cannot ask"),
        (modbus(), "devices.d", "no points"),
        (modbus(p={"reference": 30001, "writable": True}), "devices.d.points.p", "cannot be written"),
        (modbus(p={"address": 0xFFFF, "type": "float32"}), "devices.d.points.p", "does not fit"),
        ({"protocol": "sbi", "points": {"weight": {"writable": True}}}, "devices.d.points.weight", "Nothing"),
    ],
)
def test_mistakes_in_a_device(device, key, words):
    with pytest.raises(SettingsError, match=words) as error:
        describe(device)
    assert error.value.key == key


def test_devices_and_lines_that_would_collide():
    with pytest.raises(SettingsError, match="same unit_id"):
        describe(EUROTHERM, e=EUROTHERM)
    with pytest.raises(SettingsError, match="a balance has no address"):
        describe(EUROTHERM, e={"protocol": "sbi"})
    with pytest.raises(SettingsError, match="8 data bits"):
        describe(EUROTHERM, SERIAL | {"format": "7E1"})
    with pytest.raises(SettingsError, match="declared twice"):
        describe_devices({"a": LineSettings(**TCP), "b": LineSettings(port="socket://127.0.0.1:502")}, {})


@pytest.mark.parametrize("name", builtin_profiles())
def test_the_manual_states_every_unconfirmed_fact(name):
    facts = tomllib.loads(builtin_profiles()[name].read_text("utf-8"))["unconfirmed"]
    (row,) = (
        row for row in PAGE.read_text("utf-8").split("## Unconfirmed")[1].splitlines() if f"`{name}`" in row
    )
    assert facts
    assert [fact for fact in facts if fact not in row] == []


def test_the_manual_s_examples_are_valid():
    rig, profile, bits = map(
        tomllib.loads, re.findall(r"```toml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    )
    specs = describe_devices(
        {name: LineSettings(**table) for name, table in rig["lines"].items()},
        {name: DeviceSettings(**table) for name, table in rig["devices"].items()},
        {"chiller.toml": DeviceProfile(**profile)},
    )
    assert specs["chiller"].points["setpoint"].address == 100
    assert describe(modbus(**bits["points"])).points["pump"].momentary == 0.2

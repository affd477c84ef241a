"""One bit of a control word, pulsed coils, and a read-back at another address, against literal frames."""

import contextlib

import pytest

from drivers import DeviceError, Quality, SettingsError
from tests.drivers.bench import SERIAL, crc, emulated, modbus, replayed
from tests.drivers.test_settings import describe

RUN = {"address": 8, "bit": 3, "writable": True}
READ_WORD = crc("01 03 0008 0001")
PUMP = modbus(
    pump={
        "table": "coil",
        "address": 0,
        "writable": True,
        "momentary": 0.2,
        "off": "stop",
        "read_back": "on",
    },
    stop={"table": "coil", "address": 1, "writable": True},
    on={"table": "discrete", "address": 0},
)
SETPOINT = modbus(
    sp={"address": 2, "type": "float32", "unit": "degC", "writable": True, "read_back": "working"},
    working={"table": "input", "address": 5, "decimals": 1, "unit": "degC"},
)


def echoed(*texts):
    return {crc(text): crc(text) for text in texts}


def writes(peer):
    return [frame[:-2].hex(" ", -2) for frame in peer.heard if frame[1] in (5, 6, 16, 22)]


@pytest.mark.parametrize(("before", "value", "after"), [("8471", 1, "8479"), ("FFFF", 0, "fff7")])
async def test_the_other_bits_of_a_word_are_kept(before, value, after):
    replies = {READ_WORD: [crc(f"01 03 02 {before}"), crc(f"01 03 02 {after}")]} | echoed(
        f"01 06 0008 {after}"
    )
    async with replayed(modbus(run=RUN), replies) as (device, peer):
        assert await device.write("run", value) == value
    assert writes(peer) == [f"0106 0008 {after}"]


async def test_a_word_that_cannot_be_read_is_not_guessed():
    async with replayed(modbus(run=RUN), {}) as (device, peer):
        with pytest.raises(DeviceError, match="no reply"):
            await device.write("run", 0, final=True)
    assert writes(peer) == []


async def test_function_22_leaves_the_word_to_the_device():
    replies = {READ_WORD: crc("01 03 02 0008")} | echoed("01 16 0008 FFF7 0008")
    async with replayed(modbus(run=RUN) | {"mask_write": True}, replies) as (device, peer):
        await device.write("run", 1)
    assert peer.heard == [crc("01 16 0008 FFF7 0008"), READ_WORD]


@pytest.mark.parametrize("masked", [False, True])
async def test_two_bits_of_one_word_are_emulated(masked):
    device = modbus(run=RUN, fan=RUN | {"bit": 0}) | {"mask_write": masked}
    async with emulated(SERIAL, device) as bench:
        for name, value in (("run", 1), ("fan", 1), ("run", 0)):
            await bench.device.write(name, value)
        assert bench.plant == {"run": 0, "fan": 1}


def pump_replies(*statuses, coil="00"):
    coils = echoed("01 05 0000 FF00", "01 05 0000 0000", "01 05 0001 FF00", "01 05 0001 0000")
    return coils | {
        crc("01 01 0000 0001"): crc(f"01 01 01 {coil}"),
        crc("01 02 0000 0001"): [crc(f"01 02 01 {status}") for status in statuses],
    }


@pytest.mark.parametrize(("value", "pulsed", "other"), [(1, "0000", "0001"), (0, "0001", "0000")])
async def test_a_pulse_starts_and_another_stops(value, pulsed, other):
    async with replayed(PUMP, pump_replies("00", f"0{value}")) as (device, peer):
        assert await device.write("pump", value) == value
    assert writes(peer) == [f"0105 {other} 0000", f"0105 {pulsed} ff00", f"0105 {pulsed} 0000"]
    times = [time for time, frame in zip(peer.times, peer.heard, strict=True) if frame[1] == 5]
    assert times[2] - times[1] == pytest.approx(0.2, abs=0.02)


async def test_a_pulse_whose_reply_is_lost_is_still_ended():
    replies = pump_replies("00")
    del replies[crc("01 05 0000 FF00")]
    async with replayed(PUMP, replies) as (device, peer):
        with pytest.raises(DeviceError):
            await device.write("pump", 1)
    assert writes(peer)[-1] == "0105 0000 0000"


@pytest.mark.parametrize(("status", "pulses"), [("00", 2), ("01", 0)])
async def test_a_motor_is_not_started_again_and_again(status, pulses):
    async with replayed(PUMP, pump_replies(status)) as (device, peer):
        for _ in range(5):
            with contextlib.suppress(DeviceError):
                await device.write("pump", 1)
    assert writes(peer).count("0105 0000 ff00") == pulses


async def test_a_start_coil_that_was_left_on_is_not_safe():
    async with replayed(PUMP, pump_replies("00", coil="01")) as (device, _):
        reading = (await device.read(["pump"]))["pump"]
    assert (reading.quality, reading.detail) == (Quality.FAULT, "its pulse has not ended")


async def test_a_pump_is_emulated_with_its_latch():
    async with emulated(SERIAL, PUMP) as bench:
        for value in (1, 1, 0, 1):
            assert await bench.device.write("pump", value) == bench.plant["pump"] == value


async def test_a_plain_pulse_is_sent_once_for_each_rise():
    device = modbus(tare={"table": "coil", "address": 0, "writable": True, "momentary": "100 ms"})
    async with replayed(device, pump_replies("00")) as (device, peer):
        assert [await device.write("tare", value) for value in (1, 1, 0, 1)] == [1, 1, 0, 1]
    assert writes(peer).count("0105 0000 ff00") == 2


def setpoint_replies(own, working):
    return {
        crc("01 10 0002 0002 04 42F2 3D71"): crc("01 10 0002 0002"),
        crc("01 03 0002 0002"): crc(own),
        crc("01 04 0005 0001"): crc(f"01 04 02 {working}"),
    }


async def test_a_read_back_may_be_coarser_than_the_set_point():
    async with replayed(SETPOINT, setpoint_replies("01 03 04 42F2 3D71", "04BB")) as (device, _):
        assert await device.write("sp", 121.12) == 121.12


async def test_a_set_point_that_is_stored_but_not_in_force_fails():
    async with replayed(SETPOINT, setpoint_replies("01 03 04 42F2 3D71", "00C8")) as (device, _):
        with pytest.raises(DeviceError, match=r"it holds 121\.12, but 'working' shows 20"):
            await device.write("sp", 121.12)
        # Nor does the low value in force pass for safe, while the high one waits.
        assert (await device.inspect(["sp"]))["sp"][0].value is None


async def test_a_register_that_cannot_be_read_is_declared_so():
    replies = setpoint_replies("01 83 02", "04BB")
    async with replayed(SETPOINT, replies) as (device, _):
        assert "write_only = true" in (await device.read(["sp"]))["sp"].detail
    points = SETPOINT["points"] | {"sp": SETPOINT["points"]["sp"] | {"write_only": True}}
    async with replayed(modbus(**points), replies) as (device, _):
        assert await device.write("sp", 121.12) == pytest.approx(121.1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"off": None}, "must be switched off"),
        ({"read_back": None}, "must be switched off"),
        ({"momentary": None}, "Only a pulsed point"),
        ({"read_back": "stop"}, "a set-point itself"),
        ({"read_back": "one"}, "no point 'one'"),
        ({"table": "holding"}, "Only a switch"),
        ({"table": "holding", "bit": 1, "write_only": True}, "would be lost"),
        ({"refresh": 2}, "cannot be refreshed"),
        ({"momentary": "5 s"}, "less than or equal to 2"),
    ],
)
def test_mistakes(changes, words):
    with pytest.raises(SettingsError, match=words):
        describe(modbus(**PUMP["points"] | {"pump": PUMP["points"]["pump"] | changes}))

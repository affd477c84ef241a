"""A driver from another package, whose vendor's library misbehaves in every way that one can."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import sys
import tomllib

import psutil
import pytest

from analysis.errors import InputError
from analysis.experiment import Signal
from analysis.files import SourceFiles
from analysis.model import load_model
from analysis.plan import Plan
from drivers import DeviceError, DeviceSettings, LineSettings, Quality, examine, open_devices, registry
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.recovery import stored_rig
from orchestrator.campaign.launch import add_campaign
from orchestrator.rig import Mode, load_rig, open_station
from pilotloop.drivers import check_driver
from tests.drivers.bench import eventual_value
from tests.rig.bench import Recorder
from tests.support import ROOT

ACME = ROOT / "tests" / "drivers" / "acme"
POINTS = {
    "block": {"terminal": "AI0", "unit": "degC"},
    "spare": {"terminal": "AI1", "unit": "degC"},
    "heater": {"terminal": "AO0", "writable": True},
}
DEVICE = {"protocol": "acme", "points": POINTS}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Does to a folder on the path what pip does."""

    def install(package, **entries):
        info = tmp_path / "site" / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        lines = [f"{name} = {value}" for name, value in entries.items()]
        (info / "entry_points.txt").write_text("\n".join(["[pilotloop.drivers]", *lines]))
        monkeypatch.syspath_prepend(tmp_path / "site")
        registry._load.cache_clear()

    yield install
    registry._load.cache_clear()


@pytest.fixture
def box(tmp_path, monkeypatch, install):
    monkeypatch.syspath_prepend(ACME)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PILOTLOOP_STATE", str(tmp_path / "state"))
    install("acme", acme="acme_driver:AcmeDriver")
    shutil.copy(ACME / "rig.toml", tmp_path)
    (tmp_path / "box").mkdir()
    return tmp_path / "box"


def written(box):
    log = box / "writes"
    return [json.loads(line)[0] for line in log.read_text().splitlines()] if log.exists() else []


def edit(box, old, new):
    file = box.parent / "rig.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    return file


@contextlib.asynccontextmanager
async def opened(box, timeout=30, **keys):
    devices = {"d": DeviceSettings(line="l", timeout=timeout, **DEVICE | keys)}
    async with open_devices({"l": LineSettings(address=str(box))}, devices) as found:
        await found["d"].driver.prepare()
        yield found["d"]


def test_the_manual_shows_this_driver():
    page = (ROOT / "docs" / "drivers.md").read_text("utf-8")
    assert (ACME / "acme_driver.py").read_text() in page


def test_the_shipped_drivers_are_entry_points_too():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["entry-points"][registry.GROUP] == registry.SHIPPED
    assert [name for name in registry.SHIPPED if registry.driver_class(name).unavailable] == []


async def test_numbers_are_scaled_and_the_vendor_s_library_stays_out(box, capfd):
    heater = {"terminal": "AO0", "writable": True, "scale": 10, "offset": 5, "resolution": 0.5}
    async with opened(box, points=POINTS | {"heater": heater}) as device:
        assert await device.write("heater", 42.6) == 42.5
        finding = (await examine(device, {"heater": None})).points["heater"]
    assert written(box) == [3.75]
    assert (finding.reading.value, finding.reading.raw, finding.where) == (42.5, "3.75", "terminal AO0")
    assert (box / "closed").exists()
    assert not psutil.pid_exists(int((box / "pid").read_text()))
    assert "acme_daq" not in sys.modules
    assert capfd.readouterr().out == ""


async def test_what_is_not_a_number_is_a_fault_of_that_point_alone(box):
    causes = {
        "NaN": "not a number",
        "Infinity": "not a number",
        "null": "gave None",
        '"21.5"': "gave '21.5'",
        "[21.5]": r"gave [21.5]",
        "9.9e37": "impossible",
        "raise": "RuntimeError: error -200284",
    }
    async with opened(box) as device:
        for misdeed, cause in causes.items():
            (box / "read-AI0").write_text(misdeed)
            found = await device.read(["block", "spare"])
            assert (found["block"].value, found["block"].quality) == (None, Quality.FAULT)
            assert cause in found["block"].detail
            assert found["spare"].value == pytest.approx(20, abs=7)


@pytest.mark.parametrize("misdeed", ["hang", "hold the lock", "crash", "exit", "time out"])
async def test_it_recovers_from(box, misdeed):
    if misdeed == "hold the lock" and os.name != "posix":
        pytest.skip("needs the C library's sleep")
    async with opened(box, timeout=0.1) as device:
        (box / "read-AI0").write_text(f"{misdeed} once")
        reading = (await device.read(["block"]))["block"]
        assert (reading.value, reading.quality, device.silent) == (None, Quality.STALE, True)
        assert await eventual_value(device, "block") == pytest.approx(20, abs=7)


async def test_a_write_that_hangs_never_lands(box):
    async with opened(box, timeout=0.5) as device:
        hung = psutil.Process(int((box / "pid").read_text()))
        (box / "write-AO0").write_text("hang once")
        with pytest.raises(DeviceError, match="write did not return"):
            await device.write("heater", 100)
        assert not hung.is_running()
        (box / "release").touch()
        assert await eventual_value(device, "heater") == 0
    assert written(box) == []


async def test_a_late_write_is_not_sent(box):
    async with opened(box) as device:
        with pytest.raises(DeviceError, match="in time"):
            await device.write("heater", 100, not_after=device.driver.connection.line.now() - 1)
    assert written(box) == []


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
async def test_the_signals_that_stop_a_run_spare_the_driver(box):
    async with opened(box) as device:
        pid = int((box / "pid").read_text())
        os.kill(pid, signal.SIGINT)
        os.kill(pid, signal.SIGTERM)
        await device.write("heater", 0, final=True)
        assert int((box / "pid").read_text()) == pid


@pytest.mark.parametrize(
    ("call", "misdeed"),
    [
        ("read-AI0", "hang"),
        ("read-AI0", "raise"),
        ("read-AI0", "NaN"),
        ("read-AI0", "crash"),
        ("write-AO0", "hang once"),
    ],
)
async def test_a_run_ends_in_the_safe_state(box, call, misdeed):
    """The probe's misdeed lasts, and goes through the same driver as the heater."""
    edit(box, "trip_above = 80", 'max_age = "3 s"')  # a limit that cannot be read would withhold "safe"
    edit(box, "averaging = 4", "timeout = 0.5")
    edit(box, "operator = false", 'operator = false\nretry_for = "30 s"')
    rig = load_rig(edit(box, '[[start]]\nhold = "3 s"', ""))
    steps = Signal(range(300), [60 + step % 2 for step in range(300)], "hold")
    async with open_station(rig, load_model(ACME / "model.toml"), mode=Mode.ARMED) as station:
        stop = asyncio.Event()
        run = asyncio.ensure_future(
            station.execute(Plan(300, {"heater": steps}, (300,)), 1, Recorder(), abort=stop)
        )
        while not any(written(box)) and not run.done():  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        (box / call).write_text(misdeed)
        if misdeed.endswith("once"):
            while (box / call).exists():  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            stop.set()
        outcome = await run
    assert outcome.status == ("aborted" if stop.is_set() else "tripped")
    assert outcome.safe.confirmed
    assert (max(written(box)) >= 60, written(box)[-1]) == (True, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"acme"', '"acne"', r"devices.box.protocol.*'acne'.*Did you mean 'acme'\?"),
        ('"acme"', '"acme_driver:AcmeDriver"', "No installed driver"),
        ("averaging = 4", "avraging = 4", "devices.box.avraging: Unknown key.*'averaging'"),
        ("averaging = 4", "averaging = 0", "devices.box.averaging.*greater than or equal to 1"),
        ('terminal = "AI0"', 'termnal = "AI0"', "points.block.termnal: Unknown key.*'terminal'"),
        ('terminal = "AI0"', "address = 3", "points.block.address: Unknown key"),
        ('terminal = "AI0", ', "", "points.block.*'terminal' is missing"),
        ('"AI0"', '"BI0"', "points.block.terminal"),
        ('"acme"', '"mt-sics"', "averaging: Unknown key"),
    ],
)
def test_its_own_keys_are_checked(box, old, new, message):
    with pytest.raises(InputError, match=message):
        load_rig(edit(box, old, new))


def test_a_mistake_in_a_profile_is_laid_at_that_file(box):
    (box.parent / "mine.toml").write_text('points.block = { terminal = "AI0", scale = 0 }')
    with pytest.raises(InputError, match=r"mine.toml: points.block.*cannot be zero"):
        load_rig(edit(box, "points.block = {", 'profile = "mine.toml"\n# {'))


def test_packages_cannot_take_a_name_that_is_in_use(box, install):
    install(
        "other", acme="json:JSONDecoder", modbus="json:JSONDecoder", odd="json:JSONDecoder", gone="gone:X"
    )
    assert registry.driver_class("modbus").__name__ == "ModbusFamily"
    assert "Several packages" in registry.driver_class("acme").unavailable[0]
    assert "is not a driver" in registry.driver_class("odd").unavailable[0]
    assert "cannot be imported" in registry.driver_class("gone").unavailable[0]


async def test_a_stored_rig_opens_where_its_plug_in_is_not_installed():
    texts = {"rig.toml": (ACME / "rig.toml").read_text()}
    instruments = load_rig("rig.toml", SourceFiles(texts=texts)).instruments
    async with open_devices(instruments.lines, instruments.devices) as devices:
        reading = (await devices["box"].read(["block"]))["block"]
    assert (reading.quality, reading.detail) == (Quality.STALE, "no installed driver has the protocol 'acme'")


def test_a_missing_plug_in_does_not_keep_the_other_devices_from_safety(box, cli):
    (box / "writes").write_text("[60, 20, 0]\n")
    edit(box, "[devices.box]", 'lines.other = { address = "2" }\n[devices.box]')
    other = '[devices.gone]\nline = "other"\nprotocol = "gone"\npoints.x = { pin = 1 }'
    file = edit(box, "[channels]", f'{other}\n[channels]\nx = {{ read = "gone.x" }}')
    assert cli("check", file).code == 2
    assert cli("safe", file, "--json").json["safe"]
    assert written(box) == [60, 0]


@pytest.mark.parametrize("absolute", [False, True])
def test_recovery_finds_the_rig_s_folder_from_anywhere(box, store, monkeypatch, absolute):
    """A driver may need a certificate or a password that lies there."""
    shutil.copy(ACME / "model.toml", box.parent)
    named = (box.parent / "rig.toml").as_posix() if absolute else "rig.toml"
    text = (ACME / "campaign.toml").read_text().replace('"rig.toml"', f'"{named}"')
    (box.parent / "campaign.toml").write_text(text)
    number = add_campaign(store, load_campaign("campaign.toml"), Settings("armed"), verdict={"kept": True})
    monkeypatch.chdir(box)
    assert stored_rig(store.campaign(number)).instruments.folder == box.parent


def test_the_contract_test_passes_a_sound_driver(box):
    check_driver(
        {"address": str(box), "timeout": 30}, DEVICE, writes={"heater": 7}, dead_line={"address": "none"}
    )
    assert written(box) == [7, 0]


def test_the_contract_test_names_each_breach(box, install):
    install("careless", careless="tests.drivers.acme.careless:CarelessDriver")
    with pytest.raises(AssertionError) as failure:
        device = DEVICE | {"protocol": "careless", "timeout": 30}
        check_driver({"address": str(box)}, device, writes={"heater": 7}, dead_line={"address": "none"})
    assert "heater was 7 before the connection was closed, and 0.0 afterwards" in str(failure.value)
    assert "block reads 0 with no instrument there" in str(failure.value)

"""The driver in its own process against the emulator, and the scan cycle's faults on top of both."""

import asyncio
import contextlib
import re
import shutil
import socket

import psutil
import pytest

from drivers import DeviceError, DeviceSettings, LineSettings, open_devices
from orchestrator.rig import Mode
from simulator.emulators import serve_devices
from tests.drivers.bench import Values
from tests.rig import test_plant_contract as contract
from tests.support import CONFIG

POINTS = {
    "air": {"path": "Dryer/Air", "type": "float32", "unit": "degC"},
    "tenths": {"node": "ns=4;i=7", "type": "int16", "decimals": 1, "fault_codes": {32767: "open"}},
    "first": {"node": "nsu=urn:plant;s=Array", "index": 0},
    "set": {"node": "nsu=urn:plant;s=Array", "index": 3, "writable": True},
}
# None of these exists.
SECURITY = {
    "security_policy": "Basic256Sha256",
    "certificate": "client.der",
    "private_key": "client.pem",
    "server_certificate": "server.der",
    "user": "operator",
    "password_env": "PLC_UNSET",
}
DEVICES = {"plc": DeviceSettings(line="net", protocol="opc-ua", points=POINTS, **SECURITY)}
LINES = {"net": LineSettings(address="opc.tcp://127.0.0.1:4840")}


async def recovered(plc):
    while (found := await plc.read(POINTS, safe=True))["air"].quality == "stale":
        pass
    return {name: each.value for name, each in found.items()}


@pytest.mark.usefixtures("no_leftover_tasks")
async def test_a_secure_rig_is_emulated_without_its_secrets_and_recovers_from_each_fault():
    values = Values(air=60.1, tenths=12.3, first=-1.0, set=5.0)
    async with (
        serve_devices(LINES, DEVICES, None, values, timeout=0.5) as emulation,
        open_devices(emulation.lines, DEVICES) as devices,
    ):
        plc = devices["plc"]
        assert await recovered(plc) == pytest.approx(values)
        for fault in ("dropped", "silent", "late", "corrupt", "truncated", "busy"):
            emulation.inject("plc", fault)
            assert {(each.value, each.quality) for each in (await plc.read(POINTS)).values()} == {
                (None, "stale")
            }
            emulation.clear()
            values["air"] += 1
            assert await recovered(plc) == pytest.approx(values), fault

        for fault, point, words in (
            ("broken", "air", "BadSensorFailure"),
            ("error-code", "air", "not a number"),
            ("error-code", "tenths", "open"),
        ):
            await recovered(plc)
            emulation.inject("plc", fault, point)
            found = await plc.read(POINTS)
            assert [name for name, each in found.items() if each.value is None] == [point]
            assert words in found[point].detail
            emulation.clear()

        # A write that is lost is never sent again, by the library or after reconnecting.
        emulation.inject("plc", "silent")
        with pytest.raises(DeviceError):
            await plc.write("set", 99)
        emulation.clear()
        assert (await recovered(plc))["set"] == 5
        assert await plc.write("set", 7) == values["set"] == 7
        assert emulation.writes["plc"] == {"set": 1}


async def test_a_killed_driver_s_connection_is_reset_which_drops_what_it_has_not_delivered():
    loop = asyncio.get_running_loop()
    before = psutil.Process().children()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        lines = {"net": LineSettings(host="127.0.0.1", port=listener.getsockname()[1], timeout=60)}
        async with open_devices(
            lines, {"plc": DeviceSettings(line="net", protocol="opc-ua", points=POINTS)}
        ) as plc:
            connecting = asyncio.ensure_future(plc["plc"].driver.prepare())
            with contextlib.closing((await loop.sock_accept(listener))[0]) as accepted:
                assert (await loop.sock_recv(accepted, 1024)).startswith(b"HELF")
                (child,) = set(psutil.Process().children()) - set(before)
                child.kill()
                with pytest.raises(ConnectionResetError):
                    await loop.sock_recv(accepted, 1024)
            await connecting


# The dryer's PLC. The scenarios add keys after the name of its profile, so that stays as a comment.
PLC = """
protocol = "opc-ua"   # in place of profile = "generic-plc"
heartbeat = "heartbeat"
pulse = "pulse"
modes = [{ point = "manual", values = [1], says = "in manual", affects = ["sp1"] }]
points.pv1 = { path = "Air/Temperature", type = "float32", unit = "degC" }
points.sp1 = { path = "Air/Setpoint", type = "float32", unit = "degC", writable = true }
points.pv2 = { node = "ns=3;s=RH", unit = "percent" }
points.sp2 = { node = "ns=3;s=RH_SP", unit = "percent", writable = true }
points.coil1 = { path = "Damper", type = "bool", writable = true }
points.manual = { path = "Air/Manual", type = "bool" }
points.heartbeat = { path = "Heartbeat", type = "uint16", writable = true }
points.pulse = { path = "Pulse", type = "uint16" }

"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PILOTLOOP_STATE", str(tmp_path / "state"))
    rig = shutil.copytree(CONFIG / "dryer", tmp_path / "dryer") / "rig.toml"
    text, count = re.subn(r'(?s)profile = "generic-plc".*(?=\[devices.balance)', PLC, rig.read_text())
    assert count == 1
    rig.write_text(text)
    return rig.parent


@pytest.mark.usefixtures("no_leftover_tasks")
@pytest.mark.parametrize(
    ("scenario", "modes"),
    [
        (contract.test_a_run_gives_data_that_the_true_model_explains, [Mode.ARMED]),
        (contract.test_a_controller_in_manual_trips_and_is_never_called_safe, [Mode.EMULATE]),
        (contract.test_cancellation_in_the_middle_of_a_request_ends_safe, [Mode.EMULATE]),
        (contract.test_a_dropped_link_and_a_corrupt_reply_are_ridden_out, []),
        (contract.test_writes_that_are_acknowledged_and_dropped_are_noticed, []),
    ],
    ids=["sound", "manual", "cancelled", "dropped", "deaf"],
)
async def test_the_plant_s_contract_holds_over_opc_ua(folder, scenario, modes):
    await scenario(folder, *modes)


def test_the_emulator_is_browsed_with_its_plant_s_values(folder, cli):
    listing = cli("probe", folder / "campaign.toml", "--emulate", "--browse", "plc=Air")
    assert listing.code == 0
    assert re.search(r"(?m)^Air/Setpoint +nsu=\S+ +Float +20 +degC +yes +Good$", listing.out)

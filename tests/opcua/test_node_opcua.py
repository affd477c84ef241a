"""The driver and `probe`, against node-opcua. The values that are expected are those in server.js."""

import asyncio
import contextlib
import json
import os
import ssl
import subprocess
import sys

import pytest

from benchmarks.armed.processes import wait_for
from drivers import DeviceError, DeviceSettings, LineSettings, open_devices
from drivers.contract import check_driver
from drivers.protocols.opcua import credentials
from orchestrator.rig import Mode
from orchestrator.rig.links.one_device import load_device
from orchestrator.rig.safety.lock import Holder, RigLock
from orchestrator.rig.safety.state_files import StateFiles
from orchestrator.store import Store
from tests.opcua.peer import PASSWORD, Peer, connected, dead_url, plant, read_all
from tests.support import ROOT, program

SIGNED = {"SByte": 2**7, "Int16": 2**15, "Int32": 2**31}
UNSIGNED = {"Byte": 2**8, "UInt16": 2**16, "UInt32": 2**32}
AIR = {"air": {"path": "Dryer/Air/Temperature"}}
FILES = {"certificate": "client.der", "private_key": "client.pem", "server_certificate": "server.pem"}
SECURE = {"security_policy": "Basic256Sha256", **FILES}
USER = {"user": "operator", "password_env": "PLC_PASSWORD"}


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    with contextlib.closing(Peer(tmp_path_factory.mktemp("peer"))) as started:
        yield started


@pytest.fixture(autouse=True)
def environment(tmp_path, monkeypatch):
    monkeypatch.setenv("PILOTLOOP_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)


@pytest.fixture(scope="module")
def keys(peer, tmp_path_factory):
    """A folder with a client and a user that the server trusts, and a stranger that it does not."""
    folder = tmp_path_factory.mktemp("keys")
    for name in ("client", "user", "stranger"):
        credentials.make_key_pair(folder / f"{name}.der", folder / f"{name}.pem")
    peer.ask("trust", among="clients", file=folder / "client.der")
    peer.ask("trust", among="users", file=folder / "user.der")
    (folder / "server.pem").write_bytes(peer.certificate.read_bytes())
    return folder


def rig_file(folder, url, rest="", top="", **keys):
    device = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    text = f'{top}\nlines.net = {{ address = "{url}", timeout = 20 }}\n'
    (folder / "rig.toml").write_text(
        f'{text}[devices.plc]\nline = "net"\nprotocol = "opc-ua"\n{device}{rest}'
    )
    return folder / "rig.toml"


def test_every_numeric_type_is_read_and_is_written_as_its_own(peer):
    first = {"Boolean": 1, "Float": 60.1, "Double": 60.1, "Duration": 5, "Int64": -7, "UInt64": 7}
    first |= dict.fromkeys(SIGNED, -7) | dict.fromkeys(UNSIGNED, 7)
    points = {
        name: plant(name, writable=True, type="int32" if abs(first[name]) == 7 else "float64")
        for name in first
    }
    second = {
        "Boolean": 0,
        "Float": 0.25,
        "Double": 1e-300,
        "Duration": 2.5,
        "Int64": -(2**40),
        "UInt64": 2**40,
    }
    second |= {name: -size for name, size in SIGNED.items()} | {
        name: size - 1 for name, size in UNSIGNED.items()
    }
    with connected(peer.url, points) as driver:
        assert {name: each.value for name, each in read_all(driver).items()} == first
        peer.requests("Write")
        for name, value in second.items():
            driver.write(driver.points[name], value)
        writes = peer.requests("Write")
        assert [each["type"] for each in writes] == [name.replace("Duration", "Double") for name in second]
        assert {(each["stamped"], each["hint"]) for each in writes} == {(False, 20_000)}
        assert {name: each.value for name, each in read_all(driver).items()} == second
        assert [peer.held(name) for name in ("Boolean", "Int16", "UInt32")] == [False, -32768, 4294967295]

        unfit = [
            *SIGNED.items(),
            *UNSIGNED.items(),
            ("Byte", -1),
            ("Int16", 1.5),
            ("Boolean", 2),
            ("Float", 1e39),
        ]
        for name, value in unfit:
            with pytest.raises(DeviceError, match=f"does not fit the node's type, {name}"):
                driver.write(driver.points[name], value)
        assert peer.requests("Write") == []


def test_only_a_good_status_gives_a_number_and_one_request_reads_all(peer):
    expected = {
        "GoodLocalOverride": (25, "good"),
        "UncertainLastUsableValue": (None, "fault"),
        "UncertainSensorNotAccurate": (None, "fault"),
        "BadSensorFailure": (None, "fault"),
        "BadNoCommunication": (None, "stale"),
    }
    with connected(peer.url, {name: plant(name) for name in expected}) as driver:
        peer.requests("Read")
        found = read_all(driver)
        assert [(len(each["nodes"]), each["maxAge"]) for each in peer.requests("Read")] == [(5, 0)]
    assert {name: (each.value, each.quality) for name, each in found.items()} == expected
    assert all(name in (each.detail or each.raw) for name, each in found.items())


def test_nodes_are_found_in_every_way_and_a_wrong_one_spoils_only_itself(peer):
    right = {
        21.5: {"path": "/Objects/Dryer/Air/Temperature"},
        1: {"path": "Dryer/Air/In&/Out"},
        2: {"node": "ns=2;g=72962b91-fa75-4ae6-8d28-b404dc7daf63"},
        3: {"node": 'nsu=urn:plant;s="DB1"."a;b"'},
        5: {"path": "Dryer/Air/3:Twin"},
        3.5: plant("Array", index=2),
        0: {"node": "i=2259"},
    }
    wrong = {
        "BadNodeIdUnknown": plant("Nothing"),
        "Did you mean 'urn:plant'": {"node": "nsu=urn:plan;s=Double"},
        "no 'Temprature' under 'Dryer/Air'. Did you mean 'Temperature'": {"path": "Dryer/Air/Temprature"},
        "2:Twin and 3:Twin": {"path": "Dryer/Air/Twin"},
        "not a variable": {"path": "Dryer/Air"},
        "holds a String": plant("Text"),
        "is an array": plant("Array"),
        "has 3 elements": plant("Array", index=3),
        "not an array": plant("Double", index=0),
        'Add type = "int16"': plant("Int16", writable=True),
        "cannot count heartbeats": plant("Byte", writable=True, type="uint16"),
    }
    with connected(peer.url, right | wrong, heartbeat="cannot count heartbeats") as driver:
        found = read_all(driver)
    assert [found[value].value for value in right] == list(right)
    for words in wrong:
        assert (found[words].value, found[words].quality) == (None, "fault")
        assert words in found[words].detail


def test_a_node_that_comes_late_is_found_and_one_that_goes_is_a_fault(peer):
    with connected(peer.url, {"late": {"path": "Dryer/Air/Late"}}) as driver:
        assert read_all(driver)["late"].value is None
        peer.ask("add", name="Late")
        assert wait_for(lambda: read_all(driver)["late"].value, "the node to be found") == 8
        peer.ask("remove", name="Late")
        assert "BadNodeIdUnknown" in read_all(driver)["late"].detail


def test_more_points_than_the_server_takes_at_once_are_all_read(peer):
    with connected(peer.url, {index: {"path": f"Dryer/Many/Tag{index}"} for index in range(120)}) as driver:
        assert [each.value for each in read_all(driver).values()] == list(range(120))


def test_one_element_is_written_and_a_refusal_is_named(peer):
    points = {"middle": plant("Array", index=1, writable=True), "locked": plant("Locked", writable=True)}
    with connected(peer.url, points) as driver:
        with pytest.raises(DeviceError, match="BadNotWritable"):
            driver.write(driver.points["locked"], 2)
        driver.write(driver.points["middle"], 9)
    assert (peer.held("Array"), peer.held("Locked")) == ([1.5, 9, 3.5], 1)


def test_a_unit_that_contradicts_the_point_s_stops_reads_and_writes(peer):
    points = {
        "same": plant("Temperature", unit="°C"),
        "other": plant("Imperial", unit="degC", writable=True),
        "converted": plant("Imperial", unit="degC", server_unit="°F", scale=5 / 9, offset=-160 / 9),
        "changed": plant("Temperature", unit="degC", server_unit="degF"),
    }
    with connected(peer.url, points) as driver:
        found = read_all(driver)
        with pytest.raises(DeviceError, match="its unit as degF, where the rig file says degC"):
            driver.write(driver.points["other"], 20)
    assert [each.value for each in found.values()] == [21.5, None, 68, None]
    assert peer.held("Imperial") == 68


def test_a_session_is_short_is_kept_alive_while_idle_and_is_given_back(peer):
    peer.ask("seen")
    with connected(peer.url, AIR, timeout=2.5) as driver:
        assert driver.identity() == "Sterfive node-opcua 2"
        assert [each["lifetime"] for each in peer.requests("CreateSession")] == [10_000]
        wait_for(lambda: peer.ask("seen")["requests"], "a request that nobody asked for")
    wait_for(lambda: peer.requests("CloseSession"), "the session to be closed")


def test_the_contract_holds_and_read_back_allows_for_rounding(peer):
    points = {
        "single": plant("Setpoint", writable=True, unit="degC"),
        "tenths": plant("Tag7", writable=True, type="int32", decimals=1),
    }
    with dead_url() as dead:
        check_driver(
            {"host": "127.0.0.1", "port": peer.port, "timeout": 20},
            {"protocol": "opc-ua", "points": points},
            writes={"single": 60.123456789, "tenths": 60.16},
            dead_line={"address": dead},
        )


@pytest.mark.parametrize("mode", ["Sign", "SignAndEncrypt"])
@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_each_policy_and_mode_carries_a_user_s_reads(peer, keys, policy, mode):
    peer.requests("ActivateSession")
    with connected(
        peer.url, AIR, keys, security_policy=policy, security_mode=mode, **FILES, **USER
    ) as driver:
        assert read_all(driver)["air"].value == 21.5
    (login,) = peer.requests("ActivateSession")
    assert login["token"] == "UserNameIdentityToken"
    assert mode == "SignAndEncrypt" or not login["clear"]


def test_a_user_may_log_in_by_certificate_or_with_a_password_from_a_file(peer, keys):
    (keys / "password.txt").write_text(f"{PASSWORD}\r\n", encoding="utf-16", newline="")
    peer.requests("ActivateSession")
    for identity in (
        {"user_certificate": "user.der", "user_private_key": "user.pem"},
        {"user": "operator", "password_file": "password.txt"},
    ):
        with connected(peer.url, AIR, keys, **SECURE, **identity) as driver:
            assert read_all(driver)["air"].value == 21.5
    tokens = [each["token"] for each in peer.requests("ActivateSession")]
    assert tokens == ["X509IdentityToken", "UserNameIdentityToken"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"certificate": "stranger.der", "private_key": "stranger.pem"}, "the server trusts stranger.der"),
        ({"server_certificate": "stranger.der"}, "certificate is not the one in stranger.der"),
        ({"private_key": "stranger.pem"}, "is not the key of"),
        ({"server_certificate": "absent.der"}, "absent.der cannot be read.*--certificates"),
        ({"server_certificate": "client.pem"}, "is not a certificate"),
        (USER | {"user": "nobody"}, "BadUserAccessDenied. Check the user"),
        (USER | {"password_env": "PLC_UNSET"}, "PLC_UNSET holds no password"),
        (
            {"user_certificate": "stranger.der", "user_private_key": "stranger.pem"},
            "BadIdentityTokenRejected",
        ),
    ],
)
def test_wrong_security_is_refused_with_its_remedy(peer, keys, changes, words):
    with pytest.raises(DeviceError, match=words), connected(peer.url, AIR, keys, **SECURE | changes):
        pass


def test_without_a_policy_a_password_goes_only_to_the_pinned_server_unless_the_user_says_so(peer, keys):
    def logins(refusal=None, **options):
        peer.requests("ActivateSession")
        expectation = pytest.raises(DeviceError, match=refusal) if refusal else contextlib.nullcontext()
        with expectation, connected(peer.url, AIR, keys, **USER, **options):
            pass
        return [each["clear"] for each in peer.requests("ActivateSession")]

    peer.ask("offer", policies=["clear", "Basic256Sha256"])
    assert logins(server_certificate="server.pem") == [False]
    assert logins("not the one in stranger.der", server_certificate="stranger.der") == []
    peer.ask("offer", policies=["clear"])
    assert logins("wants the password in clear", server_certificate="server.pem") == []
    assert logins(allow_clear_password=True) == [True]
    peer.ask("offer", policies=["Basic256Sha256"])


def test_a_newcomer_makes_the_certificates_and_browses_with_no_point_or_channel(peer, cli, tmp_path):
    rig = rig_file(tmp_path, peer.url, **SECURE)
    openssl = [program("openssl"), "x509", "-noout", "-fingerprint", "-sha1", "-in", peer.certificate]
    thumbprint = (
        subprocess.run(openssl, capture_output=True, text=True, check=True).stdout.split("=")[1].strip()
    )

    first = cli("probe", rig, "--certificates", "plc")
    assert (first.code, thumbprint.replace(":", "") in first.out, "--trust" in first.out) == (1, True, True)
    key = (tmp_path / "client.pem").read_bytes()
    assert os.name != "posix" or (tmp_path / "client.pem").stat().st_mode & 0o777 == 0o600
    assert cli("probe", rig, "--certificates", "plc", "--trust", "00" * 20).code == 1
    assert not (tmp_path / "server.pem").exists()
    assert cli("probe", rig, "--certificates", "plc", "--trust", thumbprint, "--json").json["ok"]
    saved, own = (
        ssl.PEM_cert_to_DER_cert(path.read_text()) for path in (tmp_path / "server.pem", peer.certificate)
    )
    assert (saved, (tmp_path / "client.pem").read_bytes()) == (own, key)

    peer.ask("trust", among="clients", file=tmp_path / "client.der")
    peer.requests("Write")
    rows = {row.pop("path"): row for row in cli("probe", rig, "--browse", "plc", "--json").json["rows"]}
    assert peer.requests("Write") == []
    assert rows["Dryer/Air/Temperature"] == {
        "node": "nsu=urn:plant;s=Temperature",
        "type": "Float",
        "value": 21.5,
        "unit": "degC",
        "writable": True,
        "status": "Good",
        "more": False,
    }
    assert (rows["Dryer/Types/Locked"]["writable"], rows["Dryer/Types/Array"]["type"]) == (False, "Double[3]")
    assert rows["Dryer/Statuses/UncertainLastUsableValue"]["value"] is None
    assert [path for path, row in rows.items() if row["more"]] == ["Dryer/Many"]
    assert {path.partition("/")[0] for path in rows} == {"Dryer"}

    # Whatever is listed can be pasted into a point.
    air = {path: row for path, row in rows.items() if path.startswith("Dryer/Air/")}
    for points in (
        {path: {"path": path} for path in air},
        {path: {"node": air[path]["node"]} for path in air},
    ):
        with connected(peer.url, points) as driver:
            assert [each.value for each in read_all(driver).values()] == [
                row["value"] for row in air.values()
            ]


def test_browsing_starts_at_a_path_or_a_node(peer):
    with connected(peer.url, AIR) as driver:
        peer.requests("BrowseNext")
        assert len(driver.browse("Dryer/Many")) == 320
        assert peer.requests("BrowseNext")
        assert [(row["path"], row["value"]) for row in driver.browse("ns=2;i=5001")] == [(None, 1)]
        for start, words in (
            ("Drier", "Did you mean 'Dryer'"),
            ("ns=2;i=9", "Unknown"),
            ("ns=2", "looks like"),
        ):
            with pytest.raises(DeviceError, match=words):
                driver.browse(start)


@pytest.mark.parametrize("option", ["--browse", "--certificates"])
def test_a_rig_that_is_in_use_is_left_alone(peer, cli, tmp_path, option):
    path = rig_file(tmp_path, peer.url, **SECURE)
    peer.ask("seen")
    with RigLock(StateFiles(load_device(path, "plc", ""), Mode.ARMED, None)).held(Holder("a campaign")):
        outcome = cli("probe", path, option, "plc")
    assert (outcome.code, "in use by a campaign" in outcome.err) == (2, True)
    assert peer.ask("seen")["requests"] == []


MODEL = """
time_unit = "s"
parameters.gain = { guess = 1, min = 0.5, max = 2 }
inputs.air = { unit = "degC" }
outputs.core = { equals = "gain*air", unit = "degC", sigma = 1 }
"""
CAMPAIGN = """
model = "model.toml"
rig = "rig.toml"
stop.max_runs = 1
fit.noise = "white"
[experiment]
duration = 2
samples = { every = 0.5 }
inputs.air = { min = 21, max = 22, shape = "constant" }
"""
CHANNELS = """
points.pv = { path = "Dryer/Air/Temperature", unit = "degC" }
points.sp = { path = "Dryer/Air/Setpoint", unit = "degC", writable = true }
[channels]
air = { write = "plc.sp", min = 15, max = 30 }
core = { read = "plc.pv" }
[[safe]]
set = { air = 18 }
"""


def test_no_secret_reaches_the_workspace_or_any_output_of_an_armed_campaign(
    peer, keys, tmp_path, monkeypatch
):
    files = {key: os.path.relpath(keys / name, tmp_path) for key, name in FILES.items()}
    rig_file(tmp_path, peer.url, CHANNELS, "operator = false\ntick = 0.5", **SECURE | files | USER)
    (tmp_path / "model.toml").write_text(MODEL)
    (tmp_path / "campaign.toml").write_text(CAMPAIGN)

    def run(*arguments):
        command = [sys.executable, "-m", "pilotloop", *arguments]
        with (tmp_path / "output.txt").open("ab") as output:
            return subprocess.run(command, stdout=output, stderr=output, cwd=tmp_path).returncode

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run("run", "campaign.toml", "--arm", "--quick", "--workers", "1")
    assert peer.held("Setpoint") == 18
    assert run("probe", "rig.toml", "--frames", "--json") == 0
    monkeypatch.setenv("PLC_PASSWORD", f"{PASSWORD}-mistyped")
    assert run("probe", "rig.toml", "--frames") == 1

    with Store(tmp_path / "pilotloop-workspace") as store:
        assert [each.status for each in store.runs(1)] == ["completed"]
    assert list((tmp_path / "pilotloop-workspace").rglob("*.html"))
    everything = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"BadUserAccessDenied" in everything
    for secret in ("7Qx9-ouvre", (keys / "client.pem").read_text().splitlines()[5]):
        assert secret.encode() not in everything


def test_a_refused_password_is_not_tried_again_at_once(peer, keys, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "mistyped")
    peer.requests("ActivateSession")
    for _ in range(3):
        with (
            pytest.raises(DeviceError, match="BadUserAccessDenied"),
            connected(peer.url, AIR, keys, **SECURE, **USER),
        ):
            pass
    assert len(peer.requests("ActivateSession")) == 1


async def test_an_index_is_not_followed_to_another_namespace(peer, tmp_path):
    """Once urn:plant has moved, its index belongs to another namespace. Each look is by a new process."""
    lines = {"net": LineSettings(address=peer.url, timeout=20)}
    devices = {
        "plc": DeviceSettings(line="net", protocol="opc-ua", points={"T": {"node": "ns=2;s=Temperature"}})
    }

    async def look(state):
        async with open_devices(lines, devices, wear_folder=tmp_path / state) as opened:
            return (await opened["plc"].read("T"))["T"].value

    assert await look("ours") == 21.5
    peer.ask("stop")
    peer.ask("start", moved=True)
    try:
        assert (await look("ours"), await look("another computer's")) == (21.5, None)
    finally:
        peer.ask("stop")
        peer.ask("start")


async def test_a_restart_that_moves_the_namespaces_is_survived(peer, keys):
    points = {"id": plant("Temperature"), "path": AIR["air"], "set": plant("Setpoint", writable=True)}
    lines = {"net": LineSettings(address=peer.url, timeout=20)}
    settings = DeviceSettings(line="net", protocol="opc-ua", points=points, **SECURE, **USER)
    async with open_devices(lines, {"plc": settings}, folder=keys) as devices:
        plc = devices["plc"]
        peer.requests("Write")
        await plc.write("set", 55)
        peer.ask("stop")
        assert {each.quality for each in (await plc.read(points)).values()} == {"stale"}
        with pytest.raises(DeviceError):
            await plc.write("set", 99)
        await asyncio.to_thread(peer.ask, "start", moved=True)
        try:
            while (found := await plc.read(points, safe=True))["id"].value is None:
                assert found["id"].quality == "stale"
            assert [each.value for each in found.values()] == [21.5, 21.5, 20]
            assert peer.requests("Write")[1:] == []
            assert await plc.write("set", 30) == peer.held("Setpoint") == 30
        finally:
            peer.ask("stop")
            peer.ask("start")

"""Mistakes in an OPC UA device's keys are found when the file is read, and without the library."""

import subprocess
import sys

import pytest

from analysis.errors import InputError
from drivers import DeviceError
from drivers.protocols.opcua.units import StatedUnit
from orchestrator.rig.links.one_device import load_device
from tests.opcua.peer import connected, dead_url
from tests.support import ROOT

LINE = 'address = "opc.tcp://127.0.0.1:4840"'
POLICY = 'security_policy = "Basic256Sha256"\ncertificate = "a"\nprivate_key = "b"\n'


def rig_file(folder, device="", line=LINE):
    text = f'[lines.net]\n{line}\n[devices.plc]\nline = "net"\nprotocol = "opc-ua"\n{device}'
    (folder / "rig.toml").write_text(text)
    return folder / "rig.toml"


@pytest.mark.parametrize(
    ("line", "device", "words"),
    [
        ('address = "opc.tcp://127.0.0.1"', "", "lines.net.address.*with its port"),
        ('address = "http://127.0.0.1:4840"', "", "not the address of an OPC UA server"),
        ('host = "127.0.0.1"', "", "port = 4840"),
        ('port = "COM3"', "", "needs a network"),
        ('address = "opc.tcp://me:hunter2@127.0.0.1:4840"', "", "Leave the user and password out"),
        (LINE, 'user = "me"\npassword = "hunter2"', "devices.plc.*password_env"),
        (LINE, 'password = ["hunter2"]', "password_env"),
        (LINE, 'user = "me"', "one of password_env and password_file"),
        (LINE, 'user = "me"\npassword_env = "P"', "allow_clear_password"),
        (LINE, POLICY, "under server_certificate"),
        (LINE, POLICY + 'server_certificate = "c"\nuser_certificate = "d"', "with user_private_key"),
        (LINE, 'security_mode = "Sign"', "protects nothing without a policy"),
        (LINE, 'server_certificate = "c"', "protects nothing without a policy"),
        (LINE, 'security_policy = "Basic128Rsa15"', "Basic256Sha256"),
        (LINE, 'points.a = { unit = "degC" }', "points.a.*either node or path"),
        (LINE, 'points.a = { node = "i=1", path = "A" }', "either node or path"),
        (LINE, 'points.a = { node = "Dryer/Air" }', "Names go under `path`"),
        (LINE, 'points.a = { node = "ns=2;i=x" }', "A node id looks like"),
        (LINE, 'points.a = { node = "ns=70000;i=1" }', "A node id looks like"),
        (LINE, 'points.a = { path = "ns=2;i=1" }', "goes under `node`"),
        (LINE, "points.a = { address = 0 }", "Unknown key"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_quoted(tmp_path, line, device, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_device(rig_file(tmp_path, device, line), "plc", "--browse")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("code", "symbol", "unit", "same"),
    [  # the codes are those of the OPC Foundation's table of units
        (4408652, "°C", "degC", True),
        (4408652, "Grad", "degC", True),
        (4604232, "°C", "degC", False),
        (4932940, "K", "degC", False),
        (20529, "%", "percent", True),
        (20529, "%", "dimensionless", False),
        (-1, "m³/h", "m^3/h", True),
        (-1, "mPa", "MPa", False),
    ],
)
def test_a_stated_unit_goes_by_its_code_and_else_by_its_symbol(code, symbol, unit, same):
    assert StatedUnit(code, symbol).is_spelt(unit) == same


def test_a_rig_file_is_read_without_the_library(tmp_path):
    script = (
        "import pathlib, sys; sys.modules['asyncua'] = sys.modules['cryptography'] = None\n"
        "from orchestrator.rig.links.one_device import load_device\n"
        "load_device(pathlib.Path(sys.argv[1]), 'plc', '')"
    )
    subprocess.run([sys.executable, "-c", script, rig_file(tmp_path)], check=True, cwd=ROOT)


def test_a_missing_library_is_named_with_its_remedy(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    with dead_url() as url, pytest.raises(DeviceError, match=r"pilotloop\[opcua\]"), connected(url, {}):
        pass
    outcome = cli("probe", rig_file(tmp_path), "--browse", "plc", "--emulate")
    assert (outcome.code, "pilotloop[opcua]" in outcome.err) == (2, True)

"""A real rig at the terminal. Its PLC is an emulator in another process."""

import asyncio
import contextlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from analysis.errors import InputError
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.callbacks import Listener, Supervisor
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.launch import add_campaign
from orchestrator.rig import Mode, load_rig, rig_status
from orchestrator.rig.links.emulation import emulate_in_place, standalone_plant
from orchestrator.store import Store
from tests.campaign.tank import in_profile, last_setpoint, start_process, wait_for, write_tank
from tests.service.harness import free_port, is_listening, until

RIG = """
plant = "plant.toml"
operator = false
tick = "0.5 s"
patience = "2 s"
retry_for = "1 s"
lines.network = {{ host = "127.0.0.1", port = {port} }}
devices.plc.line = "network"
devices.plc.profile = "generic-plc"
devices.plc.points = {{ sp1.unit = "percent", pv2.unit = "degC" }}
channels.Q = {{ write = "plc.sp1", unit = "percent", min = 0, max = 100 }}
channels.T = {{ read = "plc.pv2", unit = "degC", max_age = "60 s" }}
safe = [{{ set = {{ Q = 0 }} }}]
"""
RUN = "run", "campaign.toml", "--arm", "--quick", "--workers", 1, "--json"
RESUME = "resume", "--workers", 1, "--json"


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.setenv("PILOTLOOP_STATE", str(tmp_path / "state"))
    write_tank(tmp_path, ("inputs.Q = { min = 0", "inputs.Q = { min = 20"))
    number = free_port()
    (tmp_path / "rig.toml").write_text(RIG.format(port=number), encoding="utf-8")
    return number


@contextlib.contextmanager
def emulated(folder, port):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with start_process(folder, "emulate", "rig.toml", **quiet) as emulator:
        try:
            until(lambda: is_listening(port) or emulator.poll() is not None, "the emulator")
            yield
        finally:
            emulator.kill()


def test_a_rig_that_does_not_answer_is_refused_before_a_campaign_is_made(cli, port):
    outcome = cli(*RUN)
    assert (outcome.code, "no answer for T" in outcome.err, str(port) in outcome.err) == (2, True, True)
    assert not Path("pilotloop-workspace").exists()


def test_resuming_a_new_campaign_is_refused_as_starting_it_is(cli, tmp_path, port, store):
    add_campaign(store, load_campaign(tmp_path / "campaign.toml"), Settings("armed"))
    outcome = cli(*RESUME, "--arm", "--workspace", store.workspace)
    assert (outcome.code, "no answer for T" in outcome.err) == (2, True)
    assert rig_status(load_rig(tmp_path / "rig.toml"), Mode.ARMED).condition == "unknown"


@pytest.mark.parametrize("state", ["held", "new"])
def test_a_rig_that_may_be_running_is_made_safe_before_the_preflight(
    cli, tmp_path, port, store, monkeypatch, state
):
    async def refuse(rig):
        conditions.append(rig_status(rig, Mode.ARMED).condition)
        raise InputError(rig.source, "There is no answer for T")

    conditions = []
    monkeypatch.setattr("orchestrator.workflows.campaigns.preflight.require_connection", refuse)
    number = add_campaign(store, load_campaign(tmp_path / "campaign.toml"), Settings("armed"))
    store.update_campaign(number, state=state)
    if state == "new":
        assert cli("safe", "rig.toml").code == 3
    with emulated(tmp_path, port):
        outcome = cli(*RESUME, "--arm", "--workspace", store.workspace)
    assert conditions == ["safe"]
    assert (outcome.code, "The rig was made safe" in outcome.err, store.runs(number)) == (2, True, [])


def test_after_a_kill_resume_only_makes_it_safe_and_says_loudly_when_it_cannot(cli, tmp_path, port):
    with emulated(tmp_path, port):
        with start_process(tmp_path, *RUN) as process:
            try:
                wait_for(tmp_path / "pilotloop-workspace", in_profile, process)
            finally:
                process.kill()
        with Store(tmp_path / "pilotloop-workspace") as store:
            assert last_setpoint(store, store.runs(1)[0]) >= 20
            result = cli(*RESUME).json
            assert last_setpoint(store, store.runs(1)[0]) == 0
            events = store.events(1)
        assert (result["status"], result["safe"]) == ("held", True)
        assert [each["status"] for each in result["attempts"]] == ["interrupted", "designed"]
    assert [event.text for event in events if event.kind == "fault"] == [
        "Run 1 was interrupted. The process died during this run."
    ]
    outcome = cli(*RESUME, "--arm")
    assert (outcome.code, json.loads(outcome.out)["safe"]) == (3, False)
    assert "COULD NOT BE CONFIRMED SAFE" in " ".join(outcome.err.split())


def test_safe_needs_no_workspace_no_model_and_no_numerics_and_clears_the_alarm(cli, tmp_path, port):
    silent = cli("safe", "rig.toml", "--json")
    assert (silent.code, json.loads(silent.out)["safe"]) == (3, False)
    rig = load_rig(tmp_path / "rig.toml")
    assert rig_status(rig, Mode.ARMED).condition == "unsafe"
    with emulated(tmp_path, port):
        for name in ("model.toml", "plant.toml"):
            (tmp_path / name).unlink()
        command = [
            sys.executable,
            "-X",
            "importtime",
            "-m",
            "orchestrator",
            "safe",
            "campaign.toml",
            "--json",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert (done.returncode, set(result), result["safe"]) == (0, {"safe", "message"}, True)
    assert "Q = 0" in result["message"]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pymodbus" in imported
    assert imported.isdisjoint({"scipy", "numba", "skfem", "simulator", "plotly"})
    assert rig_status(rig, Mode.ARMED).condition == "safe"
    assert not (tmp_path / "pilotloop-workspace").exists()


async def test_a_limit_broken_while_a_design_waits_for_approval_ends_the_campaign(store, tmp_path, port):
    class Absent(Supervisor):
        async def approve(self, number, design):
            assert rig_status(rig, Mode.ARMED).holder.campaign == 1
            plant.set_error("T", 140.0)
            await asyncio.Event().wait()

    class Repair(Listener):
        def event(self, kind, text):
            if kind == "trip":
                plant.set_error("T", None)

    text = (
        (tmp_path / "rig.toml").read_text().replace('max_age = "60 s"', 'max_age = "60 s", trip_above = 99')
    )
    (tmp_path / "rig.toml").write_text(text)
    rig = load_rig(tmp_path / "rig.toml")
    plant = standalone_plant(rig, tmp_path / "model.toml")
    settings = Settings("armed", effort="quick", approve=True)
    number = add_campaign(store, load_campaign(tmp_path / "campaign.toml"), settings)
    async with emulate_in_place(rig, plant):
        ending = await Loop(store, number, supervisor=Absent(), listener=Repair(), armed=True).run()
    assert (ending.state, ending.safe) == ("fault", True)
    assert "T is 140, above its limit of 99" in ending.message
    assert [run.status for run in store.runs(number)] == ["designed"]

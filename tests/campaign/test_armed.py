"""A real rig at the terminal. Its PLC is an emulator in another process."""

import json
import subprocess
from pathlib import Path

import pytest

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


def test_a_rig_that_does_not_answer_is_refused_before_a_campaign_is_made(cli, port):
    outcome = cli(*RUN)
    assert (outcome.code, "no answer for T" in outcome.err, str(port) in outcome.err) == (2, True, True)
    assert not Path("pilotloop-workspace").exists()


def test_after_a_kill_resume_only_makes_it_safe_and_says_loudly_when_it_cannot(cli, tmp_path, port):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with start_process(tmp_path, "emulate", "rig.toml", **quiet) as emulator:
        try:
            until(lambda: is_listening(port) or emulator.poll() is not None, "the emulator")
            with start_process(tmp_path, *RUN) as process:
                try:
                    wait_for(tmp_path / "pilotloop-workspace", in_profile, process)
                finally:
                    process.kill()
            with Store(tmp_path / "pilotloop-workspace") as store:
                assert last_setpoint(store, store.runs(1)[0]) >= 20
                result = cli(*RESUME).json
                assert last_setpoint(store, store.runs(1)[0]) == 0
            assert (result["status"], result["safe"]) == ("held", True)
            assert [each["status"] for each in result["attempts"]] == ["interrupted", "designed"]
        finally:
            emulator.kill()
    outcome = cli(*RESUME, "--arm")
    assert (outcome.code, json.loads(outcome.out)["safe"]) == (3, False)
    assert "COULD NOT BE CONFIRMED SAFE" in " ".join(outcome.err.split())

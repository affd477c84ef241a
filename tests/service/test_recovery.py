"""Kills and restarts with an armed rig. Its PLC is an emulator that outlives the service, read by mbpoll."""

import re
import subprocess
import time
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from orchestrator.store import Store
from orchestrator.store.bookings import Bookings
from tests.service.harness import Served, edit, example, free_port, is_listening, pilotloop, until
from tests.support import program

RIG = """
name = "Wired heater"
plant = "plant.toml"
operator = false
tick = "0.5 s"
lines.network = {{ host = "127.0.0.1", port = {port} }}

[devices.plc]
line = "network"
profile = "generic-plc"
points = {{ sp1.unit = "percent", pv2.unit = "degC", pv3.unit = "degC" }}

[channels]
Q1   = {{ write = "plc.sp1", unit = "percent", min = 0, max = 100 }}
T1   = {{ read = "plc.pv2", unit = "degC", trip_above = 110, max_age = "60 s" }}
Tamb = {{ read = "plc.pv3", unit = "degC", max_age = "60 s" }}

[[safe]]
set = {{ Q1 = 0 }}
"""
ARMED = {"mode": "armed", "armed_by": "the test"}


@pytest.fixture
def power(tmp_path):
    """Gives the heater's set-point as the PLC holds it."""
    campaign, port = example(tmp_path, "heater", "wired"), free_port()
    edit(campaign, "min = 0, max = 100", "min = 20, max = 100")
    campaign.with_name("rig.toml").write_text(RIG.format(port=port), encoding="utf-8")

    def read():
        command = [
            program("mbpoll"),
            "-1",
            "-0",
            "-B",
            "-o",
            "10",
            "-t",
            "4:float",
            "-r",
            "102",
            "-p",
            str(port),
            "127.0.0.1",
        ]
        return float(re.search(r"\[102\]:\s+(\S+)", subprocess.check_output(command, encoding="utf-8"))[1])

    with pilotloop(tmp_path, "emulate", "wired/rig.toml", stdout=subprocess.DEVNULL) as emulator:
        try:
            until(lambda: is_listening(port) or emulator.poll() is not None, "the emulator")
            assert emulator.poll() is None
            yield read
        finally:
            emulator.kill()


def heating(served, campaign, power):
    served.rig(campaign, lambda rig: rig["phase"] == "profile" and rig["readings"])
    assert power() >= 20


def statuses(served):
    return {each["booking"]["id"]: each["status"] for each in served.get("calendar")["starts"]}


def test_after_a_power_cut_the_real_rig_is_made_safe_and_nothing_starts_it_late(tmp_path, power):
    example(tmp_path, "heater")
    with Served(tmp_path) as served:
        real, queued = (served.queue("wired/campaign.toml", **ARMED) for _ in range(2))
        served.queue("wired/campaign.toml", at="2099-01-01 08:00", **ARMED)
        simulated = served.queue("heater/campaign.toml", speed=5)
        served.rig(simulated, lambda rig: rig["phase"] == "profile")
        heating(served, real, power)
        seen = served.get(f"campaigns/{real}/runs/1/samples")["channels"]["T1"]["reading"]["values"]
        served.kill()
    assert power() >= 20
    with Store(served.workspace) as store:
        Bookings(store).set_due(3, time.time())

    with Served(tmp_path) as served:
        ending = served.ending(real)
        assert (ending["status"], power()) == ("held", 0)
        assert [each["status"] for each in ending["attempts"]] == ["interrupted", "designed"]
        assert (
            served.get(f"campaigns/{real}/runs/1/samples")["channels"]["T1"]["reading"]["values"][: len(seen)]
            == seen
        )
        served.rig(simulated, lambda rig: rig["run"] == 2)
        served.post(f"campaigns/{simulated}/abort")
        served.ending(simulated)
        assert statuses(served) == {1: "done", 2: "missed", 3: "missed", 4: "done"}
        assert "Wired heater has a missed start." in served.get("health")["attention"]
        for path in (f"campaigns/{real}/resume", "bookings/3/start"):
            assert served.http.post(f"api/{path}").status_code == 422
        assert power() == 0

        # Armed again it heats, and an abort does not let the next in the queue heat it once more.
        served.post(f"campaigns/{real}/resume", armed_by="the operator")
        served.post("bookings/3/start", armed_by="the operator")
        heating(served, real, power)
        served.post(f"campaigns/{real}/abort")
        assert (served.ending(real)["status"], statuses(served)[3], power()) == ("aborted", "missed", 0)
        assert "resume, armed by the operator, from HTTP 127.0.0.1" in served.events(real, "command")

        # A stop signal ends the service only once the rig is safe.
        served.post("bookings/2/start", armed_by="the operator")
        heating(served, queued, power)
        assert (served.stop(), power()) == (0, 0)


def test_the_rig_goes_safe_whichever_process_is_killed(tmp_path, power):
    with Served(tmp_path) as served:
        campaign = served.queue("wired/campaign.toml", **ARMED)
        heating(served, campaign, power)
        served.campaign_process().kill()
        assert (served.ending(campaign)["status"], power()) == ("held", 0)
        assert "Its process died" in served.events(campaign, "fault")[0]

        served.post(f"campaigns/{campaign}/resume", armed_by="the operator")
        heating(served, campaign, power)
        left_behind = served.campaign_process()
        served.process.kill()
        until(lambda: not is_alive(left_behind), "the campaign's process to end")
        assert power() == 0
    with Store(served.workspace) as store:
        assert store.campaign(campaign).state == "interrupted"


def test_a_run_that_died_at_the_terminal_is_made_safe_and_goes_on_only_within_the_hours(tmp_path, power):
    arguments = "run", "wired/campaign.toml", "--arm", "--quick", "--workers", 1, "--workspace", "workspace"
    with pilotloop(tmp_path, *arguments, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as terminal:
        try:
            until(lambda: power() >= 20, "the heater")
        finally:
            terminal.kill()
    opening = (datetime.now(UTC) + timedelta(days=2)).replace(hour=8, minute=0, second=0, microsecond=0)
    with Served(tmp_path, "--timezone", "UTC", "--hours", f"{opening.isoweekday()} 8-17") as served:
        assert (served.ending(1)["status"], power()) == ("held", 0)
        served.post("campaigns/1/resume", armed_by="the operator")
        waiting = served.rig(1, lambda rig: rig["waiting_until"])
        assert (waiting["waiting_until"], waiting["state"], power()) == (
            opening.timestamp(),
            "awaiting-start",
            0,
        )


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

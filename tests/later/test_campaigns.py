"""Waiting and handing in: by command, from Python, and under the service."""

import asyncio
import csv
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import pilotloop
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.callbacks import Listener
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.launch import add_campaign
from orchestrator.store import RunStatus, Store
from tests.campaign.test_armed import emulated
from tests.later.bath import ASSAY, NO_REFERENCE, TAU, core, write_bath
from tests.service.harness import Served, free_port

QUICK = "--workers", 1, "--json"


@pytest.fixture(autouse=True)
def no_refits_in_reports(monkeypatch):
    monkeypatch.setattr("orchestrator.workflows.campaigns.conclude.DEFAULT_REFITS", 0)


def statuses(result):
    return [attempt["status"] for attempt in result["attempts"]]


def as_told(result):
    return shlex.split(result["message"].partition("with: pilotloop ")[2])


@pytest.mark.parametrize("mode", ["--dry-run", "--emulate"])
def test_a_simulated_logger_three_minutes_slow_is_aligned_and_the_campaign_converges(cli, tmp_path, mode):
    result = cli("run", write_bath(tmp_path), mode, "--quick", *QUICK).json
    assert result["status"] == "converged"
    assert result["parameters"]["tau"]["estimate"] == pytest.approx(TAU, rel=0.01)
    assert [found["offset"] for found in result["alignments"]] == pytest.approx([-180] * 2, abs=0.5)


@pytest.mark.parametrize(("changes", "method"), [(NO_REFERENCE, "event"), (ASSAY, "sample times")])
def test_a_rehearsal_waits_and_says_what_to_type(cli, tmp_path, changes, method):
    waiting = cli("run", write_bath(tmp_path, *changes), "--dry-run", "--wait", "--quick", *QUICK).json
    assert (waiting["status"], waiting["runs"], waiting["safe"]) == ("awaiting-result", 0, True)
    assert (
        cli("resume", *QUICK).json["message"] == cli("status", "--json").json["message"] == waiting["message"]
    )
    result = cli(*as_told(waiting), *QUICK).json
    assert statuses(result) == ["completed", "awaiting-result"]
    assert result["alignments"][0]["method"] == method
    assert result["parameters"]["tau"]["estimate"] == pytest.approx(TAU, rel=0.01)


def test_a_study_leaves_no_files_behind(cli, tmp_path):
    campaign = write_bath(tmp_path)
    assert cli("study", campaign, "--repeats", 1, *QUICK).json["statuses"] == {"converged": 1}
    assert not list(tmp_path.rglob("*.csv"))


def test_a_tripped_run_does_not_wait(cli, tmp_path):
    campaign = write_bath(tmp_path, ("start = 20,", "start = 20, trip_above = 40,"))
    result = json.loads(cli("run", campaign, "--dry-run", "--wait", "--quick", *QUICK).out)
    assert (result["status"], statuses(result)) == ("fault", ["tripped", "designed"])
    assert "not waiting" in cli("submit", campaign).err


def test_a_simulated_run_whose_logger_died_with_its_process_is_run_again(store, tmp_path):
    class Killed(BaseException):
        pass

    class Dying(Loop):
        def _close(self, *arguments, **keywords):
            raise Killed

    number = add_campaign(
        store, load_campaign(write_bath(tmp_path)), Settings("dry-run", effort="quick", wait=True)
    )
    with pytest.raises(Killed):
        asyncio.run(Dying(store, number, listener=Listener()).run())
    asyncio.run(Loop(store, number).run())
    assert [run.status for run in store.runs(number)] == ["interrupted", "awaiting-result"]


def test_an_armed_run_is_made_safe_waits_over_a_crash_and_is_submitted_with_the_rig_off(cli, tmp_path):
    port = free_port()
    short = [("duration = 600", "duration = 2"), ("every = 20", "every = 1"), ("tick = 4", "tick = 0.25")]
    patient = [("start = 20,", "start = 20, settle_band = 70, max_age = 60,"), (", hold = 60", "")]
    write_bath(tmp_path, ("port = 1", f"port = {port}"), *short, *patient, *ASSAY)
    with emulated(tmp_path, port):
        result = cli("run", "campaign.toml", "--arm", "--quick", *QUICK).json
        assert (result["status"], result["safe"]) == ("awaiting-result", True)
        table = Path(as_told(result)[1])
        assert table.read_text(encoding="utf-8-sig") == "t [s],T [degC]\n1,\n2,\n"
        table.write_text("t [s],T [degC]\n1,20.1\n2,20.3\n")
        with Store(tmp_path / "pilotloop-workspace") as store:  # as a death in the safe sequence leaves it
            store.update_run(store.runs(1)[0].id, status=RunStatus.RUNNING)
            store.update_campaign(1, state="running")
        assert "First make it safe" in cli(*as_told(result)).err
        again = cli("resume", *QUICK).json
        assert (again["status"], again["message"]) == ("awaiting-result", result["message"])
    done = cli(*as_told(result), *QUICK).json
    assert (done["status"], done["safe"], statuses(done)) == ("held", True, ["completed", "designed"])


def test_python_joins_a_real_run_and_the_report_and_export_show_it(cli, bath):
    where = {"workspace": bath.store.workspace}
    file = bath.file()
    result = pilotloop.submit(file, **where)
    assert (result.status, result.runs) == ("held", 1)
    assert result.parameters["tau"].estimate == pytest.approx(TAU, rel=0.003)
    (found,) = result.alignments
    assert (bath.history.folder() / found["kept"]).read_bytes() == file.read_bytes()
    assert "water matches the rig&#39;s Tb" in result.report.read_text(encoding="utf-8")
    pilotloop.export(**where)
    with next(bath.history.folder().rglob("alignments.csv")).open(encoding="utf-8-sig") as table:
        (row,) = csv.DictReader(table)
    assert (row["method"], float(row["offset [s]"])) == ("reference", pytest.approx(180, abs=0.2))


def test_a_wrong_word_is_put_right_by_submitting_the_run_again(bath):
    where = {"workspace": bath.store.workspace}
    frame = pd.read_csv(bath.file(T=core))
    wrong = pilotloop.submit(frame, offset="2.5 min", **where)
    assert wrong.parameters["tau"].estimate > 1.1 * TAU
    with pytest.raises(pilotloop.InputError, match="name it with `run`"):
        pilotloop.submit(frame, offset="3 min", **where)
    right = pilotloop.submit(frame, offset="3 min", run=1, **where)
    assert right.parameters["tau"].estimate == pytest.approx(TAU, rel=0.003)
    assert [found["offset"] for found in right.alignments] == pytest.approx([180])


def test_a_run_whose_logger_was_lost_is_given_up_by_excluding_it(cli, tmp_path):
    cli("run", write_bath(tmp_path), "--dry-run", "--wait", "--quick", *QUICK)
    assert cli("exclude", 1, "--reason", "the logger leaked").code == 0
    assert cli("resume", *QUICK).json["message"].startswith("Run 2 is over")


def test_the_service_shows_what_to_type_and_goes_on_only_after_it(cli, bath):
    where = "--workspace", bath.store.workspace
    assert cli("submit", bath.file(span=(-900, 330)), *where, *QUICK).json["status"] == "awaiting-result"
    with Served(bath.folder) as served:
        assert "pilotloop submit FILE" in served.get("campaigns/1")["message"]
        assert served.get("campaigns/1/runs/1/prediction")["outputs"]["T"]["unit"] == "degC"
        assert served.http.post("api/campaigns/1/resume", json={"armed_by": "Ann"}).status_code == 409
        cli("submit", bath.file(), *where, *QUICK)
        shown = served.get("campaigns/1")
        assert (shown["status"], statuses(shown)) == ("held", ["completed", "designed"])
        assert shown["alignments"][-1]["offset"] == pytest.approx(180, abs=0.2)


def test_submit_lists_a_warning_once(cli, bath):
    result = cli("submit", bath.file(T=core), "--offset", 180, "--workspace", bath.store.workspace, *QUICK)
    assert sum("your word" in text for text in result.json["warnings"]) == 1

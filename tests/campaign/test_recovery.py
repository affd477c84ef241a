"""Stopping and dying at every point, and going on."""

import asyncio
import json
import shutil
import signal
import subprocess
import sys

import pytest

from orchestrator.campaign.control.callbacks import Listener
from orchestrator.campaign.control.recovery import claimed
from orchestrator.campaign.control.requests import send_request
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.numerics import Numerics
from orchestrator.campaign.states import State
from orchestrator.store import Store
from tests.campaign.tank import (
    in_profile,
    last_setpoint,
    start_process,
    stored_tank,
    wait_for,
    work,
    write_tank,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
POINTS = [
    "starting",
    "designing",
    "awaiting-start",
    "running",
    "load",
    "profile",
    "safe",
    "identifying",
    "assessing",
]


class At(Listener):
    """Acts the first time that a state or a phase is reached; in the profile, after some samples."""

    def __init__(self, point, act):
        self._point, self._act, self._seen = point, act, 0

    def state(self, state, message):
        self._reach(state)

    def phase(self, number, name, t):
        if name != "profile":
            self._reach(name)

    def samples(self, number, samples):
        self._seen += samples[0].phase == "profile"
        if self._seen == 10:
            self._reach("profile")

    def _reach(self, point):
        if point == self._point:
            self._point = None
            self._act()


@pytest.mark.parametrize("point", POINTS)
def test_going_on_from_the_files_that_a_power_cut_would_leave(store, tmp_path, point):
    def cut():
        shutil.copytree(store.workspace, tmp_path / "after")

    _, undisturbed = work(store, stored_tank(store, tmp_path), listener=At(point, cut))
    with Store(tmp_path / "after") as left:
        before = {run.id: (run.design, [tuple(row) for row in left.samples(run.id)]) for run in left.runs(1)}
        ending, history = work(left, 1)
        runs = history.runs()
        assert ending.state is State.CONVERGED
        assert [run.status == "interrupted" for run in runs[:2]] == [
            point in ("running", "load", "profile"),
            False,
        ]
        for run in runs[: len(before)]:
            design, samples = before[run.id]
            assert run.design == design
            assert [tuple(row) for row in left.samples(run.id)][: len(samples)] == samples
        events = [(event.kind, event.text) for event in left.events(1)]
        restart = len(events) - events[::-1].index(("state", "starting"))
        assert events[restart][0] == "safe"
        assert next(run.design for run in runs if run.is_fitted) == undisturbed.runs()[0].design


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("how", ["abort", "cancel"])
async def test_a_stop_at_any_point_ends_safe_and_can_be_resumed(
    store, tmp_path, point, how, no_leftover_tasks
):
    def stop():
        for _ in range(2):
            loop.controls.abort() if how == "abort" else task.cancel()

    loop = Loop(store, stored_tank(store, tmp_path), listener=At(point, stop))
    task = asyncio.ensure_future(loop.run())
    await asyncio.wait([task])
    assert store.campaign().state == ("aborted" if how == "abort" else "interrupted")
    assert all(run.status != "running" for run in store.runs(1))
    if point in ("profile", "safe", "identifying"):
        assert last_setpoint(store, store.runs(1)[0]) == 0
    assert (await Loop(store, 1).run()).state is State.CONVERGED


def test_a_full_disk_ends_the_run_safe_and_keeps_what_was_committed(store, tmp_path):
    heard = []

    class Full(At):
        def event(self, kind, text):
            heard.append(kind)

    number = stored_tank(store, tmp_path, ("tick = 5", "tick = 1"))
    full = Full("profile", lambda: store.connection.execute("PRAGMA max_page_count = 1"))
    ending, history = work(store, number, listener=full)
    assert (ending.state, ending.safe, heard[-1]) == (State.FAULT, True, "safe")
    assert "full" in ending.message
    kept = len(list(store.samples(history.runs()[0].id)))
    store.connection.execute("PRAGMA max_page_count = 1000000")
    assert work(store, number)[0].state is State.CONVERGED
    assert len(list(store.samples(history.runs()[0].id))) >= kept > 10
    assert not history.runs()[0].is_fitted


@pytest.mark.parametrize("request_", ["abort", "hold"])
def test_a_request_is_obeyed_from_the_moment_of_the_lock_and_only_by_that_process(store, tmp_path, request_):
    number = stored_tank(store, tmp_path)
    store.update_campaign(number, state="running")
    with claimed(store, number) as claim:
        send_request(store, number, request_)
        ending, history = work(store, number, claim=claim)
    assert (ending.state, history.runs()) == ({"abort": State.ABORTED, "hold": State.HELD}[request_], [])
    assert work(store, number)[0].state is State.CONVERGED


def test_an_abort_gets_through_while_the_store_is_locked(store, tmp_path):
    number = stored_tank(store, tmp_path)
    with claimed(store, number) as claim, Store(store.workspace) as viewer, viewer.transaction():
        with store.impatient():
            send_request(store, number, "abort")
        assert claim.inbox.take() == "abort"


def test_a_fault_between_runs_is_an_alarm_with_its_cause(store, tmp_path, monkeypatch):
    monkeypatch.setattr(Numerics, "designer", lambda self: 1 / 0)
    assert work(store, stored_tank(store, tmp_path))[0].state is State.FAULT
    (alarm,) = [event.text for event in store.events(1) if event.kind == "fault"]
    assert "ZeroDivisionError" in alarm


@pytest.fixture
def running(tmp_path):
    """A paced dry run in another process, in the middle of its first profile."""
    arguments = "--dry-run", "--quick", "--speed", 10, "--workers", 1, "--json"
    with start_process(tmp_path, "run", write_tank(tmp_path), *arguments) as process:
        try:
            wait_for(tmp_path / "pilotloop-workspace", in_profile, process)
            yield process
        finally:
            process.kill()


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_repeated_signals_end_with_the_safe_state_read_back(running, tmp_path, name):
    running.send_signal(getattr(signal, name))
    running.send_signal(getattr(signal, name))
    wait_for(tmp_path / "pilotloop-workspace", lambda store: store.campaign().state == "aborted", running)
    running.send_signal(getattr(signal, name))  # most likely while the report is written
    out, err = running.communicate()
    result = json.loads(out)
    assert (result["status"], result["safe"], running.returncode != 0) == ("aborted", True, True)
    assert "safe state first" in err
    with Store(tmp_path / "pilotloop-workspace") as store:
        assert last_setpoint(store, store.runs(1)[0]) == 0


def test_resume_after_a_kill_and_never_beside_a_live_process(running, cli):
    assert cli("status", "--json").json["status"] == "running"
    refused = cli("resume")
    assert (refused.code, "Another process" in refused.err) == (2, True)
    running.kill()
    running.communicate()
    assert cli("status", "--json").json["status"] == "interrupted"
    assert "resume" in cli("abort").err
    result = cli("resume", "--speed", 1e6, "--workers", 1, "--json").json
    assert (result["status"], result["attempts"][0]["status"]) == ("converged", "interrupted")


def test_abort_from_another_terminal(running, cli):
    assert cli("abort").code == 0
    assert (json.loads(running.communicate()[0])["status"], running.returncode) == ("aborted", 1)


def test_prompts_and_approvals_are_answered_at_the_terminal_and_silence_is_not_consent(tmp_path):
    campaign = write_tank(tmp_path, ("tick = 5", "tick = 5\noperator = true"))
    arguments = "--dry-run", "--quick", "--approve", "--prompts", "--workers", 1, "--json"
    with start_process(tmp_path, "run", campaign, *arguments, stdin=subprocess.PIPE) as process:
        out, err = process.communicate("maybe\ny\n\n")
    result = json.loads(out)
    assert [each["status"] for each in result["attempts"]] == ["completed", "designed"]
    assert (result["status"], err.count("Approve run 1?"), err.count("Press Enter")) == ("aborted", 2, 1)

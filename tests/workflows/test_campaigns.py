"""Campaigns from Python."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pilotloop
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.recovery import claimed
from orchestrator.campaign.launch import add_campaign
from orchestrator.store import Store
from tests.campaign.tank import TRUTH, write_tank


@pytest.fixture
def campaign(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.workflows.campaigns.conclude.DEFAULT_REFITS", 0)
    return write_tank(tmp_path)


async def test_a_dry_run_inside_an_event_loop_and_what_follows_it(cli, campaign):
    result = pilotloop.run(campaign, dry_run=True, quick=True)
    assert (result.status, result.safe, result.report.exists()) == ("converged", True, True)
    estimates = result.to_frame().set_index("parameter")["estimate"]
    assert dict(estimates) == pytest.approx(TRUTH, rel=0.05)
    assert pilotloop.status().to_json() == cli("status", "--json").json
    assert type(pilotloop.status().to_json()["attempts"][0]["status"]) is str
    assert pilotloop.export(table="runs").to_json() == cli("export", "--table", "runs", "--json").json
    assert pilotloop.report("page.html", refits=0).report.name == "page.html"

    assert pilotloop.exclude(1, reason="The tray fell").excluded
    assert pilotloop.status().status == "held"
    assert pilotloop.resume().runs == result.runs + 1


def test_a_manual_campaign_takes_its_results_as_a_frame(campaign):
    waiting = pilotloop.run(campaign, manual=True, quick=True)
    assert (waiting.status, waiting.parameters) == ("awaiting-result", {})
    assert waiting.results_table.exists()
    times = np.arange(5.0, 205, 5)
    rise = TRUTH["K"] * 80 * (1 - np.exp(-times / TRUTH["tau"]))
    result = pilotloop.submit(pd.DataFrame({"t": times, "Q": 80, "T": 20 + rise}))
    assert result.runs == 1
    assert result.parameters["tau"].estimate == pytest.approx(TRUTH["tau"], rel=1e-3)


def test_python_runs_no_real_rig(campaign, store):
    with pytest.raises(pilotloop.InputError, match="not run from Python"):
        pilotloop.run(campaign, arm=True)
    with pytest.raises(pilotloop.InputError, match="dry_run=True, emulate=True, manual=True"):
        pilotloop.run(campaign)
    add_campaign(store, load_campaign(campaign), Settings("armed"), verdict={"parameters": {}})
    with pytest.raises(pilotloop.InputError, match="pilotloop resume"):
        pilotloop.resume(workspace=store.workspace)
    assert store.campaign(1).state == "new"


@pytest.mark.parametrize("request_", ["hold", "abort"])
def test_a_request_from_python_reaches_whoever_works_on_the_campaign(campaign, request_):
    number = pilotloop.run(campaign, manual=True, quick=True).campaign
    send = getattr(pilotloop, request_)
    with pytest.raises(pilotloop.InputError, match="No process is working"):
        send()
    with Store(Path("pilotloop-workspace")) as store, claimed(store, number) as claim:
        assert send().to_json() == {"campaign": number, "request": request_, "warnings": []}
        assert claim.inbox.take() == request_
        assert store.events(number)[-1].text == f"{request_}, from Python"


def test_the_files_that_a_campaign_names_are_accounted_for(tmp_path):
    times = np.arange(5.0, 205, 5)
    rise = TRUTH["K"] * 80 * (1 - np.exp(-times / TRUTH["tau"]))
    pd.DataFrame({"t": times, "Q": 80, "T": 20 + rise, "door": 0}).to_csv(tmp_path / "old.csv", index=False)
    result = pilotloop.design(
        write_tank(tmp_path, ("seed = 1", 'seed = 1\nearlier_runs = ["old.csv"]')), quick=True
    )
    (account,) = result.files_read
    assert (account.rows, [column.what for column in account.columns_left_out]) == (40, ["door"])

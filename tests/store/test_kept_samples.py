"""A workspace of each released format must open whole, and its campaign must go on."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from orchestrator.store import STORE_NAME
from orchestrator.store.schema import MIGRATIONS


@pytest.fixture
def format_1(cli):
    Path("pilotloop-workspace").mkdir()
    with closing(sqlite3.connect(Path("pilotloop-workspace", STORE_NAME))) as connection:
        connection.executescript(Path(__file__).with_name("format-1.sql").read_text(encoding="utf-8"))


def test_every_format_has_a_sample():
    assert len(list(Path(__file__).parent.glob("format-*.sql"))) == len(MIGRATIONS)


def test_format_1_opens_whole(cli, format_1):
    status = cli("status", "--json").json
    assert [each["status"] for each in status["attempts"]] == ["aborted", "completed"]
    assert status["parameters"]["tau"]["estimate"] == 40.13540142465962
    assert cli("schedule", "list", "--json").json["bookings"][0]["cron"] == "30 8 * * mon"
    assert cli("export", "-o", "all.json").code == 0
    tables = json.loads(Path("all.json").read_text(encoding="utf-8"))
    assert (len(tables["readings"]), len(tables["estimates"]), len(tables["events"])) == (115, 2, 15)


def test_a_campaign_of_format_1_goes_on(cli, format_1):
    result = cli("resume", "--workers", 1, "--json").json
    assert (result["status"], result["runs"]) == ("converged", 2)
    assert "This report lacks" not in Path(result["report"]).read_text(encoding="utf-8")

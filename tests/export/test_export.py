import csv
import json
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from orchestrator.export import writers
from orchestrator.store import Store
from tests.campaign.tank import stored_tank, work

FORMULA = '=HYPERLINK("x", "y")'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    with Store(folder, create=True) as store:
        linear = (', between = "hold"', "")
        work(store, stored_tank(store, folder, ("seed = 1", f"seed = 1\nname = '{FORMULA}'"), linear))
    return folder


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_exported_runs_fit_again_to_the_same_result(cli, folder, name):
    stored = cli("status", "--workspace", folder, "--json").json["parameters"]
    assert cli("export", "--workspace", folder, "-o", name).code == 0
    again = cli("fit", folder / "model.toml", name, "--workers", 1, "--json").json["parameters"]
    for parameter, estimate in stored.items():
        assert again[parameter] == pytest.approx(estimate, rel=1e-4)


def test_every_reading_leaves_with_its_unit_and_quality_in_each_format(cli, folder, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 100)
    cli("export", "--workspace", folder, "-o", "out")
    with Store(folder) as store:
        values = [row["value"] for run in store.runs(1) for row in store.samples(run.id)]
    header, *rows = rows_of("out/readings.csv")
    assert [float(row[header.index("value")]) for row in rows] == values
    document = json.loads(Path("out/campaign.json").read_text(encoding="utf-8"))
    assert [each["value"] for each in document["readings"]] == values
    assert {(each["unit"], each["quality"]) for each in document["readings"]} == {
        ("degC", "good"),
        ("percent", "good"),
    }
    with CalamineWorkbook.from_path("out/campaign.xlsx") as book:
        pages = [
            book.get_sheet_by_name(name).to_python()[1:] for name in book.sheet_names if "readings" in name
        ]
    assert len(pages) > 1
    assert [row[header.index("value")] for page in pages for row in page] == values


def test_users_text_never_becomes_a_formula(cli, folder):
    cli("export", "--workspace", folder, "-o", "out")
    assert ["campaign", "name", f"'{FORMULA}"] in rows_of("out/provenance.csv")
    with zipfile.ZipFile("out/campaign.xlsx") as book:
        pages = b"".join(book.read(name) for name in book.namelist() if "worksheets" in name)
    assert b"HYPERLINK" in pages
    assert b"<f>" not in pages


@pytest.mark.parametrize("option", [("--format", "xls"), ("--table", "reading"), ("--campaign", 9)])
def test_a_bad_choice_is_refused_and_writes_nothing(cli, folder, option):
    assert cli("export", "--workspace", folder, "-o", "out", *option).code == 2
    assert not Path("out").exists()

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from tests.campaign.tank import write_tank

P1, P2 = -5.16908, 2.28447  # Goujot's ascorbic acid
QUICK = "--workers", 1, "--json"


def fill_in(path, reading):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *([*row[:-1], reading(*map(float, row[:-1]))] for row in rows)])
    return path


@pytest.fixture
def assay():
    rng = np.random.default_rng(1)

    def measure(t, celsius):
        w = (1 / 298.15 - 1 / (celsius + 273.15)) / (1 / 298.15 - 1 / 363.15)
        return math.exp(-(10 ** (P1 + P2 * w)) * t) + rng.normal(0, 0.02)

    return measure


def test_assays_by_hand_find_a_rate_from_a_guess_a_thousand_times_off(cli, assay):
    cli("init", "ascorbic", "apples")
    Path("apples/rig.toml").unlink()
    result = cli("run", "apples/campaign.toml", "--manual", "--quick", *QUICK).json
    assert "Start with T " in Path(result["run_sheet"]).read_text(encoding="utf-8")
    assert cli("submit", result["results_table"]).code == 2  # still blank
    while result["status"] == "awaiting-result":
        result = cli("submit", fill_in(result["results_table"], assay), *QUICK).json
    assert result["status"] == "converged"
    assert result["files_read"][0]["used"][0]["role"] == "time"
    assert [each["estimate"] for each in result["parameters"].values()] == pytest.approx([P1, P2], abs=0.1)
    assert "not waiting" in cli("submit", "apples/model.toml").err


def test_a_table_that_is_being_filled_in_survives_a_restart(cli, tmp_path):
    table = Path(cli("run", write_tank(tmp_path), "--manual", "--quick", *QUICK).json["results_table"])
    table.write_text("half done")
    assert cli("resume", *QUICK).json["status"] == "awaiting-result"
    assert table.read_text() == "half done"


def test_earlier_runs_seed_a_campaign_and_a_bad_one_can_be_excluded(cli, tmp_path):
    rng, t = np.random.default_rng(0), np.arange(5, 205, 5)
    for name, gain in (("good", 0.5), ("leaky", 0.3)):
        rows = np.column_stack(
            [t, 0 * t + 80, 20 + gain * 80 * (1 - np.exp(-t / 40)) + rng.normal(0, 0.2, len(t))]
        )
        np.savetxt(f"{name}.csv", rows, delimiter=",", header="t,Q,T", comments="")
    campaign = write_tank(
        tmp_path, ("seed = 1", 'seed = 1\nearlier_runs = ["good.csv"]'), ("max_runs = 4", "max_runs = 1")
    )
    spoilt = cli("run", campaign, "--dry-run", "--quick", "--data", "leaky.csv", *QUICK).json
    assert spoilt["status"] != "converged"
    assert cli("exclude", 2).code == 2
    assert cli("exclude", 2, "--reason", "the tank leaked").code == 0
    mended = cli("resume", *QUICK).json
    assert (mended["status"], mended["runs"]) == ("converged", 1)
    assert mended["parameters"]["K"]["estimate"] == pytest.approx(0.5, rel=0.01)
    assert "the tank leaked" in cli("status").out
    assert "the tank leaked" in Path(mended["report"]).read_text(encoding="utf-8")


def test_a_larger_budget_reopens_a_campaign(cli, tmp_path):
    campaign = write_tank(tmp_path, ("max_runs = 4", "max_runs = 1"))
    assert cli("run", campaign, "--dry-run", "--quick", *QUICK).json["status"] == "budget-spent"
    assert cli("resume", *QUICK).json["runs"] == 1
    assert cli("resume", "--max-runs", 3, *QUICK).json["status"] == "converged"


def test_results_that_come_after_the_campaign_has_finished_are_fitted(cli, assay):
    cli("init", "ascorbic", "apples")
    first = cli("run", "apples/campaign.toml", "--manual", "--quick", *QUICK).json
    second = cli("submit", fill_in(first["results_table"], assay), *QUICK).json
    assert cli("resume", "--max-runs", 1, *QUICK).json["status"] == "budget-spent"
    late = cli("submit", fill_in(second["results_table"], assay), *QUICK).json
    assert late["runs"] == 2
    assert late["parameters"] != second["parameters"]

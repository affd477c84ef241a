import json
from pathlib import Path

import pytest

from tests.support import CONFIG

JAR, JAR_RUN = CONFIG / "retort" / "model.toml", CONFIG / "retort" / "simulated-run.csv"
CAN = (CONFIG / "can" / "model.toml", "--inputs", CONFIG / "can" / "process.csv")


def log(header, rows):
    Path("log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return "log.csv"


def test_a_log_gives_f_for_each_temperature_column_without_its_faults(cli):
    rows = [f"{30 * k},{850 if k == 4 else 121.1},{'' if k == 9 else 231.98},2.1" for k in range(21)]
    outcome = cli(
        "lethality", log("time [s],core [degC],edge [degF],p [bar]", rows), "--uncertainty", 1, "--json"
    )
    probes = outcome.json["probes"]
    assert list(probes) == ["edge", "core"]
    assert probes["core"]["F"] == pytest.approx({"value": 9, "low": 9 / 10**0.1, "high": 9 * 10**0.1})
    assert probes["edge"]["F"]["value"] == pytest.approx(0.9)
    assert "core has 1 reading(s) that are out of range" in outcome.err
    assert "process authority" in outcome.json["note"]


def test_the_kinetics_and_the_column_can_be_chosen(cli):
    path = log("t,a,b", ["0,70,20", "60,70,20", "120,70,20"])
    outcome = cli(
        "lethality",
        path,
        "--unit",
        "t=s",
        "--temperature",
        "a",
        "--reference",
        60,
        "--z",
        5,
        "--d-value",
        "30 s",
    )
    assert outcome.out.split("\n")[4].split() == ["a", "200", "400", "70"]
    assert "process authority" in outcome.out


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("t,T", [], "The times have no unit"),
        ("t [s],p [bar]", [], "No column holds temperatures"),
        ("t [s],T", ["--temperature", "U"], "There is no column 'U'"),
        ("t [s],T", ["--z", "0"], "--z: 0 is out of range"),
        ("t [s],T", ["--fit", "fit.json"], "This is for a model"),
    ],
)
def test_a_doubtful_log_is_refused(cli, header, options, message):
    outcome = cli("lethality", log(header, ["0,120", "60,120", "120,121"]), *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_log_of_two_runs_is_refused(cli):
    outcome = cli("lethality", log("t [s],T", ["0,120", "60,120", "120,121", "0,100", "60,110"]))
    assert outcome.code == 2
    assert "line 5" in outcome.err


def test_a_model_gives_its_figures(cli):
    found = cli("lethality", *CAN, "--json").json
    assert found["F_centre"] == {"value": pytest.approx(11.920, rel=1e-3), "low": None, "high": None}
    assert found["retention"]["thiamine"]["value"] == pytest.approx(0.4885, rel=1e-3)
    text = cli("lethality", *CAN).out
    assert all(part in text for part in ("16.86", "coldest point is at r = ", "process authority"))


def test_a_fit_gives_a_band_that_holds_the_truth(cli):
    Path("fit.json").write_text(
        json.dumps(cli("fit", JAR, JAR_RUN, "--workers", 1, "--json").json), encoding="utf-8"
    )
    fitted = cli("lethality", JAR, "--inputs", JAR_RUN, "--fit", "fit.json", "--json").json["F"]
    truth = cli(
        "lethality", JAR, "--inputs", JAR_RUN, "--set", "pk=4.57e-7", "--set", "pg=1.4e-5", "--json"
    ).json["F"]
    assert 0.9 * truth["value"] < fitted["low"] < truth["value"] < fitted["high"] < 1.1 * truth["value"]
    assert "not a fit of this model" in cli("lethality", *CAN, "--fit", "fit.json").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lethality", JAR), "A model needs a run"),
        (("lethality", *CAN, "--temperature", "U"), "Unknown name 'U'"),
        (("lethality", *CAN, "--set", "R=-1"), "A body cannot have a size of -1"),
        (("refine", *CAN, "--doublings", 4), "the limits are 1,001 and 100,000"),
        (("refine", CONFIG / "heater" / "model.toml", "--inputs", CAN[2], "--set", "Q1=1"), "has no fields"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_refine_passes_the_default_mesh_and_measures_the_error_of_a_coarse_one(cli):
    assert "fine enough" in cli("refine", JAR, "--inputs", JAR_RUN).out
    coarse = JAR.read_text(encoding="utf-8").replace(
        'initial = "T0"', 'initial = "T0"\norder = 1\ncells = [8, 31]\ngraded = false'
    )
    Path("coarse.toml").write_text(coarse, encoding="utf-8")
    found = cli("refine", "coarse.toml", "--inputs", JAR_RUN, "--doublings", 2, "--json").json
    rough, fine = (
        cli("simulate", each, "--inputs", JAR_RUN, "--json").json["outputs"] for each in ("coarse.toml", JAR)
    )
    actual = max(abs(a - b) for a, b in zip(rough["centre"], fine["centre"], strict=True))
    assert not found["adequate"]
    assert found["outputs"]["centre"]["error"] == pytest.approx(actual, rel=0.1)
    assert found["outputs"]["centre"]["order"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--reference", 250], 2, "250 looks like degF"),
        (["--reference", "250 degF", "--z", 18], 2, "18 looks like degF"),
        (["--reference", 160], 0, "--reference is taken as 160 degC"),
        (["--z", 18], 0, "--z is taken as 18 K"),
    ],
)
def test_kinetics_that_look_like_fahrenheit_are_doubted(cli, options, code, message):
    outcome = cli("lethality", log("t [min],T [degF]", ["0,232", "1,232", "2,232"]), *options)
    assert outcome.code == code
    assert message in outcome.err


def test_kinetics_take_units(cli):
    path = log("t [min],T [degF]", ["0,232", "1,232", "2,232"])
    found = cli("lethality", path, "--reference", "250 degF", "--z", "18 degF", "--json").json
    assert found["probes"]["T"]["F"]["value"] == pytest.approx(0.2)
    assert "looks like" not in cli("lethality", path, "--reference", "250 degC", "--z", "18 K").err

"""A command and its Python function give one document, and the loop designs as they do."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import analysis
import pilotloop
from orchestrator.campaign import numerics
from tests.support import CONFIG

pytestmark = pytest.mark.usefixtures("decay")

UNTRUSTED = "intervals cannot be trusted"


def agreed(outcome, result):
    """The warnings of the one document, each of which the command also printed once."""
    assert outcome.json == result.to_json()
    warnings = outcome.json["warnings"]
    assert [outcome.err.count(text) for text in warnings] == [1] * len(warnings)
    return " ".join(warnings)


def write_log(path="log.csv"):
    """Ten minutes at the reference temperature, of which a failed reading voids two."""
    rows = [f"{minute},{850 if minute == 5 else 121.1}" for minute in range(11)]
    Path(path).write_text("\n".join(["t [min],core [degC]", *rows, ""]))


def test_fit(cli):
    outcome = cli("fit", "model.toml", "first.csv", "--profile", "--monte-carlo", 10, "--seed", 3, "--json")
    result = pilotloop.fit("model.toml", "first.csv", profile=True, monte_carlo=10, seed=3)
    assert agreed(outcome, result) == ""
    assert result.parameters["k"].low < 0.03 < result.parameters["k"].high


def test_every_way_to_fit_warns_of_a_model_that_does_not_fit(cli):
    result = pilotloop.fit("model.toml", ["shoulder.csv"])
    assert UNTRUSTED in agreed(cli("fit", "model.toml", "shoulder.csv", "--json"), result)
    model = analysis.load_model("model.toml")
    assert analysis.fit(model, analysis.read_runs(model, ["shoulder.csv"])).warnings == result.warnings


def test_validate(cli):
    files = ["first.csv", "shoulder.csv"]
    outcome = cli("validate", "model.toml", *files, "--phase", "late=0.5h..", "--json")
    result = pilotloop.validate("model.toml", files, phase={"late": ("0.5 h", None)})
    assert UNTRUSTED in agreed(outcome, result)
    assert not result.passed
    assert result.to_json()["runs"][0]["outputs"]["C"]["phases"]["late"]["count"] == 11


def test_validate_takes_a_result_as_the_command_takes_its_file(cli):
    fitted = pilotloop.fit("model.toml", "first.csv")
    Path("fit.json").write_text(json.dumps(fitted.to_json()))
    outcome = cli("validate", "model.toml", "first.csv", "second.csv", "--fit", "fit.json", "--json")
    result = pilotloop.validate("model.toml", ["first.csv", "second.csv"], fit=fitted)
    assert "it is no test" in agreed(outcome, result)
    assert list(result.to_frame()["passed"]) == [True, True]


def test_design(cli):
    outcome = cli("design", "campaign.toml", "--data", "shoulder.csv", "--quick", "--workers", 1, "--json")
    warnings = agreed(outcome, pilotloop.design("campaign.toml", "shoulder.csv", quick=True))
    assert "absent.toml" in warnings
    assert UNTRUSTED in warnings


def test_a_robust_design_draws_from_the_fits_covariance_as_the_loop_does(monkeypatch):
    given = []
    real = numerics.design
    monkeypatch.setattr(numerics, "design", lambda space, **rest: given.append(rest) or real(space, **rest))
    pilotloop.design("campaign.toml", "first.csv", quick=True)
    np.testing.assert_array_equal(
        given[0]["covariance"], pilotloop.fit("model.toml", "first.csv").fit.covariance
    )


def test_lethality_of_a_log_is_one_document_though_each_reader_sees_their_own_spelling(cli):
    write_log()
    result = pilotloop.lethality("log.csv", uncertainty=1, d_value="12 s")
    outcome = cli("lethality", "log.csv", "--uncertainty", 1, "--d-value", "12 s", "--json")
    assert "say so with --unit." in agreed(outcome, result)
    assert "say so with `units`." in result.warnings[0]
    assert pytest.approx((8, 8 / 10**0.1, 8 * 10**0.1)) == result.probes["core"].F
    assert result.probes["core"].decades == pytest.approx(40)


def test_lethality_of_a_model(cli):
    model = CONFIG / "can" / "model.toml"
    inputs = CONFIG / "can" / "process.csv"
    outcome = cli("lethality", model, "--inputs", inputs, "--window", "..40min", "--json")
    assert "still hot" in agreed(outcome, pilotloop.lethality(model, inputs=inputs, window=(None, "40 min")))


def test_the_other_jobs(cli):
    simulated = pilotloop.simulate("model.toml", "first.csv", set={"T": "230 degF", "k": 0.01})
    settings = ["--set", "T=230 degF", "--set", "k=0.01"]
    agreed(cli("simulate", "model.toml", "--inputs", "first.csv", *settings, "--json"), simulated)
    assert simulated.outputs["C"][-1] == pytest.approx(math.exp(-4))
    agreed(cli("inspect", "first.csv", "--json"), pilotloop.inspect("first.csv"))
    agreed(cli("check", "model.toml", "--json"), pilotloop.check("model.toml"))


def test_identifiability_takes_a_value_with_a_unit(cli):
    result = pilotloop.identifiability("model.toml", set={"T": 80}, local_only=True)
    agreed(cli("identifiability", "model.toml", "--set", "T=176 degF", "--local-only", "--json"), result)
    assert result.verdicts["k"] != "unidentifiable"


def test_an_error_names_the_option_as_its_reader_would_write_it(cli):
    Path("log.csv").write_text("t,core\n0,121\n60,121\n")
    assert "--unit t=min" in cli("lethality", "log.csv").err
    with pytest.raises(pilotloop.InputError, match=r'units=\{"t": "min"\}'):
        pilotloop.lethality("log.csv")
    assert pilotloop.lethality("log.csv", units={"t": "min"}, reference=121).probes["core"].F.value == 60

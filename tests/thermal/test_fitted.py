"""Lethality from a fit, against the closed form for a well-mixed can in a retort that is hot at once."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import exp1

import pilotloop
from analysis.confidence.run_parameters import ParameterDistribution, of_new_run
from analysis.model import Scale
from analysis.thermal.sampling import sample
from orchestrator.report.thermal_section import thermal_section
from pilotloop import Experiment, Run

TEXT = """
time_unit = "min"
parameters.fh = {{ guess = 15, min = 2, max = {most}, {kind} }}
inputs.Tr = {{ unit = "degC" }}
states.T = {{ initial = 40, rate = "ln(10)/fh*(Tr - T)" }}
outputs.T = {{ equals = "T", unit = "degC" }}
lethality.temperature = "T"
"""
FH = np.array([20, 21.5, 19, 24, 22])
TIMES = np.arange(1.0, 46)
PROCESS = Experiment([45], {"Tr": 121.1})


def text(kind="per_run = true", most=100):
    return TEXT.format(kind=kind, most=most)


def exact(fh, gap=81.1):
    rate = np.log(10) / 10
    return fh / np.log(10) * (exp1(rate * gap * 10 ** (-45 / fh)) - exp1(rate * gap))


def readings(fhs, seed=0, sigma=0.1):
    noise = np.random.default_rng(seed).normal(0, sigma, (len(fhs), len(TIMES)))
    return 121.1 - 81.1 * 10 ** (-TIMES / np.array(fhs)[:, None]) + noise


def cans(fhs, seed=0, sigma=0.1):
    experiment = Experiment(TIMES, {"Tr": 121.1})
    return [Run(f"TC{k}", experiment, {"T": row}) for k, row in enumerate(readings(fhs, seed, sigma), 1)]


def fitted(fhs, kind="per_run = true", most=100, **keywords):
    model = pilotloop.parse_model(text(kind, most))
    return model, pilotloop.fit(model, cans(fhs), quick=True, **keywords)


def predicted_fh(values, probability):
    count = len(values)
    margin = stats.t.ppf(probability, count - 1) * np.std(values, ddof=1) * np.sqrt(1 + 1 / count)
    return np.mean(values) + margin


@pytest.fixture(scope="module")
def five():
    return fitted(FH)


def test_each_can_of_a_file_gets_its_own_f_and_the_least_comes_first(cli):
    Path("model.toml").write_text(text(), encoding="utf-8")
    rows = np.column_stack([TIMES, np.full(len(TIMES), 121.1), readings(FH).T])
    np.savetxt("cans.csv", rows, "%.2f", ",", header="t [min],Tr,TC1,TC2,TC3,TC4,TC5", comments="")
    columns = ("--column", "T=TC*")
    heating = cli("fit", "model.toml", "cans.csv", *columns, "--window", "..40", "--quick", "--json")
    Path("fit.json").write_text(heating.out, encoding="utf-8")
    Path("cans.csv").rename("renamed.csv")
    arguments = ("lethality", "model.toml", "--inputs", "renamed.csv", *columns, "--fit", "fit.json")
    runs = cli(*arguments, "--json").json["runs"]
    assert [run["F"]["value"] for run in runs] == pytest.approx(exact(FH), rel=0.005)
    assert [run["fitted_as"] for run in runs] == ["TC1", "TC2", "TC3", "TC4", "TC5"]
    shown = cli(*arguments).out
    assert [line.split()[0] for line in shown.splitlines()[4:9]] == ["TC4", "TC5", "TC2", "TC1", "TC3"]
    assert "probability of 97.5 %" in shown


@pytest.mark.parametrize("kind", ["per_run = true", "varies = true", 'scale = "linear"'])
def test_declared_and_discovered_scatter_give_own_values_and_a_prediction_bound(kind):
    model, fit = fitted(FH, kind)
    result = pilotloop.lethality(model, inputs=cans(FH), fit=fit)
    for run, truth in zip(result.runs, exact(FH), strict=True):
        assert run.coldest.value == pytest.approx(truth, rel=0.005)
        own = fit.fit.per_run[run.name]["fh"]
        assert 0.97 * truth < run.coldest.low <= exact(own.high) * (1 + 1e-4)
    textbook = exact(predicted_fh(FH, 0.975))
    assert 0.8 * textbook < result.runs[0].new_container.low < 1.02 * textbook
    assert result.to_frame()["name"][0] == "TC4"


@pytest.mark.parametrize("probability", [0.9, 0.975, 0.999])
def test_the_bound_is_f_at_the_textbook_prediction_limit(five, probability):
    model, fit = five
    run = pilotloop.lethality(model, inputs=PROCESS, fit=fit, probability=probability).runs[0]
    expected = exact(predicted_fh(fit.fit.run_values[:, 0], probability))
    assert run.new_container == pytest.approx((expected, probability, 5), rel=0.005)
    assert run.coldest.low == pytest.approx(exact(predicted_fh(FH, 0.975)), rel=0.01)


def test_a_campaigns_report_gives_each_run_its_own_f_and_the_bound():
    fit = fitted(FH, "varies = true")[1]
    effect = thermal_section(fit.fit, fit.runs[3], fit.runs, seed=0).lethality
    assert effect.coldest.value == pytest.approx(exact(FH[3]), rel=0.005)
    assert 0 < effect.new_container.low < 1.02 * exact(predicted_fh(FH, 0.975))


def test_a_run_that_only_shares_a_name_is_a_new_container(five):
    model, fit = five
    namesakes = [Run("TC3", Experiment(TIMES, {"Tr": 121.1}), {}), cans(FH, seed=1)[2]]
    result = pilotloop.lethality(model, inputs=namesakes, fit=fit)
    assert [run.fitted_as for run in result.runs] == [None, None]
    assert [run.coldest.value for run in result.runs] == pytest.approx([exact(FH.mean())] * 2, rel=0.005)
    assert "not those of a fitted run" in result.warnings[0]


def test_a_fit_that_records_no_readings_gives_every_run_the_band_of_a_new_container(five):
    model, fit = five
    document = json.loads(json.dumps(fit.to_json()))
    del document["fitted_runs"]
    result = pilotloop.lethality(model, inputs=cans(FH)[3], fit=document)
    assert result.runs[0].coldest.low < exact(FH[3])
    assert "does not record its runs' readings" in result.warnings[0]


def test_one_container_gives_no_bound_and_a_band_as_wide_as_the_fits_interval():
    model = pilotloop.parse_model(text('scale = "linear"'))
    short = Run("short", Experiment(TIMES[9:40:10], {"Tr": 121.1}), {"T": readings([20], 0, 1)[0, 9:40:10]})
    fit = pilotloop.fit(model, short, noise="white", quick=True)
    result = pilotloop.lethality(model, inputs=PROCESS, fit=fit)
    fh = fit.parameters["fh"]
    assert fh.half_width == pytest.approx(stats.t.ppf(0.975, 3) * fh.std_error)
    assert result.runs[0].coldest[1:] == pytest.approx((exact(fh.high), exact(fh.low)), rel=1e-3)
    assert result.runs[0].new_container is None
    assert any("nothing is known of the scatter" in warning for warning in result.warnings)


def test_runs_that_seem_to_agree_may_hide_scatter_unless_they_are_vouched_for():
    model, fit = fitted([20] * 4, 'scale = "linear"', noise="white")
    fh = fit.parameters["fh"]
    hidden = pilotloop.lethality(model, inputs=PROCESS, fit=fit).runs[0].new_container.low
    assert hidden == pytest.approx(exact(fh.estimate + stats.t.ppf(0.975, 3) * 5**0.5 * fh.std_error), 2e-4)
    vouched = pilotloop.lethality(model, inputs=PROCESS, fit=fit.to_json() | {"runs_agree": True})
    assert vouched.runs[0].new_container.low == pytest.approx(exact(fh.high), rel=2e-4)
    assert "your word" in vouched.warnings[-1]


def test_a_bound_that_rests_on_a_parameters_limit_says_so():
    model, fit = fitted(FH, most=25)
    assert "holds fh at a limit" in pilotloop.lethality(model, inputs=PROCESS, fit=fit).warnings[-1]


def test_a_few_draws_of_two_parameters_give_the_quantile_of_many():
    spread = np.array([[4.0, -6.0], [-6.0, 100.0]])
    parameters = ParameterDistribution(np.array([21.0, 80.0]), spread, 6)
    plain = stats.multivariate_t(parameters.values, spread, 6, seed=0).rvs(400_000).clip(2, 500)
    expected = np.quantile(exact(*plain.T), 0.025)
    scale = Scale(pilotloop.parse_model(text(most=500)).parameters * 2)
    for seed in range(3):
        found = sample(lambda values: exact(*values), parameters, scale, 128, seed)
        assert found.quantile(0.025) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("count", [2, 3, 10])
def test_the_bound_covers_new_containers_as_often_as_it_says(five, count):
    """Each study draws its cans' fh, and a new can misses the bound with a chance that is known exactly."""
    model, result = five
    random = np.random.default_rng(count)
    grid = np.linspace(10, 60, 2001)
    misses = []
    for _ in range(400):
        values = random.normal(21, 2, (count, 1))
        mean = dataclasses.replace(result.parameters["fh"], estimate=values.mean(), low=values.mean())
        fit = dataclasses.replace(
            result.fit,
            parameters={"fh": dataclasses.replace(mean, high=values.mean())},
            run_names=("can",) * count,
            run_values=values,
        )
        drawn = sample(
            lambda fh: exact(fh[0]), of_new_run(fit, np.array([True])), Scale(model.parameters), 64, 0
        )
        misses.append(stats.norm.sf(np.interp(-drawn.quantile(0.1), -exact(grid), grid), 21, 2))
    assert np.mean(misses) == pytest.approx(0.1, abs=3 * stats.sem(misses))
    assert stats.sem(misses) < 0.01

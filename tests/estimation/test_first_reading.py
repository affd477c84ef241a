"""A condition with `first`, in a run that has no reading at t = 0."""

import csv
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import pilotloop
from analysis.errors import InputError
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.experiment import Experiment, Run, Signal
from analysis.model import load_model, parse_model
from analysis.plan import Plan
from drivers import Quality
from orchestrator.rig import load_rig
from orchestrator.rig.dataset.conversion import run_from_records
from orchestrator.rig.records import PROFILE, PROFILE_START, Sample
from tests.support import CONFIG

TEXT = """
time_unit = "min"
[parameters]
k = { guess = 0.02, min = 1e-4, max = 1 }
[conditions]
X0 = { default = 5, first = "X" }
[states]
X = { initial = "X0", rate = "-k*X^2/5" }
[outputs]
X = { equals = "X", sigma = 0.02 }
"""
MODEL = parse_model(TEXT)
TIMES = np.arange(15.0, 200, 15)


def exact(t, k, start):
    return 1 / (1 / start + k * t / 5)


def frame(times=TIMES, **columns):
    noise = np.random.default_rng(3).normal(0, 0.02, len(times))
    return pd.DataFrame({"t": times, "X": exact(times, 0.012, 5.5) + noise, **columns})


def is_told(result, words="first reading of X is at t = 15 min"):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_the_start_is_estimated_as_if_it_were_a_parameter(noise):
    data = frame()
    best, covariance = curve_fit(exact, TIMES, data.X, [0.01, 5], np.full(len(TIMES), 0.02), True)
    result = pilotloop.fit(MODEL, data, noise=noise, quick=True, monte_carlo=40)
    assert result.parameters["k"].estimate == pytest.approx(best[0], rel=1e-3)
    assert result.fit.sse == pytest.approx(((exact(TIMES, *best) - data.X) ** 2).sum(), rel=1e-3)
    assert 1 / np.sqrt(result.fit.information[0, 0]) == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.02)
    refits = result.to_json()["monte_carlo"]["parameters"]["k"]
    assert refits["low"] < best[0] < refits["high"] < refits["low"] + 7 * np.sqrt(covariance[0, 0])
    assert is_told(result) and is_told(result, "It is estimated")


def test_validation_estimates_it_too_and_simulation_warns():
    fitted = pilotloop.fit(MODEL, frame(np.arange(0.0, 200, 15)), quick=True)
    assert not is_told(fitted, "first reading")
    checked = pilotloop.validate(MODEL, frame(), fit=fitted)
    assert checked.passed and is_told(checked)
    assert checked.runs[0].errors["X"].rmse < 0.05
    assert is_told(pilotloop.simulate(MODEL, frame()))
    assert is_told(pilotloop.simulate(MODEL, checked.runs[0].run))


def test_it_is_estimated_when_the_first_reading_is_not_among_those_used():
    result = pilotloop.fit(MODEL, frame(), noise="white", quick=True, use=(40, None))
    assert result.parameters["k"].estimate == pytest.approx(0.012, rel=0.03)


def test_it_is_estimated_in_a_unit_of_its_own():
    text = TEXT.replace('first = "X"', 'first = "X", unit = "kg"').replace(
        'initial = "X0"', 'initial = "1000*X0"'
    )
    model = parse_model(text.replace("sigma", 'unit = "g", sigma'))
    result = pilotloop.fit(model, frame(), noise="white", quick=True)
    assert result.parameters["k"].estimate == pytest.approx(0.012, rel=0.03)


def test_a_reading_within_seconds_or_a_given_value_stands():
    assert not is_told(pilotloop.fit(MODEL, frame(np.array([0.05, *TIMES])), quick=True), "first reading")
    result = pilotloop.fit(MODEL, frame(X0=frame().X[0]), noise="white", quick=True)
    assert not is_told(result) and result.fit.sse > 0.3
    assert Run.from_json(result.runs[0].to_json()).known == ("X0",)


def test_the_run_sheet_asks_for_a_reading_at_the_start(cli):
    Path("model.toml").write_text(TEXT)
    Path("campaign.toml").write_text(
        'model = "model.toml"\n[experiment]\nduration = 200\nsamples = { count = 3 }'
    )
    result = cli("run", "campaign.toml", "--manual", "--quick", "--workers", 1, "--json").json
    assert "Measure X at 0:00:00" in Path(result["run_sheet"]).read_text(encoding="utf-8")
    rows = list(csv.reader(Path(result["results_table"]).read_text(encoding="utf-8-sig").splitlines()))
    assert rows[1] == ["0", ""]


def test_times_before_the_start_are_refused_or_left_out_with_a_word():
    early = frame(np.array([-10, 0, *TIMES]))
    with pytest.raises(InputError, match="begin at t = -10"):
        pilotloop.fit(MODEL, Run.from_frame(early))
    assert is_told(pilotloop.fit(MODEL, early, quick=True), "earlier readings are left out")
    line = parse_model('[outputs]\ny = { equals = "2*t" }')
    assert pilotloop.simulate(line, Experiment([-1, 1])).outputs["y"].tolist() == [-2, 2]


def test_an_infinite_reading_is_refused_but_a_stored_one_opens():
    with pytest.raises(InputError, match="X at t = 2 is infinite"):
        Run("run", Experiment([1, 2]), {"X": [1, np.inf]})
    stored = Run("run", Experiment([1, 2]), {"X": [1, 2]}).to_json() | {"readings": {"X": [1, -np.inf]}}
    assert np.isnan(Run.from_json(stored).readings["X"]).tolist() == [False, True]


@pytest.mark.parametrize(("first_scan", "is_late"), [(2, False), (100, True)])
def test_a_rig_run_is_late_only_if_its_probe_was(first_scan, is_late):
    model = load_model(CONFIG / "heater/model.toml")
    rig = load_rig(CONFIG / "heater/rig.toml")
    rig = dataclasses.replace(rig, channels={name: rig.channels[name] for name in ("Q1", "T1")})
    plan = Plan(600.0, {"Q1": Signal.constant(50)}, (200.0, 400.0))
    samples = [Sample("Q1", "reading", 0, 0, PROFILE, 50, Quality.GOOD, "", "percent")]
    for t in range(first_scan, 600, 5):
        level = 22 if t in (2, 202) else 22 + t / 100  # the first sample happens to repeat an early scan
        samples.append(Sample("T1", "reading", t, t, PROFILE, level, Quality.GOOD, "", "degC"))
    run = run_from_records(rig, model, plan, "run", samples, {PROFILE_START: 0})
    assert run.experiment.conditions["Tamb"] == run.readings["T1"][0]
    assert bool(StackedReadings(model, Run.from_json(run.to_json())).late) == is_late

"""Textbook fits against certified and published results."""

import dataclasses

import numpy as np
import pytest

from analysis.confidence import validate
from analysis.data import ReadOptions, read_runs
from analysis.estimate import fit
from analysis.model import load_model, parse_model
from benchmarks.tclab import compare_halves
from tests.estimation.cases import MONOD, RISE, ROONEY_BIEGLER, errors, formula, with_guesses
from tests.estimation.nist import certified
from tests.support import CONFIG

NIST = ["BoxBOD", "Chwirut1", "DanWood", "ENSO", "Gauss3", "Lanczos3", "MGH10", "MGH17", "Misra1a", "Rat42"]

SPORES = """
name = "Spores"
time_unit = "min"
[parameters]
D = { guess = 1 }
z = { guess = 10 }
[conditions]
start = { default = 0, first = "logN" }
[inputs]
temp = {}
[states]
logN = { initial = "start", rate = "-10^((temp - 121.1)/z)/D" }
[outputs]
logN = { equals = "logN" }
"""


@pytest.mark.parametrize("name", NIST)
def test_nist_from_the_far_start_without_bounds(shared, name):
    case = certified(shared / "nist" / f"{name}.dat")
    result = fit(case.model, [case.run], noise="white")
    assert result.sse == pytest.approx(case.sse, rel=1e-8)
    np.testing.assert_allclose(result.values, case.values, rtol=1e-5)
    np.testing.assert_allclose(errors(result), case.errors, rtol=1e-5)


def test_rooney_biegler():
    result = fit(RISE, [ROONEY_BIEGLER], noise="white")
    np.testing.assert_allclose([*result.values, result.sse], [19.142575, 0.531091, 25.990267], atol=1e-6)
    np.testing.assert_allclose(result.covariance, [[6.229603, -0.432265], [-0.432265, 0.041242]], atol=2e-6)
    assert result.parameters["a"].half_width == pytest.approx(2.776445 * 6.229603**0.5, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_monod_from_a_guess_anywhere_in_the_box(seed):
    model = load_model(CONFIG / "monod" / "model.toml")
    result = fit(
        with_guesses(model, np.random.default_rng(seed).uniform(0, 10, 4)), [MONOD], noise="white", seed=seed
    )
    assert result.chi_square == pytest.approx(8.47613, abs=1e-5)
    np.testing.assert_allclose(errors(result), [0.093, 3.3, 0.044, 0.108], rtol=0.015)


def test_tclab_sine_fit_and_its_prediction_of_the_step(shared):
    model = load_model(CONFIG / "heater" / "model.toml")
    sine, step = read_runs(model, sorted((shared / "tclab").glob("tclab_*.csv")))
    result = fit(model, [sine], noise="white")
    assert result.sse == pytest.approx(60.83286, abs=1e-5)
    np.testing.assert_allclose(result.values, [0.7679048, 151.7349, 16.23518], rtol=5e-7)
    np.testing.assert_allclose(errors(result), [0.0002613, 0.2066, 0.0703], rtol=3e-4)
    assert "lag-1 correlation 0.85" in result.warnings[0]
    check = validate(result, step)
    assert check.errors["T1"].rmse == pytest.approx(0.6891, abs=5e-5)
    assert not check.passed


def test_halves_of_the_tclab_runs_agree(shared):
    model = load_model(CONFIG / "heater" / "model.toml")
    overlap, width = compare_halves(model, read_runs(model, sorted((shared / "tclab").glob("*.csv"))), "auto")
    assert overlap >= 0.9
    assert width <= 1.5


def test_spores_fitted_at_four_temperatures_predict_the_ramps(shared):
    model, food = parse_model(SPORES), shared / "food"
    options = ReadOptions(columns={"logN": "log_diff"}, constants={"start": "0"}, restarts="split")
    result = fit(model, read_runs(model, [food / "laterosporus_iso.csv"], options), noise="white")
    np.testing.assert_allclose([*result.values, result.sse], [3.598347, 8.200835, 7.162947], rtol=1e-6)
    np.testing.assert_allclose(errors(result), [0.08681, 0.08501], rtol=1e-4)
    ramps = read_runs(model, [food / "laterosporus_dyna.csv"], ReadOptions(restarts="split"))
    each = [validate(result, ramp).errors["logN"] for ramp in ramps]
    mean_square = np.average([one.rmse**2 for one in each], weights=[one.count for one in each])
    assert mean_square**0.5 == pytest.approx(0.1953, abs=5e-5)


def test_vitamin_c_in_peppers(shared):
    model = dataclasses.replace(formula("1/(1 + k*t)", k=0.1), time_unit="min")
    runs = read_runs(
        model, [shared / "food" / "urfa.csv"], ReadOptions(columns={"t": "time_min", "y": "AA_55"})
    )
    k = fit(model, runs, noise="white").parameters["k"]
    assert k.estimate == pytest.approx(0.007517079, rel=1e-5)
    assert k.std_error == pytest.approx(0.0002186, rel=3e-4)


def test_drying_of_pomegranate_peel(shared):
    model = formula("Winf*(1 - exp(-(k*t)^n))", Winf=50, k=0.01, n=1)
    runs = read_runs(model, [shared / "food" / "granada.csv"], ReadOptions(columns={"y": "WL"}))
    result = fit(model, runs, noise="white")
    np.testing.assert_allclose(
        [*result.values, result.sse], [72.91951, 0.003383722, 0.8220294, 488.6374], rtol=1e-6
    )

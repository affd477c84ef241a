"""Data on which the default noise model once changed the answer. The references are NumPy's and SciPy's."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import curve_fit

import pilotloop
from analysis.data import read_runs
from analysis.model import load_model
from orchestrator.campaign.forecast import least_noise
from tests.estimation.cases import RISE, formula, rises, run


def fit(model, runs, **options):
    return pilotloop.fit(model, runs, quick=True, **options)


@pytest.mark.parametrize("zero", [0, 273.15])
def test_a_misfit_leaves_the_least_squares_estimate_in_celsius_and_in_kelvin(zero):
    times = np.arange(1.0, 61)
    celsius = -2 - 28 * np.exp(-times / 20) + 2 * np.exp(-times / 1.5)
    celsius += np.random.default_rng(0).normal(0, 0.005, 60)
    expected, _ = curve_fit(
        lambda t, tau, start: -2 + (start + 2) * np.exp(-t / tau), times, celsius, [15, -25]
    )
    result = fit(
        formula(f"{zero} - 2 + (start + 2)*exp(-t/tau)", tau=15, start=-25), run(times, celsius + zero)
    )
    np.testing.assert_allclose(result.fit.values, expected, rtol=1e-6)
    assert not result.adequacy.adequate
    assert "looks like a lack of fit" in result.fit.noise_summary
    assert result.parameters["tau"].low < 20 < result.parameters["tau"].high


def test_a_run_cannot_pass_against_a_model_that_did_not_fit():
    times = np.linspace(0.1, 10, 60)
    random = np.random.default_rng(0)
    fitted, new = (
        run(times, 20 * (1 - np.exp(-0.6 * times)) + np.sin(2 * times) + random.normal(0, 0.05, 60), name)
        for name in "ab"
    )
    for source in ({"fitted": fitted}, {"fit": fit(RISE, fitted).to_json()}):
        result = pilotloop.validate(RISE, new, **source)
        assert not result.passed
        assert "did not fit" in result.runs[0].summary


def test_readings_that_are_zero_by_definition_change_nothing():
    model = formula("-t/(D*10^((60 - T)/z))", extra="[conditions]\nT = { default = 60 }", D=5, z=10)
    random = np.random.default_rng(1)
    without = []
    with_zero = []
    for T in (56, 58, 60, 62):
        kill = np.linspace(0.3, 4, 6)
        times = kill * 2 * 10 ** ((60 - T) / 6)
        readings = -kill + np.hypot(0.12, 0.22 * kill) * random.standard_normal(6)
        without.append(run(times, readings, str(T), T=T))
        with_zero.append(run([0, *times], [0, *readings], str(T), T=T))
    result = fit(model, with_zero, profile=True)
    expected = fit(model, without, profile=True)
    np.testing.assert_allclose(*(found.to_frame().iloc[:, 1:5] for found in (result, expected)), rtol=1e-3)
    assert result.profiles["D"].low == pytest.approx(expected.profiles["D"].low, rel=1e-3)
    assert "4 reading(s) equal the model by definition" in result.fit.noise_summary


def test_the_noise_is_that_of_the_residuals_when_a_parameter_is_at_its_bound():
    times = np.array([0.5, 1, 1.5, 2, 3, 4, 5])
    readings = np.array([3.13, 2.46, 1.87, 1.45, 0.85, 0.49, 0.27])
    result = fit(formula("Xe + (4 - Xe)*exp(-k*t)", k=1, Xe="guess = 0.1, min = 0"), run(times, readings))
    (k,), _ = curve_fit(lambda t, k: 4 * np.exp(-k * t), times, readings)
    squares = ((readings - 4 * np.exp(-k * times)) ** 2).sum()
    assert result.fit.noise.outputs["y"].sigma == pytest.approx(np.sqrt(squares / 5), rel=1e-4)


def test_boehms_noise_is_no_smaller_than_its_residuals(shared):
    model = load_model(shared / "petab" / "Boehm" / "nominal.toml")
    outputs = tuple(dataclasses.replace(output, sigma=None) for output in model.outputs)
    model = dataclasses.replace(model, outputs=outputs)
    result = fit(model, read_runs(model, [shared / "petab" / "Boehm" / "data.csv"]))
    sigmas = [noise.sigma for noise in result.fit.noise.outputs.values()]
    np.testing.assert_allclose(sigmas, [4.20, 6.96, 3.35], rtol=0.03)
    assert result.fit.chi_square == pytest.approx(42, abs=1.5)


@pytest.mark.parametrize("noise", ["auto", "white"])
@pytest.mark.parametrize("row", [0, 4, 7])
def test_an_outlier_among_eight_readings_is_flagged(noise, row):
    times = np.arange(0.0, 16, 2)
    readings = 6 - times / 2.5 + 0.05 * np.array([1, -1, 1, -1, 0, 1, -1, 1])
    model = formula("start - t/D", start=6, D=2)
    assert not fit(model, run(times, readings), noise=noise).warnings
    readings[row] += 2
    (warning,) = fit(model, run(times, readings), noise=noise).warnings
    assert f"an outlier, kept in the fit: t = {times[row]:g} in" in warning


def test_the_forecast_doubts_a_variation_that_two_runs_showed():
    """χ² with one degree of freedom is under 5.024 with a probability of 97.5 %."""
    result = fit(RISE, rises(3, 2, variation=0.1)).fit
    assert result.noise.variation
    assert least_noise(result) == pytest.approx(5.024**-0.5, rel=1e-3)


def test_errors_that_seem_to_grow_cannot_make_one_reading_exact():
    """Few readings lie at the quiet end, and the runs' offsets hide what they say of the floor."""
    times = np.linspace(0.5, 10, 20)
    true = 20 * (1 - np.exp(-0.6 * times))
    for seed in range(10):
        errors = np.random.default_rng(seed).standard_normal((3, 20)) * 0.01 * (true - true[0] + 1)
        errors[:, 0] = [-0.1, 0, 0.1]
        runs = [run(times, true + error, str(number)) for number, error in enumerate(errors)]
        result = fit(RISE, runs, runs_agree=True).fit
        assert result.parameters["a"].half_width < 10 * result.ordinary["a"].half_width

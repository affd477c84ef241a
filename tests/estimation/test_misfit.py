"""A wrong model must not pass for noise. The least-squares references are SciPy's."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import pilotloop
from analysis.model import parse_model
from tests.estimation.cases import formula, run

FIRST_ORDER = formula("start*exp(-k*t)", start=80, k=0.03)


def two_fractions(times):
    return 60 * np.exp(-0.12 * times) + 40 * np.exp(-0.02 * times)


def page(times):
    return 100 * np.exp(-0.2 * times**0.65)


def repeats(curve, count, readings, seed, errors=lambda random, size: random.standard_normal(size)):
    times = np.linspace(0, 60, readings)
    random = np.random.default_rng(seed)
    return [run(times, curve(times) + errors(random, readings), str(number)) for number in range(count)]


def least_squares(runs):
    times = np.concatenate([one.experiment.times for one in runs])
    readings = np.concatenate([one.readings["y"] for one in runs])
    return curve_fit(lambda t, start, k: start * np.exp(-k * t), times, readings, [80, 0.03], ftol=1e-14)[0]


@pytest.mark.parametrize("curve", [two_fractions, page])
@pytest.mark.parametrize(("count", "readings"), [(2, 20), (3, 8), (3, 20), (3, 60)])
def test_repeated_runs_that_miss_the_curve_alike_show_a_lack_of_fit(curve, count, readings):
    runs = repeats(curve, count, readings, seed=1)
    result = pilotloop.fit(FIRST_ORDER, runs, quick=True)
    np.testing.assert_allclose(result.fit.values, least_squares(runs), rtol=1e-4)
    assert not result.adequacy.adequate
    assert "offsets" not in result.fit.noise_summary


@pytest.mark.parametrize("curve", [two_fractions, page])
def test_the_bow_in_the_residuals_of_one_short_run_seldom_moves_the_estimate(curve):
    """It can still pass for errors that grow with the value."""
    samples = [repeats(curve, 1, 20, seed) for seed in range(8)]
    kept = [
        np.allclose(pilotloop.fit(FIRST_ORDER, runs, quick=True).fit.values, least_squares(runs), rtol=1e-4)
        for runs in samples
    ]
    assert sum(kept) >= 6


def drift(random, size):
    errors = random.standard_normal(size)
    for row in range(1, size):
        errors[row] = 0.9 * errors[row - 1] + 0.19**0.5 * errors[row]
    return errors


@pytest.mark.parametrize(
    "errors",
    [
        drift,
        lambda random, size: random.standard_normal(size) + 5 * random.standard_normal(),
        lambda random, size: random.standard_normal(size) * np.geomspace(3, 0.03, size),
    ],
    ids=["drift", "offsets", "proportional"],
)
def test_repeated_runs_of_the_right_model_are_seldom_taken_for_a_misfit(errors):
    verdicts = [
        pilotloop.fit(
            FIRST_ORDER, repeats(lambda t: 100 * np.exp(-0.05 * t), 3, 20, seed, errors), quick=True
        ).adequacy.adequate
        for seed in range(12)
    ]
    assert verdicts.count(False) <= 1


def test_rounding_that_repeated_runs_share_is_no_lack_of_fit():
    runs = repeats(
        lambda t: 100 * np.exp(-0.05 * t), 3, 20, 0, lambda random, size: random.normal(0, 0.03, size)
    )
    rounded = [run(one.experiment.times, one.readings["y"].round(), one.name) for one in runs]
    assert pilotloop.fit(FIRST_ORDER, rounded, quick=True).adequacy.adequate


def test_a_declared_sigma_shows_an_outlier_that_few_readings_alone_would_not():
    model = parse_model(
        'time_unit = "min"\nparameters.start.guess = 80\nparameters.k.guess = 0.03\n'
        'outputs.y = { equals = "start*exp(-k*t)", sigma = 1 }'
    )
    times = np.linspace(0, 56, 8)
    readings = 100 * np.exp(-0.05 * times) + [1, -1, 9, 1, -1, 1, -1, 1]
    warnings = pilotloop.fit(model, run(times, readings), quick=True).warnings
    assert any("an outlier, kept in the fit: t = 16 in" in warning for warning in warnings)


def lagged(times):
    return 100 * np.exp(-0.05 * np.maximum(times - 1.5, 0))


def classical_test(runs):
    """The textbook's F test against pure error: its p-value, and the residuals over the pure error."""
    table = np.array([one.readings["y"] for one in runs])
    start, k = least_squares(runs)
    total = ((table - start * np.exp(-k * runs[0].experiment.times)) ** 2).sum()
    pure = ((table - table.mean(axis=0)) ** 2).sum()
    shared_dof = table.shape[1] - 2
    pure_dof = table.size - table.shape[1]
    p_value = stats.f.sf((total - pure) / shared_dof / (pure / pure_dof), shared_dof, pure_dof)
    return p_value, np.sqrt(total / (table.size - 2) / (pure / pure_dof))


@pytest.mark.parametrize("declared", ["", "sigma = 1"])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_but_clear_lack_of_fit_keeps_least_squares_and_is_said(seed, declared):
    runs = repeats(lagged, 3, 40, seed)
    p_value, ratio = classical_test(runs)
    assert p_value < 1e-4
    assert ratio < 1.9
    result = pilotloop.fit(formula("start*exp(-k*t)", declared, start=80, k=0.03), runs, quick=True)
    np.testing.assert_allclose(result.fit.values, least_squares(runs), rtol=1e-4)
    assert result.adequacy.adequate
    said = re.search(r"([\d.]+) times the scatter between repeated runs", result.adequacy.explanation)
    assert float(said[1]) == pytest.approx(ratio, abs=0.1)
    # The product's test allows for unequal errors, and so is somewhat less sure than the textbook's.
    assert p_value > 1e-5 or any("lack of fit is small but clear" in warning for warning in result.warnings)


def test_small_waves_are_told_of_without_a_warning():
    times = np.linspace(0, 60, 200)
    readings = (
        100 * np.exp(-0.05 * times) + 1.9 * np.sin(times / 3) + np.random.default_rng(0).normal(size=200)
    )
    result = pilotloop.fit(
        formula("start*exp(-k*t)", "sigma = 1", start=80, k=0.03), run(times, readings), quick=True
    )
    assert "smooth waves, too small" in result.adequacy.explanation
    assert not result.warnings

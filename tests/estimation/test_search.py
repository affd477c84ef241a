"""The search ends when it should, and its answer owes nothing to a guess, a unit or a zero."""

import itertools
import math
import time

import numpy as np
import pytest
from scipy import optimize

from analysis.errors import InputError
from analysis.estimate import fit
from analysis.estimate.search.trust_region import bounded_step
from tests.estimation.cases import RISE, ROONEY_BIEGLER, TIMES, errors, formula, run

NOISE = np.random.default_rng(3).standard_normal(len(TIMES))
DRYING = run([0.5, 1, 1.5, 2, 3, 4, 5], [3.13, 2.46, 1.87, 1.45, 0.85, 0.49, 0.27])


def test_the_search_stops_once_three_agree():
    result = fit(RISE, [ROONEY_BIEGLER], noise="white")
    assert (result.agreeing, result.searches) == (3, 3)


def test_a_time_limit_ends_the_search_with_a_warning_and_the_best_point_so_far(monkeypatch):
    model = formula("sin(w*t)", w="guess = 1, min = 0.1, max = 10")
    runs = [run(TIMES, np.sin(3.7 * TIMES) + 0.2 * NOISE)]
    assert fit(model, runs, time_limit=3600).to_json() == fit(model, runs).to_json()
    ticks = itertools.count()
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: next(ticks))  # a second for each look at the clock
        result = fit(model, runs, noise="white", time_limit=100)
    assert result.searches == 2
    assert result.values[0] == pytest.approx(3.7, abs=0.02)
    assert "time limit of 100 s ended the search" in result.warnings[0]


@pytest.mark.parametrize("limit", [0, -1, math.nan, "soon", True])
def test_a_time_limit_is_a_positive_number(limit):
    with pytest.raises(InputError, match="seconds above zero"):
        fit(RISE, [ROONEY_BIEGLER], time_limit=limit)


@pytest.mark.parametrize(("guess", "unit"), [(0, 1), (0.1, 1), (1e-30, 1), (0, 1e-13), (0, 1e13)])
def test_a_parameter_at_a_bound_of_zero_keeps_its_error_from_any_guess_in_any_unit(guess, unit):
    model = formula(f"{unit}*e + (4 - {unit}*e)*exp(-k*t)", k=1, e=f"guess = {guess}, min = 0")
    result = fit(model, [DRYING], noise="white", effort="quick")
    times = DRYING.experiment.times
    (rate,), _ = optimize.curve_fit(lambda t, k: 4 * np.exp(-k * t), times, DRYING.readings["y"])
    left = np.exp(-rate * times)
    jacobian = np.column_stack([-4 * times * left, 1 - left])
    variance = ((4 * left - DRYING.readings["y"]) ** 2).sum() / 5
    expected = np.sqrt(variance * np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    np.testing.assert_allclose(result.values, [rate, 0], rtol=1e-6)
    np.testing.assert_allclose(errors(result) * [1, unit], expected, rtol=1e-5)
    assert result.warnings[0].startswith("e is at its lower bound")


@pytest.mark.parametrize(("zero", "guess"), [(0, 0), (0, 1e-3), (273.15, 300), (1e-12, 5)])
def test_an_estimate_that_happens_to_be_zero_is_like_any_other(zero, guess):
    line = np.polynomial.Polynomial.fit(TIMES, NOISE, 1)(TIMES)
    model = formula(f"c - {zero} + a*t", "sigma = 1", c=guess, a=1)
    result = fit(model, [run(TIMES, 2 * TIMES + NOISE - line)], noise="white", effort="quick")
    assert result.values == pytest.approx([zero, 2], abs=1e-6)
    assert errors(result)[0] == pytest.approx(np.sqrt((TIMES**2).mean() / 100) / TIMES.std())


def test_a_poorly_determined_estimate_is_still_the_best_point():
    model = formula("a", "sigma = 100", a="guess = 1, min = 0, max = 10")
    assert fit(model, [run([1, 2], [8, 9])], noise="white").values[0] == pytest.approx(8.5)


def test_very_strong_directions_do_not_hide_a_weak_one():
    """The first reading sets a + b to 1e-8, and the others set a − b to 1/√2."""
    model = formula("where(t < 0.5, 1e8*(a + b - 5), a - b)", "sigma = 1", a=1, b=1)
    result = fit(model, [run([0, 1, 2], [0, 1.5, 0.5])], noise="white", effort="quick")
    np.testing.assert_allclose(result.values, [3, 2], rtol=1e-5)
    np.testing.assert_allclose(errors(result), 8**-0.5, rtol=1e-5)


def test_a_long_step_is_the_least_squares_solution_and_a_short_one_keeps_its_limits():
    random = np.random.default_rng(0)
    jacobian = random.standard_normal((9, 4)) * [1e-3, 1, 1, 1e3]
    residuals = random.standard_normal(9)
    free = np.full(4, np.inf)
    expected = np.linalg.lstsq(jacobian, -residuals)[0]
    np.testing.assert_allclose(bounded_step(jacobian, residuals, 1e9, -free, free), expected)
    room = np.abs(expected) / 3
    step = bounded_step(jacobian, residuals, 0.5, -room, room)
    assert (np.abs(step) <= room).all()
    assert np.linalg.norm(step) < 1
    assert np.linalg.norm(residuals + jacobian @ step) < np.linalg.norm(residuals)

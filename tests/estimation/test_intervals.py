"""Intervals where χ² is far from quadratic, against profiles that are worked out here by other means."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy import optimize, stats

from analysis.confidence import profile
from analysis.confidence.profile_likelihood import profile_warnings
from analysis.estimate import fit
from analysis.estimate import profile as walker
from analysis.estimate.result import Estimate
from analysis.estimate.summary import intervals
from tests.estimation.cases import RISE, ROONEY_BIEGLER, formula, rises, run, with_guesses

DECAY = formula("exp(-k*t)", "sigma = 0.02", k='guess = 1, scale = "log"')
NEARLY_GONE = run([1] * 4, [0.024] * 4)


@pytest.mark.parametrize("guess", [1, 10])
def test_a_term_that_is_too_fast_to_see_has_one_end_and_leaves_the_others_theirs(guess):
    times = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.5, 2])
    readings = np.array([1, 0.468, 0.354, 0.268, 0.207, 0.109, 0.053, 0.025, 0.015, 0.018])
    model = formula("a*exp(-fast*t) + b*exp(-slow*t)", a=0.5, fast=guess, b=0.5, slow=2)
    result = fit(model, [run(times, readings)])

    def sse(fast):
        def given(slow):
            return np.linalg.lstsq(np.exp(-np.outer(times, [fast, slow])), readings)[1][0]

        return optimize.minimize_scalar(given, bounds=(1, 4)).fun

    most = sse(1e3) * (1 + stats.f.ppf(0.95, 1, 7) / 7)
    fast = result.parameters["fast"]
    slow = result.parameters["slow"]
    assert fast.low == pytest.approx(optimize.brentq(lambda rate: sse(rate) - most, 10, 100), rel=5e-3)
    assert fast.high == math.inf
    assert (slow.low, slow.high) == pytest.approx((2.66, 3.12), abs=0.01)
    assert "show only that fast is above 25" in result.warnings[0]
    assert any("fits exactly as well" in text for text in result.warnings)


def test_a_wald_end_that_is_too_near_or_too_far_gives_way_to_the_profile():
    k = fit(DECAY, [NEARLY_GONE]).parameters["k"]
    assert k.high == pytest.approx(-math.log(0.024 - 0.0196), rel=0.01)
    assert k.low == pytest.approx(-math.log(0.024 + 0.0196), rel=0.01)


def test_a_nearly_linear_fit_keeps_its_wald_interval_without_a_refit(monkeypatch):
    monkeypatch.delattr(intervals, "ProfileWalk")
    k = fit(RISE, rises(0, 1), effort="quick").parameters["k"]
    assert k.high - k.estimate == pytest.approx(k.estimate - k.low)


def test_intervals_beyond_the_budget_are_named(monkeypatch):
    monkeypatch.setattr(intervals, "_BUDGET", 0)
    monkeypatch.setattr(intervals, "_LEAST_EVALUATIONS", 0)
    assert "intervals of k are in doubt" in fit(DECAY, [NEARLY_GONE]).warnings[0]


def test_an_absurd_end_is_open_also_in_ordinary_least_squares():
    k = fit(DECAY, [run([1] * 4, [2e-5] * 4)], noise="white").parameters["k"]
    assert k.estimate == pytest.approx(-math.log(2e-5))
    assert (k.low, k.high) == (-math.inf, math.inf)


def test_an_end_where_the_model_fails_is_unknown(cli):
    model = '[parameters]\na = { guess = 1 }\n[outputs]\ny = { equals = "a + 1e-9*sqrt(a)", sigma = 1 }'
    Path("model.toml").write_text(f'time_unit = "s"\n{model}', encoding="utf-8")
    Path("data.csv").write_text("t,y\n1,0.4\n2,0.6\n3,0.3\n4,0.7\n", encoding="utf-8")
    arguments = ("fit", "model.toml", "data.csv", "--noise", "white", "--profile", "--quick")
    document = cli(*arguments, "--json").json
    found = document["profiles"]["a"]
    assert (found["shape"], found["low"], found["unknown_ends"]) == ("unknown", None, ["low"])
    assert found["high"] == pytest.approx(0.5 + 0.98, abs=1e-3)
    assert "the lower end of a unknown" in json.dumps(document["warnings"])
    assert cli(*arguments).out.count("unknown") >= 2


def test_refits_that_stall_give_no_end(monkeypatch):
    result = fit(RISE, [ROONEY_BIEGLER], noise="white", effort="quick")
    for kind in ("TETHERED", "FREE", "END"):
        monkeypatch.setattr(walker, f"_{kind}_EVALUATIONS", 1)
    assert profile(result, [ROONEY_BIEGLER], ["k"])["k"].unknown_ends == ["low", "high"]


def test_a_profile_that_leads_further_down_says_so():
    runs = [run([1] * 4, [5] * 4)]
    result = fit(formula("a", "sigma = 1", a=1), runs, noise="white", effort="quick")
    astray = dataclasses.replace(
        result, parameters={"a": Estimate(4.5, 0.5, 3.5, 5.5)}, run_values=np.array([[4.5]])
    )
    profiles = profile(astray, runs)
    assert profiles["a"].better.values["a"] == pytest.approx(5, abs=0.3)
    assert "not the best fit" in profile_warnings(profiles)[0]


def test_a_parameter_a_hair_from_its_bound_is_open_there():
    runs = [run([1] * 4, [1e-13] * 4)]
    result = fit(formula("a", "sigma = 1", a="guess = 1e-13, min = 0"), runs, noise="white", effort="quick")
    assert profile(result, runs)["a"].shape == "open below"


def test_a_profile_goes_on_from_where_another_fits_beyond_its_end():
    """The valley a = b³ − 3b folds at a = ±2. Moving a stops at a fold, but moving b goes round it."""
    model = formula("where(t < 0.5, 30*(a - b^3 + 3*b), b/2)", "sigma = 1", a=0.1, b=0.1)
    runs = [run([0, 1], [0, 0])]
    result = fit(model, runs, noise="white", effort="quick")
    profiles = profile(result, runs)
    assert profiles["b"].high == pytest.approx(3.92, abs=0.01)
    furthest = 3.92**3 - 3 * 3.92
    assert (profiles["a"].low, profiles["a"].high) == pytest.approx((-furthest, furthest), rel=3e-3)


def beside_a_blow_up(width):
    """Both a and b are read, as 1 ± 1. A third reading puts c at `width` from a wall, c = a² + b² + a·b.

    Beyond that wall there is no solution. Whatever a and b are, c can fit the third reading exactly.
    """
    gap = f"log((c - a^2 - b^2 - a*b)/({width}))"
    model = formula(f"where(t < 0.5, a, where(t < 1.5, b, {gap}))", "sigma = 1", a=0, b=0, c=0.5)
    runs = [run([0, 1, 2], [1, 1, 0])]
    gap_at_optimum = float(sympy.sympify(width).subs({"a": 1, "b": 1}))
    result = fit(with_guesses(model, [1, 1, 3 + gap_at_optimum]), runs, noise="white", effort="quick")
    return profile(result, runs, ["a"])["a"]


@pytest.mark.parametrize("width", ["1e-4", "1e-7"])
def test_a_profile_follows_a_narrow_curved_valley_beside_a_blow_up(width):
    found = beside_a_blow_up(width)
    assert (found.low, found.high) == pytest.approx((1 - 1.96, 1 + 1.96), abs=3e-3)
    np.testing.assert_allclose(found.parameters[:, 0], found.values)
    np.testing.assert_allclose(found.parameters[:, 1], 1, atol=0.02)


def test_an_end_is_unknown_where_the_valley_is_too_narrow_to_resolve():
    found = beside_a_blow_up("1e-5*exp(-10*(a - 1))")
    assert found.unknown_ends == ["high"]


def test_a_refit_raises_a_parameter_that_was_too_small_to_matter():
    """a + k is read as 0 ± 1, and a as 1 ± 1. So k is at its bound until a falls below 0, and then fits."""
    tiny = 'guess = 1e-12, min = 1e-12, scale = "log"'
    model = formula("where(t < 0.5, a + k, a)", "sigma = 1", a=0.5, k=tiny)
    runs = [run([0, 1], [0, 1])]
    found = profile(fit(model, runs, noise="white", effort="quick"), runs, ["a"])["a"]
    assert found.low == pytest.approx(1 - math.sqrt(0.5 + 1.96**2), abs=3e-3)


def test_so_does_the_check_of_the_default_interval():
    """a + k is read as 0 ± 1, and a as 0 ± 10. With k left at its bound, a would end at −1.95."""
    tiny = 'guess = 1e-12, min = 1e-12, scale = "log"'
    model = formula("where(t < 0.5, a + k, a/10)", "sigma = 1", a=0.5, k=tiny)
    result = fit(model, [run([0, 1], [0, 0.05])], effort="quick")
    assert result.parameters["a"].low == pytest.approx(0.5 - 10 * math.sqrt(0.0025 + 1.96**2), rel=0.02)


@pytest.mark.parametrize("tail", ["guess = 15, min = 5", 'guess = 15, scale = "log"', "guess = 1e5, min = 0"])
def test_a_parameter_that_ran_to_infinity_comes_back_for_the_intervals(tail):
    """A survival curve whose tail is level by chance. A tail that falls fits too, from higher up."""
    t = np.arange(0.0, 21, 2)
    y = np.array([6.77, 5.92, 5.0, 3.92, 3.39, 2.35, 0.5, 0.42, 0.81, 0.65, 0.76])
    text = "7 + log10(10^f*10^(-t/D2) + (1 - 10^f)*10^(-t/D1))"
    model = formula(
        text, "sigma = 0.3", D1="guess = 1.5, min = 0.1, max = 5", f="guess = -4, max = -0.1", D2=tail
    )

    def least(start, **held):
        def residuals(free):
            p = dict(zip(start, free, strict=True)) | held
            return (
                7 + np.log10(10 ** (p["f"] - t * p["k"]) + (1 - 10 ** p["f"]) * 10 ** (-t / p["D1"])) - y
            ) / 0.3

        return 2 * optimize.least_squares(residuals, list(start.values())).cost

    limit = least({"D1": 2, "f": -6}, k=0) + 1.96**2
    highest = optimize.brentq(lambda f: least({"D1": 2, "k": 0.05}, f=f) - limit, -5.8, -4)
    fastest = optimize.brentq(lambda k: least({"D1": 2, "f": -5}, k=k) - limit, 0.01, 0.2)
    runs = [run(t, y)]
    result = fit(model, runs, effort="quick")
    assert result.parameters["D2"].estimate > 1e5
    for found in (result.parameters, profile(result, runs)):
        assert found["f"].high == pytest.approx(highest, abs=0.03)
        assert (found["D2"].low, found["D2"].high) == (pytest.approx(1 / fastest, rel=0.02), math.inf)
    assert not [text for text in result.warnings if "bound" in text]


@pytest.mark.parametrize(("most", "scale"), [(1000, "linear"), (10000, "linear"), (1000, "log")])
def test_an_end_that_rests_on_the_bound_of_another_parameter_is_named(most, scale):
    times = 2.5 * np.arange(1, 9)
    readings = np.array([1.542, 2.414, 3.665, 3.535, 7.080, 7.610, 7.583, 9.036])
    runs = [run(times, readings)]
    bounded = f'guess = 30, min = 0.1, max = {most}, scale = "{scale}"'
    result = fit(formula("A*t/(K + t)", A="guess = 20, min = 0.1, max = 1e5", K=bounded), runs)
    profiles = profile(result, runs)

    # With K at its bound the model is linear in A.
    shape = times / (most + times)
    (slope,), (sse,), *_ = np.linalg.lstsq(shape[:, None], readings)
    best = optimize.least_squares(lambda p: p[0] * times / (p[1] + times) - readings, [20, 30])
    allowed = 2 * best.cost * (1 + stats.f.ppf(0.95, 1, 6) / 6)
    assert profiles["A"].high == pytest.approx(slope + math.sqrt((allowed - sse) / (shape @ shape)), rel=0.01)
    for texts in (result.warnings, profile_warnings(profiles)):
        (text,) = (text for text in texts if "bound of" in text)
        assert text.startswith("The upper bound of K sets the upper end of A:")


def test_a_bound_that_holds_the_estimate_too_is_not_blamed_for_an_end():
    runs = [run([1, 2, 3, 4], [0.7, 1.9, 2.9, 4.2])]
    result = fit(formula("a + b*t", a="guess = 1, min = 0", b=1), runs)
    texts = [*result.warnings, *profile_warnings(profile(result, runs))]
    assert any("a is at its lower bound" in text for text in texts)
    assert not any("bound of" in text for text in texts)

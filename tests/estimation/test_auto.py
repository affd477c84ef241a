"""Noise that the model file does not declare. The sweep is benchmarks/coverage.py."""

import numpy as np
import pytest
from scipy import stats

from analysis.estimate import fit
from analysis.model import load_model
from tests.estimation.cases import RISE, TIMES, ar1, formula, half_widths, rises, run
from tests.support import CONFIG

TRUTH = np.array([20, 0.6])
KINDS = {"correlated": {"correlation": 0.9}, "offsets": {"offset": 0.5}, "variation": {"variation": 0.05}}


def refit(runs, noise="auto", model=RISE):
    return fit(model, runs, noise=noise, effort="quick")


def coverage(results):
    return np.mean([np.abs(each.values - TRUTH) <= half_widths(each) for each in results])


def test_runs_that_agree_keep_the_least_squares_estimate_and_pay_a_known_price():
    pairs = [(refit(runs), refit(runs, "white")) for runs in (rises(seed, 3) for seed in range(20))]
    assert 1.3 <= np.mean([half_widths(auto) / half_widths(white) for auto, white in pairs]) <= 1.8
    for auto, white in pairs:
        assert auto.ordinary == white.parameters
    same = [auto for auto, white in pairs if np.array_equal(auto.values, white.values)]
    assert len(same) >= 19
    assert all("estimates are those of ordinary least squares" in auto.noise_summary for auto in same)


@pytest.mark.parametrize(("count", "runs_agree"), [(1, False), (3, True)])
def test_without_evidence_one_run_or_vouched_runs_give_least_squares_itself(count, runs_agree):
    fits = [fit(RISE, rises(seed, count), runs_agree=runs_agree, effort="quick") for seed in range(20)]
    same = [result for result in fits if result.parameters == result.ordinary]
    assert len(same) >= 18
    assert all("The result is that of ordinary least squares" in result.noise_summary for result in same)


def test_vouching_for_runs_that_clearly_differ_is_warned_of():
    result = fit(RISE, rises(0, 4, variation=0.05), runs_agree=True, effort="quick")
    assert not result.noise.variation
    assert any("These runs clearly differ" in text for text in result.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_hold_where_the_textbooks_do_not(kind):
    samples = [rises(seed, 3, **KINDS[kind]) for seed in range(25)]
    assert coverage([refit(runs) for runs in samples]) >= 0.86  # 95 % less three standard errors
    assert coverage([refit(runs, "white") for runs in samples]) < 0.75


def test_each_kind_of_noise_is_named_and_sized():
    correlated, offsets, variation = (refit(rises(1, 8, **kind)) for kind in KINDS.values())
    assert correlated.noise.outputs["y"].correlation_time == pytest.approx(-0.1 / np.log(0.9), rel=0.5)
    assert "correlated over about" in correlated.noise_summary
    assert offsets.noise.outputs["y"].offset == pytest.approx(0.5, rel=0.5)
    assert "y has offsets" in offsets.noise_summary
    assert variation.noise.variation == {"a": pytest.approx(1.0, rel=0.5)}
    assert "a varies" in variation.noise_summary


def half_width_of_mean(count, spread):
    """In standard errors, for like runs whose means have a χ² of `spread` about their mean."""
    pattern = np.linspace(-1, 1, count)
    means = 10 + np.sqrt(spread) * pattern / np.linalg.norm(pattern)
    runs = [run([0], [mean], str(number)) for number, mean in enumerate(means)]
    return half_widths(refit(runs, model=formula("a", "sigma = 1", a=9)))[0] * np.sqrt(count)


@pytest.mark.parametrize(("count", "widest"), [(2, 3.7), (3, 1.7), (4, 1.4), (6, 1.25)])
def test_the_exact_coverage_of_a_mean_is_at_least_92_percent_however_runs_differ(count, widest):
    """The mean and the spread are independent, so coverage is one integral over the spread's χ²."""
    grid = np.geomspace(1e-2, 1e5, 36)
    logs = np.log([half_width_of_mean(count, spread) for spread in grid])
    spreads = stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, count - 1)

    def widths(variance):
        return np.exp(np.interp(np.log(variance * spreads), np.log(grid), logs))

    variances = 1 + np.array([0, 0.5, 1, 1.5, 2, 3, 5, 10, 20]) ** 2
    held = [np.mean(2 * stats.norm.cdf(widths(variance) / np.sqrt(variance)) - 1) for variance in variances]
    assert 0.92 <= min(held) <= 0.94
    assert widths(1).mean() / 1.96 <= widest


def test_runs_that_differ_greatly_get_students_interval_across_runs():
    assert half_width_of_mean(4, 3000) == pytest.approx(stats.t.ppf(0.975, 3) * np.sqrt(3000 / 3), rel=0.02)


def test_parameters_that_vary_together_along_their_valley_are_covered():
    """No single parameter's variation explains this, and it moves the readings least."""
    times = np.linspace(10, 14, 10)
    model = formula("a + b*t", "sigma = 1", a=1, b=1)
    held = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        tilts = 3 * random.standard_normal(3) / np.linalg.norm(times - 12)
        runs = [run(times, tilt * (times - 12) + random.standard_normal(10), str(tilt)) for tilt in tilts]
        result = refit(runs, model=model)
        held.append([found["b"].low < 0 < found["b"].high for found in (result.parameters, result.ordinary)])
    ours, ordinary = np.mean(held, axis=0)
    assert ours >= 0.85 and ordinary < 0.65


def test_logging_ten_times_faster_does_not_shrink_the_intervals():
    ratios = []
    for seed in range(5):
        fast = rises(seed, 2, correlation=0.98, times=np.linspace(0.01, 10, 1000))
        slow = [run(each.experiment.times[::10], each.readings["y"][::10], each.name) for each in fast]
        ratios.append(half_widths(refit(fast)) / half_widths(refit(slow)))
    assert 0.85 < np.mean(ratios) < 1.15  # the textbook's would be 0.32


def test_one_run_says_that_repeatability_is_unknown():
    assert "repeatability is unknown" in refit(rises(0, 1)).noise_summary


def test_a_declared_variation_is_allowed_for_even_in_one_run():
    result = refit(rises(0, 1), model=formula("a*(1 - exp(-k*t))", a="guess = 15, varies = true", k=0.5))
    assert result.parameters["a"].half_width > 2


def test_an_understated_sigma_is_corrected_and_an_overstated_one_is_kept():
    runs = rises(2, 2)
    small, large = (formula("a*(1 - exp(-k*t))", f"sigma = {sigma}", a=15, k=0.5) for sigma in (0.05, 1))
    assert refit(runs, model=small).noise.outputs["y"].sigma == pytest.approx(0.2, rel=0.1)
    assert "times what is declared" in refit(runs, model=small).noise_summary
    assert (half_widths(refit(runs, model=large)) >= half_widths(refit(runs, "white", large))).all()


def test_proportional_noise_is_found():
    true = 50 * np.exp(-0.5 * TIMES)
    readings = true * (1 + 0.05 * ar1(np.random.default_rng(0), 100, 0))
    result = refit([run(TIMES, readings)], model=formula("a*exp(-k*t)", a=15, k=1))
    assert result.noise.outputs["y"].relative == pytest.approx(0.05, rel=0.25)
    assert result.parameters["k"].std_error == pytest.approx(0.05 / (10 * TIMES.std()), rel=0.3)


def test_the_error_of_a_first_reading_that_sets_a_condition_is_counted():
    model = formula("start + a*t", extra='[conditions]\nstart = { first = "y" }', a=1)
    times = np.arange(50.0)
    readings = 5 + 2 * times + ar1(np.random.default_rng(3), 50, 0)
    line, a = (
        stats.linregress(times, readings),
        refit([run(times, readings, start=readings[0])], model=model).parameters["a"],
    )
    assert a.estimate == pytest.approx(line.slope)
    assert a.std_error == pytest.approx(line.stderr, rel=0.15)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_an_outlier_is_flagged_and_kept(correlation):
    (clean,) = rises(4, 1, correlation=correlation)
    assert not refit([clean]).warnings
    result = refit([run(TIMES, clean.readings["y"] + 4 * (np.arange(100) == 49))])
    assert "an outlier, kept in the fit: t = 5 in 'run'" in result.warnings[0]
    assert result.readings == 100 and result.sse > 12


def test_runs_that_cannot_check_each_other_say_so_and_keep_their_width():
    model, noise = load_model(CONFIG / "ascorbic" / "model.toml"), 0.02 * np.array([-1.2, -0.5, 0, 0.5, 1.2])
    runs = [run([766.7] * 5, 0.3679 + noise, "hot", T=90), run([14400] * 5, 0.5571 + noise, "warm", T=44.01)]
    textbook, result = refit(runs, "white", model), refit(runs, model=model)
    np.testing.assert_allclose(half_widths(textbook), [0.03706, 0.04726], rtol=0.02)
    assert (half_widths(result) <= 1.3 * half_widths(textbook)).all()
    assert "too unlike" in result.noise_summary

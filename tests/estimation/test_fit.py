import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

from analysis.errors import InputError
from analysis.estimate import Fit, fit
from analysis.experiment import Experiment, Run, Signal
from analysis.model import load_model, parse_model
from analysis.noise import NoiseModel, OutputNoise
from analysis.solve import compile_model
from orchestrator.jsonable import jsonable
from tests.estimation.cases import RISE, ROONEY_BIEGLER, TIMES, errors, formula, half_widths, rises, run
from tests.support import CONFIG

NOISE = np.random.default_rng(3).standard_normal(len(TIMES))


def test_a_given_sigma_is_known_and_any_other_is_estimated():
    readings = run(TIMES[:8], 2 + NOISE[:8])
    given = fit(formula("a", "sigma = 3", a=1), [readings], noise="white").parameters["a"]
    assert given.half_width == pytest.approx(1.959964 * 3 / math.sqrt(8))
    estimated = fit(formula("a", a=1), [readings], noise="white").parameters["a"]
    assert (estimated.low, estimated.high) == pytest.approx(
        stats.ttest_1samp(2 + NOISE[:8], 0).confidence_interval()
    )


def test_a_noise_model_gives_generalised_least_squares():
    design, readings = np.column_stack([np.ones(100), TIMES]), 1 + 2 * TIMES + NOISE
    weights = np.linalg.inv(0.5 * np.eye(100) + 0.5 * np.exp(-np.abs(TIMES[:, None] - TIMES) / 2) + 0.3**2)
    covariance = np.linalg.inv(design.T @ weights @ design)
    noise = NoiseModel({"y": OutputNoise(1.0, 0.0, 2.0, 0.5, 0.3)})
    result = fit(formula("c + a*t", c=0, a=1), [run(TIMES, readings)], noise=noise)
    np.testing.assert_allclose(result.values, covariance @ design.T @ weights @ readings, rtol=1e-6)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-6)


def test_known_variation_gives_the_random_effects_mean():
    runs = [run(TIMES[:n], level + NOISE[:n], str(n)) for level, n in ((1, 4), (3, 16), (8, 50))]
    means, variances = [each.readings["y"].mean() for each in runs], 4 + 1 / np.array([4, 16, 50])
    result = fit(formula("a", a=1), runs, noise=NoiseModel({"y": OutputNoise(1.0)}, {"a": 2.0}))
    assert result.values[0] == pytest.approx(np.average(means, weights=1 / variances))
    assert result.information[0, 0] == pytest.approx((1 / variances).sum())
    assert errors(result)[0] == pytest.approx((1 / variances).sum() ** -0.5)


def test_proportional_errors_are_weighted_by_the_prediction():
    readings = 3 * TIMES * (1 + 0.2 * NOISE)
    result = fit(formula("a*t", "sigma_relative = 0.2", a=1), [run(TIMES, readings)], noise="white")
    assert result.values[0] == pytest.approx((readings / TIMES).mean(), rel=1e-6)
    assert errors(result)[0] == pytest.approx(0.2 * result.values[0] / 10, rel=1e-4)


def test_each_output_gets_a_sigma_of_its_own_and_gaps_are_skipped():
    model = parse_model(
        'name = "two"\ntime_unit = "s"\n[parameters]\na = { guess = 1 }\nb = { guess = 1 }\n'
        '[outputs]\nu = { equals = "a" }\nv = { equals = "b" }'
    )
    u, v = 5 + 0.01 * NOISE, np.where(TIMES < 0.65, 100 * NOISE[::-1], np.nan)
    result = fit(model, [Run("run", Experiment(TIMES), {"u": u, "v": v})], noise="white")
    expected = [np.ptp(stats.ttest_1samp(each, 0).confidence_interval()) / 2 for each in (u, v[:6])]
    np.testing.assert_allclose(half_widths(result), expected, rtol=1e-6)


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_a_per_run_parameter_has_a_value_in_each_run(noise):
    runs = [
        run(TIMES, start + 2 * TIMES + 0.1 * np.roll(NOISE, start), f"from {start}") for start in (0, 7, 30)
    ]
    design = np.column_stack([np.tile(TIMES, 3), np.kron(np.eye(3), np.ones((100, 1)))])
    expected = np.linalg.lstsq(design, np.concatenate([each.readings["y"] for each in runs]))[0]
    result = fit(formula("c + a*t", c="guess = 1, per_run = true", a=1), runs, noise=noise)
    found = [result.parameters["a"].estimate, *(each["c"].estimate for each in result.per_run.values())]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_allclose(result.values_for(runs[2]), expected[[3, 0]], atol=1e-6)


def test_units_many_decades_apart_change_nothing():
    plain = fit(RISE, [ROONEY_BIEGLER], noise="white")
    scaled = fit(formula("1e-9*a*(1 - exp(-1e12*k*t))", a=15e9, k=0.5e-12), [ROONEY_BIEGLER], noise="white")
    np.testing.assert_allclose(scaled.values * [1e-9, 1e12], plain.values, rtol=1e-6)
    np.testing.assert_allclose(errors(scaled) * [1e-9, 1e12], errors(plain), rtol=1e-6)


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_a_product_is_reported_as_unseen_and_the_rest_is_still_estimated(noise):
    result = fit(formula("b*c*(1 - exp(-k*t))", b=4, c=4, k=0.5), [ROONEY_BIEGLER], noise=noise)
    assert [each.high for each in result.parameters.values()][:2] == [math.inf, math.inf]
    assert result.sse == pytest.approx(25.990267, abs=1e-5)
    assert result.parameters["k"].std_error == pytest.approx(0.041242**0.5, rel=0.03)
    assert "cannot separate b and c" in result.warnings[0]
    (direction,) = result.null_space
    assert direction[0] / direction[1] == pytest.approx(-result.values[0] / result.values[1])


def test_a_run_that_only_shows_a_rate_to_be_fast_leaves_a_usable_estimate():
    model = load_model(CONFIG / "ascorbic" / "model.toml")
    runs = [run([14400] * 5, [-0.02, 0.01, -0.03, 0.0, -0.01], T=90)]
    result = fit(model, runs)
    assert np.isinf(half_widths(result)).all()
    assert result.sse == pytest.approx(0.0015, rel=1e-4)  # nothing is left
    # The share left, exp(−k·t), is small but not lost.
    assert 3 < 10 ** result.values_for_design(runs).sum() * 14400 < 15


def test_an_interval_is_open_where_chi_square_levels_off():
    model, readings = (
        formula("exp(-k*t)", "sigma = 0.02", k='guess = 1, scale = "log"'),
        run([1] * 4, [0.012] * 4),
    )
    assert math.isfinite(fit(model, [readings], noise="white").parameters["k"].high)
    assert fit(model, [readings]).parameters["k"].high == math.inf


def test_swapped_rates_are_reported_as_an_equal_optimum():
    readings = run(TIMES, np.exp(-0.3 * TIMES) + np.exp(-2 * TIMES) + 0.01 * NOISE)
    result = fit(formula("exp(-a*t) + exp(-b*t)", a=0.5, b=1), [readings])
    np.testing.assert_allclose(result.values, [0.3, 2], rtol=0.05)
    (rival,) = result.local_optima
    assert [rival.values["b"], rival.values["a"]] == pytest.approx(result.values, rel=1e-4)
    assert "fits exactly as well" in result.warnings[0]


def test_intervals_take_in_a_rival_that_more_data_could_rule_out():
    model = formula("a^2 + 0.002*a*(t - 5)", "sigma = 1", a="guess = 1, min = -5, max = 5")
    a = fit(model, [run(TIMES, 9 + NOISE)]).parameters["a"]
    assert a.low < -2.9 and a.high > 2.9


def test_the_search_finds_a_frequency_that_the_guess_misses():
    readings = np.sin(3.7 * TIMES) + 0.2 * NOISE
    assert abs(optimize.least_squares(lambda w: np.sin(w * TIMES) - readings, 1).x[0] - 3.7) > 1
    result = fit(formula("sin(w*t)", w="guess = 1, min = 0.1, max = 10"), [run(TIMES, readings)])
    assert result.values[0] == pytest.approx(3.7, abs=0.02)
    assert result.agreeing >= 3


def test_an_estimate_at_its_bound_is_flagged():
    result = fit(formula("a*(1 - exp(-k*t))", a="guess = 15, max = 18", k=0.5), [ROONEY_BIEGLER])
    assert result.values[0] == pytest.approx(18)
    assert "a is at its upper bound" in result.warnings[0]


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_no_spare_readings_mean_no_interval(noise):
    result = fit(RISE, [run([1, 3], [8.3, 16.0])], noise=noise)
    assert np.isinf(half_widths(result)).all()
    assert any("too few readings" in each for each in result.warnings)


def test_exact_data_give_the_truth_and_the_declared_precision():
    result = fit(formula("a*t", "sigma = 0.5", a=1), [run(TIMES, 3 * TIMES, name) for name in "ab"])
    assert result.values[0] == pytest.approx(3, rel=1e-9)
    assert errors(result)[0] == pytest.approx(0.5 / math.sqrt(2 * TIMES @ TIMES))


def test_hopeless_input_is_refused_in_words():
    with pytest.raises(InputError, match="no readings"):
        fit(RISE, [run([1, 2], [np.nan, np.nan])])
    with pytest.raises(InputError, match=r"cannot be solved.*not a finite number"):
        fit(formula("sqrt(-1 - a^2*t)", a=1), [ROONEY_BIEGLER])


def test_a_fit_survives_strict_json():
    model = formula("b*c*(1 - exp(-k*t))", b=4, c=4, k="guess = 0.5, varies = true")
    result = fit(model, rises(0, 2), effort="quick")
    again = Fit.from_json(model, json.loads(json.dumps(jsonable(result.to_json()), allow_nan=False)))
    for field in dataclasses.fields(Fit):
        np.testing.assert_equal(getattr(again, field.name), getattr(result, field.name))


@pytest.mark.parametrize("sigma", [0.5, 1e-5])
def test_a_field_model_is_finished_on_its_full_mesh_if_the_sensors_can_tell(sigma):
    model = load_model(CONFIG / "retort" / "model.toml")
    model = dataclasses.replace(
        model, outputs=tuple(dataclasses.replace(each, sigma=sigma) for each in model.outputs)
    )
    truth, times = model.values() * 1.2, np.linspace(0, 3000, 31)
    experiment = Experiment(times, {model.input_names[0]: Signal([0, 1800], [115, 60], "hold")})
    outputs = compile_model(model, full=True).solve(truth, experiment).outputs
    result = fit(
        model, [Run("jar", experiment, dict(zip(model.output_names, outputs.T, strict=True)))], effort="quick"
    )
    assert (np.abs(result.values - truth) < 0.35 * errors(result)).all()
    assert result.on_full_mesh == (sigma < 0.5) == any("full mesh" in each for each in result.warnings)


def test_the_optimum_that_wins_under_the_final_weights_is_the_estimate():
    """The noisy output prefers one sign and the quiet one the other, but the first weights go by spread."""
    model = parse_model(
        'name = "two"\ntime_unit = "s"\n[parameters]\na = { guess = 1, min = -5, max = 5 }\n[outputs]\n'
        'u = { equals = "a^2*t + 0.001*a" }\nv = { equals = "0.001*a" }'
    )
    noise = (NOISE - NOISE.mean())[::-1]
    readings = {"u": 4 * TIMES + 0.002 + 0.002 * NOISE, "v": -0.002 + 0.3 * noise}
    assert fit(model, [Run("run", Experiment(TIMES), readings)], noise="white").values[0] == pytest.approx(
        2, abs=0.01
    )

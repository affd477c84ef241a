import math

import numpy as np
import pytest
from scipy import optimize, stats

from analysis.confidence import (
    adequacy,
    autocorrelation,
    monte_carlo,
    prediction_band,
    profile,
    ranking,
    validate,
)
from analysis.estimate import fit
from analysis.experiment import Experiment, Run
from analysis.model import parse_model
from analysis.noise import NoiseModel, OutputNoise
from tests.estimation.cases import RISE, ROONEY_BIEGLER, TIMES, ar1, errors, formula, rises, run

LINE = formula("c + a*t", "sigma = 0.5", c=0, a=1)
LINE_RUN = run(TIMES[::10], 1 + 2 * TIMES[::10] + 0.5 * ar1(np.random.default_rng(0), 10, 0))
DESIGN = np.column_stack([np.ones(10), TIMES[::10]])
COVARIANCE = 0.25 * np.linalg.inv(DESIGN.T @ DESIGN)
DECLARED = formula("a*(1 - exp(-k*t))", "sigma = 0.2", a=15, k=0.5)


def quick(model, runs, noise="auto"):
    return fit(model, runs, noise=noise, effort="quick")


def test_a_profile_ends_where_the_f_test_does():
    times, readings = ROONEY_BIEGLER.experiment.times, ROONEY_BIEGLER.readings["y"]

    def excess(k):
        sse = np.linalg.lstsq((1 - np.exp(-k * times))[:, None], readings)[1][0]
        return (sse - 25.990267) / (25.990267 / 4) - stats.f.ppf(0.95, 1, 4)

    k = profile(quick(RISE, [ROONEY_BIEGLER], "white"), [ROONEY_BIEGLER])["k"]
    assert k.shape == "bounded"
    assert (k.low, k.high) == pytest.approx(
        (optimize.brentq(excess, 0.01, 0.53), optimize.brentq(excess, 0.53, 9)), rel=3e-3
    )


def test_profiles_tell_open_from_flat():
    model = formula("exp(-k*t) + b*c*(t - 1)", "sigma = 0.02", k='guess = 1, scale = "log"', b=1, c=1)
    runs = [run([1, 1, 1, 1, 9], [0.012] * 4 + [8])]
    profiles = profile(quick(model, runs, "white"), runs)
    assert profiles["k"].shape == "open above"
    assert profiles["k"].low == pytest.approx(-math.log(0.012 + 1.96 * 0.01), rel=2e-3)
    model = formula("(b + c)*t", "sigma = 0.02", b=1, c=1)
    assert profile(quick(model, runs), runs, ["b"])["b"].shape == "flat"


def test_the_cloud_of_a_linear_model_is_its_confidence_ellipse():
    cloud = monte_carlo(quick(LINE, [LINE_RUN], "white"), [LINE_RUN], 800, seed=1)
    np.testing.assert_allclose(cloud.covariance, COVARIANCE, rtol=0.15)
    assert cloud.volume == pytest.approx(math.pi * 5.9915 * np.linalg.det(COVARIANCE) ** 0.5, rel=0.1)
    assert cloud.eccentricity == pytest.approx(np.linalg.cond(COVARIANCE) ** 0.5, rel=0.1)
    assert cloud.parameters["a"].half_width == pytest.approx(1.96 * COVARIANCE[1, 1] ** 0.5, rel=0.1)


def test_refits_repeat_the_correlation_the_offsets_and_the_variation():
    noise, runs = (
        NoiseModel({"y": OutputNoise(0.2, 0, 1.0, 0.2, 0.3)}, {"k": 0.01}),
        rises(0, 2, times=TIMES[::4]),
    )
    result = quick(RISE, runs, noise)
    np.testing.assert_allclose(errors(monte_carlo(result, runs, 200)), errors(result), rtol=0.15)


def test_refits_claim_nothing_for_what_the_data_cannot_see():
    runs = [ROONEY_BIEGLER]
    cloud = monte_carlo(quick(formula("b*c*(1 - exp(-k*t))", b=4, c=4, k=0.5), runs), runs, 20)
    assert cloud.parameters["b"].half_width == cloud.volume == math.inf


def test_the_bands_of_a_line_are_the_textbooks():
    band, rows = (
        prediction_band(quick(LINE, [LINE_RUN], "white"), Experiment([0, 5, 30])),
        np.array([[1, 0], [1, 5], [1, 30]]),
    )
    variances = np.diag(rows @ COVARIANCE @ rows.T)
    np.testing.assert_allclose((band.high - band.low)[:, 0] / 2, 1.96 * variances**0.5, rtol=0.08)
    np.testing.assert_allclose(
        (band.reading_high - band.predicted)[:, 0], 1.96 * (variances + 0.25) ** 0.5, rtol=0.08
    )


@pytest.mark.parametrize("kind", [{}, {"correlation": 0.9}, {"offset": 0.5}, {"variation": 0.05}], ids=str)
def test_honest_runs_are_predicted_and_honest_noise_is_adequate(kind):
    checks, verdicts = [], []
    for seed in range(8):
        runs = rises(seed, 7, times=TIMES[::2], **kind)
        result = quick(DECLARED if seed % 2 else RISE, runs[:4])
        checks += [validate(result, each) for each in runs[4:]]
        verdicts.append(adequacy(result, runs[:4]).adequate)
    assert np.mean([each.passed for each in checks]) >= 0.85
    assert np.mean([each.errors["y"].inside for each in checks[::3]]) >= 0.88
    assert all(verdicts)


def test_a_shifted_or_a_noisy_run_is_not_predicted():
    result, (new,) = quick(RISE, rises(0, 3)), rises(9, 1)
    assert validate(result, new).passed
    shifted = validate(result, run(TIMES, 1.02 * new.readings["y"]))
    assert not shifted.passed and "from its prediction" in shifted.summary
    assert shifted.by_phase({"end": (8, 10)})["y"]["end"].bias == pytest.approx(0.4, abs=0.12)
    assert list(shifted.by_phase()["y"]) == ["rising", "steady"]
    noisy = validate(result, run(TIMES, new.readings["y"] + 0.3 * (-1) ** np.arange(100)))
    assert not noisy.passed and "scatters" in noisy.summary


def test_a_run_that_depends_on_the_unseen_is_not_predicted():
    model = formula("(a + b*c)*t", "sigma = 1", "[conditions]\nc = {}", a=1, b=1)
    result = quick(model, [run(TIMES, 3 * TIMES, c=1)])
    assert validate(result, run(TIMES, 3 * TIMES, c=1)).passed
    other = validate(result, run(TIMES, (result.values @ [1, 2]) * TIMES, c=2))
    assert not other.passed
    assert np.isinf(other.band.high).all()


@pytest.mark.parametrize("model", [RISE, DECLARED], ids=["estimated sigma", "declared sigma"])
def test_a_missing_mechanism_of_three_sigma_is_inadequate(model):
    for seed in range(5):
        runs = rises(seed, 2, extra=0.9 * np.sin(TIMES))
        verdict = adequacy(quick(model, runs), runs)
        assert not verdict.adequate
        assert verdict.misfit["y"] == pytest.approx(3.2, rel=0.2)


def test_solver_error_in_a_simulated_output_is_no_misfit():
    model = parse_model(
        'name = "two"\ntime_unit = "s"\n[parameters]\na = { guess = 1 }\nb = { guess = 1 }\n'
        '[outputs]\nu = { equals = "a*t" }\nv = { equals = "b", sigma = 1 }'
    )
    readings = {"u": 3 * TIMES + 1e-8 * np.sin(TIMES), "v": ar1(np.random.default_rng(0), 100, 0)}
    runs = [Run("run", Experiment(TIMES), readings)]
    result = quick(model, runs)
    assert adequacy(result, runs).adequate
    assert not result.warnings


def test_ranking_and_autocorrelation():
    first, second = ranking(quick(LINE, [LINE_RUN], "white"), [LINE_RUN])
    times, slope = TIMES[::10], stats.linregress(TIMES[::10], LINE_RUN.readings["y"]).slope
    assert (first.name, second.name) == ("a", "c")
    assert first.sensitivity == pytest.approx(slope * np.sqrt((times**2).mean()) / 0.5)
    assert first.independence == pytest.approx(times.std() / np.sqrt((times**2).mean()))
    runs = rises(0, 10, correlation=0.7)
    np.testing.assert_allclose(
        autocorrelation(quick(RISE, runs, "white"), runs, 2)["y"], [1, 0.7, 0.49], atol=0.07
    )

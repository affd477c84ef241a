import numpy as np
import pytest

from analysis.experiment import Experiment
from analysis.noise import NoiseModel, NoiseStream, OutputNoise
from analysis.noise.whitening import Decorrelation
from analysis.solve import compile_model
from tests.estimation.cases import formula

TIMES = np.array([0.0, 0.4, 0.4, 1.0, 2.5, 2.6, 7.0])
LAGS = np.abs(TIMES[:, None] - TIMES)


def information(model, noise, times=TIMES):
    solution = compile_model(model).solve(model.values(), Experiment(times), sensitivities=True)
    return noise.information(model, model.values(), times, solution)


def test_whitening_inverts_the_covariance_at_uneven_and_repeated_times():
    covariance = 0.2 * np.eye(7) + 0.8 * np.exp(-LAGS / 2)
    decorrelate = Decorrelation(np.diff(TIMES), 2.0, 0.2)
    whitener = decorrelate(np.eye(7))
    np.testing.assert_allclose(whitener @ covariance @ whitener.T, np.eye(7), atol=1e-12)
    assert decorrelate.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_information_is_the_dense_formula_with_every_kind_of_error():
    model = formula("a*exp(-k*t)", a=3, k='guess = 0.5, scale = "log"')
    y = 3 * np.exp(-0.5 * TIMES)
    slopes, deviations = np.column_stack([y / 3, -0.5 * TIMES * y]), np.hypot(0.1, 0.02 * y)
    covariance = np.outer(deviations, deviations) * (0.3 * np.eye(7) + 0.7 * np.exp(-LAGS / 2))
    covariance += 0.25**2 + 0.05**2 * np.outer(slopes[:, 1], slopes[:, 1])
    noise = NoiseModel({"y": OutputNoise(0.1, 0.02, 2.0, 0.3, 0.25)}, {"k": 0.05})
    np.testing.assert_allclose(information(model, noise), slopes.T @ np.linalg.solve(covariance, slopes))
    assert NoiseModel.from_json(noise.to_json()) == noise


def test_doubling_sigma_quarters_the_information():
    one, two = (formula("a*t", f"sigma = {sigma}", a=1) for sigma in (1, 2))
    assert information(one, NoiseModel.declared(one)) == pytest.approx(TIMES @ TIMES)
    assert information(two, NoiseModel.declared(two)) == pytest.approx(TIMES @ TIMES / 4)


def test_an_unknown_intercept_in_each_run_leaves_the_spread_of_the_times():
    model = formula("c + a*t", c="guess = 1, per_run = true", a=1)
    expected = [[0, 0], [0, ((TIMES - TIMES.mean()) ** 2).sum()]]
    np.testing.assert_allclose(information(model, NoiseModel.declared(model)), expected)


def test_faster_logging_of_correlated_noise_approaches_the_continuous_limit():
    model = formula("a", "sigma = 1, correlation_time = 5", a=1)
    slow, fast = (information(model, NoiseModel.declared(model), np.linspace(0, 100, n)) for n in (101, 1001))
    assert slow == pytest.approx(1 + 100 / (2 * 5), rel=0.005)
    assert fast == pytest.approx(1 + 100 / (2 * 5), rel=0.0001)


def test_drawn_errors_have_the_stated_covariance():
    noise, random = OutputNoise(0.3, 0.1, 2.0, 0.25, 0.2), np.random.default_rng(1)
    draws = np.array([NoiseStream(noise, random).read_all(TIMES, np.full(7, 4.0)) for _ in range(8000)])
    expected = 0.5**2 * (0.25 * np.eye(7) + 0.75 * np.exp(-LAGS / 2)) + 0.2**2
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.015)
    np.testing.assert_allclose(draws.mean(axis=0), 4, atol=0.02)

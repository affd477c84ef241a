"""One wrong reading must not choose the noise, nor be hidden by it. The references are SciPy's."""

import re

import numpy as np
import pytest
from scipy.optimize import curve_fit

from analysis.estimate import fit
from analysis.experiment import Experiment, Run
from analysis.model import parse_model
from tests.estimation.cases import formula, run

TIMES = np.linspace(0, 120, 13)
GUESSES = {"k": 0.03, "end": 0.1, "start": 1}
EQUATION = "end + (start - end)*exp(-k*t)"
DRYING = formula(EQUATION, **GUESSES)


def drying(times, k=0.03, end=0.1, start=1.0):
    return end + (start - end) * np.exp(-k * times)


def errors(seed, spike=0.0):
    """Of three runs, in sigmas. The spike is in the first reading, which weighs most on the fit."""
    table = np.random.default_rng(seed).standard_normal((3, len(TIMES)))
    table[0, 0] += spike
    return table


def fitted(table, model=DRYING, **options):
    runs = [run(TIMES, drying(TIMES) + 0.01 * row, str(number)) for number, row in enumerate(table)]
    return fit(model, runs, effort="quick", **options)


@pytest.mark.parametrize("declared", ["", "sigma = 0.01"])
@pytest.mark.parametrize("spike", [10, -10, 6])
def test_one_wrong_reading_leaves_the_estimate_at_least_squares(spike, declared):
    summaries = []
    for seed in range(8):
        table = errors(seed, spike)
        result = fitted(table, formula(EQUATION, declared, **GUESSES))
        readings = (drying(TIMES) + 0.01 * table).ravel()
        expected = curve_fit(drying, np.tile(TIMES, 3), readings, list(GUESSES.values()), ftol=1e-14)[0]
        np.testing.assert_allclose(result.values, expected, rtol=1e-4)
        assert abs(spike) < 10 or any("kept in the fit: t = 0 in '0'" in text for text in result.warnings)
        summaries.append(result.noise_summary)
    assert any("rests on one reading, y at t = 0 in '0'" in summary for summary in summaries)


@pytest.mark.parametrize("seed", range(6))
def test_true_offsets_are_kept_beside_an_outlier_and_nothing_else_is(seed):
    noise = fitted(errors(seed, 10) + np.array([[-4], [0], [5]])).noise
    # A final level that varies is nearly an offset.
    assert [*noise.variation, *["offset"] * bool(noise.outputs["y"].offset)] in (["offset"], ["end"])
    assert not noise.outputs["y"].relative
    assert not noise.outputs["y"].correlation_time


def test_one_wrong_reading_does_not_contradict_the_word_that_runs_agree():
    for seed in range(8):
        assert not any(
            "clearly differ" in text for text in fitted(errors(seed, 10), runs_agree=True).warnings
        )


def test_one_wrong_reading_does_not_take_the_weight_from_its_output():
    model = parse_model(
        'time_unit = "s"\nparameters.level.guess = 1\n'
        'outputs.a = { equals = "level", sigma = 1 }\noutputs.b = { equals = "level", sigma = 1 }'
    )
    a, b, _ = 5 + errors(0, 15)
    result = fit(model, [Run("run", Experiment(TIMES), {"a": a, "b": b})], effort="quick")
    assert result.values[0] == pytest.approx(np.mean([a, b]))


def test_a_run_whose_only_reading_is_wrong_is_no_random_effect():
    readings = 5 + errors(0, 15)[0]
    runs = [run([1.0], [reading], str(number)) for number, reading in enumerate(readings)]
    result = fit(formula("level", "sigma = 1", level=1), runs, effort="quick")
    assert not result.noise.has_random_effects
    assert "kept in the fit: t = 1 in '0'" in result.warnings[0]


def test_errors_that_truly_grow_are_found_and_the_outliers_of_least_squares_still_named():
    named = 0
    for seed in range(6):
        table = errors(seed) * 5 * drying(TIMES) ** 2
        result = fitted(table)
        assert result.noise.outputs["y"].relative
        said = " ".join([result.noise_summary, *result.warnings])
        for warning in fitted(table, noise="white").warnings:
            for place in re.findall(r"t = \d+ in '\d'", warning):
                assert place in said
                named += 1
    assert named

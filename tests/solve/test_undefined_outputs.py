"""An output needs a value only where it is measured."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pilotloop
from analysis.confidence import prediction_band
from analysis.design.fisher_information import EarlierRuns
from analysis.errors import InputError
from analysis.estimate import fit
from analysis.experiment import Experiment, Run
from analysis.model import parse_model
from analysis.noise import NoiseModel

TEXT = """
parameters.k = { guess = 0.3, min = 0.01, max = 10, scale = "linear" }
states.A = { initial = 1, rate = "-k*A" }
states.B = { initial = 0, rate = "k*A" }
outputs.A = { equals = "A", sigma = 0.01 }
outputs.logB = { equals = "log(B)", sigma = 0.01 }
"""
MODEL = parse_model(TEXT)
TIMES = np.arange(6.0)
A = np.exp(-0.5 * TIMES)
LOG_B = np.log(1 - A[1:])
INFORMATION = (((TIMES * A) ** 2).sum() + (((TIMES * A)[1:] / (1 - A[1:])) ** 2).sum()) / 0.01**2


def batch(first_cell=np.nan):
    return Run("batch", Experiment(TIMES), {"A": A, "logB": np.append(first_cell, LOG_B)})


def test_a_blank_cell_blocks_neither_the_fit_nor_its_band():
    result = fit(MODEL, [batch()], effort="quick")
    assert result.values[0] == pytest.approx(0.5, rel=1e-6)
    band = prediction_band(result, Experiment(TIMES))
    assert np.isnan([band.predicted[0, 1], band.low[0, 1], band.reading_high[0, 1]]).all()
    half_width = 1.96 * TIMES * A / np.sqrt(INFORMATION)
    assert_allclose((band.high - band.low)[:, 0] / 2, half_width, rtol=0.15, atol=1e-12)
    assert np.isfinite(band.reading_high[1:]).all()


def test_a_reading_that_cannot_be_computed_is_named():
    with pytest.raises(InputError, match=r"'logB' cannot be computed at t = 0 in run 'batch'.*blank"):
        fit(MODEL, [batch(-9)], effort="quick")


def test_an_earlier_run_with_a_blank_cell_counts_in_a_design():
    earlier = EarlierRuns(MODEL, [batch()], NoiseModel.declared(MODEL))
    assert earlier.information(np.array([0.5]))[0, 0] == pytest.approx(INFORMATION, rel=1e-6)
    assert earlier.chi_square(np.array([0.5])) < 1e-4


def test_a_simulation_leaves_the_cell_blank_and_says_so():
    result = pilotloop.simulate(MODEL, Experiment(TIMES), set={"k": 0.5})
    assert_allclose(result.outputs["logB"], np.append(np.nan, LOG_B), rtol=1e-6)
    assert result.warnings == ("'logB' has no finite value at t = 0, and is left blank.",)

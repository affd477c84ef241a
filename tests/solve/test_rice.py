import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis.experiment import Experiment, Signal
from analysis.model import load_model, symbol
from analysis.solve import compile_model
from tests.support import CONFIG

TRUTH = np.array([-11, np.log10(56.6), np.log10(13.2), np.log10(10.2), 0.549])

# Moisture and grain temperature after 5, 15, 30, 60 and 120 minutes, from two independent stiff solvers.
GRID = {
    (50, 0.0): ([0.2382, 0.1735, 0.1506, 0.1290, 0.1006], [20.28, 39.33, 47.46, 48.47, 49.05]),
    (50, 0.2): ([0.2645, 0.2047, 0.1781, 0.1575, 0.1322], [28.94, 38.46, 47.29, 48.59, 49.18]),
    (50, 0.4): ([0.2855, 0.2349, 0.1985, 0.1752, 0.1504], [35.86, 38.52, 46.11, 48.57, 49.21]),
    (70, 0.0): ([0.2232, 0.1560, 0.1345, 0.1105, 0.0822], [27.89, 59.39, 67.06, 68.23, 69.04]),
    (70, 0.2): ([0.2676, 0.1943, 0.1633, 0.1388, 0.1130], [41.99, 55.00, 66.45, 68.29, 69.17]),
    (70, 0.4): ([0.2979, 0.2350, 0.1863, 0.1566, 0.1303], [52.05, 54.12, 64.34, 68.16, 69.19]),
    (90, 0.0): ([0.2093, 0.1405, 0.1185, 0.0941, 0.0680], [34.63, 78.87, 86.61, 88.15, 89.08]),
    (90, 0.2): ([0.2761, 0.1864, 0.1481, 0.1217, 0.0977], [55.76, 69.47, 85.41, 88.16, 89.21]),
    (90, 0.4): ([0.3140, 0.2415, 0.1745, 0.1391, 0.1142], [68.68, 69.47, 81.43, 87.93, 89.23]),
}


@pytest.mark.parametrize(("air", "humidity"), GRID)
def test_constant_runs_match_the_reference_table(air, humidity):
    model = load_model(CONFIG / "dryer" / "model.toml").with_outputs({"Tg": symbol("Tg")})
    inputs = {"Ta": Signal.constant(air), "RH": Signal.constant(humidity)}
    solution = compile_model(model).solve(TRUTH, Experiment(60 * np.array([5, 15, 30, 60, 120]), inputs))
    moisture, temperature = GRID[air, humidity]
    assert_allclose(solution.outputs[:, 0], moisture, atol=5.1e-5)
    assert_allclose(solution.outputs[:, 1], temperature, atol=5.1e-3)

"""A pulse into a system at rest is found, however it is written and however rarely it is sampled."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis.experiment import Experiment, Signal
from tests.solve.models import solver_of

# Each is near s = 60 and about w wide, with its area in units of w.
PULSES = {
    "(tanh((s - 60)*25/w) - tanh((s - 60 - w)*25/w))/2": 1,
    "1/(1 + exp((60 - s)*20/w)) - 1/(1 + exp((60 + w - s)*20/w))": 1,
    "max(0, 1 - abs(s - 60)/w)": 1,
    "where(abs(s - 60) < w, 1, 0)": 2,
    "where((s - 60)^2 < w^2, 1, 0)": 2,
    "where(s^2 - 120*s + 3600 < w^2, 1, 0)": 2,
    "exp(-((s - 60)/w)^2)": np.sqrt(np.pi),
    "10^(-((s - 60)/w)^2)": np.sqrt(np.pi / np.log(10)),
    "1/(1 + ((s - 60)/w)^8)": np.pi / 4 / np.sin(np.pi / 8),
    "max(0, (s - 60)*(60 + w - s))/w^2": 1 / 6,
    "max(0, s - 60)*max(0, 60 + w - s)/w^2": 1 / 6,
    "max(0, min(s - 60, 60 + w - s))/w": 1 / 4,
    "max(0, s - 60)/w*exp(-max(0, s - 60)/w)": 1,
    "where(sin(s*pi/10) > cos(w*pi/10), 1, 0)": 10,
}


def delivered(pulse, driver, start, width, tolerance, route="ode"):
    """The amount fed by t = 100 and its derivative by the height, both in units of the width."""
    rate = re.sub(r"\bs\b", driver, f"A*({pulse})")
    states = {"x": ("x0", rate), "clock": (0, "1")}
    solver = solver_of(states, ["x - x0"], {"A": 1}, route, "[conditions]\nx0 = {}\nw = {}\n[inputs]\nu = {}")
    experiment = Experiment([100], {"u": Signal([0, 100], [0, 100])}, {"x0": start, "w": width})
    solution = solver.solve(np.ones(1), experiment, sensitivities=True, tolerance=tolerance)
    return np.array([solution.outputs[0, 0], solution.sensitivities[0, 0, 0]]) / width


@pytest.mark.parametrize("driver", ["t", "u", "clock"])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_delivers_its_area(pulse, driver):
    for start in (0, 1):
        for width in (1, 0.01):
            assert_allclose(delivered(pulse, driver, start, width, 1e-8), PULSES[pulse], rtol=1e-5)
            assert_allclose(delivered(pulse, driver, start, width, 1e-4), PULSES[pulse], rtol=2e-2)


@pytest.mark.parametrize("route", ["coupled", "sparse"])
@pytest.mark.parametrize(("index", "driver", "start"), [(0, "t", 0), (3, "u", 1), (6, "clock", 0)])
def test_a_model_with_fields_finds_a_pulse_too(index, driver, start, route):
    pulse, area = list(PULSES.items())[index]
    assert_allclose(delivered(pulse, driver, start, 0.1, 1e-5, route), area, rtol=3e-3)


def test_steep_hill_functions_of_time_make_a_pulse_too():
    solver = solver_of({"x": (1, "A/(1 + (t/6.1)^200) - A/(1 + (t/6)^200)")}, ["x"], {"A": 1})
    area = 0.1 * (np.pi / 200) / np.sin(np.pi / 200)
    assert solver.solve(np.ones(1), Experiment([30])).outputs[0, 0] == pytest.approx(1 + area, rel=1e-7)


def test_a_kink_at_which_a_stiff_state_comes_to_rest_costs_few_steps():
    solver = solver_of({"T": (90, "-k*(T - 20.1)*(1 + abs(T - 20.1))")}, ["T"], {"k": 1e3})
    solution = solver.solve(np.array([1e3]), Experiment(np.linspace(1, 100, 20)), sensitivities=True)
    assert_allclose(solution.outputs, 20.1, rtol=1e-8)
    assert solution.steps < 1000


def test_many_narrow_pulses_on_a_curved_level_are_all_found():
    solver = solver_of({"x": (0, "where(sin(2*pi*t/500) > 0.99999, k, 0)")}, ["x"], {"k": 1})
    area = 20 * 500 * np.arccos(0.99999) / np.pi
    assert solver.solve(np.ones(1), Experiment([1e4])).outputs[0, 0] == pytest.approx(area, rel=1e-4)

"""The accuracy of a state owes nothing to units, offsets or other states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import gammainc

from analysis.experiment import Experiment
from analysis.solve import Status
from tests.solve.models import ROUTES, solver_of


def solve(states, times, route="ode", tolerance=1e-8, outputs=None, **guesses):
    solver = solver_of(states, outputs or list(states), guesses, route)
    return solver.solve(solver.model.values(), Experiment(times), sensitivities=True, tolerance=tolerance)


@pytest.mark.parametrize("route", ROUTES)
def test_a_large_state_leaves_a_small_one_accurate(route):
    t = np.linspace(0, 3, 7)
    solution = solve({"x": (1e-9, "-k*x"), "N": (1e18, "-1e-3*N")}, t, route, k=2)
    assert_allclose(solution.outputs[:, 0], 1e-9 * np.exp(-2 * t), rtol=1e-7 if route == "ode" else 1e-4)
    assert_allclose(solution.sensitivities[:, 0, 0], -1e-9 * t * np.exp(-2 * t), rtol=3e-4)


@pytest.mark.parametrize("unread", [(1e30, "-z"), (1e-30, "x"), (1, "-1e12*(z - x)"), (1, "100*z^2")])
def test_a_state_that_nothing_reads_changes_no_digit(unread):
    alone = solve({"x": (1, "-k*x")}, [1, 2], k=2)
    beside = solve({"x": (1, "-k*x"), "z": unread}, [1, 2], outputs=["x"], k=2)
    assert beside.ok
    assert np.array_equal(beside.outputs, alone.outputs)
    assert np.array_equal(beside.sensitivities, alone.sensitivities)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_cells_and_a_nanomolar_ligand_agree_with_radau(tolerance):
    def rates(t, x, kon):  # in 1e9 cells and nanomoles
        cells, ligand, receptor, bound = x
        binding = kon * ligand * receptor - 0.1 * bound
        return [0.5 * cells * (1 - cells / 5), cells - binding - ligand, -binding, binding]

    def radau(kon):
        return solve_ivp(rates, (0, 10), [1, 1, 2, 0], "Radau", t, args=(kon,), rtol=1e-10, atol=1e-12).y.T

    t = np.linspace(1, 10, 10)
    states = {
        "N": (1e9, "0.5*N*(1 - N/5e9)"),
        "L": (1e-9, "1e-18*N - kon*L*R + 0.1*C - L"),
        "R": (2e-9, "0.1*C - kon*L*R"),
        "C": (0, "kon*L*R - 0.1*C"),
    }
    solution = solve(states, t, tolerance=tolerance, kon=1e9)
    units = np.array([1e9, 1e-9, 1e-9, 1e-9])
    assert_allclose(solution.outputs / units, radau(1), rtol=30 * tolerance)
    slopes = (radau(1.0001) - radau(0.9999)) / 2e-4
    assert_allclose(solution.sensitivities[..., 0] * 1e9 / units, slopes, atol=30 * tolerance)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("baseline", [273.15, 1e5])
def test_an_offset_hides_no_error(baseline, route):
    t = np.linspace(0, 20, 21)
    states = {"P": (baseline, f"cos(t) - k*(P - {baseline})")}
    solution = solve(states, t, route, tolerance=1e-5, k=1)
    assert_allclose(solution.outputs[:, 0] - baseline, (np.cos(t) + np.sin(t) - np.exp(-t)) / 2, atol=2e-3)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_long_chain_from_zero_takes_few_steps_in_any_unit(unit):
    t = np.linspace(2, 20, 10)
    states = {"x0": (0, f"k*({unit} - x0)")} | {f"x{i}": (0, f"k*(x{i - 1} - x{i})") for i in range(1, 12)}
    solution = solve(states, t, outputs=["x11"], k=1)
    assert_allclose(solution.outputs[:, 0] / unit, gammainc(12, t), rtol=1e-6, atol=1e-10)
    assert solution.steps < 600


def test_sensitivities_leave_zero_where_the_states_do_not():
    states = {"x0": (0, "a - x0")} | {f"x{i}": (0, f"x{i - 1} - x{i}") for i in range(1, 8)}
    solution = solve(states, [4, 8], outputs=["x7"], a=0)
    assert_allclose(solution.sensitivities[:, 0, 0], gammainc(8, [4, 8]), rtol=1e-6)


def test_a_state_that_holds_only_rounding_does_not_stall_the_solver():
    states = {"a": (1, "-k*a"), "b": (3, "-k*b"), "gap": (0, "3*a - b")}
    solution = solve(states, [5], k=0.7)
    assert_allclose(solution.outputs[0], [np.exp(-3.5), 3 * np.exp(-3.5), 0], rtol=1e-7, atol=1e-13)
    assert solution.steps < 300


@pytest.mark.parametrize(("route", "kill"), [("ode", 5), ("ode", 20), ("coupled", 5), ("sparse", 3)])
def test_a_population_regrows_from_a_fall_of_many_decades(route, kill):
    t = 19.0 * kill
    solution = solve({"N": (1e9, "(1 - kill*drug)*N"), "drug": (1, "-0.05*drug")}, [t], route, kill=kill)
    exposure = 20 * (1 - np.exp(-0.05 * t))
    exact = 1e9 * np.exp(t - kill * exposure)
    assert_allclose(solution.outputs[0, 0], exact, rtol=1e-5 if route == "ode" else 1e-3)
    assert_allclose(solution.sensitivities[0, 0, 0], -exposure * exact, rtol=2e-3)


def test_two_stages_that_breed_each_other_regrow_too():
    # Neither multiplies by itself, yet their sum changes at the rate b − 1.
    breeding = "where(t < 60, 0.1, b)"
    states = {"young": (1, f"{breeding}*old - young"), "old": (1, f"{breeding}*young - old")}
    assert_allclose(solve(states, [110], b=2).outputs[0], np.exp(-0.9 * 60 + 50), rtol=1e-5)


def test_a_fall_beyond_the_range_of_numbers_is_reported():
    solution = solve({"N": (1, "where(t < 10, -k, k)*N")}, [5, 20], k=100)
    assert solution.status == Status.REGROWN
    assert np.isnan(solution.outputs[1, 0])


def test_a_logarithm_is_right_over_150_decades():
    solution = solve({"N": (1, "-log(10)*N/D")}, [30], outputs=["log10(N)"], D=0.2)
    assert solution.outputs[0, 0] == pytest.approx(-150, abs=1e-5)


def test_a_ratio_of_two_states_that_have_both_died_away_is_right():
    solution = solve({"a": (1, "-k*a"), "b": (1, "-0.9*b")}, [60], outputs=["a/(a + b)"], k=1)
    assert solution.outputs[0, 0] == pytest.approx(1 / (1 + np.exp(6)), rel=1e-6)


@pytest.mark.parametrize("route", ["ode", "sparse"])
def test_an_empty_vessel_grows_from_a_late_inoculum(route):
    solution = solve({"N": (0, "where(6 < t < 7, 1, 0) + k*N")}, [5, 12], route, k=1)
    assert_allclose(solution.outputs[:, 0], [0, np.exp(6) - np.exp(5)], rtol=1e-4)


def test_a_parameter_next_to_zero_keeps_an_accurate_sensitivity():
    solver = solver_of({"x": (1, "a*exp(-3*t) - 0.01*x")}, ["x"], {"a": 1})
    solution = solver.solve(np.array([1e-12]), Experiment([20]), sensitivities=True)
    assert solution.sensitivities[0, 0, 0] == pytest.approx(np.exp(-0.2) / 2.99, rel=1e-5)

"""What is far below its peak is right in relative terms, or is warned of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pilotloop
from analysis.design.fisher_information import EarlierRuns
from analysis.estimate import fit
from analysis.experiment import Experiment, Run, Signal
from analysis.model import load_model, parse_model
from analysis.noise import NoiseModel
from analysis.solve import compile_model
from tests.solve.models import FIELD, ROUTES, solver_of

SURVIVORS = {"N": (1e6, "-log(10)*N/D")}
MINUTES = np.array([1, 1.5, 2.5, 3, 4, 5])
COUNTS = 1e6 * 10 ** (-MINUTES / 0.21)
SLOPES = COUNTS * np.log(10) * MINUTES / 0.21**2


def solve(states, output, times, route="ode", tolerance=1e-8, **guesses):
    solver = solver_of(states, [output], guesses, route)
    solution = solver.solve(solver.model.values(), Experiment(times), sensitivities=True, tolerance=tolerance)
    assert solution.ok
    return solution.outputs[:, 0], solution.sensitivities[:, 0, 0]


def simulate(rate, output, times, initial=0):
    state = f'states.x = {{ initial = {initial}, rate = "{rate}" }}'
    model = parse_model(f'parameters.k.guess = 1\n{state}\noutputs.y.equals = "{output}"')
    return pilotloop.simulate(model, Experiment(times))


@pytest.mark.parametrize("route", ROUTES)
def test_survivors_are_right_over_24_decades(route):
    counts, slopes = solve(SURVIVORS, "N", MINUTES, route, D=0.21)
    assert_allclose(counts, COUNTS, rtol=2e-2)
    assert_allclose(slopes, SLOPES, rtol=2e-2)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-8, 3e-4), (1e-4, 1e-2)])
def test_the_probability_of_a_non_sterile_unit_is_right(tolerance, error):
    chances, slopes = solve(SURVIVORS, "1 - exp(-N)", MINUTES, tolerance=tolerance, D=0.21)
    assert_allclose(chances, -np.expm1(-COUNTS), rtol=error)
    assert_allclose(slopes, np.exp(-COUNTS) * SLOPES, rtol=error)


def test_a_fit_and_a_design_see_the_last_survivors():
    model = parse_model("""
        parameters.D = { guess = 0.25, min = 0.1, max = 1, scale = "linear" }
        states.N = { initial = 1e12, rate = "-log(10)*N/D" }
        outputs.spoiled = { equals = "1 - exp(-N)", sigma = 0.01 }
    """)
    t = np.linspace(2.3, 3, 8)
    counts = 1e12 * 10 ** (-t / 0.21)
    runs = [Run("pack", Experiment(t), {"spoiled": -np.expm1(-counts)})]
    assert fit(model, runs, effort="quick").values[0] == pytest.approx(0.21, rel=1e-4)
    slopes = np.exp(-counts) * counts * np.log(10) * t / 0.21**2
    information = EarlierRuns(model, runs, NoiseModel.declared(model)).information(np.array([0.21]))
    assert information[0, 0] == pytest.approx((slopes**2).sum() / 0.01**2, rel=1e-2)


def test_a_count_beyond_the_range_that_is_followed_is_zero():
    counts = simulate("-k*log(10)*x/0.21", "x", [21, 60, 600], initial=1e6).outputs["y"]
    assert_allclose(counts, [1e-94, 0, 0], rtol=2e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_a_state_fed_by_the_last_survivors_is_right(route):
    states = {"n": (1e9, "where(t < 30, -k*n, 0)"), "toxin": (0, "where(t > 30, n, 0)")}
    toxin, slope = solve(states, "toxin", [1e4], route, k=1)
    exact = 1e9 * np.exp(-30) * 9970
    assert_allclose([toxin[0], slope[0]], [exact, -30 * exact], rtol=1e-4 if route == "ode" else 1e-2)


def test_a_state_that_empties_in_a_finite_time_does_not_stall_the_solver():
    levels, _ = solve({"x": (1, "-k*max(x, 0)^0.6")}, "x", [1, 5], k=1)
    assert_allclose(levels, [0.6**2.5, 0], atol=1e-5)


def test_a_long_tail_after_every_break_does_not_use_up_the_steps():
    solver = solver_of({"x": (0, "k*(u - x)")}, ["x"], {"k": 1e3}, extra="[inputs]\nu = {}")
    feed = Signal(np.arange(400.0), 1.0 - np.arange(400) % 2, "hold")
    solution = solver.solve(np.array([1e3]), Experiment([399.05], {"u": feed}))
    assert solution.outputs[0, 0] == pytest.approx(np.exp(-50), rel=1e-2, abs=0)


def test_the_logarithm_of_what_is_left_to_convert_is_right():
    t = np.array([10, 20, 28])
    logs, slopes = solve({"x": (0, "k*(1 - x)")}, "log10(1 - x)", t, k=1)
    assert_allclose(logs, -t / np.log(10), atol=5e-3)
    assert_allclose(slopes, -t / np.log(10), rtol=1e-2)


@pytest.mark.parametrize(
    ("rate", "initial", "output", "at_20"),
    [
        ("k*(1 - x)", 0, "1 - x", np.exp(-20)),
        ("-k*x", 1, "1 - (1 - x)^2", 2 * np.exp(-20)),
        ("-20*k*x", 1, "log(x)", -400),
    ],
)
def test_what_the_arithmetic_cannot_give_is_warned_of(rate, initial, output, at_20):
    result = simulate(rate, output, [20, 35, 50], initial)
    assert result.outputs["y"][0] == pytest.approx(at_20, rel=1e-3, abs=0)
    (warning,) = result.warnings
    assert "fewer than three right digits, first at t = 35" in warning


def test_a_difference_that_keeps_its_digits_is_not_warned_of():
    assert not simulate("where(t > 5, k, 0)", "x - 20", [0, 3, 9], initial=20).warnings
    assert not simulate("-k*x", "1 - exp(-x)", [0, 30, 90], initial=1e6).warnings


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8])
def test_a_tail_that_ends_in_the_rounding_of_large_states_does_not_stop_the_solution(shared, tolerance):
    model = load_model(shared / "petab" / "Boehm" / "model.toml")
    solver = compile_model(model)
    experiment = Experiment(np.linspace(0, 240, 16))
    exponents = np.random.default_rng(0).uniform(-5, 5, (30, len(model.parameters)))
    assert all(solver.solve(values, experiment, tolerance=tolerance).ok for values in 10**exponents)


def test_such_a_tail_does_not_stop_the_solution_on_a_large_mesh(shared):
    text = (shared / "petab" / "Boehm" / "model.toml").read_text()
    solver = compile_model(parse_model(f'{text}\nfield.equals = "mean(T)"\n{FIELD}'), full=True)
    values = 10 ** np.array([3.8, 0.1, -1.6, 4.9, -1.8, -3.2])
    experiment = Experiment(np.linspace(0, 240, 16))
    solution = solver.solve(values, experiment, tolerance=1e-4)
    assert solution.ok
    without_field = compile_model(parse_model(text)).solve(values, experiment)
    assert_allclose(solution.outputs[:, :3], without_field.outputs, atol=0.01)

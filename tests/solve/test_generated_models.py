"""Random networks, written once as a model file and once as plain Python for SciPy."""

import cmath

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from analysis.experiment import Experiment, Signal
from analysis.model import parse_model
from analysis.solve import compile_model
from tests.solve.networks import BREAKS, LEVELS, TIMES, network

FUNCTIONS = {name: getattr(cmath, name) for name in ("exp", "tanh", "sqrt", "sin", "cos", "atan", "log")}
STEP = 1e-30


def scipy_solution(rates, values, index):
    """States and their derivatives by one parameter, from a complex step in the right-hand side."""
    code, count = compile(f"[{', '.join(rates)}]", "rates", "eval"), len(rates)
    names = FUNCTIONS | {f"p{j}": value + 1j * STEP * (j == index) for j, value in enumerate(values)}

    def derivative(t, z, u):
        states = {f"x{i}": complex(z[i], STEP * z[count + i]) for i in range(count)}
        result = np.array(eval(code, names | states | {"t": t, "u": u}), dtype=complex)
        return np.concatenate([result.real, result.imag / STEP])

    z = np.concatenate([[values[0]], np.ones(count - 1), [index == 0], np.zeros(count - 1)])
    pieces = []
    for start, end, u in zip(BREAKS, BREAKS[1:], LEVELS, strict=False):
        result = solve_ivp(
            derivative, (start, end), z, "LSODA", args=(u,), rtol=1e-10, atol=1e-13, dense_output=True
        )
        z = result.y[:, -1]
        pieces.append(result.sol(TIMES[(start < TIMES) & (end >= TIMES)]).T)
    return np.hsplit(np.vstack(pieces), 2)


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_sensitivities_agree_with_scipy(seed, stiff):
    rates, values = network(np.random.default_rng(seed), stiff)
    lines = ["[inputs]\nu = {}\n[parameters]", *(f"p{j}.guess = {value}" for j, value in enumerate(values))]
    for i, rate in enumerate(rates):
        lines.append(
            f'[states.x{i}]\ninitial = "{1 if i else "p0"}"\nrate = "{rate}"\n[outputs.x{i}]\nequals = "x{i}"'
        )
    experiment = Experiment(TIMES, {"u": Signal(BREAKS[:-1], LEVELS, "hold")})
    solution = compile_model(parse_model("\n".join(lines))).solve(values, experiment, sensitivities=True)
    assert solution.ok
    assert (solution.implicit_steps > 0) == stiff
    for index in range(len(values)):
        states, sensitivities = scipy_solution(rates, values, index)
        assert_allclose(solution.outputs, states, rtol=2e-6, atol=1e-9)
        assert_allclose(solution.sensitivities[:, :, index], sensitivities, rtol=1e-5, atol=1e-6)


def test_robertsons_kinetics_match_the_published_values():
    model = parse_model("""
        parameters = { a.guess = 0.04, b.guess = 1e4, c.guess = 3e7 }
        states.x = { initial = 1, rate = "b*y*z - a*x" }
        states.y = { initial = 0, rate = "a*x - b*y*z - c*y^2" }
        states.z = { initial = 0, rate = "c*y^2" }
        outputs = { x.equals = "x", y.equals = "y", z.equals = "z" }
    """)
    solution = compile_model(model).solve(model.values(), Experiment([40, 4e5]), sensitivities=True)
    assert_allclose(
        solution.outputs, [[0.71583, 9.1855e-6, 0.28416], [4.9383e-3, 1.9850e-8, 0.99506]], rtol=1e-4
    )
    assert solution.steps < 5000

"""Random networks, written once as a model file and once as plain Python for SciPy."""

import cmath

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from analysis.experiment import Experiment, Signal
from analysis.model import parse_model
from analysis.solve import compile_model

FLOWS = [
    "{p}*{a}",
    "{p}*{a}*{b}",
    "{a}/({p} + {a})",
    "{a}*exp(-{p}/(1 + u))",
    "{a}*tanh({p}*{b})",
    "{a}*(1 + {b})**{p}",
    "{a}*sqrt({p} + {b})*(2 + sin({p}*t))",
    "{a}*atan({p} + u)*log(2 + {b})",
    "{a}*10**(-{p}*{b})*(1 + cos({b})**2)",
]
FUNCTIONS = {name: getattr(cmath, name) for name in ("exp", "tanh", "sqrt", "sin", "cos", "atan", "log")}
BREAKS, LEVELS, TIMES = [0, 1.5, 3.2, 5], [1, 0, 2], np.linspace(0.25, 5, 12)
STEP = 1e-30


def network(rng, stiff):
    """Rates in which material flows between states, so that all stay positive."""
    count, unknowns = rng.integers(2, 5), rng.integers(1, 4)
    rates = ["u", *["0"] * (count - 1)]
    for index in range(count + 2):
        source, other = index % count, rng.integers(count)
        flow = rng.choice(FLOWS).format(p=f"p{index % unknowns}", a=f"x{source}", b=f"x{other}")
        if stiff and index == 1:
            flow = f"{10.0 ** rng.integers(4, 7)}*p0*x1"
        rates[source] += f" - {flow}"
        rates[(source + 1) % count] += f" + 0.8*{flow}"
    return rates, rng.uniform(0.5, 2, unknowns)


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

"""Metamorphic tests: a problem that is only stated in another way has the same estimates and intervals."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.estimate import fit
from analysis.experiment import Experiment, Run
from analysis.model import parse_model
from tests.estimation.cases import ar1

# The rate of a state x that starts at 0, for a level a, a rate constant k and a condition c.
RATES = ("k*c*(a - x)", "k*c*(a - x)^2/a", "k*(a*c - x)*(0.3 + x/a)", "k*a*c*exp(-k*t) - 0.1*x")
NOISES = ("white", "correlated", "growing", "offsets", "variation", "misfit")


@dataclasses.dataclass(frozen=True)
class Statement:
    """How a problem is written down. Readings are gain·x + zero, and a is stated in the same way."""

    gain: float = 1.0
    zero: float = 0.0
    minute: float = 1.0
    guess: float = 1.3
    reverse: bool = False
    bystander: str = ""


RESTATEMENTS = {
    "unit": Statement(gain=1e-6),
    "zero": Statement(zero=273.15),
    "unit and zero, upside down": Statement(gain=-1.8, zero=32),
    "unit of time": Statement(minute=60),
    "guess": Statement(guess=0.4),
    "order": Statement(reverse=True),
    "unread state": Statement(bystander='states.N = { initial = 1e12, rate = "-50*N + 1e13*sin(t)" }'),
}


def generated(seed):
    """A rate, and for each run its times, condition and readings. Each time is read twice."""
    random = np.random.default_rng(seed)
    rate = RATES[random.integers(len(RATES))]
    noise = NOISES[seed % len(NOISES)]
    truth = {"a": random.uniform(5, 20), "k": random.uniform(0.3, 0.8)}
    runs = []
    for _ in range(random.integers(3, 5)):
        times = np.sort(random.uniform(0.1, 8, 20))
        c = random.uniform(0.8, 1.3)
        names = truth | {"c": c, "exp": np.exp}
        names["k"] *= 1 + 0.1 * random.standard_normal() * (noise == "variation")
        formula = rate.replace("^", "**")
        x = solve_ivp(
            lambda t, x, names=names, formula=formula: eval(formula, names | {"t": t, "x": x}),
            (0, 8),
            [0.0],
            t_eval=times,
            rtol=1e-10,
            atol=1e-12,
        ).y[0]
        times = np.repeat(times, 2)
        x = np.repeat(x, 2)
        errors = 0.05 * ar1(random, len(x), 0.9 * (noise == "correlated"))
        errors *= 0.3 * x if noise == "growing" else 1
        errors += 0.3 * random.standard_normal() * (noise == "offsets") + np.sin(2 * times) * (
            noise == "misfit"
        )
        runs.append((times, c, x + errors))
    return rate, truth, runs


def answer(problem, how, noise):
    """Each parameter's estimate and ends, in the problem's own units."""
    rate, truth, runs = problem
    model = parse_model(f"""
        time_unit = "s"
        parameters.A.guess = {truth["a"] * how.guess * how.gain + how.zero}
        parameters.K = {{ guess = {truth["k"] * how.guess / how.minute}, scale = "log" }}
        conditions.c.default = 1
        define.a = "(A - {how.zero})/({how.gain})"
        define.x = "(X - {how.zero})/({how.gain})"
        define.k = "K*{how.minute}"
        states.X.initial = {how.zero}
        states.X.rate = "({how.gain})*({rate.replace("*t)", f"*t/{how.minute})")})/{how.minute}"
        {how.bystander}
        outputs.y.equals = "X"
    """)
    stated = []
    for number, (times, c, readings) in enumerate(runs):
        if how.reverse:
            readings = readings.reshape(-1, 2)[:, ::-1].ravel()
        experiment = Experiment(times * how.minute, {}, {"c": c})
        stated.append(Run(str(number), experiment, {"y": readings * how.gain + how.zero}))
    found = fit(model, stated[::-1] if how.reverse else stated, noise=noise, effort="quick").parameters
    a, k = (np.array([found[name].estimate, found[name].low, found[name].high]) for name in "AK")
    return np.array([np.sort((a - how.zero) / how.gain), np.sort(k * how.minute)])


@pytest.mark.parametrize("noise", ["auto", "white"])
@pytest.mark.parametrize("seed", range(len(NOISES)))
def test_restating_a_problem_leaves_its_answer(seed, noise):
    problem = generated(seed)
    expected = answer(problem, Statement(), noise)
    widths = np.ptp(expected, axis=1, keepdims=True)
    assert (widths < expected[:, 1:2]).all()
    for name, how in RESTATEMENTS.items():
        assert np.abs((answer(problem, how, noise) - expected) / widths).max() < 0.005, name

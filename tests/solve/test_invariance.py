"""Generated networks give the same outputs and sensitivities in whatever way they are written down."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis.experiment import Experiment, Signal
from tests.solve.models import solver_of
from tests.solve.networks import BREAKS, LEVELS, TIMES, network

SETTINGS = "[inputs]\nu = {}\n[conditions]\nsecond = {}\n"


def rewritten(rates, values):
    """The network with state i held as z = zero + unit·x, and time counted in units of 1/`second`."""
    names = [f"{kind}{i}" for kind in ("unit", "zero") for i in range(len(rates))]

    def in_z(text):
        return re.sub(r"\bt\b", "(t/second)", re.sub(r"\bx(\d)", r"((z\1 - zero\1)/unit\1)", text))

    starts = ["p0", *[0] * (len(rates) - 1)]
    states = {
        f"z{i}": (f"zero{i} + unit{i}*{start}", f"unit{i}/second*({in_z(rate)})")
        for i, (start, rate) in enumerate(zip(starts, rates, strict=True))
    }
    solver = solver_of(
        states,
        [in_z(f"x{i}") for i in range(len(rates))],
        {f"p{j}": value for j, value in enumerate(values)},
        extra=SETTINGS + "\n".join(f"{name} = {{}}" for name in names),
    )

    def solve(units=1.0, offsets=0.0, second=1.0, times=TIMES, tolerance=1e-6):
        units = units * np.ones(len(rates))
        conditions = dict(zip(names, [*units, *(offsets * units)], strict=True), second=second)
        feed = Signal(np.multiply(BREAKS[:-1], second), LEVELS, "hold")
        experiment = Experiment(times * second, {"u": feed}, conditions)
        solution = solver.solve(values, experiment, sensitivities=True, tolerance=tolerance)
        assert solution.ok, solution.status
        return np.dstack([solution.outputs, solution.sensitivities * values])[np.isin(times, TIMES)]

    return solve


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_units_zeros_and_further_samples_change_nothing(seed, stiff):
    rng = np.random.default_rng(seed)
    rates, values = network(rng, stiff)
    solve = rewritten(rates, values)
    exact = solve(tolerance=1e-11)
    sizes = abs(exact).max(axis=(0, 2), keepdims=True) + 1e-300
    changes = {
        "units": 10 ** rng.uniform(-15, 15, len(rates)),
        "offsets": 10 ** rng.uniform(0, 5, len(rates)) * sizes.ravel(),
        "second": 10 ** rng.uniform(-9, 9),
        "times": np.union1d(TIMES, rng.uniform(0, 50, 40)),
    }
    for change in [*({name: value} for name, value in changes.items()), changes]:
        assert_allclose(solve(**change) / sizes, exact / sizes, rtol=0, atol=2e-4, err_msg=str(list(change)))

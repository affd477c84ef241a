"""Small models with closed forms, and data made without the product's own noise or solver."""

import dataclasses

import numpy as np
from scipy.signal import lfilter

from analysis.experiment import Experiment, Run
from analysis.model import parse_model


def formula(equals, output="", extra="", **parameters):
    """A model of one output y. Each parameter is its guess, or the inside of its table."""
    tables = {name: each if isinstance(each, str) else f"guess = {each}" for name, each in parameters.items()}
    lines = "\n".join(f"{name} = {{ {table} }}" for name, table in tables.items())
    output = f'y = {{ equals = "{equals}"{", " if output else ""}{output} }}'
    return parse_model(f'name = "test"\ntime_unit = "s"\n[parameters]\n{lines}\n{extra}\n[outputs]\n{output}')


def with_guesses(model, guesses):
    pairs = zip(model.parameters, guesses, strict=True)
    return dataclasses.replace(
        model, parameters=tuple(dataclasses.replace(each, guess=guess) for each, guess in pairs)
    )


def run(times, readings, name="run", **conditions):
    return Run(name, Experiment(times, {}, conditions), {"y": np.asarray(readings, dtype=float)})


def ar1(random, count, correlation):
    """Stationary, with unit variance."""
    shocks = random.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def errors(result):
    return np.array([each.std_error for each in result.parameters.values()])


def half_widths(result):
    return np.array([each.half_width for each in result.parameters.values()])


RISE = formula("a*(1 - exp(-k*t))", a=15, k=0.5)
ROONEY_BIEGLER = run([1, 2, 3, 4, 5, 7], [8.3, 10.3, 19.0, 16.0, 15.6, 19.8])
TIMES = np.linspace(0.1, 10, 100)


def rises(seed, count, *, correlation=0.0, offset=0.0, variation=0.0, extra=0.0, times=TIMES):
    """Runs of 20·(1 − exp(−0.6·t)) with σ = 0.2."""
    random, runs = np.random.default_rng(seed), []
    for number in range(count):
        true = 20 * (1 + variation * random.standard_normal()) * (1 - np.exp(-0.6 * times)) + extra
        noise = 0.2 * ar1(random, len(times), correlation) + offset * random.standard_normal()
        runs.append(run(times, true + noise, str(number)))
    return runs


# Vilas et al. (2018): their Monod example, with noise from NumPy's default generator and the seed 2018.
MONOD = Run(
    "monod",
    Experiment(np.arange(1.0, 11)),
    {
        "cb": np.array([3.30, 3.20, 4.46, 5.69, 8.08, 12.11, 13.58, 14.18, 13.18, 11.00]),
        "cs": np.array([29.34, 23.07, 22.29, 15.63, 13.90, 8.03, 3.79, 1.09, -3.67, 0.89]),
    },
)

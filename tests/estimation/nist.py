"""NIST's nonlinear regressions as models without bounds, from the far start, with the certified results."""

import re
from typing import NamedTuple

import numpy as np

from analysis.experiment import Experiment, Run
from analysis.model import Model, parse_model


class Certified(NamedTuple):
    model: Model
    run: Run
    values: np.ndarray
    errors: np.ndarray
    sse: float


def certified(path):
    text = path.read_text(encoding="utf-8")
    formula = re.search(r"^\s*y\s*=(.*?)\+\s*e\s*$", text, re.S | re.M)[1]
    formula = " ".join(formula.split()).replace("[", "(").replace("]", ")").replace("arctan", "atan")
    table = np.array([line.split() for line in re.findall(r"^\s*b\d+\s*=(.*)$", text, re.M)], dtype=float)
    readings, x = np.loadtxt(text.splitlines()[60:]).T
    order, origin = np.argsort(x, kind="stable"), min(x.min(), 0.0)
    guesses = "\n".join(f"b{number} = {{ guess = {guess} }}" for number, guess in enumerate(table[:, 0], 1))
    model = parse_model(
        f'name = "{path.stem}"\ntime_unit = "s"\n[parameters]\n{guesses}\n'
        f'[define]\nx = "t + {origin}"\n[outputs]\ny = {{ equals = "{formula}" }}'
    )
    run = Run(path.stem, Experiment(x[order] - origin), {"y": readings[order]})
    return Certified(
        model, run, table[:, 2], table[:, 3], float(re.search(r"Sum of Squares:\s*(\S+)", text)[1])
    )

"""Small field models for the tests, and checks that hold for every solver."""

import numpy as np

from analysis.experiment import Experiment, Signal
from analysis.model import parse_model
from analysis.solve import compile_model
from tests.support import CONFIG

FINAL = np.array([4.57e-7, 1.40e-5])  # Vilas's estimates of pk and pg


def example(name, *replacements):
    text = (CONFIG / name / "model.toml").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return parse_model(text, name)


def field_model(field, outputs, head=""):
    """A model with the one field u. `outputs` is a list of formulas."""
    listed = "\n".join(f'y{k} = {{ equals = "{each}" }}' for k, each in enumerate(outputs))
    return parse_model(f"{head}\n[fields.u]\n{field}\n[outputs]\n{listed}")


def retort_run(times, starts, levels, initial, between="hold"):
    return Experiment(times, {"Tr": Signal(starts, levels, between)}, {"T0": initial})


def outputs_of(model, experiment, parameters=None, full=False):
    solution = compile_model(model, full=full).solve(
        model.values() if parameters is None else parameters, experiment
    )
    assert solution.ok, solution.status
    return solution.outputs


def route_of(model, full=False):
    return type(compile_model(model, full=full).route).__name__


def sensitivity_error(solver, parameters, experiment, nudge=1e-4, tolerance=1e-8):
    """The worst departure from central differences, as a share of each parameter's largest effect."""
    exact = solver.solve(parameters, experiment, sensitivities=True, tolerance=tolerance).sensitivities
    worst = 0.0
    for k, shift in enumerate(np.diag(nudge * parameters)):
        above, below = (
            solver.solve(parameters + each, experiment, tolerance=tolerance) for each in (shift, -shift)
        )
        differences = (above.outputs - below.outputs) / (2 * shift[k])
        worst = max(worst, abs(exact[..., k] - differences).max() / abs(differences).max())
    return worst


def in_pieces(solver, parameters, experiment, sensitivities=False):
    """The last of a chain of solutions, each to the next sampling time from where the one before ended."""
    solution = None
    for time in experiment.times:
        piece = Experiment([time], experiment.inputs, experiment.conditions)
        solution = solver.solve(
            parameters, piece, sensitivities=sensitivities, start=solution and solution.end
        )
    return solution

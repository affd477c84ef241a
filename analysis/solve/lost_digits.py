"""Where floating-point arithmetic cannot give an output, however small the solver's steps."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
import sympy
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.experiment import Experiment
from analysis.model import Model, symbol
from analysis.solve.choose import compile_model
from analysis.solve.codegen.emitter import with_expm1
from analysis.solve.magnitudes import mattering_at_any_size
from analysis.solve.ode.error_control import DEEPEST_FLOOR

_ROUNDING = 2 * float(np.finfo(float).eps)  # of each term of a sum
_SHARE_ALLOWED = 1e-3  # of an output


def lost_digits(model: Model, parameters: Array, experiment: Experiment) -> NDArray[np.bool_]:
    """Times × outputs: where the third digit is lost, in a small difference or beyond the deepest floor.

    A difference that has been zero since the start, as before a lag ends, has lost nothing. Models with
    fields are not checked.
    """
    lost = np.zeros((len(experiment.times), len(model.outputs)), dtype=bool)
    if model.fields:
        return lost
    columns = []
    outputs = list(model.outputs)
    for column, output in enumerate(model.outputs):
        for expression in _perturbed(with_expm1(output.expression), model):
            columns.append(column)
            outputs.append(dataclasses.replace(output, name=f"[{len(outputs)}]", expression=expression))
    if not columns:
        return lost
    solver = compile_model(dataclasses.replace(model, outputs=tuple(outputs)))
    start = dataclasses.replace(experiment, times=np.zeros(1))
    values = np.concatenate([solver.solve(parameters, run).outputs for run in (start, experiment)])
    for position, column in enumerate(columns, len(model.outputs)):
        with np.errstate(invalid="ignore"):
            change = abs(values[:, position] - values[:, column])
        kept = change <= _SHARE_ALLOWED * abs(values[:, column])
        lost[:, column] |= (np.logical_or.accumulate(kept) & ~kept & np.isfinite(values[:, column]))[1:]
    return lost


def _perturbed(expression: sympy.Expr, model: Model) -> Iterator[sympy.Expr]:
    """Copies of an output, each with one error that the arithmetic may make."""
    states = {symbol(state.name): state.initial for state in model.states}
    for total in sorted(expression.atoms(sympy.Add), key=sympy.default_sort_key):
        if total.has(*states) and any(term.could_extract_minus_sign() for term in total.args):
            rounding = _ROUNDING * sum(sympy.Abs(term, evaluate=False) for term in total.args)
            yield expression.xreplace({total: total + rounding})
    deep = expression.free_symbols & mattering_at_any_size(model) & states.keys()
    if deep:
        yield expression.xreplace({state: state + DEEPEST_FLOOR * states[state] for state in deep})

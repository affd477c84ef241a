"""Path constraints as expressions that must not rise above zero."""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from analysis.errors import InputError, Place
from analysis.model import TIME, Model, Scope, symbol
from analysis.model.expression import is_condition
from analysis.optimise.formulation.space import PathConstraint


def _given_symbols(model: Model) -> list[sympy.Symbol]:
    """What is known at any time without solving the model: time, inputs, conditions and parameters."""
    names = (*model.input_names, *(condition.name for condition in model.conditions), *model.parameter_names)
    return [TIME, *map(symbol, names)]


def parse_constraint(model: Model, text: str, place: Place) -> PathConstraint:
    condition = Scope.of(model).parse(text, place)
    if not is_condition(condition):
        raise InputError(place, f"'{text}' is not a comparison", "Write a limit, as in T <= 90")
    constants = {symbol(name): sympy.Float(value, 17) for name, value in model.constants.items()}
    expression = _as_expression(sympy.to_nnf(condition, simplify=False), place).xreplace(constants)
    static = expression.free_symbols <= set(_given_symbols(model)) and not expression.atoms(AppliedUndef)
    return PathConstraint(text, expression, static)


def _as_expression(condition: sympy.Basic, place: Place) -> sympy.Expr:
    if condition in (sympy.true, sympy.false):
        return sympy.Integer(-1 if condition else 1)
    if not isinstance(condition, Relational):
        worst = sympy.Max if isinstance(condition, sympy.And) else sympy.Min
        return worst(*(_as_expression(part, place) for part in condition.args), evaluate=False)
    if condition.rel_op in ("==", "!="):
        raise InputError(place, "An equality cannot hold at all times", "Give a band, as in 59 <= T <= 61")
    return condition.lts - condition.gts


def with_constraints(model: Model, constraints: Sequence[PathConstraint]) -> Model:
    """The model with each constraint's value as a further output."""
    outputs = {f"constraint {index}": constraint.expression for index, constraint in enumerate(constraints)}
    return model.with_outputs(outputs)

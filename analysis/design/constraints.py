"""A campaign's constraints as expressions that must not rise above zero."""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from analysis.design.space import Constraint
from analysis.errors import InputError, Place
from analysis.model import TIME, Model, Scope, symbol
from analysis.model.expression import is_condition


def given_symbols(model: Model) -> list[sympy.Symbol]:
    """What is known at any time without solving the model: time, inputs, conditions and parameters."""
    names = (*model.input_names, *(each.name for each in model.conditions), *model.parameter_names)
    return [TIME, *map(symbol, names)]


def parse_constraint(model: Model, text: str, place: Place) -> Constraint:
    condition = Scope.of(model).parse(text, place)
    if not is_condition(condition):
        raise InputError(place, f"'{text}' is not a comparison", "Write a limit, as in T <= 90")
    constants = {symbol(name): sympy.Float(value, 17) for name, value in model.constants.items()}
    excess = _excess(sympy.to_nnf(condition, simplify=False), place).xreplace(constants)
    static = excess.free_symbols <= set(given_symbols(model)) and not excess.atoms(AppliedUndef)
    return Constraint(text, excess, static)


def _excess(condition: sympy.Basic, place: Place) -> sympy.Expr:
    if condition in (sympy.true, sympy.false):
        return sympy.Integer(-1 if condition else 1)
    if not isinstance(condition, Relational):
        worst = sympy.Max if isinstance(condition, sympy.And) else sympy.Min
        return worst(*(_excess(part, place) for part in condition.args), evaluate=False)
    if condition.rel_op in ("==", "!="):
        raise InputError(place, "An equality cannot hold at all times", "Give a band, as in 59 <= T <= 61")
    return condition.lts - condition.gts


def with_constraints(model: Model, constraints: Sequence[Constraint]) -> Model:
    """The model with each constraint's excess as a further output."""
    return model.with_outputs({f"constraint {index}": each.excess for index, each in enumerate(constraints)})

"""An expression from a rig or plant file, evaluated one set of numbers at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from analysis.errors import InputError, Place
from analysis.model import Scope, symbol
from analysis.model.expression import is_condition


class Formula:
    """The grammar is that of model files, without `t`. A `test` is a comparison, and gives 1 or 0."""

    def __init__(self, text: str | float, names: Iterable[str], place: Place, test: bool = False) -> None:
        self.text, self._place, self._test = str(text), place, test
        scope = Scope([])
        del scope.names["t"]
        scope.names.update({name: symbol(name) for name in names})
        expression = scope.parse(text, place) if test else scope.number(text, place)
        if test and not is_condition(expression):
            raise InputError(place, "This is a number, not a comparison", "Compare it, as in T < 40")
        self._known = tuple(name for name in scope.names if name != "pi")
        self.names = tuple(sorted(each.name for each in expression.free_symbols))
        self._function = sympy.lambdify(list(map(symbol, self.names)), expression, "math", dummify=True)

    def __call__(self, values: Mapping[str, float]) -> float | None:
        """None when a name has no value, or the result is not a finite real number."""
        try:
            result = float(self._function(*[values[name] for name in self.names]))
        except (KeyError, ArithmeticError, ValueError, TypeError):
            return None
        return result if math.isfinite(result) else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self._known, self._place, self._test)

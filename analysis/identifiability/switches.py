"""One form for min, max, abs and where."""

from __future__ import annotations

from functools import lru_cache, reduce

import sympy


class Switch(sympy.Function):
    """Switch(guard, a, b) is a where guard > 0, and b elsewhere."""

    nargs = 3


@lru_cache(maxsize=4096)
def with_switches(expression: sympy.Expr) -> sympy.Expr:
    if not expression.has(sympy.Piecewise, sympy.Max, sympy.Min, sympy.Abs):
        return expression
    if isinstance(expression, sympy.Piecewise):
        result = with_switches(expression.args[-1].expr)
        for value, condition in reversed(expression.args[:-1]):
            result = _choice(condition, with_switches(value), result)
        return result
    parts = [with_switches(part) for part in expression.args]
    if isinstance(expression, sympy.Max):
        return reduce(lambda a, b: Switch(a - b, a, b), parts)
    if isinstance(expression, sympy.Min):
        return reduce(lambda a, b: Switch(a - b, b, a), parts)
    if isinstance(expression, sympy.Abs):
        return Switch(parts[0], parts[0], -parts[0])
    return expression.func(*parts)


def _choice(condition: sympy.Basic, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
    if condition in (sympy.true, sympy.false):
        return yes if condition else no
    if isinstance(condition, sympy.And):
        return reduce(lambda inner, part: _choice(part, inner, no), condition.args, yes)
    if isinstance(condition, sympy.Or):
        return reduce(lambda inner, part: _choice(part, yes, inner), condition.args, no)
    if isinstance(condition, sympy.Not):
        return _choice(condition.args[0], no, yes)
    if isinstance(condition, sympy.ITE):
        test, first, second = condition.args
        return _choice(test, _choice(first, yes, no), _choice(second, yes, no))
    excess = with_switches(condition.lhs) - with_switches(condition.rhs)
    if condition.rel_op in ("<=", ">=", "=="):
        yes, no = no, yes
    if condition.rel_op in ("==", "!="):
        return Switch(excess, yes, Switch(-excess, yes, no))
    return Switch(excess if condition.rel_op in (">", "<=") else -excess, yes, no)

"""Where a rate may have a pulse, a kink or a sharp bend, read from its formula.

A step's error is estimated from a few points, so a pulse that lies between them goes unseen. A landmark is an
expression that passes a known level inside any such feature. The integrators end a step where one does, and
their error control then sees the feature.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator

import sympy
from sympy.core.relational import Relational

ZERO_CROSSING = 0  # an expression of any scale changes sign
FAST_CROSSING = 1  # a pure number changes sign, and by so much that a step cannot follow a function of it
QUARTER_TURN = 2  # an angle passes a multiple of π/2

Landmark = tuple[sympy.Expr, int]

_STEEP_POWER = 4  # a Hill function of this order or less takes a decade to rise
_NOT_SMOOTH = (sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise, sympy.re, sympy.im, sympy.arg)


def find_landmarks(
    rates: Iterable[sympy.Expr],
    moving: Collection[sympy.Symbol],
    fixed: Collection[sympy.Symbol],
    comparisons: bool,
) -> list[Landmark]:
    """The landmarks, with their kinds, that hold some of `moving` and nothing else but `fixed`.

    `comparisons` is for an integrator that does not itself locate the flips of a where().
    """
    moving = set(moving)
    known = moving.union(fixed)
    found: set[Landmark] = set()
    for node in _nodes(rates):
        for level, kind in _levels(node, moving):
            variables = level.free_symbols & moving
            if not variables or not level.free_symbols <= known:
                continue
            if comparisons or not isinstance(node, Relational):
                found.add((level, kind))
            found.update((turn, ZERO_CROSSING) for turn in _turning_points(level, variables))
    return sorted(found, key=sympy.default_sort_key)


def _nodes(expressions: Iterable[sympy.Basic]) -> set[sympy.Basic]:
    seen: set[sympy.Basic] = set()
    pending = set(expressions)
    while pending:
        seen |= pending
        pending = {argument for node in pending for argument in node.args} - seen
    return seen


def _levels(node: sympy.Basic, moving: set[sympy.Symbol]) -> Iterator[Landmark]:
    if isinstance(node, Relational):
        yield node.lhs - node.rhs, ZERO_CROSSING
    elif isinstance(node, sympy.Abs):
        yield node.args[0], ZERO_CROSSING
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from ((a - b, ZERO_CROSSING) for a, b in itertools.combinations(node.args, 2))
    elif isinstance(node, sympy.sin | sympy.cos):
        yield node.args[0], QUARTER_TURN
    elif isinstance(node, sympy.exp | sympy.tanh | sympy.atan):
        # Off centre, since a pulse such as t·exp(−t) is zero where the argument is.
        yield node.args[0] + 1, FAST_CROSSING
    elif isinstance(node, sympy.Pow):
        base, exponent = node.args
        if exponent.free_symbols & moving:
            yield exponent * sympy.log(base) + 1, FAST_CROSSING
        elif exponent.is_negative and base.is_Add:
            yield base, ZERO_CROSSING  # for its turning points
            if any(_is_steep(power, moving) for power in base.atoms(sympy.Pow)):
                constant, varying = base.as_independent(*moving, as_Add=True)
                yield varying - constant, ZERO_CROSSING
        elif not base.is_Symbol:
            yield base, ZERO_CROSSING


def _is_steep(power: sympy.Pow, moving: set[sympy.Symbol]) -> bool:
    is_gentle = power.exp.is_Number and abs(power.exp) <= _STEEP_POWER
    return bool(power.base.free_symbols & moving) and not is_gentle


def _turning_points(level: sympy.Expr, variables: set[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """What changes sign between two crossings of a level, which would hide each other within one step."""
    if len(variables) == 1 and not level.has(*_NOT_SMOOTH):
        slope = level.diff(*variables)
        if slope.free_symbols & variables and slope.has(sympy.Add, sympy.log, sympy.sin, sympy.cos):
            yield slope
        return
    for product in level.atoms(sympy.Mul):
        factors = [factor for factor in product.args if factor.is_Add and factor.free_symbols & variables]
        if len(factors) > 1:
            yield from factors

"""SymPy expressions as LLVM instructions, with their partial derivatives by the chain rule.

Differentiating here, and not with `sympy.diff`, shares every intermediate value between an expression and
its derivatives, and lets a power at a base of zero have the derivative that its limit has.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from llvmlite import ir
from sympy.codegen.cfunctions import expm1
from sympy.core.relational import Relational

DOUBLE = ir.DoubleType()
Value = Any  # an LLVM value
Partials = dict[sympy.Symbol, Value]

_CALLS = {
    sympy.exp: "llvm.exp.f64",
    expm1: "expm1",
    sympy.log: "llvm.log.f64",
    sympy.sin: "llvm.sin.f64",
    sympy.cos: "llvm.cos.f64",
    sympy.Abs: "llvm.fabs.f64",
    sympy.atan: "atan",
    sympy.tanh: "tanh",
}
_FUSE = ("contract",)


def number(value: float) -> Value:
    return ir.Constant(DOUBLE, float(value))


ZERO = number(0)
ONE = number(1)


def with_expm1(expression: sympy.Expr) -> sympy.Expr:
    """Write c − c·exp(u) as −c·expm1(u), which keeps its digits where u is small."""

    def rewritten(*terms: sympy.Expr) -> sympy.Expr:
        total = sympy.Add(*terms)
        constant, rest = total.as_coeff_Add()
        factor, function = rest.as_coeff_Mul()
        matches = isinstance(function, sympy.exp) and (constant + factor).is_zero
        return factor * expm1(function.args[0]) if matches else total

    return expression.replace(sympy.Add, rewritten) if expression.has(sympy.exp) else expression


class Emitter:
    """Writes into one basic block. `load` gives a symbol's value; derivatives are taken by `variables`."""

    def __init__(
        self, builder: ir.IRBuilder, load: Callable[[sympy.Symbol], Value], variables: Iterable[sympy.Symbol]
    ) -> None:
        self.builder = builder
        self._load = load
        self._variables = frozenset(variables)
        self._values: dict[sympy.Basic, Value] = {}
        self._partials: dict[sympy.Basic, Partials] = {}

    def value(self, node: sympy.Basic) -> Value:
        if node not in self._values:
            self._values[node] = self._new_value(node)
        return self._values[node]

    def partials(self, node: sympy.Basic) -> Partials:
        """The derivatives of the node that are not identically zero."""
        if node not in self._partials:
            self._partials[node] = self._new_partials(node)
        return self._partials[node]

    def times(self, *factors: Value) -> Value:
        needed = [factor for factor in factors if factor is not ONE] or [ONE]
        return functools.reduce(lambda a, b: self.builder.fmul(a, b, flags=_FUSE), needed)

    def plus(self, *terms: Value) -> Value:
        return functools.reduce(lambda a, b: self.builder.fadd(a, b, flags=_FUSE), terms or [ZERO])

    def arguments(self, node: sympy.Basic) -> tuple[sympy.Basic, ...]:
        """The terms of a sum or the factors of a product."""
        return node.args

    def truth(self, node: sympy.Basic) -> Value:
        if isinstance(node, Relational):
            return self.builder.fcmp_ordered(node.rel_op, self.value(node.lhs), self.value(node.rhs))
        if node in (sympy.true, sympy.false):
            return ir.Constant(ir.IntType(1), bool(node))
        parts = [self.truth(part) for part in node.args]
        if isinstance(node, sympy.Not):
            return self.builder.not_(*parts)
        if isinstance(node, sympy.ITE):
            return self.builder.select(*parts)
        return functools.reduce(self.builder.and_ if isinstance(node, sympy.And) else self.builder.or_, parts)

    def _new_value(self, node: sympy.Basic) -> Value:
        if node.is_Symbol:
            return self._load(node)
        if node.is_Atom:
            return number(node) if node.is_extended_real else number(math.nan)
        if node.is_Add:
            return self.plus(*map(self.value, self.arguments(node)))
        if node.is_Mul:
            return self.times(*map(self.value, self.arguments(node)))
        if node.is_Pow:
            return self._power(*node.args)
        if node.func in _CALLS:
            return self._call(_CALLS[node.func], self.value(node.args[0]))
        return self._choose(node, self.value)

    def _new_partials(self, node: sympy.Basic) -> Partials:
        if node.is_Atom:
            return {node: ONE} if node in self._variables else {}
        if node.is_Add:
            return self._chain([(ONE, term) for term in self.arguments(node)])
        if node.is_Mul:
            factors = self.arguments(node)
            return self._chain(
                (self.times(*map(self.value, factors[:index] + factors[index + 1 :])), factor)
                for index, factor in enumerate(factors)
                if self.partials(factor)
            )
        if node.is_Pow:
            return self._power_partials(node)
        if node.func in _CALLS:
            return self._chain((self._slope(node), inner) for inner in node.args if self.partials(inner))
        options = [pair.expr for pair in node.args] if isinstance(node, sympy.Piecewise) else node.args
        return {
            variable: self._choose(node, functools.partial(self._partial, variable))
            for variable in {variable: None for option in options for variable in self.partials(option)}
        }

    def _partial(self, variable: sympy.Symbol, node: sympy.Basic) -> Value:
        return self.partials(node).get(variable, ZERO)

    def _chain(self, links: Iterable[tuple[Value, sympy.Basic]]) -> Partials:
        terms: dict[sympy.Symbol, list[Value]] = {}
        for slope, inner in links:
            for variable, partial in self.partials(inner).items():
                terms.setdefault(variable, []).append(self.times(slope, partial))
        return {variable: self.plus(*parts) for variable, parts in terms.items()}

    def _slope(self, node: sympy.Basic) -> Value:
        if isinstance(node, sympy.Abs):
            return self.builder.select(self._is(node.args[0], "<", 0), number(-1), ONE)
        return self.value(node.fdiff())

    def _choose(self, node: sympy.Basic, of: Callable[[sympy.Basic], Value]) -> Value:
        """`of` the argument that a where, min or max picks."""
        select = self.builder.select
        if isinstance(node, sympy.Piecewise):
            result = number(math.nan)
            for option, condition in reversed(node.args):
                result = select(self.truth(condition), of(option), result)
            return result
        if isinstance(node, sympy.Min | sympy.Max):
            best = self.value(node.args[0])
            result = of(node.args[0])
            for option in node.args[1:]:
                value = self.value(option)
                better = self.builder.fcmp_ordered("<" if isinstance(node, sympy.Min) else ">", value, best)
                better = self.builder.or_(
                    better, self.builder.fcmp_unordered("uno", value, value)
                )  # NaN wins
                best = select(better, value, best)
                result = select(better, of(option), result)
            return result
        # SymPy writes these into an abs() whose argument it cannot prove to be real.
        if isinstance(node, sympy.re | sympy.im | sympy.arg):
            return of(node.args[0]) if isinstance(node, sympy.re) else ZERO
        raise NotImplementedError(f"No compiled form of {node.func}")

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Value:
        if exponent == -1:
            return self.builder.fdiv(ONE, self.value(base))
        if exponent.is_Integer and abs(exponent) <= 8:
            factor = self.value(base if exponent > 0 else sympy.Pow(base, -1, evaluate=False))
            return self.times(*[factor] * abs(int(exponent)))
        if exponent == sympy.S.Half:
            return self._call("llvm.sqrt.f64", self.value(base))
        if base.is_Number and base > 0:
            return self._call("llvm.exp.f64", self.times(number(math.log(base)), self.value(exponent)))
        return self._call("llvm.pow.f64", self.value(base), self.value(exponent))

    def _power_partials(self, node: sympy.Pow) -> Partials:
        base, exponent = node.args
        select = self.builder.select
        links = []
        if exponent.is_Integer and exponent > 0:
            return self._chain([(self.times(number(exponent), self._power(base, exponent - 1)), base)])
        if self.partials(base):
            inverse = self.value(sympy.Pow(base, -1, evaluate=False))
            slope = self.times(self.value(exponent), self.value(node), inverse)
            at_zero = select(self._is(exponent, "==", 1), ONE, ZERO)
            links.append(
                (slope if exponent.is_negative else select(self._is(base, "==", 0), at_zero, slope), base)
            )
        if self.partials(exponent):
            log = number(math.log(base)) if base.is_Number and base > 0 else self._log_or_zero(base)
            links.append((self.times(self.value(node), log), exponent))
        partials = self._chain(links)
        if exponent.is_negative and base.has(sympy.exp):
            # A logistic term whose exponential is near overflow is flat, not 0·∞.
            inverse = self.value(sympy.Pow(base, -1, evaluate=False))
            flat = self.builder.fcmp_ordered("==", self.times(self.value(node), inverse), ZERO)
            return {variable: select(flat, ZERO, partial) for variable, partial in partials.items()}
        return partials

    def _log_or_zero(self, node: sympy.Expr) -> Value:
        return self.builder.select(
            self._is(node, "==", 0), ZERO, self._call("llvm.log.f64", self.value(node))
        )

    def _is(self, node: sympy.Basic, comparison: str, bound: float) -> Value:
        return self.builder.fcmp_ordered(comparison, self.value(node), number(bound))

    def _call(self, name: str, *arguments: Value) -> Value:
        functions: Mapping[str, ir.Function] = self.builder.module.globals
        signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(arguments))
        function = functions.get(name) or ir.Function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

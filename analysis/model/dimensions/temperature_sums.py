"""Where a model's formulas add, subtract, compare and divide by temperatures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from analysis.errors import Place
from analysis.model.dimensions.formulas import Formulas
from analysis.model.dimensions.inference import is_literal, is_number, value_of
from analysis.model.dimensions.unit import UNKNOWN

_OF_ONE_FIELD = ("at", "mean", "lowest", "highest")
_ICE_POINTS = (273.15, 459.67)


@dataclass(frozen=True)
class Sum:
    """Names with their signs, a number, and the signs of the terms that are neither.

    It `is_weighted` if it holds a term such as 2*T or f*T, which is neither a level nor a difference.
    It `may_be_weighted` if that T has no declared unit.
    """

    names: tuple[tuple[str, int], ...] = ()
    number: float | None = None
    others: tuple[int, ...] = ()
    is_weighted: bool = False
    may_be_weighted: bool = False

    def __add__(self, other: Sum) -> Sum:
        numbers = [number for number in (self.number, other.number) if number is not None]
        return Sum(
            self.names + other.names,
            sum(numbers) if numbers else None,
            self.others + other.others,
            self.is_weighted or other.is_weighted,
            self.may_be_weighted or other.may_be_weighted,
        )

    def __neg__(self) -> Sum:
        return Sum(
            tuple((name, -sign) for name, sign in self.names),
            None if self.number is None else -self.number,
            tuple(-sign for sign in self.others),
            self.is_weighted,
            self.may_be_weighted,
        )

    def __sub__(self, other: Sum) -> Sum:
        return self + -other

    @property
    def converts(self) -> bool:
        """Whether its number moves the zero of a scale, as 273.15 and 273 do."""
        return any(abs(abs(self.number or 0) - point) < 0.4 for point in _ICE_POINTS)

    @property
    def subtracts(self) -> bool:
        signs = {sign for _, sign in self.names} | set(self.others)
        if self.number and not self.converts:
            signs.add(1 if self.number > 0 else -1)
        return bool(self.names) and len(signs) == 2

    @property
    def only_name(self) -> str | None:
        return self.names[0][0] if len(self.names) == 1 and not (self.others or self.is_weighted) else None


class Balance(NamedTuple):
    """A sum that should not depend on where the scale has its zero.

    It is a subtraction or comparison, or else one side of an equation less the other. `owner` is the state,
    field or output in whose formula it stands.
    """

    place: Place
    terms: Sum
    is_subtraction: bool
    owner: str


class Quotient(NamedTuple):
    """`above` has the sums that are raised to the opposite power; `factors` counts all but numbers."""

    place: Place
    divisor: Sum
    above: tuple[Sum, ...]
    factors: int


class TemperatureSums:
    """`declared` are the names with a unit of temperature. Those in `undeclared` might have one."""

    def __init__(self, declared: set[str], undeclared: set[str], constants: Mapping[str, float]) -> None:
        self.balances: list[Balance] = []
        self.quotients: list[Quotient] = []
        self.converted: list[tuple[Place, Sum]] = []
        self.radiating: list[tuple[Place, Sum]] = []
        self._declared = declared
        self._names = declared | undeclared
        self._constants = constants
        self._seen: dict[sympy.Basic, Sum] = {}

    def read(self, formulas: Formulas) -> None:
        defined: dict[sympy.Basic, sympy.Basic] = {}
        for name, (_, formula) in formulas.definitions.items():
            defined[sympy.Symbol(name)] = formula.xreplace(defined)
        for self._place, formula, expected in formulas.equations:
            owners = [key.removeprefix(UNKNOWN) for key in expected.unknowns if expected[key] == 1]
            self._owner = next((name for name in owners if name in self._names), "")
            written_out = formula.xreplace(defined)
            if self._owner and len(expected.components) == 1:
                is_face = str(self._place).endswith(("value", "outside"))
                self._balance(self._sum(written_out) - Sum(((self._owner, 1),)), is_face)
            else:
                self._factor(written_out)

    def _balance(self, terms: Sum, is_subtraction: bool) -> None:
        if terms.names and not terms.is_weighted:
            self.balances.append(Balance(self._place, terms, is_subtraction, self._owner))

    def _has_temperature(self, terms: Sum) -> bool:
        return any(name in self._declared for name, _ in terms.names)

    def _factor(self, node: sympy.Basic) -> Sum:
        """A subtraction that is multiplied, or that a function is taken of, gives a difference."""
        terms = self._sum(node)
        if terms.subtracts:
            self._balance(terms, is_subtraction=True)
        return terms

    def _sum(self, node: sympy.Basic) -> Sum:
        if node not in self._seen:
            self._seen[node] = terms = self._terms(node)
            if terms.converts and terms.only_name:
                self.converted.append((self._place, terms))
        return self._seen[node]

    def _terms(self, node: sympy.Basic) -> Sum:
        if node.is_Number:
            return Sum(number=float(node))
        if node.is_Symbol:
            if node.name in self._names:
                return Sum(((node.name, 1),))
            number = float(node.name) if is_literal(node.name) else self._constants.get(node.name)
            return Sum(others=(1,)) if number is None else Sum(number=number)
        if node.is_Add:
            self._collect(node)
            return sum(map(self._sum, node.args), Sum())
        if node.is_Mul and node.as_coeff_Mul()[0].is_negative:
            return -self._sum(-node)
        if node.is_Mul or node.is_Pow:
            return self._product(node)
        if node.is_Relational or node.func.__name__ in ("min", "max"):
            return self._alike(node.args, is_comparison=True)
        if node.func.__name__ == "where":
            self._sum(node.args[0])
            return self._alike(node.args[1:], is_comparison=False)
        if node.func.__name__ in _OF_ONE_FIELD:
            return self._sum(node.args[0])
        arguments = [self._factor(argument) for argument in node.args]
        return Sum(others=(1,), is_weighted=any(map(self._is_scaled, arguments)))

    def _is_scaled(self, factor: Sum) -> bool:
        return factor.is_weighted or (self._has_temperature(factor) and not factor.subtracts)

    def _alike(self, nodes: tuple[sympy.Basic, ...], is_comparison: bool) -> Sum:
        first, *rest = sorted(map(self._sum, nodes), key=lambda terms: not terms.names)
        for other in rest:
            if other != Sum(number=0):
                self._balance(first - other, is_comparison)
            elif first.subtracts:
                self._balance(first, is_subtraction=True)
            elif not is_comparison:  # a switch, which may be added to its opposite
                return Sum(others=(1,), is_weighted=self._is_scaled(first))
        return first

    def _powers(self, node: sympy.Basic) -> Iterator[tuple[sympy.Basic, float]]:
        for factor in sympy.Mul.make_args(node):
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            power = value_of(exponent)
            if power is None:
                self._factor(exponent)
                self._factor(base)
            elif base.is_Mul or base.is_Pow:
                yield from ((inner, times * power) for inner, times in self._powers(base))
            elif not is_number(base):
                yield base, power

    def _product(self, node: sympy.Basic) -> Sum:
        factors = [(self._factor(base), power) for base, power in self._powers(node)]
        for divisor, power in factors:
            if power < 0 and divisor.only_name in self._declared:
                above = tuple(terms for terms, opposite in factors if opposite == -power)
                self.quotients.append(Quotient(self._place, divisor, above, len(factors)))
        varying = [terms for terms, _ in factors if terms != Sum(number=terms.number)]
        is_multiple = len(varying) == 1 and not varying[0].subtracts
        is_scaled = any(power > 0 and self._is_scaled(terms) for terms, power in factors)
        return Sum(others=(1,), is_weighted=is_scaled, may_be_weighted=is_multiple)

    def _collect(self, node: sympy.Basic) -> None:
        """k*T - k*X subtracts as k*(T - X) does, and 1/T - 1/X or T^4 - X^4 needs the two on one scale."""
        groups: dict[tuple[sympy.Basic, float], list[tuple[float, Sum]]] = {}
        for term in node.args:
            coefficient, product = term.as_coeff_Mul()
            for factor in sympy.Mul.make_args(product):
                base, power = (factor.base, value_of(factor.exp)) if factor.is_Pow else (factor, 1)
                if power in (-1, 4) or (power == 1 and factor != product):
                    terms = self._sum(base) if base.is_Symbol or base.is_Add else Sum()
                    if self._has_temperature(terms) and not terms.subtracts:
                        groups.setdefault((product / factor, power), []).append((float(coefficient), terms))
        for (_, exponent), group in groups.items():
            if len(group) == 2 and math.isclose(group[0][0], -group[1][0]):
                self._balance(group[0][1] - group[1][1], is_subtraction=exponent == 1)
                if exponent == 4:
                    self.radiating += [(self._place, terms) for _, terms in group]

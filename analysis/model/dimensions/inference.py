"""Inferring the units that are not declared, by Gaussian elimination, and finding those that clash."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from analysis.errors import Place
from analysis.model.dimensions.formulas import Formulas, length_of
from analysis.model.dimensions.time_factors import numbers_in, unit_of_number
from analysis.model.dimensions.unit import TIME_POWER, TIME_SCALE, UNKNOWN, Unit
from analysis.model.schema import ModelFile
from analysis.model.types import reading_of

# Factors that come from geometry, stoichiometry and logarithms, and convert no unit.
_PLAIN_NUMBERS = (1, 2, 3, 4, 5, 6, 8, 9, 0.5, 0.25, 2.3, 2.303, 2.3026, 0.693)
_OF_PURE_NUMBERS = ("exp", "sin", "cos", "tanh", "atan")
_LOGARITHMS = ("log", "ln", "log10")
_KEEPING_UNIT = ("abs", "min", "max", "mean", "lowest", "highest")
_ONE = sympy.Symbol("1")


class Assume(enum.IntEnum):
    """What is taken for granted of numbers, each level adding to the one before."""

    NOTHING = 0  # any number may have a unit, or convert one
    PLAIN_NUMBERS = 1  # small whole factors, π, logarithms and the 1 of 1 - x are pure numbers
    TIMELESS_CONSTANTS = 2  # no number or constant holds a unit of time; only time is followed


@dataclass(frozen=True)
class Clash:
    """`formula` should have the unit of `other`, or that of its place if None. `excess` is their ratio."""

    place: Place
    formula: sympy.Basic
    other: sympy.Basic | None
    excess: Unit
    assumed: Assume


class Inference:
    """One pass over a model's formulas. A unit of None is one that a bare number leaves open.

    Attributes:
        clashes: The equations between units that cannot hold.
        entangled: The declared quantities that meet a bare number or an output with no unit. Converting
            one might repeat the user's own conversion, or change what that number or output means.
    """

    def __init__(
        self, file: ModelFile, formulas: Formulas, declared: Mapping[str, Unit], assume: Assume
    ) -> None:
        self.clashes: list[Clash] = []
        self.entangled: set[str] = set()
        self._file = file
        self._assume = assume
        self._only_time = assume is Assume.TIMELESS_CONSTANTS
        self._factors = {unit.factor_to(declared.get("t", Unit())) for unit in declared.values()} - {1.0}
        self._defined: dict[str, Unit | None] = {}
        self._solved = {UNKNOWN + name: unit for name, unit in declared.items() if not unit.unknowns}
        if self._only_time:
            timeless = dict.fromkeys([*file.conditions, *file.inputs], Unit()) | dict(declared)
            self._solved = {
                UNKNOWN + name: unit.only(TIME_POWER, TIME_SCALE) for name, unit in timeless.items()
            }
        bodies = [name for name, table in file.fields.items() if table.shape]
        self._lengths = [UNKNOWN + length_of(body) for body in bodies]
        self._length = Unit.unknown(length_of(bodies[0])) if len(bodies) == 1 else None
        self._ratios: list[tuple[Place, sympy.Basic, Unit]] = []
        for name, (self._place, formula) in formulas.definitions.items():
            self._defined[name] = self._unit(formula) if self._only_time else self._whole(formula)
        for self._place, formula, expected in formulas.equations:
            self._equate(formula, self._whole(formula), expected)
            if len(expected.unknowns) == 1 and self._is_bare_output(expected.unknowns[0]):
                self._ratios.append((self._place, formula, expected))
                if self._reduced(expected)[TIME_POWER]:
                    self.entangled |= self._reduced(expected).sources
        if assume:
            self._check_ratios()

    def _is_bare_output(self, unknown: str) -> bool:
        outputs = self._file.outputs
        return any(unknown == UNKNOWN + reading_of(name) for name in outputs if not outputs[name].unit)

    def _check_ratios(self) -> None:
        """An output, or what a power or logarithm is taken of, has any unit but one such as min/s."""
        for place, formula, unit in self._ratios:
            found = self._reduced(unit)
            if not found.unknowns and not found[TIME_POWER] and not found["[time]"] and found[TIME_SCALE]:
                self.clashes.append(Clash(place, formula, None, _time_scale(found), self._assume))

    def _reduced(self, unit: Unit) -> Unit:
        while solved := [key for key in unit.unknowns if key in self._solved]:
            for key in solved:
                unit = unit / unit.only(key) * self._solved[key] ** unit[key]
        return unit

    def _equate(
        self,
        formula: sympy.Basic,
        found: Unit | None,
        expected: Unit | None,
        other: sympy.Basic | None = None,
    ) -> None:
        if found is None or expected is None:
            return
        excess = self._reduced(found / expected)
        unknowns = sorted(excess.unknowns, key=self._lengths.__contains__)
        if not unknowns:
            if excess.components:
                self.clashes.append(Clash(self._place, formula, other, excess, self._assume))
            return
        pivot = unknowns[0]
        if unknowns == [pivot] and pivot in self._lengths and excess[TIME_SCALE] and not excess[TIME_POWER]:
            # Sizes may be in any unit of length, but none of those makes up for a unit of time.
            self.clashes.append(Clash(self._place, formula, other, _time_scale(excess), self._assume))
            excess = excess / _time_scale(excess)
        if other is not None and unknowns == [pivot] and not excess[TIME_SCALE] and not excess[TIME_POWER]:
            # Else the quantity would carry the factor of one term of a sum into the others.
            excess = excess / _time_scale(excess)
        self._solved[pivot] = (excess / excess.only(pivot)) ** (-1 / excess[pivot])

    def _whole(self, formula: sympy.Basic) -> Unit | None:
        """A number that stands alone has whatever unit its place needs."""
        return None if is_number(formula) else self._unit(formula)

    def _unit(self, node: sympy.Basic) -> Unit | None:
        if node.is_Number:
            return Unit()
        if node.is_Symbol:
            return self._of_name(node.name)
        if node.is_Mul:
            return self._product([self._unit(factor) for factor in node.args])
        if node.is_Pow:
            return self._power(*node.args)
        if node.is_Add or node.is_Relational:
            return self._common(node.args)
        return self._call(node.func.__name__, node.args)

    def _of_name(self, name: str) -> Unit | None:
        file = self._file
        if name in self._defined:
            return self._defined[name]
        if name in file.constants:
            return unit_of_number(name, file.constants[name], self._factors) if self._only_time else None
        if name == "pi" or (is_literal(name) and float(name) == 1):
            return Unit()
        if is_literal(name) and self._only_time:
            return unit_of_number(name, float(name), self._factors)
        if is_literal(name):
            return Unit() if self._assume and float(name) in _PLAIN_NUMBERS else None
        sections = (("t",), file.parameters, file.conditions, file.inputs, file.states, file.fields)
        return Unit.unknown(name) if any(name in section for section in sections) else self._length

    def _product(self, factors: Sequence[Unit | None]) -> Unit | None:
        product = math.prod((factor for factor in factors if factor is not None), start=Unit())
        if None not in factors:
            return product
        self._entangle(product)
        return None

    def _entangle(self, unit: Unit | None) -> None:
        if unit is not None and self._assume:
            self.entangled |= {key.removeprefix(UNKNOWN) for key in unit.unknowns} | unit.sources

    def _common(self, terms: Sequence[sympy.Basic]) -> Unit | None:
        """The unit that all terms share."""
        units = {term: self._whole(term) for term in terms}
        known = [(term, unit) for term, unit in units.items() if unit is not None]
        if self._assume and (_ONE in terms or -_ONE in terms):
            known.append((_ONE, Unit()))
        if self._only_time:
            if not known:
                return math.prod((self._unit(term) or Unit() for term in terms), start=Unit())
            known.sort(key=lambda pair: self._doubt(*pair))
        if not known:
            return None
        first, common = known[0]
        for term, unit in known[1:]:
            self._equate(term, unit, common, first)
        if any(unit is None and term not in (_ONE, -_ONE, sympy.Symbol("0")) for term, unit in units.items()):
            for _, unit in known:
                self._entangle(unit)
        return common

    def _doubt(self, term: sympy.Basic, unit: Unit) -> tuple[bool, bool, int]:
        """Least for the term that shows a sum's unit of time best: no number in it hides a clash."""
        found = self._reduced(unit)
        return term != _ONE, not found[TIME_POWER], len(numbers_in(found))

    def _power(self, base: sympy.Basic, exponent: sympy.Basic) -> Unit | None:
        power = value_of(exponent)
        if power is not None and (2 * power).is_integer():
            unit = self._unit(base)
            return None if unit is None else unit**power
        if is_number(base):
            return self._exponential(exponent)
        self._equate(exponent, self._whole(exponent), Unit(), _ONE)
        # An empirical power, such as t^n, gives its coefficient a unit that nobody declares.
        unit = self._any_unit(base)
        if self._only_time:
            return None if unit is not None and unit[TIME_POWER] else Unit()
        return Unit() if self._assume and unit is not None and not unit.components else None

    def _any_unit(self, argument: sympy.Basic) -> Unit | None:
        unit = self._whole(argument)
        if unit is None:
            return None
        self._ratios.append((self._place, argument, unit))
        found = self._reduced(unit)
        if found[TIME_POWER]:
            self._entangle(unit)
        return found if self._only_time else found.only(*found.unknowns, *found.dimensions)

    def _exponential(self, argument: sympy.Basic) -> Unit | None:
        """A term that stands alone, as in exp(lnK - E/(R*T)), may be the logarithm of a unit."""
        self._equate(argument, self._whole(argument), Unit(), _ONE)
        terms = (term.as_coeff_Mul()[1] for term in sympy.Add.make_args(argument))
        alone = {term.name for term in terms if term.is_Symbol} - self._defined.keys()
        if self._only_time:
            alone &= {*self._file.parameters, *self._file.constants}
        return None if alone else Unit()

    def _call(self, name: str, arguments: Sequence[sympy.Basic]) -> Unit | None:
        if name in _OF_PURE_NUMBERS:
            return self._exponential(arguments[0])
        if name in _LOGARITHMS:
            self._any_unit(arguments[0])
            return Unit() if self._assume else None
        if name in _KEEPING_UNIT:
            return self._common(arguments)
        if name == "sqrt":
            return self._power(arguments[0], sympy.S.Half)
        if name == "where":
            self._unit(arguments[0])
            return self._common(arguments[1:])
        if name in ("d", "d2"):
            return self._unit(arguments[0] / arguments[1] ** (2 if name == "d2" else 1))
        units = [self._whole(argument) for argument in arguments]
        if name != "at":
            return None
        for position, unit in zip(arguments[1:], units[1:], strict=True):
            self._equate(position, unit, self._length)
        return units[0]


def is_literal(name: str) -> bool:
    return name[0] in "0123456789."


def is_number(formula: sympy.Basic) -> bool:
    return all(is_literal(variable.name) or variable.name == "pi" for variable in formula.free_symbols)


def value_of(formula: sympy.Basic) -> float | None:
    literals = [variable for variable in formula.free_symbols if is_literal(variable.name)]
    value = formula.xreplace({variable: sympy.Float(float(variable.name)) for variable in literals})
    return float(value) if value.is_Number else None


def _time_scale(unit: Unit) -> Unit:
    """With the numbers that may make up for it."""
    return unit.only(TIME_SCALE, *numbers_in(unit))

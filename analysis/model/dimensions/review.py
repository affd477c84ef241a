"""Deciding which clashes of units are converted, which are refused, and which are only warned of."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from analysis.errors import InputError, Place
from analysis.model.dimensions.formulas import read_formulas
from analysis.model.dimensions.inference import Assume, Clash, Inference
from analysis.model.dimensions.temperatures import Temperatures
from analysis.model.dimensions.time_factors import supplies
from analysis.model.dimensions.unit import OTHER_SCALE, TIME_POWER, TIME_SCALE, Unit, unit_of
from analysis.model.schema import ModelFile
from analysis.model.types import Model, reading_of

_MOST_WARNINGS = 5


class Policy(enum.Enum):
    """What becomes of a unit of time that could be converted."""

    CONVERT = enum.auto()
    REFUSE = enum.auto()
    AS_WRITTEN = enum.auto()  # nothing is converted or refused


class Review(NamedTuple):
    """In the equations, each name in `factors` stands for that multiple of its declared value."""

    factors: Mapping[str, sympy.Rational]
    warnings: tuple[str, ...]


def review_units(file: ModelFile, model: Model, policy: Policy) -> Review:
    """Raises `InputError` for declared units that certainly clash, and cannot be converted."""
    labels = {**model.parameter_units, **{condition.name: condition.unit for condition in model.conditions}}
    for section in (file.inputs, file.states, file.fields):
        labels |= {name: table.unit for name, table in section.items()}
    labels |= {reading_of(output.name): output.unit for output in model.outputs}
    declared = {name: label for name, label in labels.items() if label}
    if not declared:
        return Review({}, ())
    return _Reviewer(file, Place(model.source), declared | {"t": file.time_unit}).review(policy)


def review_zeros(temperatures: Temperatures, policy: Policy) -> tuple[str, ...]:
    """Warnings of °C where kelvins are needed, and the reverse. Raises `InputError` where that is certain."""
    clashes = temperatures.clashes()
    for error, is_certain in clashes:
        if is_certain and policy is not Policy.AS_WRITTEN:
            raise error
    return tuple(str(error) for error, _ in clashes[:_MOST_WARNINGS])


def implied_time_unit(file: ModelFile, model: Model) -> str | None:
    """If the file states none and seconds would be refused, the one with which its equations hold."""

    def passes(unit: str) -> bool:
        try:
            review_units(file.model_copy(update={"time_unit": unit}), model, Policy.REFUSE)
        except InputError:
            return False
        return True

    if "time_unit" in file.model_fields_set or passes(file.time_unit):
        return None
    return next(filter(passes, ("min", "h", "day")), None)


class _Reviewer:
    def __init__(self, file: ModelFile, place: Place, labels: Mapping[str, str]) -> None:
        self.file = file
        self.place = place
        self.labels = labels
        self.formulas = read_formulas(file, place)
        self.units = {
            name: Unit(unit.components, frozenset([name]))
            for name, label in labels.items()
            if (unit := unit_of(label)) is not None
        }
        self.time = self.units.get("t", Unit())
        self.foreign = {
            name
            for name, unit in self.units.items()
            if unit[TIME_POWER] and not math.isclose(unit.factor_to(self.time), 1)
        }
        self.convertible = {
            name: self.units[name].factor_to(self.time)
            for name in (*file.parameters, *file.conditions, *file.inputs)
            if name in self.units and not math.isclose(self.units[name].factor_to(self.time), 1)
        }

    def review(self, policy: Policy) -> Review:
        clashes, entangled = self.find({})
        factors: dict[str, float] = {}
        left = clashes
        while more := self.suspects(left).keys() - factors.keys():
            factors |= {name: self.convertible[name] for name in sorted(more)}
            left, _ = self.find(factors)
        if policy is Policy.AS_WRITTEN:
            kept = ["This copy of the model is used as it was written."] if clashes else []
            return Review({}, tuple(" ".join([text, *kept]) for text in self.warnings(clashes, left)))
        if factors and not (entangled & factors.keys()) and not any(map(self.is_of_scale, left)):
            first = next(clash for clash in clashes if self.suspects([clash]))
            if policy is Policy.REFUSE or "time_unit" not in self.file.model_fields_set:
                raise self.complaint(first, left)
            exact = {name: _exact(factor) for name, factor in factors.items()}
            return Review(exact, (self.conversion(factors), *self.warnings(left, left)))
        for clash in clashes:
            if clash.assumed is Assume.NOTHING and self.is_of_scale(clash):
                raise self.complaint(clash, left)
        return Review({}, self.warnings(clashes, left))

    def find(self, factors: Mapping[str, float]) -> tuple[list[Clash], set[str]]:
        """The surest clash at each place once `factors` are applied, and the names that are entangled."""
        units = dict(self.units)
        for name, factor in factors.items():
            units[name] = units[name] / Unit({TIME_SCALE: math.log(factor)})
        levels = [level for level in Assume if level < Assume.TIMELESS_CONSTANTS or self.foreign]
        passes = [Inference(self.file, self.formulas, units, level) for level in levels]
        telling = [clash for found in passes for clash in found.clashes if self.is_telling(clash)]
        by_place: dict[Place, Clash] = {}
        for clash in sorted(telling, key=lambda clash: not self.is_of_scale(clash)):
            by_place.setdefault(clash.place, clash)
        return list(by_place.values()), passes[Assume.PLAIN_NUMBERS].entangled

    def is_telling(self, clash: Clash) -> bool:
        """Whether no number, written or left out, is likely to explain it."""
        excess = clash.excess
        names = excess.sources - {"t"}
        parameters = names & self.file.parameters.keys()
        if excess.dimensions:
            # A coefficient of 1 is often left out, as in a rate of Tr - T.
            is_between_two = len(names) > 1 and "t" not in excess.sources
            return clash.assumed is Assume.NOTHING and bool(parameters or is_between_two)
        if not excess.is_scaled:
            return False
        if clash.assumed is Assume.TIMELESS_CONSTANTS:
            foreign = [self.units[name] for name in names & self.foreign]
            # Beside a unit such as mm/s, one number may convert the length as well.
            with_prefixes = any(unit.dimensions - {"[time]"} or unit.unknowns for unit in foreign)
            is_supplied = supplies(excess, excess[TIME_SCALE], with_prefixes)
            return bool(foreign) and not excess[TIME_POWER] and not is_supplied
        if clash.assumed is Assume.PLAIN_NUMBERS and not excess[TIME_SCALE]:
            return not self.has_fraction(clash) and not self.has_temperature(clash)
        return True

    def has_fraction(self, clash: Clash) -> bool:
        """Empirical formulas take a value in percent or g/kg as a plain number."""
        return any(
            not self.units[name].dimensions and self.units[name].is_scaled for name in clash.excess.sources
        )

    def has_temperature(self, clash: Clash) -> bool:
        return math.isclose(abs(clash.excess[OTHER_SCALE]), math.log(1.8))

    def is_of_scale(self, clash: Clash) -> bool:
        """Whether a known factor would mend it."""
        if clash.excess.dimensions or clash.assumed is Assume.TIMELESS_CONSTANTS:
            return False
        return bool(clash.excess[TIME_SCALE]) or not self.has_fraction(clash)

    def suspects(self, clashes: list[Clash]) -> dict[str, float]:
        """The quantities in these clashes whose unit of time is not the model's, with their factors."""
        timed = [clash for clash in clashes if clash.excess[TIME_SCALE] and self.is_of_scale(clash)]
        names = {name for clash in timed for name in clash.excess.sources}
        return {name: factor for name, factor in self.convertible.items() if name in names}

    def conversion(self, factors: Mapping[str, float]) -> str:
        return (
            f"{self.place}: The unit of {self.listed(set(factors))} clashes with "
            f'time_unit = "{self.file.time_unit}", so the equations use {_replacements(factors)}. '
            "Values are still given and printed in the declared units. To end this warning, write that in "
            "the equations."
        )

    def warnings(self, clashes: list[Clash], left: list[Clash]) -> tuple[str, ...]:
        return tuple(str(self.complaint(clash, left)) for clash in clashes[:_MOST_WARNINGS])

    def complaint(self, clash: Clash, left: list[Clash]) -> InputError:
        """`left` are the clashes that converting units of time does not mend."""
        excess = clash.excess
        formula = _text(clash.formula)
        other = "what is needed here" if clash.other is None else f'that of "{_text(clash.other)}"'
        other = "that of a pure number" if str(clash.other) == "1" else other
        clock = f' with time_unit = "{self.file.time_unit}"' if "t" in excess.sources else ""
        cause = f'Given {self.listed(excess.sources - {"t"})}{clock}, the unit of "{formula}"'
        if excess.dimensions:
            cause += f" has other dimensions than {other}"
            return InputError(clash.place, cause, "Correct the formula or the declared units")
        factor = math.exp(excess[TIME_SCALE] + excess[OTHER_SCALE])
        cause += f" differs by a factor of {max(factor, 1 / factor):.6g} from {other}"
        remedy = f"Write {_scaled(f'({formula})', factor)}, there and wherever else it has this meaning"
        suspects = {name: self.convertible[name] for name in self.convertible if name in excess.sources}
        is_mended = all(other.place != clash.place for other in left)
        if suspects and excess[TIME_SCALE] and (is_mended or clash.assumed is Assume.TIMELESS_CONSTANTS):
            remedy = f"Write {_replacements(suspects)} wherever the equations do not convert it yet"
        if self.has_temperature(clash):
            remedy = "Declare all temperatures on one scale. Data on another are converted to it"
        if supplies(excess, -excess[TIME_SCALE], with_prefixes=False):
            cause += ", and the factor in it seems to be the wrong way round"
        elif clash.assumed is not Assume.NOTHING:
            cause += ", unless a number or constant in it makes up for that"
        if clock and "time_unit" not in self.file.model_fields_set:
            remedy = (
                f"The file states no time_unit, so add the one that is meant. If that is seconds: {remedy}"
            )
        return InputError(clash.place, cause, remedy)

    def listed(self, names: set[str] | frozenset[str]) -> str:
        return ", ".join(f"{name} [{self.labels[name]}]" for name in sorted(names))


def _exact(factor: float) -> sympy.Rational:
    return sympy.Rational(f"{factor:.12g}") if factor >= 1 else 1 / sympy.Rational(f"{1 / factor:.12g}")


def _scaled(text: str, factor: float) -> str:
    return f"({factor:.10g}*{text})" if factor >= 1 else f"({text}/{1 / factor:.10g})"


def _replacements(factors: Mapping[str, float]) -> str:
    return " and ".join(f"{_scaled(name, factor)} in place of {name}" for name, factor in factors.items())


def _text(formula: sympy.Basic) -> str:
    return str(formula).replace("**", "^")

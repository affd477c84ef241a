"""Telling levels of temperature from differences, and finding levels that are counted from different zeros.

This is affine analysis. If the zero of the scale moves by one degree, a level moves by 1 and a difference by
0. These weights, taken with their signs, must cancel in each `Balance`, and so must the zeros of the levels.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping

from analysis.errors import InputError, Place
from analysis.model.dimensions.formulas import read_formulas
from analysis.model.dimensions.temperature_sums import Balance, Quotient, Sum, TemperatureSums
from analysis.model.schema import ModelFile
from analysis.model.types import reading_of
from analysis.unit_labels import TEMPERATURE_SCALES, spelling
from analysis.units import quantity

_LEVEL, _DIFFERENCE = 1, 0
_ZEROS = {"K": 0.0, "degC": 273.15}  # °F has another size of degree, which the check of dimensions finds
_WIDEST_USUAL = 50.0  # K; of the differences that a formula states as a number
_COLDEST = 70.0  # K; below liquid nitrogen, so a smaller value is hardly a level
_SURELY_ABSOLUTE = 200.0  # K; a value so large is hardly a difference
_MOST_OPEN_TERMS = 8


class Temperatures:
    """What the equations tell of the quantities that are declared in degC, degF or K.

    An output goes by the name that `reading_of` gives it. The file's formulas must be known to parse.
    """

    def __init__(self, file: ModelFile, place: Place) -> None:
        self._file = file
        self._labels = _labels(file)
        units = {name: spelling(label) for name, label in self._labels.items() if label}
        self._scales = {name: unit for name, unit in units.items() if unit in TEMPERATURE_SCALES}
        self._weights = {name: _DIFFERENCE for name, unit in units.items() if _is_delta(unit)}
        self._values = _values(file)
        declared = {*self._scales, *self._weights}
        sums = TemperatureSums(declared, self._labels.keys() - units.keys(), file.constants)
        if self._scales:
            with contextlib.suppress(RecursionError):  # hundreds of nested definitions leave the rest open
                sums.read(read_formulas(file, place))
        self._balances = list(dict.fromkeys(sums.balances))
        self._quotients = sums.quotients
        self._converted = sums.converted
        self._radiating = sums.radiating
        self._infer()

    def differences(self) -> dict[str, bool | None]:
        """Whether each is a difference, or None if that cannot be told."""
        found: dict[str, bool | None] = {}
        for name in self._scales:
            weight = self._weights.get(name)
            is_open = weight is None or (weight == _LEVEL and self._is_small(name))
            found[name] = None if is_open else weight == _DIFFERENCE
        return found

    def _is_small(self, name: str) -> bool:
        """Whether the file gives it too few kelvins for a level."""
        return self._scales.get(name) == "K" and self._values.get(name, _COLDEST) < _COLDEST

    def _is_large(self, name: str) -> bool:
        return self._scales.get(name) == "K" and self._values.get(name, 0) >= _SURELY_ABSOLUTE

    def _infer(self) -> None:
        """The surest signs come first, and what follows from each is drawn before the next."""
        self._take([str(terms.only_name) for _, terms in self._converted], _LEVEL)
        self._take(self._subtracted(beside_others=False), _LEVEL)
        self._take(
            [str(found.divisor.only_name) for found in self._quotients if self._is_z(found)], _DIFFERENCE
        )
        self._take(self._subtracted(beside_others=True), _LEVEL)
        divisors = [str(found.divisor.only_name) for found in self._quotients]
        absolute = [name for name in divisors if self._scales.get(name) == "K" and not self._is_small(name)]
        self._take([name for name in absolute if self._is_large(name) or not self._is_fitted(name)], _LEVEL)

    def _is_fitted(self, name: str) -> bool:
        return name in self._file.parameters

    def _subtracted(self, beside_others: bool) -> list[str]:
        """The names in T - Tref, T > 60 and the like, or `beside_others` in Tamb + gain*Q - T."""
        found: list[str] = []
        for _, terms, is_subtraction, _ in self._balances:
            signs = {name: sign for name, sign in terms.names if self._weights.get(name) != _DIFFERENCE}
            if not is_subtraction or any(map(self._is_small, signs)):
                continue
            has_parameter = any(self._is_fitted(name) and name in self._scales for name in signs)
            if terms.others and (has_parameter or not beside_others):
                continue
            number = 0 if terms.converts else terms.number or 0
            is_pair = sorted(signs.values()) == [-1, 1] and (beside_others or not number)
            is_from_number = len(signs) == 1 and not has_parameter and sum(signs.values()) * number < 0
            if (is_pair and not (number and has_parameter)) or is_from_number:
                found += signs
        return found

    def _is_z(self, quotient: Quotient) -> bool:
        """Whether its divisor is a scale for differences, as in (T - Tref)/z."""
        name = str(quotient.divisor.only_name)
        if quotient.divisor.number or self._is_large(name):
            return False
        for terms in quotient.above:
            if terms.subtracts or self._weights.get(terms.only_name or "") == _DIFFERENCE:
                is_declared = any(self._labels[other] for other, _ in terms.names)
                is_ratio = quotient.factors == 2
                if self._is_fitted(name) and (is_declared or is_ratio):
                    return True
                if name in self._file.conditions and is_declared and is_ratio:
                    return True
        return False

    def _take(self, names: list[str], weight: int) -> None:
        self._weights = dict.fromkeys(names, weight) | self._weights
        count = 0
        while count < len(self._weights):
            count = len(self._weights)
            for balance in self._balances:
                known = [self._weights.get(name) for name, _ in balance.terms.names]
                # T - dT may be a level, so a subtraction tells nothing until it holds one.
                if None not in known or (_LEVEL not in known and (balance.is_subtraction or 0 not in known)):
                    continue
                if balance.terms.may_be_weighted:
                    continue
                readings = [weights for weights, _ in self._readings(balance.terms)]
                for name, _ in balance.terms.names:
                    if len(possible := {weights[name] for weights in readings}) == 1:
                        self._weights[name] = possible.pop()

    def _readings(self, terms: Sum) -> Iterator[tuple[dict[str, int], bool]]:
        """The weights with which a sum balances, and whether a term with no name is then a level."""
        names = list(dict.fromkeys(name for name, _ in terms.names))
        choices = [(self._weights[name],) if name in self._weights else (0, 1) for name in names]
        if sum(len(choice) - 1 for choice in choices) > _MOST_OPEN_TERMS:
            return
        nameless = list(terms.others)
        if terms.number is not None and not terms.converts:
            nameless += [1, -1]  # a level in °C may have either sign
        for chosen in itertools.product(*choices):
            weights = dict(zip(names, chosen, strict=True))
            total = sum(sign * weights[name] for name, sign in terms.names)
            if -nameless.count(1) <= total <= nameless.count(-1):
                yield weights, total != 0

    def clashes(self) -> list[tuple[InputError, bool]]:
        """Each misuse of a scale's zero, and whether it is certain."""
        found: dict[str, tuple[InputError, bool]] = {}
        sources = self._sources()
        for balance in self._balances:
            if self._holds(balance.terms, sources) is False:
                error = self._mixed(balance, sources)
                is_certain = self._is_certain(balance)
                if is_certain or error.cause not in found:
                    found[error.cause] = error, is_certain
        for error in (*self._not_absolute(), *self._celsius_numbers()):
            found.setdefault(error.cause, (error, False))
        return list(found.values())

    def _sources(self) -> dict[str, str]:
        """For each name with a known zero, the declared quantity that it has it from."""
        sources = {name: name for name, scale in self._scales.items() if scale in _ZEROS}
        examples = {self._scales[name]: name for name in sources}
        count = 0
        while len(examples) > 1 and count < len(sources):
            count = len(sources)
            for _, terms, _, _ in self._balances:
                levels = [name for name, _ in terms.names if self._weights.get(name) != _DIFFERENCE]
                new = [name for name in levels if name not in sources]
                if len(new) == 1 and not self._labels[new[0]] and new[0] in self._weights:
                    near = examples | {self._scales[sources[n]]: sources[n] for n in levels if n in sources}
                    fits = [other for other in near.values() if self._holds(terms, sources | {new[0]: other})]
                    if len(fits) == 1:
                        sources[new[0]] = fits[0]
        return sources

    def _holds(self, terms: Sum, sources: Mapping[str, str]) -> bool | None:
        """Whether the zeros can cancel. Where nothing else tells, something in °C is taken for a level."""
        zeros = {name: _ZEROS[self._scales[sources[name]]] for name, _ in terms.names if name in sources}
        celsius = [name for name in zeros if zeros[name] and self._weights.get(name) != _DIFFERENCE]
        if all(self._is_fitted(name) and name not in self._weights for name, _ in terms.names):
            return None
        verdict = None
        for weights, has_nameless_level in self._readings(terms):
            levels = [(name, sign) for name, sign in terms.names if weights[name]]
            if celsius and not any(weights[name] for name in celsius):
                continue
            if has_nameless_level or any(name not in zeros for name, _ in levels):
                return True
            excess = sum(sign * zeros[name] for name, sign in levels)
            if abs(excess - (terms.number or 0)) < _COLDEST or not (excess or terms.converts):
                return True
            verdict = False
        return verdict

    def _is_certain(self, balance: Balance) -> bool:
        """Two levels meet with nothing between them, and a value in the file shows that they are levels."""
        terms = balance.terms
        names = [name for name, _ in terms.names]
        if len(names) != 2 or terms.number or terms.others or any(map(self._is_small, names)):
            return False
        if any(self._weights.get(name) != _LEVEL or name not in self._scales for name in names):
            return False
        starts_warm = any(
            self._scales[name] == "degC" and self._values.get(name)
            for name in names
            if name in self._file.states or name in self._file.fields
        )
        return any(map(self._is_large, names)) or (starts_warm and balance.owner in names)

    def _mixed(self, balance: Balance, sources: Mapping[str, str]) -> InputError:
        names = [name for name, _ in balance.terms.names if self._weights.get(name) != _DIFFERENCE]
        listed = " and ".join(sorted({self._named(sources[name]) for name in names if name in sources}))
        cause = f"{listed} meet as temperatures, but 0 degC is 273.15 K, and nothing converts one of them"
        if balance.terms.converts:
            cause = f"{listed} meet as temperatures, and the 273.15 between them does not fit their units"
        remedy = (
            "Declare them on one scale, to which data are then converted, or add 273.15 to the one in degC. "
            'Declare a difference of temperatures as "delta_degC"'
        )
        return InputError(balance.place, cause, remedy)

    def _not_absolute(self) -> Iterator[InputError]:
        """Arrhenius's law, the gas law and radiation need kelvins. Some empirical formulas divide by °C."""
        uses = [(place, terms, "takes the fourth power of") for place, terms in self._radiating]
        for place, divisor, above, _ in self._quotients:
            scale = self._scales.get(str(divisor.only_name))
            if not any(self._scales.get(top.only_name or "") == scale and not top.number for top in above):
                uses.append((place, divisor, "divides by"))
        for place, terms, use in uses:
            name = terms.only_name or ""
            weight = self._weights.get(name, None if self._is_fitted(name) else _LEVEL)
            scale = self._scales.get(name, "K")
            if scale != "K" and weight == _LEVEL and not terms.number:
                absolute = f"({name} + 273.15)" if scale == "degC" else f"({name} + 459.67)/1.8"
                yield InputError(
                    place,
                    f"This {use} {self._named(name)}, which is not an absolute temperature",
                    f'Arrhenius\'s law, the gas law and radiation need {absolute}, or unit = "K". '
                    f'Declare a difference of temperatures as "delta_{scale}"',
                )
        for place, terms in self._converted:
            ((name, sign),) = terms.names
            scale = self._scales.get(name, "")
            is_added = sign * (terms.number or 0) > 0
            is_divisor = any(found.divisor == terms for found in self._quotients)
            if is_divisor and scale in _ZEROS and is_added != (scale == "degC"):
                yield InputError(
                    place,
                    f"This divides by {self._named(name)} {'plus' if is_added else 'less'} 273.15, "
                    "which is not an absolute temperature",
                    "Correct the formula or the declared unit",
                )

    def _celsius_numbers(self) -> Iterator[InputError]:
        """T - 121 with T in K: the number is too large for a usual difference, and too small for a level."""
        for place, terms, is_subtraction, _ in self._balances:
            name = terms.only_name or ""
            number = -terms.names[0][1] * (terms.number or 0)
            is_level = self._scales.get(name) == "K" and self._weights.get(name) == _LEVEL
            if is_subtraction and is_level and _WIDEST_USUAL <= number < _SURELY_ABSOLUTE:
                yield InputError(
                    place,
                    f"{self._named(name)} is measured against {number:g}, which looks like degC",
                    f'Write {number + 273.15:g}, or declare {name} in "degC" or "delta_degC"',
                )

    def _named(self, name: str) -> str:
        return f"{name} [{self._labels[name]}]"


def _is_delta(unit: str) -> bool:
    return unit.startswith("delta_") and unit.removeprefix("delta_") in TEMPERATURE_SCALES


def _labels(file: ModelFile) -> dict[str, str | None]:
    labels = {reading_of(name): table.unit for name, table in file.outputs.items()}
    for section in (file.parameters, file.inputs, file.states, file.fields):
        labels |= {name: table.unit for name, table in section.items()}
    for name, condition in file.conditions.items():
        labels[name] = condition.unit or labels.get(reading_of(condition.first or ""))
    return labels


def _values(file: ModelFile) -> dict[str, float]:
    """The guesses, defaults and initial values that need no conversion."""
    written = {name: (table.guess, table.unit) for name, table in file.parameters.items()}
    values = {}
    for name, (value, unit) in (
        written | {n: (c.default, c.unit) for n, c in file.conditions.items()}
    ).items():
        with contextlib.suppress(InputError):  # it is reported where the value is read
            if value is not None and quantity(value, unit, "") == quantity(value, unit, "", difference=True):
                values[name] = quantity(value, unit, "")
    known = {**file.constants, **values}
    for section in (file.states, file.fields):
        for name, table in section.items():
            with contextlib.suppress(ValueError):
                values[name] = float(known.get(str(table.initial), table.initial))
    return values

"""A checked model: dx/dt = f(t, x, u, θ, c), x(0) = g(u, θ, c), y = h(t, x, u, θ, c)."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.errors import InputError, Place, require_known, suggest
from analysis.experiment import Between, Experiment
from analysis.model.fields import Domain, Field
from analysis.units import as_difference, level_or_difference, linear_map


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a name in every expression."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


def reading_of(output: str) -> str:
    """The name of an output's unit, which may differ from that of a state of the same name."""
    return f"outputs.{output}"


def symbols_in(expressions: Iterable[sympy.Basic]) -> set[sympy.Symbol]:
    return set().union(*(expression.free_symbols for expression in expressions))


@dataclass(frozen=True)
class Parameter:
    """An unknown. `per_run` gives each run a value of its own; `varies` lets runs scatter about one mean."""

    name: str
    guess: float
    low: float = -math.inf
    high: float = math.inf
    scale: Literal["linear", "log"] = "linear"
    unit: str | None = None
    per_run: bool = False
    varies: bool = False


@dataclass(frozen=True)
class Condition:
    """Known, and constant within a run. `first` names the output whose first reading supplies it."""

    name: str
    default: float | None = None
    first: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Input:
    """Known over time. `constant` declares that no experiment can vary it within a run."""

    name: str
    unit: str | None = None
    between: Between = "linear"
    constant: bool = False


@dataclass(frozen=True)
class StateVariable:
    name: str
    initial: sympy.Expr
    rate: sympy.Expr
    unit: str | None = None


@dataclass(frozen=True)
class Output:
    """A measured quantity, with what is known of its noise.

    The variance of a reading is sigma² + (sigma_relative·y)², and is estimated where neither is given.
    Errors Δt apart have correlation exp(−Δt/correlation_time).
    """

    name: str
    expression: sympy.Expr
    unit: str | None = None
    sigma: float | None = None
    sigma_relative: float | None = None
    correlation_time: float | None = None

    @property
    def has_sigma(self) -> bool:
        return self.sigma is not None or self.sigma_relative is not None


@dataclass(frozen=True)
class Kinetics:
    """Tenfold destruction takes `decimal_time` minutes at `reference` °C, a tenth as long `z` K higher."""

    reference: float = 121.1
    z: float = 10.0
    decimal_time: float | None = None


@dataclass(frozen=True)
class Treatment:
    """What heat does to the product. `temperature` names a field, a state, an output or an input."""

    temperature: str
    organism: Kinetics = Kinetics()
    nutrients: Mapping[str, Kinetics] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model:
    """Expressions hold time, parameters, constants, conditions, inputs and states as symbols.

    Definitions are already written out in them, and fields appear inside `At`, `Mean` and `Lowest`.
    Parameter vectors follow the order of `parameters`. `warnings` tell of units that clash or were converted.
    `differences` tells of each quantity in degC, degF or K whether it is a difference of temperatures, with
    None where the equations leave that open. An output is listed there as `reading_of` names it.
    """

    name: str
    time_unit: str
    parameters: tuple[Parameter, ...]
    constants: Mapping[str, float]
    conditions: tuple[Condition, ...]
    inputs: tuple[Input, ...]
    definitions: Mapping[str, sympy.Expr]
    states: tuple[StateVariable, ...]
    outputs: tuple[Output, ...]
    source: str = ""
    fields: tuple[Field, ...] = ()
    treatment: Treatment | None = None
    warnings: tuple[str, ...] = ()
    differences: Mapping[str, bool | None] = field(default_factory=dict)

    @cached_property
    def seconds_per_unit(self) -> float:
        """The length of `time_unit` in seconds."""
        return linear_map(self.time_unit, "s")[0]

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        return tuple(declared.name for declared in self.inputs)

    @cached_property
    def output_names(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.outputs)

    @cached_property
    def fixed_symbols(self) -> tuple[sympy.Symbol, ...]:
        """Constant within a run: the constants, the parameters and the conditions, in that order."""
        names = (*self.constants, *self.parameter_names, *(condition.name for condition in self.conditions))
        return tuple(map(symbol, names))

    @cached_property
    def symbols_in_logarithms(self) -> frozenset[sympy.Symbol]:
        """What the outputs take a logarithm of, such as survivors, of which every decade matters."""
        logarithms = (
            logarithm for output in self.outputs for logarithm in output.expression.atoms(sympy.log)
        )
        return frozenset(symbols_in(logarithms))

    @cached_property
    def parameter_units(self) -> Mapping[str, str | None]:
        return {parameter.name: parameter.unit for parameter in self.parameters}

    @cached_property
    def column_units(self) -> Mapping[str, str | None]:
        """The unit of each name that data can supply: inputs, conditions and outputs, in that order."""
        declared: tuple[Input | Condition | Output, ...] = (*self.inputs, *self.conditions, *self.outputs)
        return {quantity.name: quantity.unit for quantity in declared}

    def conversion_unit(self, name: str, unit: str | None) -> str | None:
        """What a value of this quantity is converted to: its `unit`, or that unit's kind for differences."""
        return as_difference(unit) if self.differences.get(name) else unit

    def is_difference_column(self, name: str) -> bool:
        """Of an input, a condition or an output."""
        return bool(self.differences.get(reading_of(name) if name in self.output_names else name))

    def conversion_doubt(self, name: str, value: float | str | None, place: Place | str) -> InputError | None:
        """For a parameter, condition or input whose `value` was converted as a level for want of evidence."""
        if self.differences.get(name, False) is not None:
            return None
        return level_or_difference(value, {**self.column_units, **self.parameter_units}.get(name), place)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the equations and the order of their symbols. Guesses, units and noise are left out."""
        content = (
            self.parameter_names,
            self.input_names,
            [condition.name for condition in self.conditions],
            sorted(self.constants.items()),
            [(state.name, sympy.srepr(state.initial), sympy.srepr(state.rate)) for state in self.states],
            [sympy.srepr(output.expression) for output in self.outputs],
            self.fields,
        )
        return hashlib.sha256(repr(content).encode()).hexdigest()

    def expressions(self) -> Iterator[sympy.Expr]:
        for state in self.states:
            yield from (state.initial, state.rate)
        for declared in self.fields:
            yield from declared.expressions()
        yield from (output.expression for output in self.outputs)

    def values(self, given: Mapping[str, float] | None = None, place: Place | str = "") -> Array:
        """A parameter vector: the guesses, except where `given` has a value."""
        given = given or {}
        for name in given:
            if name not in self.parameter_names:
                raise InputError(place, f"'{name}' is not a parameter", suggest(name, self.parameter_names))
        return np.array(
            [given.get(parameter.name, parameter.guess) for parameter in self.parameters], dtype=float
        )

    def condition_values(self, given: Mapping[str, float]) -> Array:
        """A condition vector: the defaults, except where `given` has a value."""
        names = [condition.name for condition in self.conditions]
        require_known(given, names, "a condition", Place(self.source, "conditions"))
        values = [given.get(condition.name, condition.default) for condition in self.conditions]
        if None in values:
            place = Place(self.source, "conditions") / self.conditions[values.index(None)].name
            raise InputError(place, "Nothing gives this condition a value", "Give it a default")
        return np.array(values, dtype=float)

    def check_experiment(self, experiment: Experiment) -> None:
        """Raises `InputError` unless its times, inputs and conditions are ones that this model takes."""
        for name in experiment.inputs:
            # Any other extra signal is harmless, but these would silently keep the model's own value.
            if name not in self.input_names and symbol(name) in self.fixed_symbols:
                cause = f"'{name}' is not an input, so it cannot be given as one"
                raise InputError("Experiment inputs", cause, "Give a condition under `conditions`")
        if (self.states or self.fields) and (experiment.times < 0).any():
            cause = f"They begin at t = {experiment.times[0]:g}, but the model's states start at t = 0"
            remedy = "Count time from the start of the run, and leave out what came before"
            raise InputError("Experiment times", cause, remedy)
        experiment.require_inputs(self.input_names)
        self.condition_values(experiment.conditions)

    def with_outputs(self, extra: Mapping[str, sympy.Expr]) -> Model:
        """This model with further outputs after its own, to follow any expression over time."""
        added = tuple(Output(name, expression) for name, expression in extra.items())
        return dataclasses.replace(self, outputs=self.outputs + added)

    def needed_for(self, name: str | None = None) -> Model:
        """This model with only the states and fields that its outputs depend on, or else the named one."""
        outputs = () if name else self.outputs
        uses = {symbol(state.name): state.rate.free_symbols for state in self.states}
        uses |= {symbol(declared.name): symbols_in(declared.expressions()) for declared in self.fields}
        pending = {symbol(name)} if name else symbols_in(output.expression for output in outputs)
        needed: set[sympy.Symbol] = set()
        while pending := (pending & uses.keys()) - needed:
            needed |= pending
            pending = set().union(*(uses[variable] for variable in pending))
        states = tuple(state for state in self.states if symbol(state.name) in needed)
        fields = tuple(declared for declared in self.fields if symbol(declared.name) in needed)
        return dataclasses.replace(self, states=states, fields=fields, outputs=outputs)

    def with_domains(self, change: Callable[[Domain], Domain]) -> Model:
        """This model with each field on a changed domain, such as a finer mesh."""
        fields = tuple(
            dataclasses.replace(declared, domain=change(declared.domain)) for declared in self.fields
        )
        return dataclasses.replace(self, fields=fields)

    def with_fixed(self, values: Mapping[str, float]) -> Model:
        """This model with some parameters turned into constants."""
        kept = tuple(parameter for parameter in self.parameters if parameter.name not in values)
        return dataclasses.replace(self, parameters=kept, constants={**self.constants, **values})

"""From a model file to a checked `Model`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import sympy

from analysis.errors import InputError, Place, suggest
from analysis.files import SourceFiles, parse_toml, validate
from analysis.model.expression import KEYWORDS, NAME
from analysis.model.schema import ConditionTable, ModelFile, OutputTable, ParameterTable
from analysis.model.scope import BUILT_IN, Scope
from analysis.model.types import Condition, Input, Model, Output, Parameter, State, symbol
from analysis.units import linear_map, quantity

_NAMING_SECTIONS = ("parameters", "constants", "conditions", "inputs", "states", "define")


def load_model(path: str | Path, files: SourceFiles | None = None) -> Model:
    """Read and check a model file. Any mistake raises `InputError`."""
    return _build((files or SourceFiles()).toml(Path(path)), str(path))


def parse_model(text: str, source: str = "model") -> Model:
    """As `load_model`, from the file's text."""
    return _build(parse_toml(text, source), source)


def _build(table: dict[str, Any], source: str) -> Model:
    place = Place(source)
    file = validate(ModelFile, table, place)
    _check_names(file, place)
    linear_map(file.time_unit, "s", place / "time_unit")
    scope = Scope([*file.parameters, *file.constants, *file.conditions, *file.inputs, *file.states])
    definitions = scope.define(file.define, place / "define")
    return Model(
        name=file.name or Path(source).stem,
        time_unit=file.time_unit,
        parameters=tuple(
            _parameter(name, each, place / "parameters" / name) for name, each in file.parameters.items()
        ),
        constants=dict(file.constants),
        conditions=tuple(
            _condition(name, each, file, place / "conditions" / name)
            for name, each in file.conditions.items()
        ),
        inputs=tuple(
            Input(name, each.unit, each.between, each.constant) for name, each in file.inputs.items()
        ),
        definitions=definitions,
        states=_states(file, scope, place / "states"),
        outputs=tuple(
            _output(name, each, file, scope, place / "outputs" / name) for name, each in file.outputs.items()
        ),
        source=source,
    )


def _check_names(file: ModelFile, place: Place) -> None:
    owners: dict[str, str] = {}
    for section in (*_NAMING_SECTIONS, "outputs"):
        for name in getattr(file, section):
            here = place / section / name
            if not NAME.fullmatch(name):
                raise InputError(
                    here, "This cannot be a name", "Use letters, digits and _, starting with a letter"
                )
            if name in BUILT_IN or name in KEYWORDS:
                raise InputError(here, f"'{name}' has a fixed meaning in expressions", "Choose another name")
            # An output is matched to a data column, so only what is matched to one too can clash with it.
            if name in owners and (section != "outputs" or owners[name] in ("inputs", "conditions")):
                raise InputError(
                    here, f"'{name}' is already declared under [{owners[name]}]", "Rename one of them"
                )
            owners[name] = section


def _parameter(name: str, table: ParameterTable, place: Place) -> Parameter:
    guess = quantity(table.guess, table.unit, place / "guess")
    low = -math.inf if table.min is None else quantity(table.min, table.unit, place / "min")
    high = math.inf if table.max is None else quantity(table.max, table.unit, place / "max")
    if low >= high:
        raise InputError(
            place, "min is not below max", "Widen the range, or move a known value to [constants]"
        )
    if not low <= guess <= high:
        raise InputError(
            place / "guess", f"{guess:g} is outside [{low:g}, {high:g}]", "Move it or the bounds"
        )
    if table.scale == "log":
        if guess <= 0 or -math.inf < low < 0:
            raise InputError(
                place, "A log scale needs positive values", 'Correct them, or drop scale = "log"'
            )
        low = max(low, 0.0)
    if table.per_run and table.varies:
        raise InputError(place, "per_run and varies exclude each other", "Keep one of them")
    return Parameter(name, guess, low, high, table.scale, table.unit, table.per_run, table.varies)


def _condition(name: str, table: ConditionTable, file: ModelFile, place: Place) -> Condition:
    if table.first is not None and table.first not in file.outputs:
        raise InputError(
            place / "first", f"'{table.first}' is not an output", suggest(table.first, file.outputs)
        )
    unit = table.unit or (file.outputs[table.first].unit if table.first else None)
    default = None if table.default is None else quantity(table.default, unit, place / "default")
    return Condition(name, default, table.first, unit)


def _states(file: ModelFile, scope: Scope, place: Place) -> tuple[State, ...]:
    initial = {
        name: scope.number(each.initial, place / name / "initial") for name, each in file.states.items()
    }
    initial = _without_states(initial, place)
    return tuple(
        State(name, initial[name], scope.number(each.rate, place / name / "rate"), each.unit)
        for name, each in file.states.items()
    )


def _without_states(initial: dict[str, sympy.Expr], place: Place) -> dict[str, sympy.Expr]:
    """Initial values in which another state stands for that state's initial value."""
    pending = {symbol(name): value for name, value in initial.items()}
    known: dict[sympy.Symbol, sympy.Expr] = {}
    while pending:
        ready = [state for state, value in pending.items() if value.free_symbols.isdisjoint(pending)]
        if not ready:
            raise InputError(
                place / next(iter(pending)).name / "initial",
                "The initial value depends on itself",
                "Write it with numbers, conditions or parameters",
            )
        known |= {state: pending.pop(state).xreplace(known) for state in ready}
    return {name: known[symbol(name)] for name in initial}


def _output(name: str, table: OutputTable, file: ModelFile, scope: Scope, place: Place) -> Output:
    memory = None
    if table.correlation_time is not None:
        memory = quantity(table.correlation_time, file.time_unit, place / "correlation_time")
        if memory < 0:
            raise InputError(place / "correlation_time", "A time cannot be negative", "Use 0 for white noise")
    expression = scope.number(table.equals, place / "equals")
    return Output(name, expression, table.unit, table.sigma, table.sigma_relative, memory)

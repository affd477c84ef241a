"""From a model file to a checked `Model`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import sympy

from analysis.errors import InputError, Place, suggest
from analysis.files import SourceFiles, parse_toml, validate
from analysis.model.dimensions import Policy, Temperatures, implied_time_unit, review_units, review_zeros
from analysis.model.expression import KEYWORDS, NAME
from analysis.model.fields import COORDINATES, At, Field, Functional, Slope
from analysis.model.geometry import Geometry
from analysis.model.load_fields import build_fields, check_fields, field_shapes
from analysis.model.schema import (
    ConditionTable,
    KineticsTable,
    ModelFile,
    NutrientTable,
    OutputTable,
    ParameterTable,
)
from analysis.model.scope import BUILT_IN, Scope
from analysis.model.types import (
    Condition,
    Input,
    Kinetics,
    Model,
    Output,
    Parameter,
    StateVariable,
    Treatment,
    symbol,
)
from analysis.units import linear_map, quantity

_NAMING_SECTIONS = ("parameters", "constants", "conditions", "inputs", "states", "fields", "define")


def load_model(path: str | Path, files: SourceFiles | None = None) -> Model:
    """Read and check a model file. Any mistake raises `InputError`.

    Args:
        path: The file.
        files: Keeps a copy of what is read, for a campaign's store. Scripts leave it out.
    """
    if files is None:
        return _load(SourceFiles().toml(Path(path)), str(path), Policy.CONVERT)
    # A campaign's stored fits hold only for the equations as written, so its model is never converted.
    return _load(files.toml(Path(path)), str(path), Policy.AS_WRITTEN if files.copies_only else Policy.REFUSE)


def parse_model(text: str, source: str = "model") -> Model:
    """As `load_model`, from the file's text.

    Args:
        text: The model in TOML.
        source: What messages call it.
    """
    return _load(parse_toml(text, source), source, Policy.CONVERT)


def _load(table: dict[str, Any], source: str, policy: Policy) -> Model:
    file = validate(ModelFile, table, Place(source))
    model, temperatures = _build(file, source, {})
    if policy is Policy.CONVERT and (implied := implied_time_unit(file, model)):
        model = _load(table | {"time_unit": implied}, source, policy)
        note = f'{source}: The file states no time_unit, so "{implied}" is taken from its other units.'
        return dataclasses.replace(model, warnings=(note, *model.warnings))
    review = review_units(file, model, policy)
    if review.factors:
        model, _ = _build(file, source, review.factors)
    warnings = (*review.warnings, *review_zeros(temperatures, policy), *_doubtful_values(file, model))
    return dataclasses.replace(model, warnings=warnings)


def _doubtful_values(file: ModelFile, model: Model) -> Iterator[str]:
    for section, keys in (("parameters", ("guess", "min", "max")), ("conditions", ("default",))):
        for name, table in getattr(file, section).items():
            here = Place(model.source) / section / name
            doubts = (model.conversion_doubt(name, getattr(table, key), here / key) for key in keys)
            yield from (str(doubt) for doubt in doubts if doubt)


def _build(file: ModelFile, source: str, factors: Mapping[str, sympy.Rational]) -> tuple[Model, Temperatures]:
    place = Place(source)
    _check_names(file, place)
    linear_map(file.time_unit, "s", place / "time_unit")
    declared = [*file.parameters, *file.constants, *file.conditions, *file.inputs, *file.states]
    converted = {name: factor * symbol(name) for name, factor in factors.items()}
    scope = Scope(declared, converted, field_shapes(file.fields, place / "fields"))
    definitions = scope.define(file.define, place / "define")
    fields = build_fields(file.fields, scope, place / "fields")
    initial = _initial_values(file, fields, scope, place)
    states = tuple(
        StateVariable(
            name, initial[name], scope.number(table.rate, place / "states" / name / "rate"), table.unit
        )
        for name, table in file.states.items()
    )
    outputs = tuple(
        _output(name, table, file, scope, place / "outputs" / name) for name, table in file.outputs.items()
    )
    temperatures = Temperatures(file, place)
    differences = temperatures.differences()
    model = Model(
        name=file.name or Path(source).stem,
        time_unit=file.time_unit,
        parameters=tuple(
            _parameter(name, table, bool(differences.get(name)), place / "parameters" / name)
            for name, table in file.parameters.items()
        ),
        constants=dict(file.constants),
        conditions=tuple(
            _condition(name, table, file, bool(differences.get(name)), place / "conditions" / name)
            for name, table in file.conditions.items()
        ),
        inputs=tuple(
            Input(name, table.unit, table.between, table.constant) for name, table in file.inputs.items()
        ),
        definitions=definitions,
        states=states,
        outputs=outputs,
        source=source,
        fields=tuple(dataclasses.replace(field, initial=initial[field.name]) for field in fields),
        treatment=_treatment(file, place / "lethality"),
        differences=differences,
    )
    if fields:
        check_fields(model, file.fields, scope, place / "fields")
        _check_readings(model, place)
    return model, temperatures


def _check_readings(model: Model, place: Place) -> None:
    geometry = Geometry(model)
    for state in model.states:
        geometry.check(state.initial, place / "states" / state.name / "initial")
        geometry.check(state.rate, place / "states" / state.name / "rate")
    for output in model.outputs:
        geometry.check(output.expression, place / "outputs" / output.name / "equals")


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


def _parameter(name: str, table: ParameterTable, is_difference: bool, place: Place) -> Parameter:
    guess = quantity(table.guess, table.unit, place / "guess", is_difference)
    low = -math.inf if table.min is None else quantity(table.min, table.unit, place / "min", is_difference)
    high = math.inf if table.max is None else quantity(table.max, table.unit, place / "max", is_difference)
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


def _condition(
    name: str, table: ConditionTable, file: ModelFile, is_difference: bool, place: Place
) -> Condition:
    if table.first is not None and table.first not in file.outputs:
        raise InputError(
            place / "first", f"'{table.first}' is not an output", suggest(table.first, file.outputs)
        )
    unit = table.unit or (file.outputs[table.first].unit if table.first else None)
    default = (
        None if table.default is None else quantity(table.default, unit, place / "default", is_difference)
    )
    return Condition(name, default, table.first, unit)


def _initial_values(
    file: ModelFile, fields: tuple[Field, ...], scope: Scope, place: Place
) -> dict[str, sympy.Expr]:
    """Initial values, in which another state or field stands for its own initial value."""
    pending = {
        symbol(name): scope.number(table.initial, place / "states" / name / "initial")
        for name, table in file.states.items()
    } | {symbol(field.name): field.initial for field in fields}
    places = {
        variable: place / ("states" if variable.name in file.states else "fields") / variable.name
        for variable in pending
    }
    known: dict[sympy.Symbol, sympy.Expr] = {}
    while pending:
        ready = [variable for variable, value in pending.items() if value.free_symbols.isdisjoint(pending)]
        if not ready:
            raise InputError(
                places[next(iter(pending))] / "initial",
                "The initial value depends on itself",
                "Write it with numbers, conditions or parameters",
            )
        for resolved in ready:
            known[resolved] = _at_start(pending.pop(resolved), known, fields, places[resolved] / "initial")
    return {variable.name: value for variable, value in known.items()}


def _at_start(
    value: sympy.Expr, known: dict[sympy.Symbol, sympy.Expr], fields: tuple[Field, ...], place: Place
) -> sympy.Expr:
    directions = {symbol(field.name): field.domain.directions for field in fields}
    readings = {}
    for reading in value.atoms(Functional, Slope):
        local = reading.args[0].xreplace(known)
        if isinstance(reading, At) and reading.args[0] in directions:
            axes = (direction.coordinate for direction in directions[reading.args[0]])
            local = local.xreplace(dict(zip(axes, reading.args[1:], strict=True)))
        if isinstance(reading, Slope) or local.has(Functional, *COORDINATES):
            raise InputError(
                place,
                "An initial value cannot use a slope, or the mean or extreme of an uneven field",
                "Write the value out",
            )
        readings[reading] = local
    return value.xreplace(known | readings)


def _treatment(file: ModelFile, place: Place) -> Treatment | None:
    table = file.lethality
    if table is None:
        return None
    known = [*file.fields, *file.states, *file.outputs, *file.inputs]
    if table.temperature not in known:
        raise InputError(
            place / "temperature",
            f"'{table.temperature}' is not a field, state, output or input",
            suggest(table.temperature, known),
        )
    nutrients = {
        name: _kinetics(nutrient, place / "nutrients" / name) for name, nutrient in table.nutrients.items()
    }
    return Treatment(table.temperature, _kinetics(table, place), nutrients)


def _kinetics(table: KineticsTable | NutrientTable, place: Place) -> Kinetics:
    minutes = None if table.D is None else quantity(table.D, "min", place / "D")
    if minutes is not None and minutes <= 0:
        raise InputError(place / "D", "A decimal reduction time must be positive", "Give it in minutes")
    return Kinetics(quantity(table.reference, "degC", place / "reference"), table.z, minutes)


def _output(name: str, table: OutputTable, file: ModelFile, scope: Scope, place: Place) -> Output:
    memory = None
    if table.correlation_time is not None:
        memory = quantity(table.correlation_time, file.time_unit, place / "correlation_time")
        if memory < 0:
            raise InputError(place / "correlation_time", "A time cannot be negative", "Use 0 for white noise")
    expression = scope.number(table.equals, place / "equals")
    return Output(name, expression, table.unit, table.sigma, table.sigma_relative, memory)

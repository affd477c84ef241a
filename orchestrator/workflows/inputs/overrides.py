"""Values that the user gives in place of a model file's: the options `set`, `fix` and `about`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from analysis.arrays import Array
from analysis.data import ReadOptions
from analysis.errors import InputError, option, suggest
from analysis.model import Model
from orchestrator.workflows.inputs.arguments import Amounts, entry, number_of


def settable_units(model: Model) -> dict[str, str | None]:
    """The unit of each parameter, constant, condition and input."""
    supplied = {condition.name: condition.unit for condition in model.conditions}
    supplied |= {declared.name: declared.unit for declared in model.inputs}
    return {**model.parameter_units, **dict.fromkeys(model.constants), **supplied}


def parse_values(
    model: Model, given: Amounts | None, units: Mapping[str, str | None], keyword: str, kind: str
) -> dict[str, float]:
    """The values in their `units`, which also lists the names allowed. `kind` says what those are."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = option(keyword, {"NAME": "VALUE"})
        raise InputError(option(keyword), "This does not map names to values", f"Write {example}")
    values = {}
    for name, amount in given.items():
        place = entry(keyword, name)
        if name not in units:
            raise InputError(place, f"'{name}' is not {kind}", suggest(str(name), units))
        values[name] = number_of(amount, model.conversion_unit(name, units[name]), place)
    return values


def conversion_doubts(model: Model, given: Amounts | None, keyword: str) -> list[str]:
    """Warnings of parsed values that may be differences of temperature, but were not taken so."""
    doubts = (
        model.conversion_doubt(name, value, entry(keyword, name)) for name, value in (given or {}).items()
    )
    return [str(doubt) for doubt in doubts if doubt]


def _with_doubts(model: Model, given: Amounts | None, keyword: str) -> Model:
    doubts = conversion_doubts(model, given, keyword)
    return dataclasses.replace(model, warnings=(*model.warnings, *doubts)) if doubts else model


def parse_set(model: Model, given: Amounts | None) -> dict[str, float]:
    return parse_values(
        model, given, settable_units(model), "set", "a parameter, constant, condition or input"
    )


def apply_set(model: Model, given: Amounts | None, reading: ReadOptions) -> tuple[Model, Array, ReadOptions]:
    """The model with its constants changed, its parameter values, and reading options that hold the rest."""
    values = parse_set(model, given)
    model = _with_doubts(model, given, "set")
    parameters = {name: values.pop(name) for name in model.parameter_names if name in values}
    constants = {name: values.pop(name) for name in model.constants if name in values}
    if constants:
        model = dataclasses.replace(model, constants={**model.constants, **constants})
    reading = dataclasses.replace(reading, constants={**reading.constants, **values})
    return model, model.values(parameters), reading


def require_within_bounds(model: Model, values: Array) -> None:
    for parameter, value in zip(model.parameters, values.tolist(), strict=True):
        is_log = parameter.scale == "log"
        if not parameter.low <= value <= parameter.high or (is_log and value <= 0):
            raise InputError(
                entry("set", parameter.name),
                f"{value:g} is outside the parameter's bounds",
                f"Give a {'positive ' if is_log else ''}value from {parameter.low:g} to {parameter.high:g}",
            )


def model_to_fit(
    model: Model, given: Amounts | None, fixed: Amounts | None, reading: ReadOptions
) -> tuple[Model, ReadOptions]:
    """The model after `set`, which changes a guess, a constant or a condition, and after `fix`."""
    model, guesses, reading = apply_set(model, given, reading)
    require_within_bounds(model, guesses)
    parameters = tuple(
        dataclasses.replace(parameter, guess=guess)
        for parameter, guess in zip(model.parameters, guesses.tolist(), strict=True)
    )
    held = parse_values(model, fixed, model.parameter_units, "fix", "a parameter")
    model = _with_doubts(model, fixed, "fix")
    return dataclasses.replace(model, parameters=parameters).with_fixed(held), reading

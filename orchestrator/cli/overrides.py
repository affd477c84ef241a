"""--set: values from the command line in place of a model file's."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from analysis.arrays import Array
from analysis.data import ReadOptions
from analysis.errors import InputError, suggest
from analysis.model import Model
from analysis.units import quantity


def apply_overrides(
    model: Model, given: Mapping[str, str], reading: ReadOptions
) -> tuple[Model, Array, ReadOptions]:
    """The model with its constants changed, its parameter values, and reading options that hold the rest."""
    units = model.parameter_units
    known = [*(each.name for each in model.conditions), *model.input_names]
    values, constants, fixed = {}, dict(model.constants), dict(reading.constants)
    for name, text in given.items():
        place = f"--set {name}"
        if name in units:
            values[name] = quantity(text, units[name], place)
        elif name in constants:
            constants[name] = quantity(text, None, place)
        elif name in known:
            fixed[name] = text
        else:
            raise InputError(
                place, f"The model has no '{name}' to set", suggest(name, [*units, *constants, *known])
            )
    model = dataclasses.replace(model, constants=constants)
    return model, model.values(values), dataclasses.replace(reading, constants=fixed)

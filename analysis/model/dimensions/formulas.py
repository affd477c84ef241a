"""A model's formulas as they were written, and what each must have the unit of."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import sympy

from analysis.errors import Place
from analysis.model.dimensions.unit import Unit
from analysis.model.expression import FUNCTIONS, NAME, Function, parse
from analysis.model.field_functions import FieldFunctions
from analysis.model.schema import BoundaryTable, FieldTable, Formula, ModelFile
from analysis.model.types import reading_of

_SIZES = ("radius", "height", "thickness", "half_thickness", "length", "width")
_UNEVALUATED = {
    name: Function(sympy.Function(name), 1, math.inf)
    for name in (*FUNCTIONS, *FieldFunctions({}, Place()).table())
}


class Equation(NamedTuple):
    """The formula at `place` has the unit `expected`, in which each unknown is a quantity's name."""

    place: Place
    formula: sympy.Basic
    expected: Unit


class Formulas(NamedTuple):
    """`definitions` holds those that are used, each after those that it uses."""

    definitions: dict[str, tuple[Place, sympy.Basic]]
    equations: list[Equation]


def length_of(body: str) -> str:
    """The name of the unit of a body's sizes. No declared name can clash with it."""
    return f"@{body}"


def read_formulas(file: ModelFile, place: Place) -> Formulas:
    equations = [
        Equation(here, _as_written(formula, here), expected)
        for here, formula, expected in _slots(file, place)
        if formula is not None
    ]
    definitions = {}
    uses = {}
    pending = [name for equation in equations for name in _names(equation.formula)]
    while pending:
        name = pending.pop()
        if name in file.define and name not in definitions:
            here = place / "define" / name
            definitions[name] = here, _as_written(file.define[name], here)
            uses[name] = _names(definitions[name][1])
            pending += uses[name]
    order = graphlib.TopologicalSorter(uses).static_order()
    return Formulas({name: definitions[name] for name in order if name in definitions}, equations)


def _as_written(formula: Formula, place: Place) -> sympy.Basic:
    """Each number stays a symbol of its own, since 60*k/4 shows a conversion and 15*k does not."""
    text = str(formula)
    names = {name: sympy.Symbol(name) for name in NAME.findall(text.replace("²", " ").replace("³", " "))}
    names |= {name: sympy.Symbol(name) for name in NAME.findall(text)}
    return parse(
        text, names, place, _UNEVALUATED, literal=lambda number: sympy.Symbol(f"{float(number):.15g}")
    )


def _names(formula: sympy.Basic) -> list[str]:
    return sorted(variable.name for variable in formula.free_symbols)


def _slots(file: ModelFile, place: Place) -> Iterator[tuple[Place, Formula | None, Unit]]:
    """Sizes and initial values come first, so that a clash shows in the rate that causes it."""
    named = Unit.unknown
    for name, field in file.fields.items():
        yield place / "fields" / name / "initial", field.initial, named(name)
        for key in _SIZES:
            yield place / "fields" / name / key, getattr(field, key), named(length_of(name))
    for name, state in file.states.items():
        yield place / "states" / name / "initial", state.initial, named(name)
    for name, output in file.outputs.items():
        yield place / "outputs" / name / "equals", output.equals, named(reading_of(name))
    for name, state in file.states.items():
        yield place / "states" / name / "rate", state.rate, named(name) / named("t")
    for name, field in file.fields.items():
        yield from _field_slots(name, field, place / "fields" / name)


def _field_slots(name: str, table: FieldTable, place: Place) -> Iterator[tuple[Place, Formula | None, Unit]]:
    """From capacity·(∂u/∂t + velocity·∇u) = ∇·(diffusivity·∇u) + source, and its faces."""
    value = Unit.unknown(name)
    length = Unit.unknown(length_of(table.on or name))
    capacity = Unit() if table.capacity is None else Unit.unknown(f"{name}.capacity")
    rate = capacity / Unit.unknown("t")
    yield place / "capacity", table.capacity, capacity
    yield place / "diffusivity", table.diffusivity, rate * length**2
    yield place / "conductivity", table.conductivity, rate * length**2
    yield place / "source", table.source, rate * value
    for speed in table.velocity if isinstance(table.velocity, list) else [table.velocity]:
        yield place / "velocity", speed, length / Unit.unknown("t")
    for face, boundary in table:
        if isinstance(boundary, BoundaryTable):
            yield place / face / "value", boundary.value, value
            yield place / face / "outside", boundary.outside, value
            yield place / face / "transfer", boundary.transfer, rate * length
            yield place / face / "flux", boundary.flux, rate * length * value

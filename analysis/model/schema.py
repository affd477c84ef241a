"""The keys of a model file."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, StrictFloat

from analysis.experiment import Between
from analysis.files import Table

Quantity = StrictFloat | str  # a number, or text with a unit
Formula = str | StrictFloat


class ParameterTable(Table):
    guess: Quantity
    min: Quantity | None = None
    max: Quantity | None = None
    scale: Literal["linear", "log"] = "linear"
    unit: str | None = None
    per_run: bool = False
    varies: bool = False


class ConditionTable(Table):
    default: Quantity | None = None
    first: str | None = None
    unit: str | None = None


class InputTable(Table):
    unit: str | None = None
    between: Between = "linear"
    constant: bool = False


class StateTable(Table):
    initial: Formula
    rate: Formula
    unit: str | None = None


class OutputTable(Table):
    equals: Formula
    unit: str | None = None
    sigma: float | None = Field(None, gt=0)
    sigma_relative: float | None = Field(None, gt=0)
    correlation_time: Quantity | None = None


class ModelFile(Table):
    name: str | None = None
    time_unit: str = "s"
    parameters: dict[str, ParameterTable] = Field({}, max_length=200)
    constants: dict[str, StrictFloat] = Field({}, max_length=5000)
    conditions: dict[str, ConditionTable] = Field({}, max_length=200)
    inputs: dict[str, InputTable] = Field({}, max_length=200)
    define: dict[str, Formula] = Field({}, max_length=5000)
    states: dict[str, StateTable] = Field({}, max_length=1000)
    outputs: dict[str, OutputTable] = Field(min_length=1, max_length=200)

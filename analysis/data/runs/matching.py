"""Which column supplies each of a model's inputs, conditions and outputs."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from analysis.data.options import ReadOptions
from analysis.data.table.column import Column, find_column
from analysis.data.table.data_table import DataTable
from analysis.data.table.headings import fold
from analysis.errors import InputError, Place, option, suggest
from analysis.units import as_difference, quantity

if TYPE_CHECKING:
    from analysis.model import Model

_WILDCARD = r"(\*+|\{\w+\})"


@dataclass(frozen=True)
class Match:
    """One way through a table. A pattern among the options' columns gives several, each with a `label`."""

    columns: dict[str, Column]
    constants: dict[str, float]
    label: str = ""


def check_names(model: Model, options: ReadOptions) -> None:
    settable = [*model.input_names, *(condition.name for condition in model.conditions)]
    for keyword, names, known, kinds in (
        ("columns", options.columns, [*model.column_units, "t", "run"], "an input, condition or output"),
        ("constants", options.constants, settable, "an input or condition"),
    ):
        for name in (name for name in names if name not in known):
            raise InputError(
                f"{option(keyword)} {name}", f"'{name}' is not {kinds} of the model", suggest(name, known)
            )


def match_columns(model: Model, table: DataTable, options: ReadOptions) -> list[Match]:
    units = {
        name: as_difference(unit) if model.is_difference_column(name) else unit
        for name, unit in model.column_units.items()
    }
    constants = {
        name: quantity(text, units[name], f"{option('constants')} {name}")
        for name, text in options.constants.items()
    }
    stated = {name: header for name, header in options.columns.items() if name in units}
    series = {
        name: _fitting(table, header, units) for name, header in stated.items() if _is_pattern(table, header)
    }
    if len({len(found) for found in series.values()}) > 1:
        raise InputError(
            table.source,
            f"The patterns of {option('columns')} fit different numbers of columns",
            "Correct them",
        )
    fits = [fit for found in series.values() for fit in found]
    given = {*stated, *constants, *(name for fit in fits for name in fit.numbers)}
    columns = {name: table.column(header) for name, header in stated.items() if name not in series}
    taken = [*columns.values(), *(fit.column for fit in fits)]
    columns |= _by_name(table, [name for name in units if name not in given], taken)
    for name in options.units.keys() - {*units, "t", "*"}:
        table.column(name)
    matches = []
    for group in zip(*series.values(), strict=True) if series else [()]:
        chosen = columns | {name: fit.column for name, fit in zip(series, group, strict=True)}
        chosen |= {
            name: chosen[name].with_unit(unit) for name, unit in options.units.items() if name in chosen
        }
        numbers = {
            name: quantity(
                f"{text} {options.units.get(name, '')}", units[name], Place(table.source, fit.column.name)
            )
            for fit in group
            for name, text in fit.numbers.items()
        }
        matches.append(Match(chosen, constants | numbers, group[0].column.name if group else ""))
    return matches


def check_supplied(model: Model, table: DataTable, match: Match, needs_outputs: bool) -> None:
    supplied = {*match.columns, *match.constants}
    listed = ", ".join([table.timeline.name, *(column.name for column in table.columns[:30])])
    if needs_outputs and supplied.isdisjoint(model.output_names):
        raise InputError(
            table.source,
            f"No column is one of the outputs ({', '.join(model.output_names)}); the columns are {listed}",
            f"Match one with {option('columns', {model.output_names[0]: 'HEADER'})}",
        )
    without_value = [
        condition.name
        for condition in model.conditions
        if condition.default is None and condition.first not in supplied
    ]
    for name in (name for name in (*model.input_names, *without_value) if name not in supplied):
        raise InputError(
            table.source,
            f"No column holds {name}, which the model needs; the columns are {listed}",
            f"Match one with {option('columns', {name: 'HEADER'})}, "
            f"or give a value with {option('constants', {name: 'VALUE'})}",
        )


def _is_header(table: DataTable, text: str) -> bool:
    return any(text in (column.heading.text, column.name) for column in table.columns)


def _by_name(table: DataTable, names: list[str], taken: list[Column]) -> dict[str, Column]:
    """Exact names are matched first, so that a model may have both X and x."""
    found = {}
    for name in sorted(names, key=lambda name: not _is_header(table, name)):
        exact = _is_header(table, name)
        free = [column for column in table.columns if exact or column not in taken]
        if column := find_column(free, name, table.source):
            taken = [*taken, column]
            if fold(column.name) == fold(name):  # the F of T_F is then part of the model's own name
                hint = "" if column.heading.hint in column.name else column.heading.hint
                column = dataclasses.replace(column, heading=dataclasses.replace(column.heading, hint=hint))
            found[name] = column
    return found


class _Candidate(NamedTuple):
    """A column that fits a pattern, and the numbers in its header."""

    column: Column
    numbers: dict[str, str]


def _is_pattern(table: DataTable, header: str) -> bool:
    return bool(re.search(_WILDCARD, header)) and not _is_header(table, header)


def _fitting(table: DataTable, pattern: str, units: dict[str, str | None]) -> list[_Candidate]:
    """The columns that fit a pattern: * is any text, and {NAME} a number that gives NAME its value."""
    parts = re.split(_WILDCARD, pattern)
    names = [part[1:-1] for part in parts[1::2] if part[0] == "{"]
    for name in (name for name in names if name not in units):
        raise InputError(
            f"{option('columns')} {pattern}", f"'{name}' is not an input or condition", suggest(name, units)
        )
    wildcards = {"*": ".*?", "{": r"((?:(?<![^\W\d])-)?\d+(?:[.,]\d+)?)"}
    expression = "".join(
        wildcards[part[0]] if n % 2 else re.escape(fold(part)) for n, part in enumerate(parts)
    )
    found = []
    for column in (column for column in table.columns if column.count):
        headers = map(fold, (column.name, column.heading.text, *column.heading.aliases))
        fit = next(filter(None, (re.fullmatch(expression, header) for header in headers)), None)
        if not fit:
            continue
        numbers = {name: text.replace(",", ".") for name, text in zip(names, fit.groups(), strict=True)}
        # In "55 °C" the unit is the setting's, not the readings'.
        label = column.unit or column.heading.hint
        if names and label and fold(column.heading.text).endswith(fit.groups()[-1] + fold(label)):
            numbers[names[-1]] += f" {label}" if units[names[-1]] else ""
            column = column.with_unit(None)
        found.append(_Candidate(column, numbers))
    if not found:
        listed = ", ".join(column.name for column in table.columns[:30])
        raise InputError(table.source, f"No column fits '{pattern}'", f"The columns are {listed}")
    return found

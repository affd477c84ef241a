"""Which column supplies each of a model's inputs, conditions and outputs."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analysis.data.column import Column, find_column
from analysis.data.headings import fold
from analysis.data.options import ReadOptions
from analysis.data.table import Table
from analysis.errors import InputError, suggest
from analysis.units import quantity

if TYPE_CHECKING:
    from analysis.model import Model


@dataclass(frozen=True)
class Match:
    """One way through a table. A pattern in --column gives several, each with a `label`."""

    columns: dict[str, Column]
    constants: dict[str, float]
    label: str = ""


def units_of(model: Model) -> dict[str, str | None]:
    """Every name that a file can supply, with the model's unit for it."""
    return {each.name: each.unit for each in (*model.outputs, *model.conditions, *model.inputs)}


def check_names(model: Model, options: ReadOptions) -> None:
    settable = [*model.input_names, *(each.name for each in model.conditions)]
    for option, names, known, kinds in (
        ("--column", options.columns, [*units_of(model), "t", "run"], "an input, condition or output"),
        ("--constant", options.constants, settable, "an input or condition"),
    ):
        for name in (name for name in names if name not in known):
            raise InputError(
                f"{option} {name}", f"'{name}' is not {kinds} of the model", suggest(name, known)
            )


def match_columns(model: Model, table: Table, options: ReadOptions) -> list[Match]:
    units = units_of(model)
    constants = {
        name: quantity(value, units[name], f"--constant {name}") for name, value in options.constants.items()
    }
    stated = {name: header for name, header in options.columns.items() if name in units}
    patterns = {
        name: header
        for name, header in stated.items()
        if re.search(r"\*|\{\w+\}", header) and not _is_header(table, header)
    }
    series = {name: _matching(table, pattern, units) for name, pattern in patterns.items()}
    captured = {name for found in series.values() for name in found[0][1]}
    columns = {name: table.column(header) for name, header in stated.items() if name not in patterns}
    wanted = [name for name in units if name not in {*stated, *constants, *captured}]
    columns |= _by_name(
        table, wanted, [*columns.values(), *(each for found in series.values() for each, _ in found)]
    )
    for name in (name for name in options.units if name not in units and name != "t"):
        table.column(name)
    if len({len(found) for found in series.values()}) > 1:
        raise InputError(
            table.source, "The patterns of --column fit different numbers of columns", "Correct them"
        )
    matches = []
    for group in zip(*series.values(), strict=True) if series else [()]:
        chosen = columns | {name: column for name, (column, _) in zip(series, group, strict=True)}
        chosen |= {
            name: chosen[name].with_unit(unit) for name, unit in options.units.items() if name in chosen
        }
        values = {
            name: quantity(
                f"{text} {options.units.get(name, '')}", units[name], f"{table.source}: column {column.name}"
            )
            for column, texts in group
            for name, text in texts.items()
        }
        matches.append(Match(chosen, constants | values, group[0][0].name if group else ""))
    return matches


def _is_header(table: Table, text: str) -> bool:
    return any(text in (each.heading.text, each.name) for each in table.columns)


def _by_name(table: Table, names: list[str], taken: list[Column]) -> dict[str, Column]:
    """Exact names are matched first, so that a model may have both X and x."""
    found = {}
    for name in sorted(names, key=lambda name: not _is_header(table, name)):
        exact = _is_header(table, name)
        free = [each for each in table.columns if exact or each not in taken]
        if column := find_column(free, name, table.source):
            taken = [*taken, column]
            if fold(column.name) == fold(name):  # the F of T_F is then part of the model's own name
                hint = "" if column.name.endswith(column.heading.hint) else column.heading.hint
                column = dataclasses.replace(column, heading=dataclasses.replace(column.heading, hint=hint))
            found[name] = column
    return found


def _matching(
    table: Table, pattern: str, units: dict[str, str | None]
) -> list[tuple[Column, dict[str, str]]]:
    """The columns that fit a pattern, where * is any text and {NAME} is a number that gives NAME its value."""
    parts = re.split(r"(\*+|\{\w+\})", pattern)
    names = [part[1:-1] for part in parts[1::2] if part[0] == "{"]
    for name in (name for name in names if name not in units):
        raise InputError(
            f"--column {pattern}", f"'{name}' is not an input or condition", suggest(name, units)
        )
    wildcards = {"*": ".*?", "{": r"(-?\d+(?:[.,]\d+)?)"}
    expression = "".join(
        wildcards[part[0]] if index % 2 else re.escape(fold(part)) for index, part in enumerate(parts)
    )
    found = []
    for column in (each for each in table.columns if each.count):
        headers = (column.name, column.heading.text, *column.heading.aliases)
        if fit := next(filter(None, (re.fullmatch(expression, fold(each)) for each in headers)), None):
            # In "55 °C" the unit is the condition's, not the readings'.
            if (
                names
                and column.unit
                and fold(column.heading.text).endswith(fit.groups()[-1] + fold(column.unit))
            ):
                texts = dict(zip(names, fit.groups(), strict=True))
                texts[names[-1]] += f" {column.unit}" if units[names[-1]] else ""
                column = dataclasses.replace(column, heading=dataclasses.replace(column.heading, unit=None))
            else:
                texts = dict(zip(names, fit.groups(), strict=True))
            found.append((column, {name: text.replace(",", ".") for name, text in texts.items()}))
    if not found:
        listed = ", ".join(each.name for each in table.columns[:30])
        raise InputError(table.source, f"No column fits '{pattern}'", f"The columns are {listed}")
    return found

"""What a model's runs took from a table, what they left, and which names may be misspelt."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from analysis.data.account import FileAccount, UsedColumn, account_for
from analysis.data.cells.shapes import Rows
from analysis.data.options import Notes
from analysis.data.runs.assembly import Assembly
from analysis.data.runs.matching import Match
from analysis.data.table.column import Column
from analysis.data.table.data_table import DataTable
from analysis.data.table.headings import fold
from analysis.errors import option

if TYPE_CHECKING:
    from analysis.model import Model

# difflib's ratio: one wrong letter in four, or in two for a column that is as steady as a condition.
_ALIKE = 0.75
_ALIKE_IF_STEADY = 0.5


class Ledger:
    """Notes each column and row of one table as a run takes it."""

    def __init__(self, model: Model, table: DataTable) -> None:
        self.model = model
        self.table = table
        self.used: dict[tuple[Column, str], UsedColumn] = {}
        self.runs = 0
        self.in_window, self.picked, self.read = np.zeros((3, len(table.lines)), dtype=bool)

    def use(self, column: Column, role: str, unit: str | None = None) -> None:
        """`unit` is the model's."""
        written = self.table.unit_of(column, unit)
        is_assumed = bool(unit) and not written
        self.used[column, role] = UsedColumn(self.table.name_of(column), role, written or unit, is_assumed)

    def use_as(self, column: Column, name: str, unit: str | None) -> None:
        model = self.model
        kind = (
            "input" if name in model.input_names else "output" if name in model.output_names else "condition"
        )
        self.use(column, f"{kind} {name}", unit)

    def take(self, rows: Rows, assembly: Assembly, at_every_row: bool) -> None:
        self.runs += 1
        self.in_window[rows] |= assembly.kept
        self.picked[rows] |= assembly.picked
        self.read[rows] |= at_every_row or np.any([~np.isnan(v) for v in assembly.values.values()], axis=0)

    def account(self, matches: Sequence[Match], warn: Notes) -> FileAccount:
        supplied = {*matches[0].columns, *matches[0].constants}
        for name, column in self._misspelt(supplied).items():
            header = self.table.name_of(column)
            warn(
                f"No column holds {name}, and column {header} is not used. "
                f"If that is {name}, add {option('columns', {name: header}, quoted=True)}."
            )

        def why_unused(column: Column) -> str:
            return "not needed" if column.name in supplied else "not a name in the model"

        not_picked = f"outside {option('use')}" + (", but for the inputs" if self.model.inputs else "")
        unused_rows = {
            "before t = 0 or outside the window": ~self.in_window,
            not_picked: ~self.picked,
            "no readings": ~self.read,
        }
        return account_for(
            self.table,
            self.model.time_unit,
            self.used.values(),
            why_unused,
            unused_rows,
            self._defaults(supplied),
        )

    def _defaults(self, supplied: set[str]) -> Iterator[str]:
        for condition in self.model.conditions:
            if condition.name in supplied:
                continue
            if condition.first in supplied:
                yield f"The condition {condition.name} has no column, and is the first {condition.first}."
            else:
                value = f"{condition.default:g} {condition.unit or ''}".strip()
                yield f"The condition {condition.name} has no column, and takes its default of {value}."

    def _misspelt(self, supplied: set[str]) -> Mapping[str, Column]:
        """The unused column that is most like each name without one."""
        taken = {used.column for used in self.used.values()}
        free = [
            column
            for column in self.table.columns
            if column.count and self.table.name_of(column) not in taken and column.name not in supplied
        ]
        found = {}
        for name in self.model.column_units:
            if name not in supplied and free:
                ratio, column = max(
                    ((_likeness(name, column), column) for column in free), key=lambda p: p[0]
                )
                is_steady = len(np.unique(column.values[~np.isnan(column.values)])) <= self.runs
                is_condition = name not in self.model.output_names
                if ratio >= (_ALIKE_IF_STEADY if is_steady and is_condition else _ALIKE):
                    found[name] = column
        return found


def _likeness(name: str, column: Column) -> float:
    return difflib.SequenceMatcher(None, fold(name), fold(column.heading.stem or column.name)).ratio()

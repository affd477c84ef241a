"""A data file as it was understood."""

from __future__ import annotations

import dataclasses
import functools
from collections import Counter
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import Rows
from analysis.data.options import Notes
from analysis.data.remarks import LeftOut
from analysis.data.table.column import Column, find_column, require_column
from analysis.data.table.temperature_scale import Scales
from analysis.data.table.timeline import TableTimeline
from analysis.data.table.unit_conversion import in_unit, written_unit
from analysis.errors import InputError, option


@dataclass(frozen=True, eq=False)
class DataTable:
    """Rows of readings, each with its time and its line in the file. `columns` leaves out those of time.

    `notes` say what was understood and skipped; `warnings`, what may need the user's attention.
    `origin` is the value of `time` at t = 0, where a window has set it. `skipped` are the file's rows that
    are not in the table, and `roles` name the columns that the reader itself has used, and as what.
    `doubt_of_times` is the warning, if any, that the times may be wrong by a large factor.
    """

    source: str
    format: str
    columns: tuple[Column, ...]
    time: TableTimeline | None
    lines: Rows
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scales: Scales = dataclasses.field(default_factory=Scales)
    sheet: str = ""
    origin: float | None = None
    skipped: tuple[LeftOut, ...] = ()
    roles: tuple[tuple[str, str], ...] = ()
    doubt_of_times: str = ""

    @property
    def timeline(self) -> TableTimeline:
        if self.time is None:
            names = ", ".join(column.name for column in self.columns[:30])
            raise InputError(
                self.source,
                f"No column holds times that can be read (the columns are {names})",
                f"Name it with {option('columns', {'t': 'HEADER'})}, "
                f"or give the time between rows with {option('interval')}",
            )
        return self.time

    def find(self, header: str) -> Column | None:
        """The column that a user means by `header`, whatever its case and spacing, if there is one."""
        return find_column(self.columns, header, self.source)

    def column(self, header: str) -> Column:
        """As `find`, where the column must exist."""
        return require_column(self.columns, header, self.source)

    def values(
        self, column: Column, unit: str | None, notes: Notes | None = None, difference: bool = False
    ) -> Array:
        """A column's readings in `unit`. A column that states no unit is taken to be in it."""
        return in_unit(column, unit, self.source, self.scales, notes or (lambda _: None), difference)

    def unit_of(self, column: Column, unit: str | None) -> str | None:
        """The unit that `values` converts from, or None where it takes the column to be in `unit`."""
        return written_unit(column, unit, self.scales, lambda _: None) if unit else column.unit

    def name_of(self, column: Column) -> str:
        """A column's name, with its position if another has the same."""
        return f"{column.name} (#{column.position})" if self._uses[column.name] > 1 else column.name

    @functools.cached_property
    def _uses(self) -> Counter[str]:
        return Counter(column.name for column in self.columns)

    def times(self, unit: str) -> Array:
        """Each row's time in `unit`. Plain numbers are taken to be in it; stamps count from the earliest."""
        return self.timeline.elapsed(self.timeline.values, self.zero, unit, self.source)

    @property
    def zero(self) -> float:
        """The value of `time` at t = 0."""
        if self.origin is not None:
            return self.origin
        return 0.0 if self.timeline.kind == "number" else float(np.min(self.timeline.values))

    def take(self, rows: Rows) -> DataTable:
        """These rows, in this order."""
        columns = tuple(column.take(rows) for column in self.columns)
        return dataclasses.replace(
            self, columns=columns, time=self.time and self.time.take(rows), lines=self.lines[rows]
        )

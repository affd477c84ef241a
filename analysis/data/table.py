"""A data file as it was understood."""

from __future__ import annotations

from dataclasses import dataclass

from analysis.arrays import Array
from analysis.errors import InputError, suggest
from analysis.units import linear_map


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each row of the table; NaN where there is no reading."""

    name: str
    unit: str | None
    values: Array


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: tuple[Column, ...]
    time: Column

    def find(self, header: str) -> Column | None:
        return next((each for each in self.columns if each.name.casefold() == header.casefold()), None)

    def column(self, header: str) -> Column:
        """The column that a user means by `header`."""
        if column := self.find(header):
            return column
        raise InputError(
            self.source, f"No column is '{header}'", suggest(header, [c.name for c in self.columns])
        )

    def values(self, column: Column, unit: str | None) -> Array:
        """A column's readings in `unit`. A column that states no unit is taken to be in it."""
        if not (unit and column.unit):
            return column.values
        gain, offset = linear_map(column.unit, unit, self.source)
        return column.values * gain + offset

    def times(self, unit: str) -> Array:
        """Each row's time in `unit`. Plain numbers under a header without a unit are taken to be in it."""
        return self.values(self.time, unit)

"""One column of a table, and how a user names it."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import Cells, Rows
from analysis.data.table.headings import Heading, fold
from analysis.errors import InputError, option, suggest


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each row of the table; NaN where there is no reading.

    `position` counts from 1 in the file. `fault` is why the numbers cannot be trusted: it is raised when
    the column is used, so that a column that nobody needs stops nothing. `role` is set where the reader
    itself has used the column, as it does one of units. `series` heads the column that this one was
    taken from, in a table with a row for each reading.
    """

    heading: Heading
    position: int
    values: Array
    cells: Cells
    cell_rows: Rows  # the cell of each row; -1 for none
    warnings: tuple[str, ...] = ()
    fault: InputError | None = None
    role: str = ""
    series: Heading | None = None

    @property
    def name(self) -> str:
        return self.heading.name or f"#{self.position}"

    @property
    def unit(self) -> str | None:
        return self.heading.unit

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def example(self) -> str:
        """The first cell that is not empty, for messages."""
        return self.cells.start[:40].partition("\n")[0]

    @property
    def counts_rows(self) -> bool:
        """Whether it has no unit and goes in steps of one, or in even steps as an unnamed first column."""
        steps = np.diff(self.values[~np.isnan(self.values)])
        if self.unit or len(steps) < 2 or np.ptp(steps):
            return False
        is_index = self.position == 1 and (not self.heading.name or self.name.startswith("Unnamed"))
        return bool(abs(steps[0]) == 1 or (is_index and steps[0]))

    def labels(self) -> tuple[list[str], Rows]:
        """The column's different texts, and which of them each row holds."""
        texts, codes = self.cells.distinct()
        empty = texts.index("") if "" in texts else len(texts)
        return [*texts, ""], np.where(self.cell_rows < 0, empty, codes[self.cell_rows])

    def take(self, rows: Rows) -> Column:
        """These rows, in this order. Row -1 is an empty one."""
        values = self.values[rows]
        cell_rows = self.cell_rows[rows]
        values[rows < 0] = np.nan
        cell_rows[rows < 0] = -1
        return dataclasses.replace(self, values=values, cell_rows=cell_rows)

    def with_unit(self, unit: str | None) -> Column:
        return dataclasses.replace(self, heading=dataclasses.replace(self.heading, unit=unit, hint=""))


def find_column(columns: Sequence[Column], header: str, source: str) -> Column | None:
    """The column with this header, name or alias, in that order of preference; "#3" is the third."""
    plain = fold(header)
    position = re.fullmatch(r"#(\d{1,5})", header.strip())
    tests = (
        lambda column: header in (column.heading.text, column.name),
        lambda column: plain in (fold(column.heading.text), fold(column.name)),
        lambda column: position is not None and column.position == int(position[1]),
        lambda column: header == f"{column.name} (#{column.position})",
        lambda column: plain == fold(column.heading.stem),
        lambda column: plain in map(fold, column.heading.aliases),
    )
    if not plain:
        return None
    for test in tests:
        found = [column for column in columns if test(column)]
        found = [column for column in found if column.count] or found
        if len(found) > 1:
            listed = " and ".join(f"'{column.heading.text}' (#{column.position})" for column in found[:4])
            by_pattern = option("columns", {"NAME": f"{header}*"})
            raise InputError(
                source,
                f"'{header}' fits several columns: {listed}",
                f"Write its position in place of the name, as in '#{found[0].position}'. "
                f"With a model, {by_pattern} makes each a run",
            )
        if found:
            return found[0]
    return None


def require_column(columns: Sequence[Column], header: str, source: str) -> Column:
    if column := find_column(columns, header, source):
        return column
    raise InputError(
        source, f"There is no column '{header}'", suggest(header, [column.name for column in columns])
    )

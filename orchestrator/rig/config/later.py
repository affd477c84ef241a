"""A rig file's [later] table: readings that arrive after the run, from a logger or an assay."""

from __future__ import annotations

from dataclasses import dataclass

from analysis.amounts import Amount
from analysis.files import Table


class LaterTable(Table):
    unit: str
    column: str | None = None
    assay: bool = False
    same_as: str | None = None
    lag: Amount | None = None


@dataclass(frozen=True)
class LaterColumn:
    """An `assay` is timed from the start of the profile, and anything else by its logger's own clock.

    A reference measures the `same_as` a channel does, and so shows how the two clocks differ. `lag` is by how
    many seconds its probe is slower than the channel's, if the user knows.
    """

    name: str
    unit: str
    column: str | None
    assay: bool
    same_as: str | None
    lag: float | None

    @property
    def heading(self) -> str:
        """Its column's header in a file that pilotloop writes."""
        return f"{self.column or self.name} [{self.unit}]"

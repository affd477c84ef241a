"""From a file to a table."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from analysis.data.options import DEFAULTS, ReadOptions
from analysis.data.table import Column, Table


def read_table(path: Path | str, options: ReadOptions = DEFAULTS) -> Table:
    """The readings in a logger's file or a spreadsheet, with their times."""
    columns = []
    for header, cells in pd.read_csv(path, float_precision="round_trip").items():
        name, _, unit = header.partition("[")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        columns.append(Column(name.strip(), unit.strip("] ") or None, values))
    names = (options.columns.get("t", "t").casefold(), "time", "time_min")
    time = next((each for each in columns if each.name.casefold() in names), columns[0])
    return Table(str(path), tuple(each for each in columns if each is not time), time)

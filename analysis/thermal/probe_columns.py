"""Which of a log's columns are temperatures, and on which scale where they state none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.data import Column, DataTable, FileAccount
from analysis.data.cells.cell_types import NO_READING, cell_types
from analysis.data.options import Notes
from analysis.data.table.headings import fold
from analysis.data.table.unit_conversion import is_difference
from analysis.errors import InputError, option
from analysis.experiment import Run
from analysis.unit_labels import is_unit, spelling
from analysis.units import linear_map

# Above this, a number without a unit is as likely to be a bath in °F as a retort in °C.
HOTTEST_WITHOUT_UNIT = 128.0
_NEVER_WARM = 15.0
_HEATED = 50.0
_COLDEST_READING_FIRST = ("degF", "degC", "K")


def probe_columns(log: DataTable, warn: Notes) -> tuple[list[Column], dict[Column, str]]:
    """The columns that may hold temperatures, and why each other column of numbers does not."""
    is_long = any(column.series for column in log.columns)
    numeric = [column for column in log.columns if column.count and not column.role]
    reasons = {column: why for column in numeric if (why := _why_no_probe(column, is_long))}
    likely = [column for column in numeric if column not in reasons]
    hottest = max((np.nanmax(column.values) for column in likely), default=0.0)
    doubts = {column: why for column in likely if (why := _doubt_of_probe(log, column, hottest))}
    found = [column for column in likely if column not in doubts]
    if not found:
        remedy = f"Name one with {option('temperature', 'HEADER')}"
        raise InputError(log.source, "No column holds temperatures", remedy)
    for column, why in doubts.items():
        name = log.name_of(column)
        warn(f"Column {name} is left out ({why}). If it is a probe, name it with {option('temperature')}.")
    for column in log.columns:
        if not column.count and (_is_temperature(column.unit) or cell_types([column.example]) == NO_READING):
            warn(f"Column {log.name_of(column)} has no readings, so nothing is known of that probe.")
    return found, reasons | doubts


def named_columns(log: DataTable, header: str) -> list[Column]:
    """In a table with a row for each reading, the header of the readings stands for every series."""
    series = [
        column
        for column in log.columns
        if column.series and fold(header) in (fold(column.series.name), fold(column.series.text))
    ]
    return series if series and not log.find(header) else [log.column(header)]


def assumed_scale(log: DataTable) -> str | None:
    """Of the scales that the file mentions, the one that gives the least lethality."""
    named = log.scales.stated | log.scales.mentions
    return next((scale for scale in _COLDEST_READING_FIRST if scale in named), None)


def doubts_of_inputs(account: FileAccount, runs: Sequence[Run]) -> Iterator[str]:
    """A model's input in °F that passes for °C would make F far too high."""
    for used in account.used:
        kind, _, name = used.role.partition(" ")
        if kind != "input" or not used.unit_assumed or spelling(used.unit or "") != "degC":
            continue
        peak = max(run.experiment.inputs[name].values.max() for run in runs)
        if peak > HOTTEST_WITHOUT_UNIT:
            yield (
                f"{account.source}: Column {used.column} has no unit and reaches {peak:g}, taken as degC. "
                f"If it is degF, F is far too high: add {option('units', {name: 'degF'})}."
            )


def _why_no_probe(column: Column, is_long: bool) -> str | None:
    """What its header or its cells say against a column of numbers being a probe, if anything."""
    hint = column.heading.hint
    unit = column.unit or (hint if len(hint) > 1 or hint == "%" else "")
    if column.counts_rows and not _is_temperature(hint):
        return "counts the rows"
    if is_long and not column.series and not _is_temperature(column.unit):
        return "beside the readings"
    if _is_temperature(column.unit or hint):
        return "a difference of temperatures" if is_difference(column) else None
    if is_unit(unit) and unit != "-":
        return f"in {unit}"
    if column.heading.mentions_time or column.heading.is_time_unit or column.name == "ms":
        return "times"
    return None


def _doubt_of_probe(log: DataTable, column: Column, hottest: float) -> str | None:
    """As `_why_no_probe`, where the evidence is weaker. `hottest` is the highest of all such columns."""
    if column.unit not in (None, "-"):
        return None if _is_temperature(column.unit) else f"'{column.unit}' is no unit of temperature"
    values = column.values[~np.isnan(column.values)]
    if values[0] == 0 < values[-1] < hottest and (np.diff(values) >= 0).all():
        return "no unit, and adds up from zero"
    if _is_temperature(column.heading.hint):
        return None
    if values.max() < _NEVER_WARM and hottest > _HEATED:
        return f"no unit, and never above {values.max():g}"
    is_celsius = not log.unit_of(column, "degC") and assumed_scale(log) == "degC"
    has_others = any(spelling(other.unit or "") == "degC" for other in log.columns)
    if is_celsius and np.median(values) > HOTTEST_WITHOUT_UNIT and has_others:
        return "no unit, and too high for degC"
    return None


def _is_temperature(unit: str | None) -> bool:
    try:
        return bool(unit and linear_map(unit, "degC"))
    except InputError:
        return False

"""Which of a log's columns are temperatures, and on which scale where they state none."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from analysis.data import Column, DataTable, FileAccount
from analysis.data.cells.cell_types import NO_READING, cell_types
from analysis.data.options import Notes
from analysis.data.table.headings import fold
from analysis.data.table.unit_conversion import is_difference
from analysis.data.table.validity import unexplained_labels
from analysis.errors import InputError, option
from analysis.experiment import Run
from analysis.unit_labels import is_unit, spelling
from analysis.units import linear_map

# Above this, a number without a unit is as likely to be a bath in °F as a retort in °C.
HOTTEST_WITHOUT_UNIT = 128.0
_NEVER_WARM = 15.0
_HEATED = 50.0
_LEAST_RISE = 10.0  # of a probe that others are compared with
_LEAST_LEAP = 2.0
_SHIFTED_ROWS = 3  # fewer are a spike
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
    alike = {
        column: why
        for column, why in reasons.items()
        if why.startswith("in ") and any(_behaves_like(column, probe) for probe in found)
    }
    for column, why in (alike | doubts).items():
        name = log.name_of(column)
        warn(f"Column {name} is left out ({why}). If it is a probe, name it with {option('temperature')}.")
    for column in log.columns:
        if not column.count and (_is_temperature(column.unit) or cell_types([column.example]) == NO_READING):
            warn(f"Column {log.name_of(column)} has no readings, so nothing is known of that probe.")
    return found, reasons | doubts


def with_labels_as_names(log: DataTable, warn: Notes) -> DataTable:
    """The L of "Core (L)" is a place and no unit, if the column behaves like a probe beside it."""
    numeric = [column for column in log.columns if column.count and not column.role]
    labelled = [column for column in numeric if _may_be_label(column)]
    probes = [
        column for column in numeric if column not in labelled and not _why_no_probe(column, is_long=False)
    ]
    renamed = {}
    for column in labelled:
        namesakes = [other for other in labelled if other.name == column.name and other.unit != column.unit]
        if any(_behaves_like(column, other) for other in probes + namesakes):
            text = column.heading.text
            warn(f"Column {text} behaves like a probe, so '{column.unit}' is taken as part of its name.")
            heading = dataclasses.replace(column.heading, name=text, unit=None)
            renamed[column] = dataclasses.replace(column, heading=heading)
    return dataclasses.replace(log, columns=tuple(renamed.get(column, column) for column in log.columns))


def refuse_shifted_cells(log: DataTable) -> None:
    """Rows that lose a cell in the middle put each later column's readings under its neighbour's name."""
    for left, right in itertools.pairwise(log.columns):
        is_missing = np.isnan(right.values)
        for last in np.flatnonzero(is_missing[1:] & ~is_missing[:-1]):
            before, after = left.values[last : last + 2]
            leap = abs(after - before)
            if (
                leap > _LEAST_LEAP
                and abs(after - right.values[last]) < leap / 5
                and is_missing[last + 1 : last + 1 + _SHIFTED_ROWS].sum() == _SHIFTED_ROWS
            ):
                raise InputError(
                    f"{log.source}: line {log.lines[last + 1]}",
                    f"Column {log.name_of(right)} stops here, and {log.name_of(left)} leaps to its values, "
                    "so these rows seem to have lost a cell",
                    "Put an empty cell in place of the reading that is missing",
                )


def doubts_of_status(log: DataTable) -> Iterator[str]:
    for column in log.columns:
        if labels := unexplained_labels(column):
            listed = ", ".join(f"'{label[:40]}'" for label in labels[:4])
            yield (
                f"Column {log.name_of(column)} says {listed}, and those rows count toward F. "
                "If that marks a faulty reading, write Bad in its place."
            )


def named_columns(log: DataTable, header: str) -> list[Column]:
    """A name stands for each column that has it, and a long table's header for each of its series."""
    namesakes = [column for column in log.columns if column.count and fold(column.name) == fold(header)]
    if len(namesakes) > 1 and len({(column.name, column.unit) for column in namesakes}) == 1:
        return namesakes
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


def _may_be_label(column: Column) -> bool:
    """Whether its unit is a letter or an unknown word in the header's brackets, and no usual scale."""
    unit = column.unit or ""
    is_bracketed = f"({unit})" in column.heading.text or f"[{unit}]" in column.heading.text
    is_doubtful = (len(unit) == 1 and unit.isalpha()) or (unit.isalnum() and not is_unit(unit))
    return is_bracketed and is_doubtful and spelling(unit) not in _COLDEST_READING_FIRST


def _behaves_like(column: Column, probe: Column) -> bool:
    """Whether its numbers begin where the probe's do, span about as much, and rise and fall with them."""
    own, theirs = (member.values[~np.isnan(member.values)] for member in (column, probe))
    rise = np.ptp(theirs)
    if rise < _LEAST_RISE or abs(own[0] - theirs[0]) > rise / 10 or not 0.5 < np.ptp(own) / rise < 1.5:
        return False
    both = ~np.isnan(column.values + probe.values)
    if both.sum() < 3:  # each has its own times
        return True
    covariance = np.cov(column.values[both], probe.values[both])
    return bool(covariance[0, 1] > 0.5 * np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _is_temperature(unit: str | None) -> bool:
    try:
        return bool(unit and linear_map(unit, "degC"))
    except InputError:
        return False

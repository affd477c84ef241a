"""Tables with a row for each reading, in which a column of labels says whose reading it is."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import Mask, Rows, last_filled
from analysis.data.options import ReadOptions
from analysis.data.sources.sheet import MAX_COLUMNS, check_size
from analysis.data.table.column import Column
from analysis.data.table.data_table import DataTable
from analysis.data.table.headings import Heading, fold, read_heading, without_letter_hints
from analysis.data.table.row_units import UNITS_ROLE, MixedUnits, unit_in_label
from analysis.errors import InputError
from analysis.unit_labels import TEMPERATURE_SCALES, spelling

_CHANNEL = re.compile("(?:channel|tag|variable|sensor|parameter|quantity|signal|var)(?:name|id)?|name")
_PROBE = re.compile(r"(?:probe|tc|logger|can|container|batch)(?:name|id|no\.?|number|#)?")
_VALUE = re.compile("value|varvalue|val|reading|wert")
_RUN = re.compile(r"run(?:id|no\.?|number|#)?")
_SWITCH = {"on", "off", "true", "false", "yes", "no"}
_MOST_CANDIDATES = 6
_PAUSE = 10  # usual intervals


class _Labels(NamedTuple):
    """The columns that name the series, each series' name, and the series of each row."""

    columns: tuple[Column, ...]
    names: list[str]
    codes: Rows


def run_column(table: DataTable, options: ReadOptions) -> Column | None:
    if stated := options.columns.get("run"):
        return table.column(stated)
    return next((column for column in table.columns if _RUN.fullmatch(fold(column.name))), None)


def channel_and_value(columns: Sequence[Column]) -> tuple[Column, Column] | None:
    """The two columns whose headers say that each row holds one channel's value."""
    channels = [column for column in columns if _CHANNEL.fullmatch(fold(column.name)) and not column.count]
    values = [column for column in columns if _VALUE.fullmatch(fold(column.name))]
    return (channels[0], values[0]) if channels and values else None


def by_channel(table: DataTable, options: ReadOptions) -> DataTable:
    """The table with a column for each channel, where its headers leave no doubt."""
    pair = channel_and_value(table.columns)
    if not pair or ("run" in options.columns and table.find(options.columns["run"]) is pair[0]):
        return table
    return _spread(table, _labels([pair[0]], fill=False), [pair[1]])


def by_series(table: DataTable, options: ReadOptions) -> DataTable | None:
    """The table with a column for each series, if a column of labels divides its rows into several."""
    labels = _find_labels(table, run_column(table, options))
    if labels is None:
        return None
    values = [column for column in table.columns if column.count and not column.role]
    values = [column for column in values if column not in labels.columns]
    values = [
        column for column in values if not (column.counts_rows or _repeats_label(column, labels))
    ] or values
    return _spread(table, labels, values) if values else None


def interleaved(table: DataTable) -> DataTable:
    """Series that stand one below the other, each in order, as rows in order of time."""
    series = [column for column in table.columns if column.series]
    if not (series and table.time):
        return table
    times = table.time.values
    for column in series:
        steps = np.diff(times[column.cell_rows >= 0])
        if (steps < 0).any() and (steps > 0).any():
            return table
    return table.take(times.argsort(kind="stable"))


def series_labels(table: DataTable) -> tuple[Column, ...]:
    """The columns whose labels divide the rows into several series, if any do."""
    labels = _find_labels(table, None)
    return labels.columns if labels else ()


def _find_labels(table: DataTable, run: Column | None) -> _Labels | None:
    """One column may do, or two, such as a can and a position in it. A `run` column always counts."""
    if not table.time or any(column.series for column in table.columns):
        return None
    times = table.time.values
    runs = _labels([run]) if run else _Labels((), [], np.zeros(len(times), np.intp))
    candidates = [column for column in table.columns if column is not run and _may_label(column)]
    candidates.sort(key=lambda column: (not _is_probe(column), bool(column.count)))
    for size in (1, 2):
        for chosen in itertools.combinations(candidates[:_MOST_CANDIDATES], size):
            labels = _labels([*runs.columns, *chosen])
            if _divides(labels, times, runs):
                return labels
    return runs if len(runs.names) > 1 else None


def _may_label(column: Column) -> bool:
    """Text, or numbers other than temperatures, of which there are few."""
    if column.role or not column.example or spelling(column.unit or "") in TEMPERATURE_SCALES:
        return False
    first = column.cells.start.split("\n")
    return len(set(first)) <= len(first) / 2 + 1 and not set(map(str.casefold, first)) <= _SWITCH


def _labels(columns: Sequence[Column], fill: bool = True) -> _Labels:
    """With `fill` they are read as people type them: an empty cell repeats the one above, and Top is top."""
    parts = []
    combined = np.zeros(len(columns[0].values), np.intp)
    for column in columns:
        texts, codes = column.labels()
        if fill:
            codes = codes[last_filled(np.array(list(map(bool, texts)))[codes])]
            first: dict[str, int] = {}
            alike = [first.setdefault(fold(text).rstrip("."), code) for code, text in enumerate(texts)]
            codes = np.array(alike)[codes]
        if fill and column.count:
            texts = [f"{column.name} {text}" for text in texts]
        parts.append((texts, codes))
        combined = combined * len(texts) + codes
    _, first_rows, combined = np.unique(combined, return_index=True, return_inverse=True)
    names = [" ".join(texts[codes[row]] for texts, codes in parts) for row in first_rows]
    return _Labels(tuple(columns), names, combined)


def _disorder(times: Array, codes: Rows) -> int:
    """How often time stands still or turns round within a series."""
    order = codes.argsort(kind="stable")
    steps = np.diff(times[order])[np.diff(codes[order]) == 0]
    return int(min((steps <= 0).sum(), (steps >= 0).sum()))


def _repeats(times: Array, codes: Rows) -> int:
    """How many rows share their time with another of their series."""
    order = np.lexsort((times, codes))
    return int(((np.diff(times[order]) == 0) & (np.diff(codes[order]) == 0)).sum())


def _divides(labels: _Labels, times: Array, runs: _Labels) -> bool:
    """Whether the labels bring order to the times, mark batches, or take turns as a scanner's probes do."""
    codes = labels.codes
    count = len(labels.names)
    if not max(len(runs.names), 1) < count <= min(len(codes) / 2, MAX_COLUMNS):
        return False
    last = labels.columns[-1]
    if last.count and not _is_whole(last):  # such as a depth
        return _take_turns(codes, count) and not _disorder(times, codes)
    repeats = _repeats(times, runs.codes)
    if repeats >= len(codes) / 4:
        return _repeats(times, codes) <= repeats / 10
    changes = int(np.count_nonzero(np.diff(codes)))
    if changes < count and _has_pauses(times, codes):
        return True
    if last.count:  # a number that merely changes may be a set-point or a switch
        in_blocks = changes < count and (_is_probe(last) or _disorder(times, runs.codes) > 0)
        return (in_blocks or _take_turns(codes, count)) and not _disorder(times, codes)
    if _disorder(times, runs.codes) > 0 == _disorder(times, codes):
        return True
    return _is_probe(last) or changes >= max(len(codes) / 4, 2 * count + 1)


def _has_pauses(times: Array, codes: Rows) -> bool:
    """Whether the log stops for a while wherever the label changes, as it does between batches."""
    steps = abs(np.diff(times))
    return bool(steps[np.diff(codes) != 0].min() > _PAUSE * np.median(steps))


def _is_whole(column: Column) -> bool:
    """Whether it holds whole numbers without a unit."""
    return not (column.unit or np.nanmax(column.values % 1))


def _is_probe(column: Column) -> bool:
    return bool(_CHANNEL.fullmatch(fold(column.name)) or _PROBE.fullmatch(fold(column.name)))


def _take_turns(codes: Rows, count: int) -> bool:
    """Most rows have the label that has waited longest. A missing row spoils only those just after it."""
    order = codes.argsort(kind="stable")
    waits = np.diff(order)[np.diff(codes[order]) == 0]
    return len(codes) >= 3 * count and bool(np.mean(waits == count) >= 0.7)


def _repeats_label(column: Column, labels: _Labels) -> bool:
    """Whether a column is only another name for each series, such as its number."""
    if not _is_whole(column):
        return False
    some = np.empty(len(labels.names))
    some[labels.codes] = column.values
    return bool((some[labels.codes] == column.values).all()) and len(set(some)) == len(some)


def _spread(table: DataTable, labels: _Labels, values: list[Column]) -> DataTable:
    check_size(table.source, len(labels.codes), len(labels.names) * len(values))
    added = [
        _series(table, value, heading, labels.codes == code, is_alone=len(values) == 1)
        for code, heading in enumerate(without_letter_hints(list(map(read_heading, labels.names))))
        for value in values
        if heading.text
    ]
    kept = [column for column in table.columns if column not in (*labels.columns, *values)]
    label_names = " and ".join(column.name for column in labels.columns)
    value_names = " and ".join(column.name for column in values)
    note = f"Each row holds one reading: column {label_names} names it, and column {value_names} gives it."
    roles = [(column.name, "labels") for column in labels.columns]
    roles += [(column.name, "readings") for column in values]
    return dataclasses.replace(
        table, columns=(*added, *kept), notes=(*table.notes, note), roles=(*table.roles, *roles)
    )


def _series(table: DataTable, value: Column, heading: Heading, own: Mask, is_alone: bool) -> Column:
    if not is_alone:
        heading = dataclasses.replace(heading, name=f"{heading.name} {value.name}", unit=None, hint="")
    fault = None if isinstance(value.fault, MixedUnits) else value.fault
    unit = heading.unit or value.unit
    if not value.unit:
        written = _units_of(table, own)
        if len(written) > 1:
            fault = InputError(table.source, f"Channel {heading.name} changes its unit", "Keep to one unit")
        fault = fault if written else value.fault
        unit = min(written, default=unit)
    hint = "" if unit else value.heading.hint or heading.hint
    heading = dataclasses.replace(
        heading, unit=unit, hint=hint, text=heading.text if is_alone else heading.name
    )
    column = value.take(np.where(own, np.arange(len(own)), -1))
    return dataclasses.replace(column, heading=heading, fault=fault, series=value.heading)


def _units_of(table: DataTable, rows: Mask) -> set[str]:
    for column in table.columns:
        if column.role == UNITS_ROLE:
            texts, codes = column.labels()
            return {unit_in_label(texts[code]) for code in np.unique(codes[rows])} - {""}
    return set()

"""A log's probes: each one's name, and its readings in minutes and °C."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.data import (
    Column,
    DataTable,
    FileAccount,
    ReadOptions,
    UsedColumn,
    account_for,
    picked,
    with_series,
)
from analysis.data.options import Notes
from analysis.errors import InputError, Place, option
from analysis.thermal.faults import spikes
from analysis.thermal.probe_columns import (
    HOTTEST_WITHOUT_UNIT,
    assumed_scale,
    doubts_of_status,
    named_columns,
    probe_columns,
    refuse_shifted_cells,
    with_labels_as_names,
)

_HOTTEST_IN_FAHRENHEIT = 500.0  # or in K; failed sensors report more


@dataclass(frozen=True, eq=False)
class Probe:
    """One sensor's whole log in order of time, with NaN for a missing reading.

    `picked` marks the readings that the option `use` picks, which are all of them without it.
    """

    minutes: Array
    celsius: Array
    picked: NDArray[np.bool_]
    is_celsius_assumed: bool = False


@dataclass(frozen=True, eq=False)
class ProbeLog:
    """`probes` are in the order in which they were asked for, or else in the file's. Names are unique."""

    probes: Mapping[str, Probe]
    warnings: tuple[str, ...]
    account: FileAccount


def read_probes(
    log: DataTable, headers: Sequence[str], options: ReadOptions, *, may_split: bool = False
) -> ProbeLog:
    """The named columns as probes, or else each column that may hold temperatures.

    With `may_split`, the option `restarts` can make a probe of each part of a column.
    """
    refuse_shifted_cells(log)
    warnings = [*log.warnings, *doubts_of_status(log)]
    log = with_labels_as_names(with_series(log, options) or log, warnings.append)
    for name in options.units.keys() - {"t", "*"}:
        named_columns(log, options.columns.get(name, name))  # a misspelt name would leave °F as °C
    minutes = _minutes(log)
    chosen = picked(log, options)
    headers = [*headers, *(header for name, header in options.columns.items() if name not in ("t", "run"))]
    columns = list(dict.fromkeys(column for header in headers for column in named_columns(log, header)))
    reasons: dict[Column, str] = {}
    if not columns:
        columns, reasons = probe_columns(log, warnings.append)
    probes = {}
    used = []
    for column in columns:
        name = log.name_of(column)
        stated = log.unit_of(column, "degC")
        unit = stated or assumed_scale(log) or "degC"
        celsius = log.values(column if stated else column.with_unit(unit), "degC", warnings.append)
        parts = _parts(log, column, minutes, options.restarts, may_split)
        for number, rows in enumerate(parts, 1):
            probe = Probe(minutes[rows], celsius[rows], chosen[rows], not stated and unit == "degC")
            check_scale(name, probe, log.source, HOTTEST_WITHOUT_UNIT)
            label = f"{name}, part {number}" if len(parts) > 1 else name
            probes[label] = _least_at_each_time(label, probe, warnings.append)
        used.append(UsedColumn(name, "probe", unit, not stated))
    warnings += _assumption(log, [column.column for column in used if column.unit_assumed])
    not_picked = {f"outside {option('use')}": ~chosen}
    account = account_for(log, "min", used, lambda column: reasons.get(column, "not asked for"), not_picked)
    return ProbeLog(probes, tuple(dict.fromkeys(warnings)), account)


def joined(sheets: Mapping[str, ProbeLog], source: str) -> ProbeLog:
    """The probes of a workbook's sheets, each named after its sheet. The account is only of their source."""
    probes = {
        f"{sheet}: {name}": probe for sheet, log in sheets.items() for name, probe in log.probes.items()
    }
    warnings = tuple(f"Sheet {sheet}: {text}" for sheet, log in sheets.items() for text in log.warnings)
    return ProbeLog(
        probes, warnings, FileAccount(source, sum(log.account.rows for log in sheets.values()), ())
    )


def _minutes(log: DataTable) -> Array:
    minutes = log.times("min")
    if log.doubt_of_times:
        cause, _, remedy = log.doubt_of_times.partition(". If ")
        raise InputError(log.source, f"{cause}, and F would be too high if that is wrong", f"If {remedy}")
    if log.timeline.unit is None:
        # A wrong guess here would overstate F sixtyfold.
        remedy = f"Add {option('units', {'t': 's'})} or {option('units', {'t': 'min'})}"
        raise InputError(log.source, "The times have no unit", remedy)
    return minutes


def _parts(
    log: DataTable, column: Column, minutes: Array, restarts: str | None, may_split: bool
) -> list[NDArray[np.intp]]:
    """The rows that belong to a column, in order of time, and divided where time starts again."""
    rows = np.flatnonzero(column.cell_rows >= 0)
    steps = np.diff(minutes[rows])
    if restarts == "sort" or not ((steps < 0).any() and (steps > 0).any()):
        return [rows[np.argsort(minutes[rows], kind="stable")]]
    if restarts == "split" and may_split:
        return np.split(rows, np.flatnonzero(steps < 0) + 1)
    apart = (
        f"Add {option('restarts', 'split')} for an F of each"
        if may_split
        else "This command cannot split them: give each run a file of its own"
    )
    raise InputError(
        f"{log.source}: line {log.lines[rows[1 + (steps < 0).argmax()]]}",
        "Time goes back here, so the file may hold several runs",
        f"{apart}, or add {option('restarts', 'sort')} if it is one run",
    )


def check_scale(name: str, probe: Probe, source: str, hottest: float) -> None:
    """Refuses readings without a unit that are too hot to be taken for °C on trust."""
    if not probe.is_celsius_assumed:
        return
    real = probe.celsius < _HOTTEST_IN_FAHRENHEIT
    celsius = probe.celsius[real]
    peak = celsius[~spikes(probe.minutes[real], celsius)].max(initial=-math.inf)
    if peak > hottest:
        as_celsius, as_fahrenheit = (option("units", {"*": unit}, quoted=True) for unit in ("degC", "degF"))
        raise InputError(
            Place(source, f"column {name}"),
            f"It has no unit and reaches {peak:g}, which may be degF or degC",
            f"Add {as_fahrenheit} or {as_celsius}. "
            f"If it is no probe, name the others with {option('temperature')}",
        )


def _assumption(log: DataTable, bare: Sequence[str]) -> list[str]:
    """The warning about probes without a unit. There is none where all else in the file is in °C."""
    scale = assumed_scale(log)
    if not bare or scale == "degC":
        return []
    taken = f"{scale}, which the file mentions," if scale else "degC"
    remedy = option("units", {"*": "degC" if scale else "degF"}, quoted=True)
    return [f"No unit is given for {', '.join(bare)}, so {taken} is assumed. If that is wrong, add {remedy}."]


def _least_at_each_time(name: str, probe: Probe, warn: Notes) -> Probe:
    """Several readings at most times are of several probes, or of a coarse clock, unless they are steps."""
    read = np.flatnonzero(~np.isnan(probe.celsius))
    is_tied = np.diff(probe.minutes[read]) == 0
    changes = np.diff(probe.celsius[read]) != 0
    if (is_tied & changes).sum() < max(2, len(read) / 4) or not (changes & ~is_tied).any():
        return probe
    warn(
        f"{name} has several readings at most times, and only the least of them counts. If they are "
        f"of several probes, {run_remedy()}."
    )
    firsts = np.flatnonzero(np.diff(probe.minutes, prepend=-math.inf))
    least = np.fmin.reduceat(probe.celsius, firsts)
    return dataclasses.replace(
        probe, minutes=probe.minutes[firsts], celsius=least, picked=probe.picked[firsts]
    )


def run_remedy() -> str:
    return f"name the column that tells them apart with {option('columns', {'run': 'HEADER'})}"

"""Lethality at each probe of a logger's table: which columns count, the sensor's band, and the doubts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.data import Column, DataTable, FileAccount, LeftOut, ReadOptions, UsedColumn, picked
from analysis.errors import InputError, option
from analysis.model import Kinetics
from analysis.thermal.logged import LoggedLethality, logged_lethality
from analysis.thermal.predicted import Figure
from analysis.units import linear_map

_LARGEST_EXPONENT = 300  # of ten, so that a float holds the power


@dataclass(frozen=True, eq=False)
class ProbeLethality:
    """`F` is in minutes. Its band is for a sensor that is off by its whole uncertainty throughout.

    `decades` is F over the D value, if there is one. `logged` has the curve, the peak and the gaps.
    """

    F: Figure
    decades: float | None
    logged: LoggedLethality = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        logged = self.logged
        return {
            "F": self.F.to_json(),
            "decades": self.decades,
            "peak": logged.peak,
            "missing": logged.missing,
            "faulted": logged.faulted,
            "uncounted": logged.uncounted,
            "curve": {"t": logged.minutes, "F": logged.lethality},
        }


@dataclass(frozen=True, eq=False)
class Probe:
    """One sensor's whole log in order of time, with NaN for a missing reading.

    `picked` marks the readings that the option `use` picks, which are all of them without it.
    """

    minutes: Array
    celsius: Array
    picked: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class ProbeLog:
    """`probes` are in the order in which they were asked for, or else in the file's. Names are unique."""

    probes: Mapping[str, Probe]
    warnings: tuple[str, ...]
    account: FileAccount


def read_probes(log: DataTable, headers: Sequence[str], options: ReadOptions) -> ProbeLog:
    """The named columns as probes, or else each column that may hold temperatures."""
    minutes = _minutes(log)
    chosen = picked(log, options)
    headers = [*headers, *(header for name, header in options.columns.items() if name not in ("t", "run"))]
    columns = list(dict.fromkeys(map(log.column, headers))) or _temperature_columns(log)
    uses = Counter(column.name for column in log.columns)
    warnings = list(log.warnings)
    probes = {}
    used = []
    for column in columns:
        name = column.name if uses[column.name] == 1 else f"{column.name} (#{column.position})"
        rows = _in_order(log, column, minutes, options.restarts == "sort")
        celsius = log.values(column, "degC", warnings.append)
        probes[name] = Probe(minutes[rows], celsius[rows], chosen[rows])
        used.append(UsedColumn(name, "probe", column.unit or "degC", not column.unit))
    left_out = [LeftOut(column.name, "not a probe") for column in log.columns if column not in columns]
    account = FileAccount(log.source, len(log.lines), tuple(used), tuple(left_out))
    return ProbeLog(probes, tuple(warnings), account)


def lethality_of_log(
    log: ProbeLog,
    kinetics: Kinetics,
    *,
    uncertainty: float | None = None,
    hottest: float | None = None,
    longest_gap: float | None = None,
) -> tuple[dict[str, ProbeLethality], list[str]]:
    """F over the picked readings of each probe, with the least first, and warnings.

    `uncertainty` is in K; the rest are as in `logged_lethality`.
    """
    spread = 10 ** min(uncertainty / kinetics.z, _LARGEST_EXPONENT) if uncertainty else math.nan
    probes = {}
    warnings: list[str] = []
    for name, probe in log.probes.items():
        logged = logged_lethality(
            probe.minutes,
            probe.celsius,
            kinetics,
            hottest=hottest,
            longest_gap=longest_gap,
            picked=probe.picked,
        )
        warnings += _doubts(name, logged)
        total = logged.total
        decades = total / kinetics.decimal_time if kinetics.decimal_time else None
        probes[name] = ProbeLethality(Figure(total, total / spread, total * spread), decades, logged)
    return dict(sorted(probes.items(), key=lambda item: item[1].F.value)), warnings


def _minutes(log: DataTable) -> Array:
    minutes = log.times("min")
    if log.timeline.unit is None:
        # A wrong guess here would overstate F sixtyfold.
        remedy = f"Add {option('units', {'t': 's'})} or {option('units', {'t': 'min'})}"
        raise InputError(log.source, "The times have no unit", remedy)
    return minutes


def _in_order(log: DataTable, column: Column, minutes: Array, sort: bool) -> NDArray[np.intp]:
    """The rows that belong to a column, in order of time."""
    rows = np.flatnonzero(column.cell_rows >= 0)
    steps = np.diff(minutes[rows])
    if (steps < 0).any() and (steps > 0).any() and not sort:
        raise InputError(
            f"{log.source}: line {log.lines[rows[1 + (steps < 0).argmax()]]}",
            "Time goes back here, so the file may hold several runs",
            f"Give each run a file of its own, or add {option('restarts', 'sort')} if it is one run",
        )
    return rows[np.argsort(minutes[rows], kind="stable")]


def _temperature_columns(log: DataTable) -> list[Column]:
    """Those with a unit of temperature, or else those with no unit."""
    numeric = [column for column in log.columns if column.count]
    found = [column for column in numeric if _is_temperature(column.unit)]
    found = found or [column for column in numeric if not column.unit]
    if not found:
        remedy = f"Name one with {option('temperature', 'HEADER')}"
        raise InputError(log.source, "No column holds temperatures", remedy)
    return found


def _is_temperature(unit: str | None) -> bool:
    try:
        return bool(unit and linear_map(unit, "degC"))
    except InputError:
        return False


def _doubts(name: str, logged: LoggedLethality) -> list[str]:
    doubts = []
    if logged.faulted:
        doubts.append(
            f"{name} has {logged.faulted} reading(s) that are out of range or a spike, and count as faults. "
            f"If the unit is not degC, say so with {option('units')}."
        )
    if logged.uncounted:
        lost = sum(end - start for start, end in logged.uncounted)
        start, end = logged.uncounted[0]
        doubts.append(
            f"{name} has no good readings for {lost:.3g} min in {len(logged.uncounted)} gap(s), the first "
            f"from {start:.4g} to {end:.4g} min. That time adds nothing to F."
        )
    return doubts

"""Which rows make up each run, in order of time."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.data.cells import Rows, last_filled
from analysis.data.column import Column
from analysis.data.options import Notes
from analysis.data.remarks import name_lines
from analysis.data.table import Table
from analysis.errors import InputError, Place

MAX_RUNS = 10_000


@dataclass(frozen=True)
class Splitter:
    """`inputs` and `conditions` are those that come from columns, row by row."""

    table: Table
    inputs: Mapping[str, Array]
    conditions: Mapping[str, Array]
    restarts: str | None
    warn: Notes

    def runs(self, run_column: Column | None) -> list[tuple[str, Rows]]:
        """Each run's label and rows. A `run` column decides; without one, the times and settings do."""
        rows = np.arange(len(self.table.lines))
        if run_column is None:
            parts = self._split(rows, is_labelled=False)
            return [(str(number) if len(parts) > 1 else "", part) for number, part in enumerate(parts, 1)]
        runs = []
        for label, group in self._labelled(run_column):
            parts = self._split(group, is_labelled=True)
            runs += [(f"{label}.{n}" if len(parts) > 1 else label, part) for n, part in enumerate(parts, 1)]
        return runs

    def _labelled(self, column: Column) -> list[tuple[str, Rows]]:
        labels, codes = column.labels()
        codes = codes[last_filled(np.array([bool(label) for label in labels])[codes])]
        if column.count and not column.warnings:  # 1 and 1.0 are one run
            groups = self._groups(np.arange(len(codes)), [column.values])
        else:
            groups = self._groups(np.arange(len(codes)), [codes.astype(float)])
        if len(groups) == len(codes) > 2 and self.table.timeline.kind != "number":
            raise InputError(
                Place(self.table.source, f"column {column.name}"),
                "Every row has a run of its own",
                "Rename the column if it only counts the rows",
            )
        return [(labels[codes[group[0]]], group) for group in groups]

    def _split(self, rows: Rows, is_labelled: bool) -> list[Rows]:
        times = self.table.timeline.values[rows]
        falls = np.flatnonzero(np.diff(times) < 0) + 1
        if not len(falls):
            return self._by_settings(rows, is_sorted=True)
        where = name_lines(self.table.lines[rows[falls]])
        # Series under one label are replicates, unless each has its own course of the inputs.
        may_split = not is_labelled or any(np.ptp(each) for each in self._settings(rows, self.inputs))
        if self.restarts == "split" or (not self.restarts and may_split and self._starts_again(rows, falls)):
            self._check_count(len(falls) + 1)
            if not self.restarts:
                self.warn(
                    f"Time starts again at {where}, so there are {len(falls) + 1} runs. "
                    "If these rows are one run, add --restarts sort."
                )
            return [
                part for block in np.split(rows, falls) for part in self._by_settings(block, is_sorted=True)
            ]
        if not self.restarts and self.table.timeline.kind != "number":
            self._check_clock(rows, falls)
        parts = self._by_settings(rows[times.argsort(kind="stable")], is_sorted=False)
        if not self.restarts and len(parts) == 1:
            self.warn(
                f"Time goes back at {where}, so the rows are sorted. To part them, add --restarts split."
            )
        return parts

    def _starts_again(self, rows: Rows, falls: Rows) -> bool:
        """Whether the rows are series laid end to end, each from the start or at new settings."""
        times, edges = self.table.timeline.values[rows], np.r_[0, falls, len(rows)]
        if np.diff(edges).min() < 2 or len(rows) < 2.5 * (len(falls) + 1):
            return False
        settings = self._settings(rows, {**self.inputs, **self.conditions})
        for before, start, end in zip(edges, edges[1:], edges[2:], strict=False):
            later = times[before:start][times[before:start] > times[before]]
            early = times[start] < later[0] if len(later) else True
            steady = all(
                np.ptp(each[a:b]) == 0 for each in settings for a, b in ((before, start), (start, end))
            )
            if not (early or (steady and any(each[before] != each[start] for each in settings))):
                return False
        return True

    def _check_clock(self, rows: Rows, falls: Rows) -> None:
        """A logger's clock that was set back would interleave two stretches of the process."""
        times = self.table.timeline.values[rows]
        for fall in falls[:100]:
            overlap = (
                np.count_nonzero(times[fall:] <= times[fall - 1]),
                np.count_nonzero(times[:fall] >= times[fall]),
            )
            if min(overlap) > 1:
                time = self.table.timeline
                raise InputError(
                    Place(self.table.source, name_lines(self.table.lines[rows[[fall]]])),
                    f"The clock goes back from {time.written(times[fall - 1])} to {time.written(times[fall])}",
                    "If summer time ended, add --time-zone with the logger's zone. "
                    "Otherwise add --restarts split or --restarts sort",
                )

    def _by_settings(self, rows: Rows, is_sorted: bool) -> list[Rows]:
        """Rows in order of time, parted where they mix series taken at different settings."""
        if self.table.timeline.kind != "number":
            return [rows]
        times = self.table.timeline.values[rows]
        tied = np.diff(times) == 0
        if is_sorted and not tied.any():
            return [rows]
        mixed = {
            name: values
            for name, values in {**self.inputs, **self.conditions}.items()
            if _is_mixed(values[rows], times, name in self.conditions and not is_sorted)
        }
        if not mixed:
            return [rows]
        in_file_order = np.sort(rows)
        groups = self._groups(in_file_order, [values[in_file_order] for values in mixed.values()])
        if len(groups) > len(rows) / 2 and set(mixed) - set(self.conditions):
            raise InputError(
                self.table.source,
                f"{' and '.join(mixed)} has several values at one time, so the rows are not one run",
                "Give each row its run, in a column `run` or with --column run=HEADER",
            )
        self.warn(f"The rows mix {len(groups)} settings of {' and '.join(mixed)}, so each setting is a run.")
        return [group[self.table.timeline.values[group].argsort(kind="stable")] for group in groups]

    def _settings(self, rows: Rows, columns: Mapping[str, Array]) -> list[Array]:
        return [_filled(values[rows]) for values in columns.values()]

    def _groups(self, rows: Rows, keys: list[Array]) -> list[Rows]:
        """The rows that share their keys, in order of first appearance."""
        filled = np.column_stack([_filled(each) for each in keys])
        _, first, codes = np.unique(filled, axis=0, return_index=True, return_inverse=True)
        self._check_count(len(first))
        order = first[codes.ravel()].argsort(kind="stable")
        edges = np.r_[0, np.bincount(codes.ravel())[first.argsort()].cumsum()]
        return [rows[order[start:end]] for start, end in itertools.pairwise(edges)]

    def _check_count(self, count: int) -> None:
        if count > MAX_RUNS:
            raise InputError(
                self.table.source,
                f"This makes {count:,} runs, and the limit is {MAX_RUNS:,}",
                "Check the time column",
            )


def _filled(values: Array) -> Array:
    """An empty cell repeats the one above it."""
    return np.nan_to_num(values[last_filled(~np.isnan(values))])


def _is_mixed(values: Array, times: Array, any_change_counts: bool) -> bool:
    """Whether a setting has several values at one time, other than as the steps of one profile."""
    known = ~np.isnan(values)
    changes, tied = np.diff(values[known]) != 0, np.diff(times[known]) == 0
    if any_change_counts or not (changes & tied).any():
        return any_change_counts and bool(changes.any())
    # A profile has one value when it starts and at most two at a step; mixed series clash at most times.
    _, first, codes = np.unique(times[known], return_index=True, return_inverse=True)
    clashes = np.bincount(codes[1:][changes & tied], minlength=len(first))
    held = ~changes[~tied]
    is_staircase = clashes.max() == 1 and not clashes[0] and (not len(held) or held.mean() > 0.5)
    return (
        not is_staircase
        and bool(clashes[0] or (clashes > 0).mean() > 0.5)
        and _few_levels(values[known], clashes)
    )


def _few_levels(values: Array, clashes: Rows) -> bool:
    """A fast logger with a coarse clock also repeats its times, but its values wander or seldom clash."""
    return bool((clashes > 0).mean() > 0.3) and (
        len(np.unique(values)) <= len(values) / 2 or len(values) < 200
    )

"""From tables to a model's runs."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analysis.arrays import Array
from analysis.data.cells import Rows
from analysis.data.matching import Match, check_names, match_columns, units_of
from analysis.data.options import DEFAULTS, Notes, ReadOptions
from analysis.data.reader import other_sheets, read_tables
from analysis.data.splitting import Splitter
from analysis.data.table import Table
from analysis.data.window import bounds, empty_window, inside
from analysis.errors import InputError, Place
from analysis.experiment import Experiment, Run, Signal
from analysis.units import convert

if TYPE_CHECKING:  # `inspect` needs no SymPy
    from analysis.model import Condition, Input, Model


def read_runs(
    model: Model, paths: Sequence[Path | str], options: ReadOptions = DEFAULTS, notes: Notes | None = None
) -> list[Run]:
    """The runs in these files, in the model's units. `notes` is told what the user should know.

    A run is sampled at the rows that hold a reading. Its name is its entry in the `run` column, or its file's.
    """
    reader = _Reader(model, options, notes, needs_outputs=True)
    named = [(Path(path), run) for path in paths for run in reader.read(Path(path))]
    for rename in (
        lambda path, name, _: f"{path.stem} {name}" if name != path.stem else str(path),
        lambda _, name, n: f"{name} ({n})",
    ):
        uses = Counter(run.name for _, run in named)
        named = [
            (
                path,
                dataclasses.replace(run, name=rename(path, run.name, number)) if uses[run.name] > 1 else run,
            )
            for number, (path, run) in enumerate(named, 1)
        ]
    return [run for _, run in named]


def read_experiments(
    model: Model, path: Path | str, options: ReadOptions = DEFAULTS, notes: Notes | None = None
) -> list[Experiment]:
    """The experiments in a file that need hold no outputs, with one sampling time for each row."""
    return [run.experiment for run in _Reader(model, options, notes, needs_outputs=False).read(Path(path))]


class _Reader:
    def __init__(self, model: Model, options: ReadOptions, notes: Notes | None, needs_outputs: bool) -> None:
        check_names(model, options)
        self.model, self.options, self.notes, self.needs_outputs = model, options, notes, needs_outputs
        self.units = units_of(model)
        self.told: set[str] = set()
        self.source = ""

    def warn(self, text: str) -> None:
        text = f"{self.source}: {text}"
        if self.notes and text not in self.told:
            self.told.add(text)
            self.notes(text)

    def read(self, path: Path) -> list[Run]:
        fitting, failures = [], []
        for table in read_tables(path, self.options):
            try:
                fitting.append((table, self._matches(table)))
            except InputError as error:
                failures.append((not table.time, error))
        if not fitting:
            raise min(failures, key=lambda failure: failure[0])[1]
        runs = []
        for table, matches in fitting if self.options.sheet == "*" else fitting[:1]:
            self.source = table.source
            for warning in table.warnings:
                self.warn(warning)
            name = table.format.partition("sheet ")[2] if len(fitting) > 1 else path.stem
            found = [run for match in matches for run in self._runs(table, match, name)]
            if not found and self.options.window != (None, None):
                raise empty_window(table.timeline, table.source)
            if not found:
                raise InputError(
                    table.source, "There are no readings at or after t = 0", "Check the time column"
                )
            runs += found
        if self.options.sheet != "*" and len(fitting) > 1:
            self.warn(other_sheets([table for table, _ in fitting[1:]]) + " --sheet '*' reads them all.")
        return runs

    def _matches(self, table: Table) -> list[Match]:
        matches = match_columns(self.model, table, self.options)
        time, supplied = table.timeline, {*matches[0].columns, *matches[0].constants}
        listed = f"the columns are {', '.join([time.name, *(each.name for each in table.columns[:30])])}"
        if self.needs_outputs and not supplied & set(self.model.output_names):
            raise InputError(
                table.source,
                f"No column is an output of the model ({', '.join(self.model.output_names)}); {listed}",
                f"Match one with --column {self.model.output_names[0]}=HEADER",
            )
        needed = [(name, "input") for name in self.model.input_names]
        needed += [
            (each.name, "condition")
            for each in self.model.conditions
            if each.default is None and each.first not in supplied
        ]
        for name, kind in (each for each in needed if each[0] not in supplied):
            raise InputError(
                table.source,
                f"No column holds the {kind} {name}; {listed}",
                f"Match one with --column {name}=HEADER, or give a value with --constant {name}=VALUE",
            )
        return matches

    def _runs(self, table: Table, match: Match, file_name: str) -> Iterator[Run]:
        values = {name: self._values(table, match, name) for name in match.columns}
        splitter = Splitter(
            table,
            {name: values[name] for name in self.model.input_names if name in values},
            {each.name: values[each.name] for each in self.model.conditions if each.name in values},
            self.options.restarts,
            self.warn,
        )
        stated = self.options.columns.get("run")
        run_column = table.column(stated) if stated else table.find("run")
        for label, rows in splitter.runs(run_column):
            is_named = match.label or (run_column and label)
            name = " ".join(filter(None, ("" if is_named else file_name, match.label, label)))
            if run := self._run(name, table, rows, values, match.constants):
                yield run
            elif label:
                self.warn(f"Run {name} has no readings to use, and is left out.")

    def _values(self, table: Table, match: Match, name: str) -> Array:
        column = match.columns[name]
        if not self.units[name] and column.unit:
            # Without a unit in the model, the first file sets it for the rest.
            self.units[name] = column.unit
        is_needed = (
            self.needs_outputs
            or name not in self.model.output_names
            or any(each.first == name for each in self.model.conditions)
        )
        if not is_needed:
            return np.full(len(table.lines), np.nan)
        values = table.values(column, self.units[name], self.warn)
        if np.isnan(values).all():
            example = next(filter(None, column.cells.split()), "")
            holds = f"only text such as '{example[:40]}'" if example else "nothing"
            others = [
                each
                for each in match.columns
                if each in self.model.output_names and match.columns[each].count
            ]
            if name in self.model.input_names or (self.needs_outputs and not others):
                raise InputError(
                    Place(table.source, f"column {column.name}"), f"It holds {holds}", "Fill it with numbers"
                )
            self.warn(f"Column {column.name} holds {holds}.")
        return values

    def _run(
        self, name: str, table: Table, rows: Rows, values: dict[str, Array], constants: dict[str, float]
    ) -> Run | None:
        model, time = self.model, table.timeline
        raw = time.values[rows]
        low, high = bounds(time, raw, self.options, model.time_unit)
        origin = low if low is not None else 0.0 if time.kind == "number" else raw[0]
        times = time.elapsed(raw, origin, model.time_unit, table.source)
        kept = inside(raw, origin, high)
        times[kept] = np.maximum(times[kept], 0)
        outputs = {each: values[each][rows] for each in model.output_names if each in values}
        read = np.any([~np.isnan(each) for each in outputs.values()], axis=0) if self.needs_outputs else True
        if low is None and (early := np.count_nonzero(read & (times < 0))):
            self.warn(
                f"{early} rows before t = 0 are left out, since the model starts there. --window moves t = 0."
            )
        sampled = kept & read
        if not sampled.any():
            return None
        self._check_times(times[kept], time.kind)
        place = Place(table.source, f"run {name}")
        readings = {
            each: column[sampled] for each, column in outputs.items() if not np.isnan(column[sampled]).all()
        }
        inputs = {
            each.name: Signal.constant(constants[each.name])
            if each.name in constants
            else self._signal(each, times, values[each.name][rows], times[kept][-1], place)
            for each in model.inputs
        }
        given = {
            each.name: self._condition(each, rows, kept, values, constants, readings, place)
            for each in model.conditions
        }
        conditions = {each: value for each, value in given.items() if value is not None}
        return Run(name, Experiment(times[sampled], inputs, conditions), readings)

    def _check_times(self, times: Array, kind: str) -> None:
        if kind == "number" and len(times) > 2 and times[0] > 3 * (times[-1] - times[0]) > 0:
            self.warn(
                f"The first row is at t = {times[0]:g} {self.model.time_unit}, long after the model starts. "
                "If the run began there, move t = 0 with --window FROM.."
            )
        if (
            kind != "number"
            and len(times) > 20
            and not (times[1:] % 60).any()
            and len(np.unique(times)) < len(times) / 4
        ):
            self.warn(
                "Many rows share each time stamp. If the seconds were lost, give the spacing with --interval."
            )

    def _signal(self, declared: Input, times: Array, values: Array, end: float, place: Place) -> Signal:
        """The input from t = 0 to the end of the window, with the row on each side that shapes it."""
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(
                place, f"The input {declared.name} has no value", f"Add --constant {declared.name}=VALUE"
            )
        times, values = times[known], values[known]
        if np.ptp(values) and (
            times[0] > 0.1 * end or (times[-1] < 0.9 * end and declared.between == "linear")
        ):
            self.warn(
                f"The input {declared.name} is logged only from t = {times[0]:g} to {times[-1]:g} "
                f"{self.model.time_unit}, and is taken as level outside that."
            )
        first = max(int(times.searchsorted(0)) - (0 not in times), 0)
        last = int(times.searchsorted(end, side="right")) + (end not in times)
        return Signal(times[first:last], values[first:last], declared.between)

    def _condition(
        self,
        declared: Condition,
        rows: Rows,
        kept: np.ndarray,
        values: dict[str, Array],
        constants: dict[str, float],
        readings: dict[str, Array],
        place: Place,
    ) -> float | None:
        """From the user, a column, or the first reading of an output; None leaves the default."""
        if declared.name in constants:
            return constants[declared.name]
        column = values[declared.name][rows] if declared.name in values else np.empty(0)
        for written in (column[kept], column) if len(column) else ():
            if len(written := written[~np.isnan(written)]):
                if np.ptp(written):
                    self.warn(
                        f"The condition {declared.name} changes within a run, and its first value is used. "
                        f"To make a run of each value, add --column run={declared.name}."
                    )
                return float(written[0])
        if declared.first in readings:
            first = readings[declared.first][~np.isnan(readings[declared.first])][:1]
            unit = self.units[declared.first]
            return float((convert(first, unit, declared.unit, place) if unit and declared.unit else first)[0])
        if declared.default is None:
            raise InputError(
                place, f"The condition {declared.name} has no value", f"Add --constant {declared.name}=VALUE"
            )
        if len(column):
            self.warn(f"The condition {declared.name} is empty in {place.key}, so its default is used.")
        return None

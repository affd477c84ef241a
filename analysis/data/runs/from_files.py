"""From files to a model's runs."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analysis.arrays import Array
from analysis.data.account import Accounts
from analysis.data.cells.shapes import Mask, Rows
from analysis.data.options import DEFAULTS, Notes, ReadOptions
from analysis.data.reader import other_sheets, read_tables, with_series
from analysis.data.runs.accounting import Ledger
from analysis.data.runs.assembly import Assembly
from analysis.data.runs.matching import Match, check_names, check_supplied, match_columns
from analysis.data.runs.splitting import Splitter
from analysis.data.sources.frame import Source, source_of
from analysis.data.table.column import Column
from analysis.data.table.data_table import DataTable
from analysis.data.table.long_table import interleaved, run_column, series_labels
from analysis.data.time.window import bounds, bounds_of_use, empty_window, inside
from analysis.errors import InputError, Place, option
from analysis.experiment import Experiment, Run

if TYPE_CHECKING:  # `inspect` needs no SymPy
    from analysis.model import Model


def read_runs(
    model: Model,
    paths: Sequence[Source | str],
    options: ReadOptions = DEFAULTS,
    notes: Notes | None = None,
    *,
    needs_outputs: bool = True,
    accounts: Accounts | None = None,
) -> list[Run]:
    """The runs in these files, in the model's units. `notes` is told what the user should know.

    A run is sampled at the rows that hold a reading. It is named by the `run` column, or after its file.
    Without `needs_outputs` it is sampled at every row, and keeps whatever readings there are.
    `accounts` is told what became of each table's columns and rows.
    """
    reader = _Reader(model, options, notes, accounts, needs_outputs)
    reader.keeps_outputs = True
    sources = map(source_of, [paths] if isinstance(paths, str | Path) else paths)
    found = [(path, run) for path in sources for run in reader.read(path)]
    uses = Counter(run.name for _, run in found)
    runs = []
    seen = Counter[str]()
    for path, run in found:
        name = run.name
        if uses[name] > 1:
            folder = path.parent.name if isinstance(path, Path) else ""
            name = f"{path.stem} {name}" if not name.startswith(path.stem) else f"{folder} {name}".strip()
        seen[name] += 1
        runs.append(dataclasses.replace(run, name=f"{name} ({seen[name]})" if seen[name] > 1 else name))
    return runs


def read_experiments(
    model: Model,
    path: Source | str,
    options: ReadOptions = DEFAULTS,
    notes: Notes | None = None,
    accounts: Accounts | None = None,
) -> list[Experiment]:
    """The experiments in a file that need hold no outputs, with one sampling time for each row."""
    return [
        run.experiment
        for run in _Reader(model, options, notes, accounts, needs_outputs=False).read(source_of(path))
    ]


class _Reader:
    def __init__(
        self,
        model: Model,
        options: ReadOptions,
        notes: Notes | None,
        accounts: Accounts | None,
        needs_outputs: bool,
    ) -> None:
        check_names(model, options)
        self.model = model
        self.options = options
        self.notes = notes
        self.accounts = accounts
        self.needs_outputs = needs_outputs
        self.keeps_outputs = needs_outputs
        self.units = dict(model.column_units)
        self.told: set[str] = set()
        self.source = ""

    def warn(self, text: str) -> None:
        text = f"{self.source}: {text}"
        if self.notes and text not in self.told:
            self.told.add(text)
            self.notes(text)

    def read(self, path: Source) -> list[Run]:
        fitting = self._fitting_sheets(path)
        runs = []
        for table, matches in fitting:
            self.source = table.source
            for warning in table.warnings:
                self.warn(warning)
            name = table.sheet if len(fitting) > 1 else path.stem
            ledger = Ledger(self.model, table)
            found = [run for match in matches for run in self._runs(table, match, name, ledger)]
            spans = [name for name in ("window", "use") if getattr(self.options, name) != (None, None)]
            if not found and spans:
                raise empty_window(table.timeline, table.source, spans)
            if not found:
                raise InputError(table.source, "There are no readings from t = 0 on", "Check the time column")
            if len(found) == len(matches):
                self._doubt_one_run(table, matches[0])
            account = ledger.account(matches, self.warn)
            if self.accounts:
                self.accounts(account)
            runs += found
        return runs

    def _fitting_sheets(self, path: Source) -> list[tuple[DataTable, list[Match]]]:
        """The first table that has what the model needs, or each such one if the user asks for all."""
        tables, unread = read_tables(path, self.options)
        fitting = []
        failures = [(sheet.rows, sheet.error) for sheet in unread]
        for table in tables:
            try:
                fitting.append(self._matched(table))
            except InputError as error:
                failures.append((len(table.lines), error))
        if not fitting:
            raise max(failures, key=lambda failure: failure[0])[1]
        chosen = fitting if self.options.sheet == "*" else fitting[:1]
        self.source = str(path)
        for warning in other_sheets([table for table, _ in fitting[len(chosen) :]], unread):
            self.warn(warning)
        return chosen

    def _doubt_one_run(self, table: DataTable, match: Match) -> None:
        if self._run_column(table, match):
            return
        for column in series_labels(table):
            if column not in match.columns.values() and not column.name.casefold().startswith("rep"):
                self.warn(
                    f"Column {column.name} divides the rows into several series, which are read as one run. "
                    f"To part them, add {option('columns', {'run': column.name}, quoted=True)}."
                )

    def _matched(self, table: DataTable) -> tuple[DataTable, list[Match]]:
        """A table that lacks what the model needs may have those names as labels of its rows."""
        table = interleaved(table)
        try:
            matches = match_columns(self.model, table, self.options)
            check_supplied(self.model, table, matches[0], self.needs_outputs)
        except InputError:
            outputs = (self.options.columns.get(name, name) for name in self.model.output_names)
            if "run" in self.options.columns or any(map(table.find, outputs)):
                raise
            if not (spread := with_series(table, self.options)):
                raise
            return self._matched(spread)
        return table, matches

    def _runs(self, table: DataTable, match: Match, file_name: str, ledger: Ledger) -> Iterator[Run]:
        model = self.model
        unused = (
            set() if self.keeps_outputs else set(model.output_names) - {c.first for c in model.conditions}
        )
        values = {name: self._values(table, match, name) for name in match.columns if name not in unused}
        inputs = {name: values[name] for name in model.input_names if name in values}
        conditions = {
            condition.name: values[condition.name]
            for condition in model.conditions
            if condition.name in values
        }
        for name in values:
            ledger.use_as(match.columns[name], name, self.units[name])
        labels = self._run_column(table, match)
        if labels:
            ledger.use(labels, "run")
        for label, rows in Splitter(table, inputs, conditions, self.options.restarts, self.warn).runs(labels):
            is_named = match.label or (labels and label)
            name = " ".join(filter(None, ("" if is_named else file_name, match.label, label)))
            own = {quantity: column[rows] for quantity, column in values.items()}
            assembly = Assembly(model, *self._times(table, rows), own, match.constants, self.units, self.warn)
            ledger.take(rows, assembly, at_every_row=not self.needs_outputs)
            if run := assembly.run(name, table.source, at_every_row=not self.needs_outputs):
                yield run
            elif label:
                self.warn(f"Run {name} has no readings to use, and is left out.")

    def _run_column(self, table: DataTable, match: Match) -> Column | None:
        return match.columns.get(self.options.columns.get("run", "")) or run_column(table, self.options)

    def _values(self, table: DataTable, match: Match, name: str) -> Array:
        column = match.columns[name]
        # Without a unit in the model, the first file sets it for the rest.
        self.units[name] = self.units[name] or (column.unit if column.unit != "-" else None)
        values = table.values(column, self.units[name], self.warn, self.model.is_difference_column(name))
        if np.isnan(values).all():
            holds = f"only text such as '{column.example}'" if column.example else "nothing"
            is_read = any(
                match.columns[output].count for output in self.model.output_names if output in match.columns
            )
            if name in self.model.input_names or (self.needs_outputs and not is_read):
                place = Place(table.source, f"column {column.name}")
                raise InputError(place, f"It holds {holds}", "Fill it with numbers")
            self.warn(f"Column {column.name} holds {holds}.")
        return values

    def _times(self, table: DataTable, rows: Rows) -> tuple[Array, Mask, Mask]:
        """The rows' times in the model's unit, which of them lie in the window, and which are picked."""
        time = table.timeline
        unit = self.model.time_unit
        raw = time.values[rows]
        low, high = bounds(time, raw, self.options, unit)
        origin = low if low is not None else 0.0 if time.kind == "number" else raw[0]
        times = time.elapsed(raw, origin, unit, table.source)
        kept = inside(raw, origin, high)
        times[kept] = np.maximum(times[kept], 0)
        if low is None and times[0] < 0:
            self.warn(
                "The model starts at t = 0, so earlier readings are left out. "
                f"{option('window')} moves t = 0."
            )
        if low is None and len(times) > 2 and times[0] > 3 * (times[-1] - times[0]) > 0:
            self.warn(
                f"The first row is at t = {times[0]:g} {unit}, long after the model starts. "
                "If the run began there, "
                f"add {option('window', (time.written(raw[0]), None), quoted=True)}."
            )
        if time.kind != "number" and not (raw % 60).any() and 2 < len(np.unique(raw)) < len(raw) / 5:
            self.warn(f"Many rows share each time stamp. If the seconds were lost, add {option('interval')}.")
        return times, kept, kept & inside(raw, *bounds_of_use(time, raw, origin, self.options, unit))

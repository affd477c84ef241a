"""Data as files, DataFrames or objects, and the keywords that say how to read it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, TypeVar

from analysis import data as readers
from analysis.data import FileAccount, ReadOptions, Source, is_frame, read_sheets, source_of
from analysis.errors import InputError, option
from analysis.experiment import Experiment, Run, Signal
from analysis.first_readings import USED_AS_READ, late_warnings
from orchestrator.workflows.base.observer import EarlyWarnings, note_file
from orchestrator.workflows.inputs.arguments import Amount, PathLike, entry, number_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from analysis.model import Model
    from analysis.thermal.probes import ProbeLog
    from orchestrator.campaign.config.file import Campaign

TableLike: TypeAlias = "PathLike | DataFrame"
Data: TypeAlias = "TableLike | Run | Sequence[TableLike | Run]"
Inputs: TypeAlias = "TableLike | Experiment | Run | Sequence[TableLike | Experiment | Run]"

_Object = TypeVar("_Object")


class ReadKeywords(TypedDict, total=False):
    """The fields of `ReadOptions`, as keywords of every job that reads data."""

    columns: Mapping[str, str]
    units: Mapping[str, str]
    constants: Mapping[str, Amount]
    window: tuple[Amount | None, Amount | None]
    use: tuple[Amount | None, Amount | None]
    missing: Sequence[Amount]
    restarts: Literal["split", "sort"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_zone: str | None
    interval: Amount | None
    decimal: Literal[".", ","] | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    header_row: int | None


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(**keywords)


def table_source(given: object, keyword: str, name: str = "table") -> Source:
    """A file or a DataFrame for the reader. A DataFrame goes by `name` in messages and as a run."""
    if not (isinstance(given, str | os.PathLike) or is_frame(given)):
        raise InputError(
            option(keyword), f"This is of type {type(given).__name__}", "Give a path or a DataFrame"
        )
    return source_of(given, name)


def runs_of(
    model: Model, given: Data, reading: ReadOptions, warnings: EarlyWarnings, keyword: str = "data"
) -> list[Run]:
    """Those that were read come first, in order, and then those that were given as objects."""
    sources, objects = _sorted_out(given, (Run,), reading, warnings, keyword)
    warnings.add(*model.warnings)
    runs = readers.read_runs(model, sources, reading, notes=warnings.add, accounts=note_file)
    return runs + [_checked(model, run, reading) for run in objects]


def earlier_runs_of(
    campaign: Campaign, given: Data | None, reading: ReadOptions, warnings: EarlyWarnings
) -> list[Run]:
    """Those that the campaign's file names, to which the reading options do not apply, and those given."""
    model = campaign.model
    warnings.add(*model.warnings)
    named = readers.read_runs(model, campaign.earlier_files, notes=warnings.add, accounts=note_file)
    return named + ([] if given is None else runs_of(model, given, reading, warnings))


def experiments_of(
    model: Model, given: Inputs, reading: ReadOptions, warnings: EarlyWarnings
) -> list[Experiment]:
    """As `runs_of`, where no readings are needed."""
    objects: list[Experiment | Run]
    sources, objects = _sorted_out(given, (Experiment, Run), reading, warnings, "inputs")
    warnings.add(*model.warnings)
    experiments = []
    for source in sources:
        experiments += readers.read_experiments(
            model, source, reading, notes=warnings.add, accounts=note_file
        )
    return experiments + [_as_process(model, item, "run", reading, warnings).experiment for item in objects]


def processes_of(model: Model, given: Inputs, reading: ReadOptions, warnings: EarlyWarnings) -> list[Run]:
    """As `experiments_of`, with each one's name and whatever readings it has."""
    from analysis.thermal.probe_columns import doubts_of_inputs

    objects: list[Experiment | Run]
    sources, objects = _sorted_out(given, (Experiment, Run), reading, warnings, "inputs")
    warnings.add(*model.warnings)
    accounts: list[FileAccount] = []
    runs = readers.read_runs(
        model, sources, reading, warnings.add, accounts=accounts.append, needs_outputs=False
    )
    for account in accounts:
        note_file(account)
        warnings.add(*doubts_of_inputs(account, runs))
    for item in objects:
        runs.append(_as_process(model, item, f"run {len(runs) + 1}", reading, warnings))
    return runs


def probes_of(given: object, keyword: str, columns: Sequence[str], reading: ReadOptions) -> ProbeLog:
    """The temperatures in a log. Without `columns`, each column that may hold temperatures is a probe."""
    from analysis.thermal.probes import joined, read_probes

    source = table_source(given, keyword, "log")
    logs = {
        table.sheet: read_probes(table, columns, reading, may_split=True)
        for table in read_sheets(source, reading)
    }
    for log in logs.values():
        note_file(log.account)
    return joined(logs, str(source)) if len(logs) > 1 else log


def _sorted_out(
    given: Any, kinds: tuple[type[_Object], ...], reading: ReadOptions, warnings: EarlyWarnings, keyword: str
) -> tuple[list[Source], list[_Object]]:
    """The tables to read, and the objects that need no reading."""
    is_one = isinstance(given, str | Mapping) or is_frame(given) or not isinstance(given, Iterable)
    items = [given] if is_one else list(given)
    if not items:
        raise InputError(option(keyword), "There is no run here", "Give at least one")
    sources = []
    objects = []
    for number, item in enumerate(items, 1):
        if isinstance(item, kinds):
            objects.append(item)
        else:
            sources.append(table_source(item, keyword, keyword if is_one else f"{keyword} {number}"))
    if objects and dataclasses.replace(reading, constants={}) != ReadOptions():
        warnings.add("The options for reading data apply to files and DataFrames, and not to objects.")
    return sources, objects


def _as_process(
    model: Model, item: Experiment | Run, name: str, reading: ReadOptions, warnings: EarlyWarnings
) -> Run:
    run = _checked(model, item if isinstance(item, Run) else Run(name, item, {}), reading)
    warnings.add(*late_warnings(model, run, USED_AS_READ))
    return run


def _checked(model: Model, run: Run, reading: ReadOptions) -> Run:
    """With the inputs and conditions that the user has set, as a file's run would have them."""
    experiment = run.experiment
    inputs = dict(experiment.inputs)
    conditions = dict(experiment.conditions)
    for name, amount in reading.constants.items():
        value = number_of(
            amount, model.conversion_unit(name, model.column_units.get(name)), entry("constants", name)
        )
        if name in model.input_names:
            inputs[name] = Signal.constant(value)
        else:
            conditions[name] = value
    experiment = Experiment(experiment.times, inputs, conditions)
    model.check_experiment(experiment)
    known = (*run.known, *(name for name in reading.constants if name in conditions))
    return dataclasses.replace(run, experiment=experiment, known=known)

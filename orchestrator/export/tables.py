"""A campaign as flat tables. Numbers keep their full precision, and None is an empty cell."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from analysis.experiment import Run, Signal
from analysis.first_readings import first_readings
from analysis.model import Model
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.summary import alignments_of
from orchestrator.store import SAMPLE_COLUMNS

Row = Sequence[Any]


class Sheet(NamedTuple):
    headers: Sequence[str]
    rows: Iterable[Row]


def data(history: History) -> Sheet:
    """The fitted runs in the model's units, in a form that `pilotloop fit` reads back to the same runs."""
    model = history.campaign.model
    fitted = history.fitted_runs()
    unknown = [_read_late(run, model) for run in fitted.values()]
    never_known = set.intersection(*unknown) if unknown else set()
    columns = {name: unit for name, unit in model.column_units.items() if name not in never_known}
    headers = ["run", _titled("t", model.time_unit), *(_titled(name, unit) for name, unit in columns.items())]
    rows = (
        [number, t, *map(cells.get, columns)]
        for number, run in fitted.items()
        for t, cells in _rows_of(run, model)
    )
    return Sheet(headers, rows)


def readings(history: History) -> Sheet:
    """Every sample of every run, whatever became of the run."""
    rows = (
        [run.number, *(_stamp(row[name]) if name == "wall" else row[name] for name in SAMPLE_COLUMNS)]
        for run in history.runs()
        for row in history.store.samples(run.id)
    )
    return Sheet(["run", *({"t": "t [s]", "wall": "time"}.get(name, name) for name in SAMPLE_COLUMNS)], rows)


def runs(history: History) -> Sheet:
    rows = (
        [run.number, run.status, run.reason, run.excluded, json.dumps(run.facts)] for run in history.runs()
    )
    return Sheet(["run", "status", "reason", "excluded because", "facts"], rows)


def alignments(history: History) -> Sheet:
    """How the clock of each file that came after a run was aligned with the rig's."""
    own = ("run", "source", "kept", "method", "offset", "uncertainty", "drift", "profile_start")
    of_match = ("reference", "channel", "difference", "tolerance", "unit", "correlation")
    rows = (
        [*map(found.get, own), *map((found["match"] or {}).get, of_match), " ".join(found["warnings"])]
        for found in alignments_of(history.runs())
    )
    headers = [f"{key} [s]" if key in ("offset", "uncertainty") else key for key in (*own, *of_match)]
    return Sheet([*headers, "warnings"], rows)


def designs(history: History) -> Sheet:
    """A row for each condition, each corner of a set-point, and each planned sample."""
    model = history.campaign.model
    units = model.column_units
    rows: list[Row] = []
    for run in history.runs():
        if plan := run.design:
            rows += [
                [run.number, "condition", name, 0.0, level, units[name]]
                for name, level in plan["conditions"].items()
            ]
            for name, signal in plan["setpoints"].items():
                kind = "step" if signal["between"] == "hold" else "ramp corner"
                rows += [
                    [run.number, kind, name, *point, units[name]]
                    for point in zip(signal["times"], signal["values"], strict=True)
                ]
            rows += [[run.number, "sample", None, t, None, None] for t in plan["sample_times"]]
    return Sheet(["run", "kind", "name", _titled("t", model.time_unit), "value", "unit"], rows)


def estimates(history: History) -> Sheet:
    """Each fit in turn, with 95 % intervals."""
    units = history.campaign.model.parameter_units
    keys = ("estimate", "std_error", "low", "high")
    rows = (
        [step, " ".join(map(str, assessment.runs)), name, units.get(name), *(estimate[key] for key in keys)]
        for step, assessment in enumerate(history.assessments(), 1)
        for name, estimate in assessment.fit["parameters"].items()
    )
    return Sheet(["fit", "runs fitted", "parameter", "unit", *keys], rows)


def events(history: History) -> Sheet:
    numbers = {run.id: run.number for run in history.runs()}
    rows = (
        [_stamp(event.wall), numbers.get(event.run or 0), event.kind, event.text]
        for event in history.store.events(history.id)
    )
    return Sheet(["time", "run", "kind", "text"], rows)


def provenance(history: History) -> Sheet:
    record = history.record()
    rows: list[Row] = [
        ["campaign", "id", record.id],
        ["campaign", "name", record.name],
        ["campaign", "entry", record.entry],
        ["campaign", "state", record.state],
        ["campaign", "message", record.message],
        ["campaign", "created", _stamp(record.created)],
    ]
    rows += [["setting", *item] for item in record.settings.items()]
    rows += [["version", *item] for item in record.versions.items()]
    rows += [["file", name, line] for name, text in record.files.items() for line in text.splitlines()]
    return Sheet(["kind", "name", "value"], rows)


TABLES = {
    table.__name__: table
    for table in (data, readings, runs, designs, estimates, events, provenance, alignments)
}


def _titled(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def _stamp(wall: float) -> str:
    return datetime.fromtimestamp(wall, UTC).isoformat(timespec="milliseconds")


def _read_late(run: Run, model: Model) -> set[str]:
    """Conditions that a fit estimates. The run holds a late reading in their place, and not their value."""
    return {first.condition for first in first_readings(model, run) if first.is_late}


def _rows_of(run: Run, model: Model) -> Iterator[tuple[float, dict[str, float]]]:
    """Columns share a row where they share a time. A time that a column repeats takes further rows."""
    experiment = run.experiment
    series = {name: list(zip(experiment.times, values, strict=True)) for name, values in run.readings.items()}
    series |= {
        declared.name: _points(experiment.inputs[declared.name], declared.between)
        for declared in model.inputs
    }
    levels = model.condition_values(experiment.conditions).tolist()
    late = _read_late(run, model)
    conditions = {
        condition.name: level
        for condition, level in zip(model.conditions, levels, strict=True)
        if condition.name not in late
    }
    rows: dict[tuple[float, int], dict[str, float]] = {}
    for name, points in series.items():
        repeats: Counter[float] = Counter()
        for t, value in points:
            if math.isfinite(value):
                rows.setdefault((float(t), repeats[t]), dict(conditions))[name] = float(value)
                repeats[t] += 1
    return ((t, cells) for (t, _), cells in sorted(rows.items()))


def _points(signal: Signal, read_as: str) -> list[tuple[float, float]]:
    """A held signal that will be read as linear needs both sides of each step. None comes before t = 0."""
    times = signal.times[signal.times >= 0]
    values = signal.values[signal.times >= 0]
    if signal.times[0] < 0 and 0 not in times:
        times, values = np.append(0.0, times), np.append(signal([0.0]), values)
    if signal.between == "hold" and read_as == "linear":
        times = times.repeat(2)[1:]
        values = values.repeat(2)[:-1]
    return list(zip(times, values, strict=True))

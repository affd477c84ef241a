"""A design for a person to carry out: instructions, and a table to fill in."""

from __future__ import annotations

import csv
import io
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from analysis.design import Design
from analysis.model import Model
from orchestrator.campaign.records.history import History
from orchestrator.store import RunRecord

_MOST_TIMES_LISTED = 12
_ADVICE = (
    "Times are hours:minutes:seconds from the start.",
    "Where the run differed from this plan, correct the table: the fit uses what you write there.",
)


def write_run_sheet(history: History, run: RunRecord) -> tuple[Path, Path]:
    """The paths of the instructions and the table. A table that exists may hold results, and is kept."""
    model = history.campaign.model
    design = history.design(run)
    folder = history.folder()
    assert design is not None
    sheet = folder / f"run-{run.number}.txt"
    table = folder / f"run-{run.number}.csv"
    lines = [f"Run {run.number} of {history.campaign.name}", "", *describe_plan(model, design), "", *_ADVICE]
    sheet.write_text("\n".join(lines) + "\n", encoding="utf-8")
    if not table.exists():
        table.write_text(_blank_table(model, design), encoding="utf-8-sig")
    return sheet, table


def describe_plan(model: Model, design: Design) -> list[str]:
    units = model.column_units
    unit_s = model.seconds_per_unit

    def clock(t: float) -> str:
        seconds = round(t * unit_s)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    def level(name: str, first: float, last: float) -> str:
        course = f"{first:.4g}" if math.isclose(first, last) else f"from {first:.4g} to {round(last, 12):.4g}"
        return f"{name} {course}" + ("" if units[name] in (None, "dimensionless") else f" {units[name]}")

    lines = [f"Start with {level(name, value, value)}" for name, value in design.plan.conditions.items()]
    stages = design.stages if model.inputs else []
    for period in stages:
        levels = (level(name, value, period.inputs_at_end[name]) for name, value in period.inputs.items())
        lines.append(f"{clock(period.start)} to {clock(period.end)}  {', '.join(levels)}")
    counts = Counter(map(clock, design.plan.sample_times))
    moments = [time if count == 1 else f"{time} ({count} samples)" for time, count in counts.items()]
    if len(moments) > _MOST_TIMES_LISTED:
        moments = [*moments[:3], f"... {moments[-1]}"]
    if first := _to_read_at_start(model, design):
        lines.append(f"Measure {', '.join(first)} at {clock(0)}, since the model starts from that reading")
    return [*lines, f"Measure {', '.join(model.output_names)} at {', '.join(moments)}"]


def _to_read_at_start(model: Model, design: Design) -> list[str]:
    """The outputs that supply a condition, unless the design sets it or samples at t = 0 anyway."""
    if 0 in design.plan.sample_times:
        return []
    supplied = (condition for condition in model.conditions if condition.name not in design.plan.conditions)
    return list(dict.fromkeys(condition.first for condition in supplied if condition.first))


def _blank_table(model: Model, design: Design) -> str:
    """A row for each sample and for each side of a change in the inputs, with the outputs left empty."""
    plan = design.plan
    times = [0.0, *plan.sample_times] if _to_read_at_start(model, design) else plan.sample_times
    rows = [(t, 1, {name: float(setpoint(t)) for name, setpoint in plan.setpoints.items()}) for t in times]
    stages = design.stages if model.inputs else []
    for period in stages:
        corners = (period.start, 1, period.inputs), (period.end, 0, period.inputs_at_end)
        for t, order, inputs in corners:
            if not any(t == row[0] and _same(inputs, row[2]) for row in rows):
                rows.append((t, order, inputs))
    names = [*model.input_names, *plan.conditions, *model.output_names]
    columns = [("t", model.time_unit), *((name, model.column_units[name]) for name in names)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(f"{name} [{unit}]" if unit else name for name, unit in columns)
    for t, _, inputs in sorted(rows, key=lambda row: row[:2]):
        cells = {"t": t, **inputs, **plan.conditions}
        writer.writerow(f"{cells[name]:.6g}" if name in cells else "" for name, _ in columns)
    return text.getvalue()


def _same(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    return all(math.isclose(value, second[name], rel_tol=1e-6) for name, value in first.items())

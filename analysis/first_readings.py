"""The conditions that a run takes from first readings, and whether those were made at its start."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.experiment import Run
from analysis.units import linear_map

if TYPE_CHECKING:
    from analysis.model import Condition, Model

# A reading counts as made at t = 0 within both of these, as a logger's first scan is.
_START_S = 30
_START_SHARE = 0.01

# What is done about a later one, by the jobs that compare with readings and by those that do not.
ESTIMATED = "It is estimated from that run's readings instead."
USED_AS_READ = "That reading is used all the same, so the results may start from a wrong value."


class FirstReading(NamedTuple):
    condition: str
    output: str
    time: float
    is_late: bool


def is_after_start(time_s: float, duration_s: float) -> bool:
    return time_s > min(_START_S, _START_SHARE * duration_s)


def as_condition(model: Model, condition: Condition, reading: float) -> float:
    """A reading of the output `first`, in the condition's unit."""
    unit = model.column_units[condition.first or ""]
    wanted = model.conversion_unit(condition.name, condition.unit)
    gain, offset = linear_map(unit, wanted) if unit and wanted else (1.0, 0.0)
    return reading * gain + offset


def first_readings(model: Model, run: Run) -> list[FirstReading]:
    """A condition that equals its first reading is taken to come from it."""
    found = []
    for condition in model.conditions:
        if condition.first is None or condition.first not in run.readings:
            continue
        readings = run.readings[condition.first]
        rows = np.flatnonzero(np.isfinite(readings))
        given = run.experiment.conditions.get(condition.name, math.nan)
        if len(rows) and math.isclose(given, as_condition(model, condition, readings[rows[0]])):
            time = float(run.experiment.times[rows[0]])
            seconds = model.seconds_per_unit
            is_late = is_after_start(time * seconds, run.experiment.times[-1] * seconds)
            if not (is_late and condition.name in run.known):
                found.append(FirstReading(condition.name, condition.first, time, is_late))
    return found


def late_warnings(model: Model, run: Run, consequence: str) -> list[str]:
    """One for each first reading that came late."""
    return [
        f"In run '{run.name}' the first reading of {first.output} is at t = {first.time:g} "
        f"{model.time_unit}, but {first.condition} is the value at t = 0. {consequence} "
        f"If {first.condition} is known, give it in a column of that name, or add a reading at t = 0."
        for first in first_readings(model, run)
        if first.is_late
    ]

"""Readings of a temperature that must not count toward lethality."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.data.time.gaps import FEWEST_IN_A_LOG, gaps, usual_interval
from analysis.errors import InputError, option
from analysis.experiment import Experiment, Signal
from analysis.model import Model
from analysis.thermal.product import temperature_unit
from analysis.units import linear_map

COLDEST = -80.0  # °C
_HOTTEST_MEDIUM = 400.0  # °C; failed sensors report 850 or 1372
_SPIKE = 5.0  # K above the readings on both sides
_SPIKE_MINUTES = 2.0
_SPIKE_READINGS = 3
_FROZEN_READINGS = 10
_FROZEN_MINUTES = 3.0
_LEAST_JUMP = 2.0  # K
_LATE = 2.5  # usual intervals, from either end of the run
_SAME = 1.0  # K
_MOST_NAMED = 5


def spikes(minutes: Array, celsius: Array) -> NDArray[np.bool_]:
    """Runs of up to three readings that jump well above those just before and just after them."""
    found = np.zeros(len(celsius), dtype=bool)
    for width in range(1, min(_SPIKE_READINGS, len(celsius) - 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(celsius, width + 2)
        rise = windows[:, 1:-1].min(axis=1) - np.maximum(windows[:, 0], windows[:, -1])
        brief = minutes[width + 1 :] - minutes[: -width - 1] <= _SPIKE_MINUTES * (1 + 1e-6)
        for first in np.flatnonzero(brief & (rise > _SPIKE)):
            found[first + 1 : first + 1 + width] = True
    return found


def frozen(minutes: Array, celsius: Array) -> NDArray[np.bool_]:
    """Readings that repeat one value for minutes, and then jump to where the product has got meanwhile.

    A hold does not look so: it is reached at full speed or by coming to rest, or is left for another level.
    """
    found = np.zeros(len(celsius), dtype=bool)
    steps = np.diff(celsius)
    sizes = abs(steps)
    changes = np.flatnonzero(steps)  # each is the last reading of a level
    is_long = (np.diff(changes) >= _FROZEN_READINGS) & (np.diff(minutes[changes]) >= _FROZEN_MINUTES)
    is_suspect = is_long & (sizes[changes[1:]] > _LEAST_JUMP)
    if not is_suspect.any():
        return found
    # Not the greatest step, which may be one across a gap.
    fastest = np.quantile(sizes[changes[np.r_[True, ~is_suspect]]], 0.95)
    rises = celsius - np.interp(minutes - _FROZEN_MINUTES, minutes, celsius)
    is_at_full_speed = rises > 0.7 * np.maximum.accumulate(rises)
    rounding = sizes[changes].min()
    for level in np.flatnonzero(is_suspect):
        entry, last = changes[level : level + 2]
        earlier = changes[level - 1] if level else 0
        was_level = not level or (entry - earlier >= 3 and minutes[entry] - minutes[earlier] >= 1)
        came_to_rest = was_level and sizes[entry] < 1.5 * rounding
        is_step = was_level and sizes[entry] > _LEAST_JUMP
        jumped_in = sizes[entry] > 2 * fastest  # so that even its first reading is false
        was_driven = is_at_full_speed[entry] and not jumped_in
        after = sizes[last + 1 : np.searchsorted(minutes, minutes[last + 1] + _FROZEN_MINUTES)]
        is_jump = after.any() and sizes[last] > max(5 * after[:3].max(), 2 * fastest)
        first = entry + (1 if jumped_in else 2)
        found[first : last + 1] = is_jump and not (came_to_rest or was_driven or is_step)
    return found


def screened(model: Model, experiment: Experiment) -> tuple[Experiment, tuple[str, ...]]:
    """The run with no credit for spikes or gaps in its logged temperature inputs, and a warning of each."""
    inputs = dict(experiment.inputs)
    warnings = []
    minute = linear_map(model.time_unit, "min")[0]
    for name, signal in experiment.inputs.items():
        if not (unit := temperature_unit(model, name)):
            continue
        gain, offset = linear_map(unit, "degC")
        celsius = signal.values * gain + offset
        worst = celsius.argmax()
        if celsius[worst] > _HOTTEST_MEDIUM:
            raise InputError(
                f"{name} at t = {signal.times[worst]:g}",
                f"{signal.values[worst]:g} {unit} looks like a failed sensor, and must not count as heating",
                "Put a value there that the retort surely reached, "
                f"or leave the reading out with {option('missing')}",
            )
        found = spikes(signal.times * minute, celsius)
        if len(celsius) >= FEWEST_IN_A_LOG and found.any():
            inputs[name] = Signal(signal.times[~found], signal.values[~found], signal.between)
            warnings.append(f"{name} has a spike of {found.sum()} reading(s), which is left out.")
        inputs[name], spans = _coldest_where_unlogged(inputs[name], float(experiment.times[-1]), _SAME / gain)
        warnings += [
            f"{name} is not logged from t = {start:g} to {end:g} {model.time_unit}. So that F errs low, "
            f"it is taken for lethality as {level:.4g} {unit} there."
            for start, end, level in spans[:_MOST_NAMED]
        ]
    return dataclasses.replace(experiment, inputs=inputs), tuple(warnings)


def _coldest_where_unlogged(
    signal: Signal, end: float, same: float
) -> tuple[Signal, list[tuple[float, float, float]]]:
    """The signal, and each stretch that was lowered or is unknown: its start, its end and its level.

    A gap gets the lower of its ends, and the time before or after the log gets the log's lowest value.
    """
    times = signal.times
    values = signal.values
    lowest = float(values.min())
    late = _LATE * usual_interval(times)
    spans = [
        (float(times[row]), float(times[row + 1]), float(values[row : row + 2].min())) for row in gaps(times)
    ]
    if times[0] > late and values[0] > lowest + same:
        spans.insert(0, (0.0, times[0], lowest))
    if times[-1] < end - late and values[-1] > lowest + same:
        spans.append((times[-1], end, lowest))
    for start, stop, level in spans:
        row = times.searchsorted(start, side="right")
        times = np.insert(times, row, [start, stop])
        values = np.insert(values, row, [level, level])
    return Signal(times, values, signal.between), spans

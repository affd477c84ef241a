"""Which of a file's readings a run gets. Times are in seconds from the start of the profile."""

from __future__ import annotations

import numpy as np

from analysis.alignment import Record
from analysis.arrays import Array
from analysis.data.cells.shapes import Mask
from analysis.first_readings import is_after_start
from analysis.model import Model
from orchestrator.campaign.later.run_log import RunLog
from orchestrator.rig import Rig
from orchestrator.rig.dataset.conversion import LaterSeries

Points = list[tuple[float, float]]
# A sample that is written down to the second may seem to come just outside the profile.
_SLACK = 1.0


def assayed(record: Record, log: RunLog) -> LaterSeries:
    """Every result from within the profile, at the time that the analyst gives."""
    times, values = record.between(-_SLACK, log.duration + _SLACK)
    picked = _points(Record(times.clip(min=0), values))
    return LaterSeries(picked, picked)


def in_profile(times: Array, log: RunLog) -> Mask:
    return (times >= -_SLACK) & (times <= log.duration + _SLACK)


def logged(name: str, record: Record, log: RunLog, rig: Rig, model: Model) -> LaterSeries:
    """For each sampling time, the nearest reading within the profile and within the logger's interval.

    The others are left out, as those of a live probe are: the design counted on these alone. An output
    that the model starts from also gets its reading at the start, so that the fit allows for its error.
    """
    interval = record.interval if len(record.times) > 1 else 0.0
    inside = record.between(0, log.duration)
    free = np.ones(len(inside.times), dtype=bool)
    for t in log.sample_times:
        near = np.arange(*np.searchsorted(inside.times, [t - interval - 1e-3, t + interval + 1e-3]))
        if len(near := near[free[near]]):
            free[near[np.argmin(np.abs(inside.times[near] - t))]] = False
    stand_in: Points = []
    measured = {*rig.conditions, *rig.channels}
    if any(condition.first == name and condition.name not in measured for condition in model.conditions):
        stand_in = _just_before_start(record, log)
        if not stand_in:
            free[:1] = False
    picked = [(0.0, value) for _, value in stand_in]
    picked += _points(Record(inside.times[~free], inside.values[~free]))
    soak = max((mean.over for mean in rig.conditions.values() if name in mean.channels), default=0.0)
    before = [point for point in _points(record.between(-soak, 0)) if point[0] < 0]
    return LaterSeries([*(before or stand_in), *(picked[:1] if stand_in else _points(inside)[:1])], picked)


def _just_before_start(record: Record, log: RunLog) -> Points:
    """The last reading before t = 0, if the next comes late and this one can stand for t = 0.

    It must be as near as a first reading has to be, and its trend must not carry it beyond the noise by then.
    The two are not interpolated, because the profile puts a corner between them.
    """
    after = int(np.searchsorted(record.times, 0))
    if not 2 <= after < len(record.times) or not is_after_start(record.times[after], log.duration):
        return []
    (earlier, old), (last, value) = _points(Record(*(column[after - 2 : after] for column in record)))
    is_level = abs(value - old) * -last <= record.noise * (last - earlier)
    return [(last, value)] if is_level and not is_after_start(-last, log.duration) else []


def reachable(record: Record, log: RunLog) -> float:
    """The share of the sampling times that lie within a logger's interval of one of its readings."""
    times = np.array(log.sample_times)
    if len(record.times) < 2:
        return 0.0
    after = np.searchsorted(record.times, times).clip(1, len(record.times) - 1)
    distance = np.minimum(np.abs(record.times[after] - times), np.abs(record.times[after - 1] - times))
    return float(np.mean(distance <= record.interval + 1e-3))


def _points(record: Record) -> Points:
    return list(zip(record.times.tolist(), record.values.tolist(), strict=True))

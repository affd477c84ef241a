"""Which of a file's readings a run gets. Times are in seconds from the start of the profile."""

from __future__ import annotations

import numpy as np

from analysis.alignment import Record
from orchestrator.campaign.later.run_log import RunLog
from orchestrator.rig import Rig
from orchestrator.rig.dataset.conversion import LaterSeries

Points = list[tuple[float, float]]
# A sample that is written down to the second may seem to come just after the end.
_SLACK = 1.0


def assayed(record: Record, log: RunLog) -> LaterSeries:
    """Every result from within the profile, at the time that the analyst gives."""
    return LaterSeries(_points(record), _points(record.between(0, log.duration + _SLACK)))


def logged(name: str, record: Record, log: RunLog, rig: Rig) -> LaterSeries:
    """For each sampling time, the nearest reading within the profile and within the logger's interval.

    The others are left out, as those of a live probe are: the design counted on these alone.
    """
    interval = record.interval if len(record.times) > 1 else 0.0
    inside = record.between(0, log.duration)
    free = np.ones(len(inside.times), dtype=bool)
    for t in log.sample_times:
        near = np.arange(*np.searchsorted(inside.times, [t - interval - 1e-3, t + interval + 1e-3]))
        if len(near := near[free[near]]):
            free[near[np.argmin(np.abs(inside.times[near] - t))]] = False
    picked = _points(Record(inside.times[~free], inside.values[~free]))
    soak = max((mean.over for mean in rig.conditions.values() if name in mean.channels), default=0.0)
    before = [point for point in _points(record.between(-soak, 0)) if point[0] < 0]
    return LaterSeries([*before, *_points(inside)[:1]], picked)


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

"""Where a log that is otherwise regular has no readings."""

from __future__ import annotations

import numpy as np

from analysis.arrays import Array

FEWEST_IN_A_LOG = 20  # fewer points are a planned profile, whose long stretches are meant
_REGULAR_SHARE = 0.8  # of the intervals; a log that was thinned, or written on change, has fewer alike
_LONG = 5  # usual intervals


def usual_interval(times: Array) -> float:
    """Infinite unless these are the times of a regular log."""
    intervals = np.diff(np.unique(times))
    if len(intervals) < FEWEST_IN_A_LOG:
        return np.inf
    usual = float(np.median(intervals))
    return usual if np.mean(np.abs(intervals - usual) < usual / 2) >= _REGULAR_SHARE else np.inf


def gaps(times: Array) -> np.ndarray:
    """The index of the reading before each long gap."""
    return np.flatnonzero(np.diff(times) > _LONG * usual_interval(times))

"""Lethality straight from a thermocouple. Only time between two good readings counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.model import Kinetics
from analysis.thermal.faults import COLDEST, frozen, spikes
from analysis.thermal.kinetics import lethal_minutes, running_total

_HOTTEST = 160.0  # °C, in a product
_PAUSE_MINUTES = 5.0
_PAUSE_INTERVALS = 10


@dataclass(frozen=True, eq=False)
class LoggedLethality:
    """`lethality` is the running F at each good reading, and `uncounted` lists the gaps. All in minutes.

    `frozen` counts those of the `faulted` readings that only repeat an earlier one.
    """

    minutes: Array
    celsius: Array
    lethality: Array
    peak: float
    missing: int
    faulted: int
    uncounted: tuple[tuple[float, float], ...]
    frozen: int = 0

    @property
    def total(self) -> float:
        return float(self.lethality[-1]) if len(self.lethality) else 0.0


def logged_lethality(
    minutes: Array,
    celsius: Array,
    kinetics: Kinetics,
    *,
    hottest: float | None = None,
    longest_gap: float | None = None,
    picked: NDArray[np.bool_] | None = None,
) -> LoggedLethality:
    """F from readings in order of time, with NaN for a missing one.

    A reading is faulted if it is out of range, frozen, or part of a brief spike. Nothing is credited across
    one, nor across a missing reading, nor across a pause in the log of over `longest_gap` minutes. Empty rows
    do not count as missing where the sensor was simply read less often than the file has rows. `picked`
    marks the stretch of readings that counts; those outside it only help to tell a fault.
    """
    hottest = max(_HOTTEST, kinetics.reference + 4 * kinetics.z) if hottest is None else hottest
    missing = np.isnan(celsius)
    good = (celsius >= COLDEST) & (celsius <= hottest)
    good[good] = ~spikes(minutes[good], celsius[good])
    is_frozen = np.zeros(len(good), dtype=bool)
    is_frozen[good] = frozen(minutes[good], celsius[good])
    good &= ~is_frozen
    faulted = ~good & ~missing
    if picked is not None:
        good &= picked
        faulted &= picked
        missing &= picked
    rows = np.flatnonzero(good)
    times = minutes[good]
    gaps = np.diff(minutes[good])
    skipped = np.diff(rows) - 1

    counted = np.diff(np.cumsum(faulted)[rows]) == 0
    if gaps.any():
        usual = float(np.median(gaps[gaps > 0]))
        counted &= (skipped == 0) | ((np.median(skipped) >= 1) & (gaps <= 1.5 * usual))
        counted &= gaps <= (
            max(_PAUSE_MINUTES, _PAUSE_INTERVALS * usual) if longest_gap is None else longest_gap
        )
    parts = np.where(counted, lethal_minutes(times, celsius[good], kinetics), 0.0)
    return LoggedLethality(
        minutes=times,
        celsius=celsius[good],
        lethality=running_total(parts)[: len(times)],
        peak=float(celsius[good].max()) if len(rows) else np.nan,
        missing=int(missing.sum()),
        faulted=int(faulted.sum()),
        uncounted=tuple(
            (float(times[k]), float(times[k + 1])) for k in np.flatnonzero(~counted & (gaps > 0))
        ),
        frozen=int((is_frozen & faulted).sum()),
    )

"""The straight parts of a semi-log plot: of the gap between a probe and its medium, in K, over minutes.

A stretch is straight if a line fits it within the probe's noise and a tolerance. The tolerance starts tight,
so that a clean curve gives nearly its asymptote, and is loosened until a fair share of the curve is straight.
The lines that are reported are plain regressions on the readings, as a spreadsheet would give them. The
thresholds were chosen by judgement, on simulated logs.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array

Span = tuple[float, float]

_LN_10 = math.log(10)
_FEWEST = 3  # readings or bins on a line
_BINS = 60
_SMALLEST_GAP = 1.0  # K; closer to the medium, a probe's calibration decides the slope
_LARGEST_FLOOR = 5.0  # K
_GAP_OVER_NOISE = 12
_STATED_GAP_OVER_NOISE = 6
_GAP_OVER_OFFSET = 8
_LARGEST_OFFSET = 3.0  # K; a probe that settles further from the medium has failed
_SETTLED = 0.02  # of the gap, lost in the last eighth of the time
_SETTLED_IN_KELVIN = 0.1
_COARSEST_STEP = 1 / 1.8  # K; a logger that rounds to whole °F
_TOLERANCE = 0.001  # decades
_TOLERANCE_IN_KELVIN = 0.02
_WANDER_FELT = 0.3  # the share of the medium's wander that reaches a probe
_LOOSENINGS = (1, 2, 4, 8, 16, 32)
_CALIBRATION = 0.2  # K; how far a probe may well be off against the medium's thermometer
_FAIR_SHARE = 0.4  # of the curve's duration
_LEAST_FALL = 0.03  # decades, of any line
_BREAK_RATIO = 1.3  # f2/fh
_FALL_BEFORE_A_BREAK = 0.15  # decades
_GAP_AT_A_BREAK = 3.0  # K
_PLAIN_BREAK = 4  # the loosening at which one line must still fail to fit both


@dataclass(frozen=True)
class Line:
    """The gap falls tenfold in `f` minutes, and is `first_gap` at `start`, the first of its `readings`.

    `drift` is f over the later half of them divided by f over the earlier, or 1 if noise can explain that.
    """

    start: float
    end: float
    readings: int
    f: float
    first_gap: float
    drift: float

    @property
    def fall(self) -> float:
        """In decades."""
        return (self.end - self.start) / self.f

    def decades(self, time: float) -> float:
        """log10 of the gap."""
        return math.log10(self.first_gap) - (time - self.start) / self.f

    def meets(self, other: Line) -> float:
        apart = self.decades(self.start) - other.decades(self.start)
        return self.start + apart / (1 / self.f - 1 / other.f)


def straight_parts(
    times: Array, gaps: Array, *, is_stated: bool = False, may_break: bool = False, wander: float = 0.0
) -> list[Line]:
    """The last straight part, after the one before a break if there is one. A curve may have none.

    If the readings `is_stated` by the user, the lines run through all that are clear of the noise.
    `wander` is the standard deviation of the medium's temperature.
    """
    noise = _noise(times, gaps)
    settled = 0.0 if is_stated else _settled_gap(times, gaps)
    if settled > _LARGEST_OFFSET:
        return []
    floor = max(_SMALLEST_GAP, _GAP_OVER_NOISE * noise, _GAP_OVER_OFFSET * max(settled, wander))
    floor = _STATED_GAP_OVER_NOISE * noise if is_stated else min(floor, _LARGEST_FLOOR)
    clear = np.logical_and.accumulate(gaps > floor)
    times = times[clear]
    gaps = gaps[clear]
    if len(np.unique(times)) < _FEWEST:
        return []
    lines = _Search(times, gaps, noise, wander).lines(may_break)
    if not is_stated:
        return lines
    edges = [times[0], *([lines[0].meets(lines[1])] if len(lines) == 2 else []), times[-1]]
    stated = [_regression(times, gaps, span) for span in itertools.pairwise(edges)]
    return [line for line in stated if line] if all(stated) else lines


class _Search:
    """Works on the means of bins, so that fast logging cannot hide a bend in its noise."""

    def __init__(self, times: Array, gaps: Array, noise: float, wander: float) -> None:
        self._times = times
        self._gaps = gaps
        moments = np.unique(times)
        starts = np.array([part[0] for part in np.array_split(moments, min(_BINS, len(moments)))])
        self._edges = np.append(times.searchsorted(starts), len(times))
        counts = np.diff(self._edges)
        self._x = np.add.reduceat(times, self._edges[:-1]) / counts
        self._y = np.add.reduceat(np.log10(gaps), self._edges[:-1]) / counts
        self._per_kelvin = 10**-self._y / _LN_10
        self._noise = np.hypot(noise / np.sqrt(counts), _WANDER_FELT * wander) * self._per_kelvin

    def lines(self, may_break: bool) -> list[Line]:
        count = len(self._x)
        enough = _FAIR_SHARE * (self._times[-1] - self._times[0])
        for loosening in _LOOSENINGS:
            first = self._first_straight(count, loosening)
            last = None if first is None else self._line(first, count)
            if first is None or last is None:
                continue
            earlier = self._before_break(first, last, loosening) if may_break else None
            lines = [earlier, last] if earlier else [last]
            if sum(line.end - line.start for line in lines) >= enough:
                return lines
        return []

    def _before_break(self, first_of_last: int, last: Line, loosening: float) -> Line | None:
        """Of the straight stretches before the last, the one that falls furthest, if it is much steeper."""
        # Convection is never as regular as conduction, and its line is short.
        stretches = [
            (first, stop)
            for stop in range(_FEWEST, first_of_last + 2)
            if (first := self._first_straight(stop, 2 * loosening)) is not None
        ]
        if not stretches:
            return None
        first, stop = max(stretches, key=lambda bins: self._y[bins[0]] - self._y[bins[1] - 1])
        line = self._line(first, stop)
        if line is None or line.fall < _FALL_BEFORE_A_BREAK or last.f < _BREAK_RATIO * line.f:
            return None
        moment = line.meets(last)
        if not line.start < moment < last.end or last.decades(moment) < math.log10(_GAP_AT_A_BREAK):
            return None
        if self._is_straight(first, len(self._x), max(loosening, _PLAIN_BREAK)):
            return None
        return _regression(self._times, self._gaps, (line.start, min(line.end, moment)))

    def _first_straight(self, stop: int, loosening: float) -> int | None:
        """The first bin of the longest straight stretch that ends before the bin `stop`."""
        firsts = range(stop - _FEWEST + 1)
        return next((first for first in firsts if self._is_straight(first, stop, loosening)), None)

    def _is_straight(self, first: int, stop: int, loosening: float) -> bool:
        """By χ², with an error of calibration as a third unknown, since that bends the end of any line."""
        bins = slice(first, stop)
        per_kelvin = self._per_kelvin[bins]
        tolerance = loosening * np.hypot(_TOLERANCE, _TOLERANCE_IN_KELVIN * per_kelvin)
        columns = [np.ones(stop - first), self._x[bins] - self._x[first], per_kelvin, self._y[bins]]
        rows = np.column_stack(columns) / np.hypot(tolerance, self._noise[bins])[:, None]
        rows = np.vstack([rows, [0, 0, 1 / _CALIBRATION, 0]])
        chi_square = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[1].sum()
        dof = stop - first - 2
        return bool(chi_square <= dof + 2 * math.sqrt(2 * dof))

    def _line(self, first: int, stop: int) -> Line | None:
        span = self._times[self._edges[first]], self._times[self._edges[stop] - 1]
        return _regression(self._times, self._gaps, span)


def _regression(times: Array, gaps: Array, span: Span) -> Line | None:
    """None where the gap does not fall."""
    inside = (times >= span[0]) & (times <= span[1])
    times = times[inside]
    decades = np.log10(gaps[inside])
    if len(np.unique(times)) < _FEWEST:
        return None
    slope, intercept = np.polyfit(times - times[0], decades, 1).tolist()
    if -slope * (times[-1] - times[0]) < _LEAST_FALL:
        return None
    drift = _drift(times, decades)
    return Line(float(times[0]), float(times[-1]), len(times), -1 / slope, 10**intercept, drift)


def _drift(times: Array, decades: Array) -> float:
    """From a parabola, whose slopes at a quarter and at three quarters of the way are those of the halves."""
    if len(np.unique(times)) <= 2 * _FEWEST:
        return 1.0
    position = (times - times[0]) / (times[-1] - times[0]) - 0.5
    (bend, slope, _), covariance = np.polyfit(position, decades, 2, cov=True)
    if bend**2 <= 16 * covariance[0, 0]:
        return 1.0
    return float(min(slope - bend / 2, -1e-9) / min(slope + bend / 2, -1e-9))


def _settled_gap(times: Array, gaps: Array) -> float:
    """How far from the medium the probe comes to rest. It is zero for one that is still on its way."""
    if len(times) < _FEWEST:
        return 0.0
    eighths = (times[-1] - times) * 8 / (times[-1] - times[0] or 1.0)
    before = gaps[(eighths > 1) & (eighths <= 2)]
    last = gaps[eighths <= 1].mean()
    if len(before) and before.mean() - last < max(_SETTLED * last, _SETTLED_IN_KELVIN):
        return abs(float(last))
    return 0.0


def _noise(times: Array, gaps: Array) -> float:
    """The readings' standard deviation in K, from how far each lies off the line between its neighbours."""
    times, first = np.unique(times, return_index=True)
    clear = gaps[first] > _SMALLEST_GAP
    times = times[clear]
    gaps = gaps[first][clear]
    if len(times) < _FEWEST:
        return 0.0
    logarithms = np.log(gaps)
    share = np.diff(times)[:-1] / (times[2:] - times[:-2])
    off = logarithms[1:-1] - (1 - share) * logarithms[:-2] - share * logarithms[2:]
    scatter = 1.4826 * np.median(abs(off) * gaps[1:-1] / np.sqrt(1 + share**2 + (1 - share) ** 2))
    # Rounded readings that come fast mostly repeat, and so show no scatter.
    steps = np.diff(np.unique(gaps))
    rounding = min(steps.min(initial=np.inf), _COARSEST_STEP) if (np.diff(gaps) == 0).any() else 0.0
    return float(max(scatter, rounding / math.sqrt(12)))

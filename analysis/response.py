"""A first-order lag with rate limits: what a control loop delivers when it is given set-points.

The optimiser predicts a run's inputs with it, and the rig's tracking interlock the value to expect next.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from analysis.experiment import Signal


class _Ramp(NamedTuple):
    """A straight piece of a set-point, which has `value` at `begin`."""

    begin: float
    end: float
    value: float
    slope: float


@dataclass(frozen=True)
class Response:
    """An input u follows its set-point r by du/dt = clip((clip(r, low, high) − u)/lag, −max_fall, max_rise).

    At t = 0 it is at `start`: a number, the name of a condition, or None for the first set-point.
    Times and levels are in any consistent units: the channel's and seconds in a rig, the model's in a design.
    """

    lag: float = 0.0
    max_rise: float = math.inf
    max_fall: float = math.inf
    low: float = -math.inf
    high: float = math.inf
    start: float | str | None = None

    @property
    def immediate(self) -> bool:
        return self.lag == 0 and min(self.max_rise, self.max_fall) == math.inf

    def value_after(self, value: float, setpoint: float, span: float) -> float:
        """The exact solution `span` later, from `value`, while the set-point is held."""
        setpoint = min(max(setpoint, self.low), self.high)
        gap = abs(setpoint - value)
        fastest = self.max_rise if setpoint > value else self.max_fall
        if fastest < math.inf:
            saturated = min(span, max(gap / fastest - self.lag, 0.0))
            gap -= fastest * saturated
            span -= saturated
        if span > 0:
            gap = gap * math.exp(-span / self.lag) if self.lag else 0.0
        return setpoint - math.copysign(gap, setpoint - value)

    def follow(
        self, setpoint: Signal, duration: float, conditions: Mapping[str, float], knots: int
    ) -> Signal:
        """The exact solution at `knots` times in each exponential approach, joined by straight lines.

        Those are within 1/(2·knots²) of the size of the approach.
        """
        levels = setpoint.values.tolist()
        is_within = self.low <= min(levels) and max(levels) <= self.high
        if is_within and self.immediate:
            return setpoint
        pieces = list(_pieces(setpoint, duration))
        if not is_within:
            pieces = [part for piece in pieces for part in self._clipped(piece)]
        start = conditions[self.start] if isinstance(self.start, str) else self.start
        times = [0.0]
        values = [pieces[0].value if start is None else start]
        for begin, end, target, slope in pieces:
            for elapsed, error in self._errors(target - values[-1], slope, end - begin, knots):
                times.append(begin + elapsed if begin + elapsed < end else end)
                values.append(target + slope * elapsed - error)
            times[-1] = end
        return Signal(times, values)

    def _clipped(self, piece: _Ramp) -> Iterator[_Ramp]:
        begin, end, value, slope = piece
        crossings = (
            sorted(begin + (bound - value) / slope for bound in (self.low, self.high)) if slope else []
        )
        for a, b in itertools.pairwise([begin, *(time for time in crossings if begin < time < end), end]):
            middle = value + slope * ((a + b) / 2 - begin)
            if self.low <= middle <= self.high:
                yield _Ramp(a, b, value + slope * (a - begin), slope)
            else:
                yield _Ramp(a, b, min(max(middle, self.low), self.high), 0.0)

    def _errors(self, error: float, slope: float, length: float, knots: int) -> Iterator[tuple[float, float]]:
        """Points (time, e) of de/dt = slope − clip(e/lag, −max_fall, max_rise), where e = r − u.

        It passes through at most three phases: at a rate limit, exponential, and at a rate limit again.
        """
        lag = self.lag
        elapsed = 0.0
        upper = self.max_rise * lag if self.max_rise < math.inf else math.inf
        lower = -self.max_fall * lag if self.max_fall < math.inf else -math.inf
        if not lower <= error <= upper:
            edge, drift = (upper, slope - self.max_rise) if error > upper else (lower, slope + self.max_fall)
            elapsed = (edge - error) / drift if drift else math.inf
            if not 0 <= elapsed < length:
                yield length, error + drift * length
                return
            error = edge
            yield elapsed, error

        rate = min(max(slope, -self.max_fall), self.max_rise)
        goal = slope * lag
        until = length - elapsed
        if rate != slope:  # the set-point outruns the rig
            until = min(until, lag * math.log(max((error - goal) / (rate * lag - goal), 1)) if lag else 0.0)
        if error != goal and lag:
            shares = _knots(knots)
            for share, decay in shares[: bisect.bisect_left(shares, (until / lag, 0.0))]:
                yield elapsed + lag * share, goal + (error - goal) * decay
        error = goal + (error - goal) * (math.exp(-until / lag) if lag else 0.0)
        if not lag and rate == slope:
            yield elapsed, error
        yield elapsed + until, error
        if rate != slope:
            yield length, error + (slope - rate) * (length - elapsed - until)


@functools.cache
def _knots(count: int) -> list[tuple[float, float]]:
    """Times in lags, with exp(−time), spaced so that each chord has the same error."""
    times = [-2 * math.log(1 - knot / count) for knot in range(1, count)]
    times.append(2 * math.log(count) + 3)
    return [(time, math.exp(-time)) for time in times]


def _pieces(signal: Signal, duration: float) -> Iterator[_Ramp]:
    """The straight pieces of a signal that starts at t = 0.

    These are `Signal.value_and_slope`'s, in plain floats: this runs for each trial run, on a few points.
    """
    times = signal.times.tolist()
    values = signal.values.tolist()
    for index, (begin, end) in enumerate(itertools.pairwise([*times, math.inf])):
        if begin < min(end, duration):
            ramp = signal.between == "linear" and end < math.inf
            slope = (values[index + 1] - values[index]) / (end - begin) if ramp else 0.0
            yield _Ramp(begin, min(end, duration), values[index], slope)

"""Control vector parameterisation: runs as points of the unit cube, one in each row of an array.

Times keep their order and their gaps by construction, provided that their coordinates do not decrease.
That proviso, and the limits on steps and rates, are the `slack` that an optimiser has to keep positive.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Between, Signal
from analysis.optimise.formulation.space import DesignedInput, SearchSpace
from analysis.plan import Plan

_INSIDE = 1 - 1e-12  # keeps rounding from carrying a change over its limit


class DecodedRuns(NamedTuple):
    """One run in each row. `edges` bound its periods, from 0 to the duration, and `samples` are the designed
    sampling times, if any."""

    edges: Array
    levels: dict[str, Array]
    conditions: dict[str, Array]
    samples: Array

    def rows(self, chosen: list[int]) -> DecodedRuns:
        levels = {name: values[chosen] for name, values in self.levels.items()}
        conditions = {name: values[chosen] for name, values in self.conditions.items()}
        return DecodedRuns(self.edges[chosen], levels, conditions, self.samples[chosen])


class Parameterisation:
    def __init__(self, space: SearchSpace) -> None:
        self.space = space
        self.size = 0
        self.duration = self._take(space.duration.width > 0)
        self.breaks = self._take(space.periods - 1 if space.free_periods else 0)
        self.levels = {
            name: self._take(designed.level_count(space.periods)) for name, designed in space.inputs.items()
        }
        self.conditions = {name: self._take(1) for name, span in space.conditions.items() if span.width}
        self.samples = self._take(space.sampling.count)
        # The columns of the levels that change, as periods × inputs; a ramp's first level is not among them.
        ends = [
            self.levels[name].stop for name, designed in space.inputs.items() if designed.shape != "constant"
        ]
        self.stages = np.array(ends, dtype=int) + np.arange(-space.periods, 0)[:, None]
        self.low = np.zeros(self.size)
        self.high = np.ones(self.size)
        for name, designed in space.inputs.items():
            if designed.start is not None:
                first = self.levels[name].start
                self.low[first] = self.high[first] = (
                    designed.start - designed.span.low
                ) / designed.span.width
        self._limited = {
            name: designed
            for name, designed in space.inputs.items()
            if designed.shape != "constant" and min(*designed.step, *designed.rate) < math.inf
        }

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def decode(self, points: Array) -> DecodedRuns:
        space = self.space
        edges = self.edges(points)
        levels = {
            name: _within(points[:, self.levels[name]], *designed.span)
            for name, designed in space.inputs.items()
        }
        for name, designed in space.inputs.items():
            if designed.start is not None:
                levels[name][:, 0] = designed.start
        conditions = {name: np.full(len(points), span.low) for name, span in space.conditions.items()}
        for name, column in self.conditions.items():
            conditions[name] = _within(points[:, column.start], *space.conditions[name])
        return DecodedRuns(edges, levels, conditions, self._sample_times(points, edges[:, -1:]))

    def edges(self, points: Array) -> Array:
        space = self.space
        count = self.space.periods
        duration = np.full((len(points), 1), space.duration.high)
        if space.duration.width:
            duration = _within(points[:, self.duration], *space.duration)
        edges = duration * (np.arange(count + 1) / count)
        if space.free_periods:
            spare = duration - count * space.min_period
            inner = space.min_period * np.arange(1, count) + points[:, self.breaks] * spare
            edges[:, 1:-1] = np.sort(inner, axis=1)
        return edges

    def _sample_times(self, points: Array, duration: Array) -> Array:
        """Equal steps of a coordinate are nearly equal ratios of time, as transients call for."""
        sampling = self.space.sampling
        last = np.clip(duration - sampling.time_needed, *sampling.span)
        spare = np.maximum(last - sampling.span.low - (sampling.count - 1) * sampling.gap, 0.0)
        shares = np.expm1(self._sample_warp * points[:, self.samples]) / np.expm1(self._sample_warp)
        times = _within(shares, sampling.span.low, sampling.span.low + spare)
        return np.sort(np.minimum(times + sampling.gap * np.arange(sampling.count), last), axis=1)

    @property
    def _sample_warp(self) -> float:
        span = self.space.sampling.span
        last = min(span.high, self.space.duration.high)
        return math.log1p(last / (span.low + 1e-3 * last))

    def setpoints(self, runs: DecodedRuns, row: int) -> dict[str, Signal]:
        signals = dict(self.space.profiles)
        for name, levels in runs.levels.items():
            between: Between = "linear" if self.space.inputs[name].shape == "ramps" else "hold"
            signals[name] = Signal(runs.edges[row, : levels.shape[1]], levels[row], between)
        return signals

    def plan(self, point: Array) -> Plan:
        runs = self.decode(point[None])
        sampling = self.space.sampling
        duration = float(runs.edges[0, -1])
        setpoints = self.setpoints(runs, 0)
        times = runs.samples[0] if sampling.count else sampling.given_times(duration)
        return Plan(
            duration,
            {name: setpoints[name] for name in self.space.model.input_names},
            tuple(times.tolist()),
            {name: float(values[0]) for name, values in runs.conditions.items()},
        )

    def slack(self, points: Array) -> Array:
        """How far each row is inside the limits on order, steps and rates."""
        parts = [np.diff(points[:, self.breaks])]
        if self.space.sampling.gap:
            parts.append(np.diff(points[:, self.samples]))
        lengths = np.diff(self.edges(points)) if self._limited else points
        for name, designed in self._limited.items():
            change = np.diff(points[:, self.levels[name]])
            for sign, allowances in zip((1, -1), _allowances(designed, lengths), strict=True):
                parts += [allowance - sign * change for allowance in allowances]
        return np.concatenate(parts, axis=1)

    def repair(self, points: Array) -> Array:
        """Nearby points that have no negative slack."""
        points = np.clip(points, self.low, self.high)
        points[:, self.breaks].sort(axis=1)
        points[:, self.samples].sort(axis=1)
        lengths = np.diff(self.edges(points))
        for name, designed in self._limited.items():
            levels = points[:, self.levels[name]]
            whole = np.ones_like(levels[:, 1:])
            rise, fall = (_INSIDE * np.min([whole, *side], axis=0) for side in _allowances(designed, lengths))
            for k in range(levels.shape[1] - 1):
                levels[:, k + 1] = np.clip(
                    levels[:, k + 1], levels[:, k] - fall[:, k], levels[:, k] + rise[:, k]
                )
        return points


def _within(shares: Array, low: float | Array, high: float | Array) -> Array:
    """Exact at both ends."""
    return np.minimum(np.maximum((1 - shares) * low + shares * high, low), high)


def _allowances(designed: DesignedInput, lengths: Array) -> list[list[Array]]:
    """For rises and then for falls, each limit on the changes of level, as a share of the input's range."""
    times = [lengths] if designed.shape == "ramps" else [lengths[:, :-1], lengths[:, 1:]]
    sides = []
    for step, rate in zip(designed.step, designed.rate, strict=True):
        limits = []
        if step < math.inf:
            limits.append(np.full_like(times[0], step / designed.span.width))
        if rate < math.inf:
            limits += [rate * time / designed.span.width for time in times]
        sides.append(limits)
    return sides

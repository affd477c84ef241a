"""Designs as points of the unit cube, one in each row of an array.

Times keep their order and their gaps by construction, provided that their coordinates do not decrease.
That proviso, and the limits on steps and rates, are the `slack` that an optimiser has to keep positive.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.design.space import DesignedInput, DesignSpace
from analysis.experiment import Signal
from analysis.plan import Plan

_INSIDE = 1 - 1e-12  # keeps rounding from carrying a change over its limit


class Settings(NamedTuple):
    """Decoded designs, one in each row. `edges` run from 0 to the duration."""

    edges: Array
    levels: dict[str, Array]
    conditions: dict[str, Array]
    samples: Array

    def rows(self, chosen: list[int]) -> Settings:
        levels, conditions = ({name: each[chosen] for name, each in part.items()} for part in self[1:3])
        return Settings(self.edges[chosen], levels, conditions, self.samples[chosen])


class Encoding:
    def __init__(self, space: DesignSpace) -> None:
        self.space, self.size = space, 0
        self.duration = self._take(space.duration.width > 0)
        self.breaks = self._take(space.periods - 1 if space.free_periods else 0)
        self.levels = {
            name: self._take(each.level_count(space.periods)) for name, each in space.inputs.items()
        }
        self.conditions = {name: self._take(1) for name, span in space.conditions.items() if span.width}
        self.samples = self._take(space.sampling.count)
        # The columns of the levels that change, as periods × inputs; a ramp's first level is not among them.
        ends = [self.levels[name].stop for name, each in space.inputs.items() if each.shape != "constant"]
        self.stages = np.array(ends, dtype=int) + np.arange(-space.periods, 0)[:, None]
        self.low, self.high = np.zeros(self.size), np.ones(self.size)
        for name, each in space.inputs.items():
            if each.start is not None:
                first = self.levels[name].start
                self.low[first] = self.high[first] = (each.start - each.span.low) / each.span.width
        self._limited = {
            name: each
            for name, each in space.inputs.items()
            if each.shape != "constant" and min(*each.step, *each.rate) < math.inf
        }

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def decode(self, points: Array) -> Settings:
        space, edges = self.space, self.edges(points)
        levels = {
            name: _within(points[:, self.levels[name]], *each.span) for name, each in space.inputs.items()
        }
        for name, each in space.inputs.items():
            if each.start is not None:
                levels[name][:, 0] = each.start
        conditions = {name: np.full(len(points), span.low) for name, span in space.conditions.items()}
        for name, column in self.conditions.items():
            conditions[name] = _within(points[:, column.start], *space.conditions[name])
        return Settings(edges, levels, conditions, self._sample_times(points, edges[:, -1:]))

    def edges(self, points: Array) -> Array:
        space, count = self.space, self.space.periods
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
        last = np.minimum(duration, sampling.span.high)
        spare = np.maximum(last - sampling.span.low - (sampling.count - 1) * sampling.gap, 0.0)
        shares = np.expm1(self._sample_warp * points[:, self.samples]) / np.expm1(self._sample_warp)
        times = _within(shares, sampling.span.low, sampling.span.low + spare)
        return np.sort(np.minimum(times + sampling.gap * np.arange(sampling.count), last), axis=1)

    @property
    def _sample_warp(self) -> float:
        span = self.space.sampling.span
        last = min(span.high, self.space.duration.high)
        return math.log1p(last / (span.low + 1e-3 * last))

    def setpoints(self, settings: Settings, row: int) -> dict[str, Signal]:
        signals = dict(self.space.profiles)
        for name, levels in settings.levels.items():
            between = "linear" if self.space.inputs[name].shape == "ramps" else "hold"
            signals[name] = Signal(settings.edges[row, : levels.shape[1]], levels[row], between)  # type: ignore[arg-type]
        return signals

    def plan(self, point: Array) -> Plan:
        settings, sampling = self.decode(point[None]), self.space.sampling
        duration, setpoints = float(settings.edges[0, -1]), self.setpoints(settings, 0)
        times = settings.samples[0] if sampling.count else sampling.given_times(duration)
        return Plan(
            duration,
            {name: setpoints[name] for name in self.space.model.input_names},
            tuple(times.tolist()),
            {name: float(values[0]) for name, values in settings.conditions.items()},
        )

    def slack(self, points: Array) -> Array:
        """How far each row is inside the limits on order, steps and rates."""
        parts = [np.diff(points[:, self.breaks])]
        if self.space.sampling.gap:
            parts.append(np.diff(points[:, self.samples]))
        lengths = np.diff(self.edges(points)) if self._limited else points
        for name, each in self._limited.items():
            change = np.diff(points[:, self.levels[name]])
            for sign, allowances in zip((1, -1), _allowances(each, lengths), strict=True):
                parts += [allowance - sign * change for allowance in allowances]
        return np.concatenate(parts, axis=1)

    def repair(self, points: Array) -> Array:
        """Nearby points that have no negative slack."""
        points = np.clip(points, self.low, self.high)
        points[:, self.breaks].sort(axis=1)
        points[:, self.samples].sort(axis=1)
        lengths = np.diff(self.edges(points))
        for name, each in self._limited.items():
            levels = points[:, self.levels[name]]
            whole = np.ones_like(levels[:, 1:])
            rise, fall = (_INSIDE * np.min([whole, *side], axis=0) for side in _allowances(each, lengths))
            for k in range(levels.shape[1] - 1):
                levels[:, k + 1] = np.clip(
                    levels[:, k + 1], levels[:, k] - fall[:, k], levels[:, k] + rise[:, k]
                )
        return points


def _within(shares: Array, low: float | Array, high: float | Array) -> Array:
    """Exact at both ends."""
    return np.minimum(np.maximum((1 - shares) * low + shares * high, low), high)


def _allowances(each: DesignedInput, lengths: Array) -> list[list[Array]]:
    """For rises and then for falls, each limit on the changes of level, as a share of the input's range."""
    times = [lengths] if each.shape == "ramps" else [lengths[:, :-1], lengths[:, 1:]]
    return [
        [np.full_like(times[0], step / each.span.width)] * (step < math.inf)
        + [rate * time / each.span.width for time in times if rate < math.inf]
        for step, rate in zip(each.step, each.rate, strict=True)
    ]

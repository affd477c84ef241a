"""Moves on a profile's periods: free those that do least, and spend them somewhere else."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analysis.arrays import Array
from analysis.design.encoding import Encoding


def extreme_values(rng: Generator, shape: int | tuple[int, ...]) -> Array:
    """Informative profiles mostly swing between the limits, so most values are drawn at 0 or 1."""
    return np.clip(rng.uniform(-1.0, 2.0, shape), 0.0, 1.0)


class Periods(NamedTuple):
    """Shares of the duration, and a row of levels for each period. A ramp counts by its end level."""

    lengths: Array
    levels: Array

    @classmethod
    def of(cls, encoding: Encoding, point: Array) -> Periods:
        lengths = np.ones(encoding.space.periods)
        if encoding.space.free_periods:
            lengths = np.diff(point[encoding.breaks], prepend=0.0, append=1.0).clip(1e-9)
        return cls(lengths, point[encoding.stages])

    def into(self, encoding: Encoding, point: Array) -> Array:
        """`point` with these periods. If they are too few, the last is repeated for no time."""
        point, count = point.copy(), encoding.space.periods
        which = np.minimum(np.arange(count), len(self.lengths) - 1)
        if encoding.space.free_periods:
            point[encoding.breaks] = (np.cumsum(self.lengths) / self.lengths.sum())[which[:-1]]
        point[encoding.stages] = self.levels[which]
        return point

    def mergers(self) -> list[Periods]:
        """Each pair of neighbours as one period, with the levels of either or with their mean."""
        merged = []
        for first in range(len(self.lengths) - 1):
            pair = slice(first, first + 2)
            for weights in ([1, 0], [0, 1], self.lengths[pair]):
                lengths, levels = np.delete(self.lengths, first), np.delete(self.levels, first, axis=0)
                lengths[first] = self.lengths[pair].sum()
                levels[first] = np.average(self.levels[pair], axis=0, weights=weights)
                merged.append(Periods(lengths, levels))
        return merged

    def with_pulse(self, spare: int, rng: Generator) -> Periods:
        """New levels for part of one period: at either end, or within it if two periods are spare."""
        host = int(rng.integers(len(self.lengths)))
        whole, own = self.lengths[host], self.levels[host]
        length, levels = whole * 10 ** rng.uniform(-1.5, -0.2), extreme_values(rng, len(own))
        if spare > 1:
            before = rng.random() * (whole - length)
            lengths, rows = [before, length, whole - length - before], [own, levels, own]
        else:
            order = rng.choice([1, -1])
            lengths, rows = [length, whole - length][::order], [levels, own][::order]
        return Periods(
            np.concatenate([self.lengths[:host], lengths, self.lengths[host + 1 :]]),
            np.concatenate([self.levels[:host], rows, self.levels[host + 1 :]]),
        )

"""Moves on a profile's periods: free those that do least, and spend them somewhere else."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analysis.arrays import Array
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.random_points import extreme_values


class Periods(NamedTuple):
    """Shares of the duration, and a row of levels for each period. A ramp counts by its end level."""

    lengths: Array
    levels: Array

    @classmethod
    def of(cls, parameterisation: Parameterisation, point: Array) -> Periods:
        lengths = np.ones(parameterisation.space.periods)
        if parameterisation.space.free_periods:
            lengths = np.diff(point[parameterisation.breaks], prepend=0.0, append=1.0).clip(1e-9)
        return cls(lengths, point[parameterisation.stages])

    def into(self, parameterisation: Parameterisation, point: Array) -> Array:
        """`point` with these periods. If they are too few, the last is repeated for no time."""
        point = point.copy()
        count = parameterisation.space.periods
        which = np.minimum(np.arange(count), len(self.lengths) - 1)
        if parameterisation.space.free_periods:
            point[parameterisation.breaks] = (np.cumsum(self.lengths) / self.lengths.sum())[which[:-1]]
        point[parameterisation.stages] = self.levels[which]
        return point

    def mergers(self) -> list[Periods]:
        """Each pair of neighbours as one period, with the levels of either or with their mean."""
        merged = []
        for first in range(len(self.lengths) - 1):
            pair = slice(first, first + 2)
            for weights in ([1, 0], [0, 1], self.lengths[pair]):
                lengths = np.delete(self.lengths, first)
                levels = np.delete(self.levels, first, axis=0)
                lengths[first] = self.lengths[pair].sum()
                levels[first] = np.average(self.levels[pair], axis=0, weights=weights)
                merged.append(Periods(lengths, levels))
        return merged

    def with_pulse(self, spare: int, rng: Generator) -> Periods:
        """New levels for part of one period: at either end, or within it if two periods are spare."""
        host = int(rng.integers(len(self.lengths)))
        whole = self.lengths[host]
        own = self.levels[host]
        length = whole * 10 ** rng.uniform(-1.5, -0.2)
        levels = extreme_values(rng, len(own))
        if spare > 1:
            before = rng.random() * (whole - length)
            lengths = [before, length, whole - length - before]
            rows = [own, levels, own]
        else:
            order = rng.choice([1, -1])
            lengths = [length, whole - length][::order]
            rows = [levels, own][::order]
        return Periods(
            np.concatenate([self.lengths[:host], lengths, self.lengths[host + 1 :]]),
            np.concatenate([self.levels[:host], rows, self.levels[host + 1 :]]),
        )

"""Enhanced scatter search (Egea et al. 2009, as used by Vilas et al. 2018) with local least squares.

A small reference set, half good and half diverse, breeds in boxes between and beyond each pair of its
members. A child replaces only its own parent. Local searches start from children that are both good and
far from every earlier start and optimum.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.search.local_search import ROUGH_FIT, LocalSearchResult, minimise_locally
from analysis.estimate.search.region import SearchRegion

_TOLERANCE = 1e-4
_STALE_GENERATIONS = 3
_TOO_CLOSE = 1e-2
_STRIDES = 4
_NEIGHBOURHOOD = 0.1  # a standard deviation, as a share of the region


@dataclass(frozen=True)
class ScatterSearchPlan:
    """One independent search: the work of one worker."""

    likelihood: Likelihood
    seed: tuple[int, ...]
    reach: float
    members: int
    generations: int
    descents: int  # local searches before the first generation and after each
    deadline: float = math.inf  # on `time.time`
    around: Array | None = None  # unknowns near which to begin, in place of the whole region


def scatter_search(search: ScatterSearchPlan) -> list[LocalSearchResult]:
    """The end of every local search, best first."""
    population = _Population(search)
    for _ in range(search.generations):
        population.breed()
    return sorted(population.optima, key=lambda optimum: optimum.chi_square)


class _Population:
    def __init__(self, search: ScatterSearchPlan) -> None:
        self._search = search
        self._likelihood = search.likelihood
        self._random = np.random.default_rng(search.seed)
        self._region = SearchRegion(search.likelihood.model, search.reach)
        self._visited: list[Array] = []
        self.optima: list[LocalSearchResult] = []
        places = self._latin_hypercube(search.members * max(self._region.size, 4))
        if search.around is not None:
            centre = self._region.place(search.likelihood.unpack(search.around).shared)
            places = np.clip(self._random.normal(centre, _NEIGHBOURHOOD, places.shape), 0, 1)
        costs = self._costs(places)
        order = np.argsort(costs, kind="stable")
        good = search.members // 2
        chosen = np.concatenate(
            [order[:good], self._random.choice(order[good:], search.members - good, replace=False)]
        )
        self._places = places[chosen]
        self._cost = costs[chosen]
        self._stale = np.zeros(search.members)
        self._descend(places, costs)

    def breed(self) -> None:
        order = np.argsort(self._cost, kind="stable")
        self._places = self._places[order]
        self._cost = self._cost[order]
        self._stale = self._stale[order] + 1
        broods = [self._children(index) for index in range(len(order))]
        costs = [self._costs(brood) for brood in broods]
        for index, (brood, cost) in enumerate(zip(broods, costs, strict=True)):
            if cost.min() < self._cost[index]:
                self._go_beyond(index, brood[cost.argmin()], cost.min())
        self._descend(np.vstack(broods), np.concatenate(costs))
        self._renew()

    def _children(self, index: int) -> Array:
        """One with each other member: towards it if it is better, and away from it if it is worse."""
        others = np.delete(np.arange(len(self._places)), index)
        half = (self._places[others] - self._places[index]) / 2
        bias = (np.sign(others - index) * (np.abs(others - index) - 1) / (len(self._places) - 2))[:, None]
        return np.clip(self._places[index] + half * (self._random.uniform(-1, 1, half.shape) - bias), 0, 1)

    def _go_beyond(self, index: int, child: Array, cost: float) -> None:
        """Replaces a parent by its child, and goes on in that direction with ever longer strides."""
        for stride in range(_STRIDES):
            step = (child - self._places[index]) * 2 ** (stride // 2)
            self._places[index] = child
            self._cost[index] = cost
            self._stale[index] = 0
            child = np.clip(child + step * self._random.random(len(step)), 0, 1)
            cost = self._costs(child[None])[0]
            if not cost < self._cost[index]:
                return

    def _descend(self, places: Array, costs: Array) -> None:
        places = places[np.isfinite(costs)]
        costs = costs[np.isfinite(costs)]
        quality = np.argsort(np.argsort(costs, kind="stable")).astype(float)
        for _ in range(min(self._search.descents, len(costs))):
            merit = quality.copy()
            if self._visited:
                distance = np.linalg.norm(places[:, None] - np.array(self._visited), axis=2).min(axis=1)
                merit += np.argsort(np.argsort(-distance, kind="stable")) / 2
            start = merit.argmin()
            quality[start] = np.inf
            if self._is_late():
                return
            optimum = minimise_locally(
                self._likelihood, self._unknowns(places[start]), ROUGH_FIT, deadline=self._search.deadline
            )
            end = self._region.place(self._likelihood.unpack(optimum.unknowns).shared)
            self._visited += [places[start], end]
            if np.isfinite(optimum.chi_square):
                self.optima.append(optimum)

    def _renew(self) -> None:
        """Members that are stuck, or on top of a better one, give way to random ones."""
        order = np.argsort(self._cost, kind="stable")
        for rank, index in enumerate(order[1:], 1):
            nearest = np.abs(self._places[order[:rank]] - self._places[index]).max(axis=1).min()
            if nearest < _TOO_CLOSE or self._stale[index] >= _STALE_GENERATIONS:
                self._places[index] = self._random.random(self._region.size)
                self._stale[index] = 0
                self._cost[index] = self._costs(self._places[index, None])[0]

    def _latin_hypercube(self, count: int) -> Array:
        strata = self._random.permuted(np.tile(np.arange(count), (self._region.size, 1)), axis=1).T
        return (strata + self._random.random(strata.shape)) / count

    def _unknowns(self, place: Array) -> Array:
        return self._likelihood.spread(self._region.parameters(place))

    def _costs(self, places: Array) -> Array:
        costs = np.full(len(places), np.inf)
        for index, place in enumerate(places):
            if not self._is_late():
                costs[index] = self._likelihood.chi_square(self._unknowns(place), _TOLERANCE)
        return costs

    def _is_late(self) -> bool:
        return time.time() > self._search.deadline

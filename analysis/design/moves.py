"""Random designs, and the jumps that carry a design from one basin into another.

Informative profiles mostly swing between the limits, so levels are drawn at the limits more often than not.
Local optima mostly differ in where a period or a sample is spent, so the jumps move whole ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from analysis.arrays import Array
from analysis.design.encoding import Encoding
from analysis.design.watch import Watch

_BISECTIONS = 7


def random_designs(encoding: Encoding, count: int, rng: Generator) -> Array:
    points = _extreme_values(rng, (count, encoding.size))
    lengths = rng.gamma(rng.choice([0.5, 1.0, 3.0], (count, 1)), size=(count, encoding.space.periods)) + 1e-9
    points[:, encoding.breaks] = _breaks(lengths)[:, : _length(encoding.breaks)]
    points[:, encoding.samples] = rng.random((count, _length(encoding.samples)))
    return encoding.repair(points)


def jumps(encoding: Encoding, point: Array, count: int, rng: Generator) -> Array:
    """Designs that are one or two moves from `point`."""
    moves: list[Callable[[Encoding, Array, Generator], None]] = []
    if encoding.levels:
        moves += [_redraw_period]
    if encoding.space.periods > 1:
        moves += [_move_period, _move_period, _swap_periods]
    if _length(encoding.samples):
        moves += [_move_sample, _move_sample]
    if encoding.conditions or _length(encoding.duration):
        moves += [_redraw_setting]
    points = np.tile(point, (count, 1))
    for row in points:
        for _ in range(1 + (rng.random() < 0.3)):
            moves[rng.integers(len(moves))](encoding, row, rng)
    return encoding.repair(points)


def onto_constraints(encoding: Encoding, watch: Watch, points: Array, rng: Generator) -> Array:
    """Where a period breaks a static constraint, move one of its levels just far enough to keep it.

    The corners of what is allowed are then tried as often as the corners of the bounds.
    """

    def broken(points: Array) -> Array:
        return watch.period_excess(encoding.decode(points)) > 0

    periods = encoding.space.periods
    inputs = [
        np.arange(each.stop - periods, each.stop)
        for each in encoding.levels.values()
        if _length(each) >= periods
    ]
    for _ in range(2 * len(inputs)):
        wrong = broken(points)
        if not wrong.any():
            break
        rows, where = np.nonzero(wrong)
        columns = np.array(inputs)[rng.integers(len(inputs), size=len(rows)), where]
        points, bad = points.copy(), points[rows, columns]
        points[rows, columns] = good = 1.0 - bad.round()
        hopeless = broken(points)[rows, where]
        good = np.where(hopeless, bad, good)
        for _ in range(_BISECTIONS):
            points[rows, columns] = middle = (good + bad) / 2
            still = broken(points)[rows, where]
            good, bad = np.where(still, good, middle), np.where(still, middle, bad)
        points[rows, columns] = good
    return encoding.repair(points)


def _length(part: slice) -> int:
    return int(part.stop - part.start)


def _extreme_values(rng: Generator, shape: int | tuple[int, ...]) -> Array:
    return np.clip(rng.uniform(-0.75, 1.75, shape), 0.0, 1.0)


def _breaks(lengths: Array) -> Array:
    return np.cumsum(lengths, axis=-1)[..., :-1] / lengths.sum(axis=-1, keepdims=True)


def _lengths(encoding: Encoding, point: Array) -> Array:
    return np.diff(point[encoding.breaks], prepend=0.0, append=1.0).clip(1e-9)


def _redraw_period(encoding: Encoding, point: Array, rng: Generator) -> None:
    where = rng.random()
    for columns in encoding.levels.values():
        point[columns.start + int(where * _length(columns))] = _extreme_values(rng, 1)[0]


def _move_period(encoding: Encoding, point: Array, rng: Generator) -> None:
    """Drop one or two periods, short ones sooner, and spend them on new levels somewhere else."""
    periods = encoding.space.periods
    lengths = _lengths(encoding, point) if encoding.space.free_periods else np.ones(periods)
    sources = list(range(periods))
    odds = 1 / (lengths + 0.1)
    dropped = rng.choice(
        periods, 1 + (periods > 2 and rng.random() < 0.5), replace=False, p=odds / odds.sum()
    )
    sources = [period for period in sources if period not in dropped]
    kept, host = list(lengths[sources]), int(rng.integers(len(sources)))
    share = kept[host] * 10 ** rng.uniform(-1.5, -0.1)
    if len(dropped) == 2 and rng.random() < 0.5:  # a pulse within the host
        before = rng.random() * (kept[host] - share)
        kept[host : host + 1] = [before, share, kept[host] - share - before]
        sources[host : host + 1] = [sources[host], -1, sources[host]]
    else:
        kept[host] -= share
        place = host + int(rng.integers(2))
        kept[place:place] = share * rng.dirichlet(np.ones(len(dropped)))
        sources[place:place] = [-1] * len(dropped)
    _rearrange(encoding, point, np.array(sources), np.array(kept), rng)


def _swap_periods(encoding: Encoding, point: Array, rng: Generator) -> None:
    sources = np.arange(encoding.space.periods)
    pair = rng.choice(sources, 2, replace=False)
    sources[pair] = pair[::-1]
    lengths = _lengths(encoding, point) if encoding.space.free_periods else np.ones(len(sources))
    _rearrange(encoding, point, sources, lengths[sources] if rng.random() < 0.5 else lengths, rng)


def _rearrange(encoding: Encoding, point: Array, sources: Array, lengths: Array, rng: Generator) -> None:
    """Give each period the levels of its source, or new ones where that is −1. A ramp is its end level."""
    point[encoding.breaks] = _breaks(lengths)[: _length(encoding.breaks)]
    for columns in encoding.levels.values():
        if _length(columns) >= len(sources):
            levels = point[columns][-len(sources) :]
            levels[:] = np.where(sources < 0, _extreme_values(rng, len(sources)), levels[sources])


def _move_sample(encoding: Encoding, point: Array, rng: Generator) -> None:
    """To a new time, or to repeat another sample."""
    samples = point[encoding.samples]
    samples[rng.integers(len(samples))] = rng.choice(samples) if rng.random() < 0.5 else rng.random()


def _redraw_setting(encoding: Encoding, point: Array, rng: Generator) -> None:
    columns = [each.start for each in (encoding.duration, *encoding.conditions.values()) if _length(each)]
    point[rng.choice(columns)] = rng.random() if rng.random() < 0.5 else _extreme_values(rng, 1)[0]

"""Random designs, and the moves that carry a design from one basin into another.

Local optima mostly differ in where a period or a sample is spent, so the moves shift whole ones. A move
offers many designs, since judging one costs a small fraction of a descent.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.design.encoding import Encoding
from analysis.design.objective import Objective
from analysis.design.periods import Periods, extreme_values

Move = Callable[[Objective, Array, Generator], Array]
_BISECTIONS = 7


def random_designs(encoding: Encoding, count: int, rng: Generator) -> Array:
    points = rng.random((count, encoding.size))
    at_limits = rng.random(points.shape) < 0.7
    at_limits[:, encoding.samples] = False
    points[at_limits] = extreme_values(rng, at_limits.sum())
    if encoding.space.free_periods:
        evenness = rng.choice([0.5, 1.0, 3.0], (count, 1))
        ends = np.cumsum(rng.gamma(evenness, size=(count, encoding.space.periods)) + 1e-9, axis=1)
        points[:, encoding.breaks] = ends[:, :-1] / ends[:, -1:]
    return encoding.repair(points)


def moves_for(encoding: Encoding, *, all_kinds: bool) -> list[Move]:
    """The likeliest to help come first."""
    space = encoding.space
    first: list[tuple[Move, object]] = [
        (functools.partial(_respend_periods, 1), space.periods > 1),
        (_move_sample, space.sampling.count),
        (_redraw_settings, _settings(encoding)),
    ]
    further: list[tuple[Move, object]] = [
        (functools.partial(_respend_periods, 2), space.periods > 2),
        (_redraw_period, space.periods > 1),
        (_reorder_periods, space.periods > 1),
    ]
    return [move for move, applies in first + further * all_kinds if applies]


def most_promising(objective: Objective, points: Array, unlike: float = np.inf) -> int:
    """The row with the best loss, avoiding one so close to `unlike` that it would only lead back."""
    scores = objective(points)
    return int(np.argmin(scores.loss + 3 * scores.violation + (abs(scores.loss - unlike) < 0.01)))


def onto_constraints(objective: Objective, points: Array, rng: Generator) -> Array:
    """Where a period breaks a static constraint, move one of its levels just far enough to keep it.

    The corners of what is allowed are then tried as often as the corners of the bounds.
    """
    encoding, inputs = objective.encoding, objective.encoding.stages.shape[1]

    def broken(points: Array) -> NDArray[np.bool_]:
        return objective.watch.period_excess(encoding.decode(points)) > 0

    points = encoding.repair(points)
    for _ in range(2 * inputs):
        rows, periods = np.nonzero(broken(points))
        if not len(rows):
            break
        columns = encoding.stages[periods, rng.integers(inputs, size=len(rows))]
        bad = points[rows, columns]
        points[rows, columns] = good = 1.0 - bad.round()
        good = np.where(broken(points)[rows, periods], bad, good)
        for _ in range(_BISECTIONS):
            points[rows, columns] = middle = (good + bad) / 2
            still = broken(points)[rows, periods]
            good, bad = np.where(still, good, middle), np.where(still, middle, bad)
        points[rows, columns] = good
    return encoding.repair(points)


def _respend_periods(spare: int, objective: Objective, point: Array, rng: Generator) -> Array:
    encoding = objective.encoding
    periods = Periods.of(encoding, point)
    for _ in range(spare):
        mergers = periods.mergers()
        points = encoding.repair(np.array([each.into(encoding, point) for each in mergers]))
        periods = mergers[most_promising(objective, points)]
    count = min(10 * encoding.stages.size, 120)
    return np.array([periods.with_pulse(spare, rng).into(encoding, point) for _ in range(count)])


def _redraw_period(objective: Objective, point: Array, rng: Generator) -> Array:
    stages = objective.encoding.stages
    points = np.tile(point, (min(4 * stages.size, 60), 1))
    for row in points:
        row[rng.choice(stages)] = extreme_values(rng, stages.shape[1])
    return points


def _reorder_periods(objective: Objective, point: Array, rng: Generator) -> Array:
    periods, count = Periods.of(objective.encoding, point), objective.encoding.space.periods
    points = []
    for _ in range(min(count * (count - 1), 40)):
        source, target = rng.choice(count, 2, replace=False)
        order = np.insert(np.delete(np.arange(count), source), target, source)
        points.append(Periods(periods.lengths[order], periods.levels[order]).into(objective.encoding, point))
    return np.array(points)


def _move_sample(objective: Objective, point: Array, rng: Generator) -> Array:
    """To a new time, or to repeat another sample. All these designs share one solution."""
    columns = objective.encoding.samples
    points = np.tile(point, (min(10 + 8 * len(point[columns]), 200), 1))
    for samples in points[:, columns]:
        samples[rng.integers(len(samples))] = (
            rng.choice(samples) if rng.random() < 0.4 else rng.uniform(-0.1, 1.1)
        )
    return points


def _settings(encoding: Encoding) -> list[int]:
    """The columns that hold for a whole run: duration, conditions, constant inputs and first levels."""
    changing = set(encoding.stages.flat) if encoding.space.periods > 1 else set()
    changing.update(range(encoding.size)[encoding.breaks])
    return [column for column in range(encoding.samples.start) if column not in changing]


def _redraw_settings(objective: Objective, point: Array, rng: Generator) -> Array:
    columns = _settings(objective.encoding)
    points = np.tile(point, (min(10 * len(columns), 60), 1))
    for row, fresh in zip(points, random_designs(objective.encoding, len(points), rng), strict=True):
        chosen = rng.choice(columns, rng.integers(1, 3))
        row[chosen] = fresh[chosen]
    return points

"""The moves of basin hopping, which carry a point from one basin into another.

Local optima mostly differ in where a period or a sample is spent, so the moves shift whole ones. A move
offers many points, since judging one costs a small fraction of a descent. How many is a judgement, tried on
the examples: the number grows with the variables that the move changes, up to a cap.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.optimise.evaluation.evaluator import BatchEvaluator
from analysis.optimise.formulation.parameterisation import Parameterisation
from analysis.optimise.formulation.random_points import extreme_values, random_points
from analysis.optimise.search.periods import Periods

Move = Callable[[BatchEvaluator, Array, Generator], Array]
_BISECTIONS = 7  # to within 1 % of an input's range; the descent does the rest
# Both are judgements, and only decide where a descent starts.
_START_PENALTY = 3  # a tenth of a finished descent's, since a start's violation is mostly repaired
_SAME_BASIN = 0.01  # a start whose loss is this close to the present optimum's is taken to lead back to it


def moves_for(parameterisation: Parameterisation, *, all_kinds: bool) -> list[Move]:
    """The likeliest to help come first."""
    space = parameterisation.space
    first: list[tuple[Move, object]] = [
        (functools.partial(_respend_periods, 1), space.periods > 1),
        (_move_sample, space.sampling.count),
        (_redraw_constants, _constant_columns(parameterisation)),
    ]
    further: list[tuple[Move, object]] = [
        (functools.partial(_respend_periods, 2), space.periods > 2),
        (_redraw_period, space.periods > 1),
        (_reorder_periods, space.periods > 1),
    ]
    offered = first + further if all_kinds else first
    return [move for move, applies in offered if applies]


def most_promising(evaluator: BatchEvaluator, points: Array, unlike: float = np.inf) -> int:
    """The row with the best loss, avoiding one so close to `unlike` that it would only lead back."""
    scores = evaluator(points)
    leads_back = abs(scores.loss - unlike) < _SAME_BASIN
    return int(np.argmin(scores.loss + _START_PENALTY * scores.violation + leads_back))


def onto_constraints(evaluator: BatchEvaluator, points: Array, rng: Generator) -> Array:
    """Where a period breaks a static constraint, move one of its levels just far enough to keep it.

    The corners of what is allowed are then tried as often as the corners of the bounds.
    """
    parameterisation = evaluator.parameterisation
    inputs = evaluator.parameterisation.stages.shape[1]

    def broken(points: Array) -> NDArray[np.bool_]:
        return evaluator.constraint_grid.at_period_ends(parameterisation.decode(points)) > 0

    points = parameterisation.repair(points)
    for _ in range(2 * inputs):
        rows, periods = np.nonzero(broken(points))
        if not len(rows):
            break
        columns = parameterisation.stages[periods, rng.integers(inputs, size=len(rows))]
        bad = points[rows, columns]
        points[rows, columns] = good = 1.0 - bad.round()
        good = np.where(broken(points)[rows, periods], bad, good)
        for _ in range(_BISECTIONS):
            points[rows, columns] = middle = (good + bad) / 2
            still = broken(points)[rows, periods]
            good = np.where(still, good, middle)
            bad = np.where(still, middle, bad)
        points[rows, columns] = good
    return parameterisation.repair(points)


def _respend_periods(spare: int, evaluator: BatchEvaluator, point: Array, rng: Generator) -> Array:
    parameterisation = evaluator.parameterisation
    periods = Periods.of(parameterisation, point)
    for _ in range(spare):
        mergers = periods.mergers()
        points = parameterisation.repair(
            np.array([merger.into(parameterisation, point) for merger in mergers])
        )
        periods = mergers[most_promising(evaluator, points)]
    count = min(10 * parameterisation.stages.size, 120)
    return np.array([periods.with_pulse(spare, rng).into(parameterisation, point) for _ in range(count)])


def _redraw_period(evaluator: BatchEvaluator, point: Array, rng: Generator) -> Array:
    stages = evaluator.parameterisation.stages
    points = np.tile(point, (min(4 * stages.size, 60), 1))
    for row in points:
        row[rng.choice(stages)] = extreme_values(rng, stages.shape[1])
    return points


def _reorder_periods(evaluator: BatchEvaluator, point: Array, rng: Generator) -> Array:
    periods = Periods.of(evaluator.parameterisation, point)
    count = evaluator.parameterisation.space.periods
    points = []
    for _ in range(min(count * (count - 1), 40)):
        source, target = rng.choice(count, 2, replace=False)
        order = np.insert(np.delete(np.arange(count), source), target, source)
        points.append(
            Periods(periods.lengths[order], periods.levels[order]).into(evaluator.parameterisation, point)
        )
    return np.array(points)


def _move_sample(evaluator: BatchEvaluator, point: Array, rng: Generator) -> Array:
    """To a new time, or to repeat another sample. All these points share one solution."""
    columns = evaluator.parameterisation.samples
    points = np.tile(point, (min(10 + 8 * len(point[columns]), 200), 1))
    for samples in points[:, columns]:
        samples[rng.integers(len(samples))] = (
            rng.choice(samples) if rng.random() < 0.4 else rng.uniform(-0.1, 1.1)
        )
    return points


def _constant_columns(parameterisation: Parameterisation) -> list[int]:
    """The columns that hold for a whole run: duration, conditions, constant inputs and first levels."""
    changing = set(parameterisation.stages.flat) if parameterisation.space.periods > 1 else set()
    changing.update(range(parameterisation.size)[parameterisation.breaks])
    return [column for column in range(parameterisation.samples.start) if column not in changing]


def _redraw_constants(evaluator: BatchEvaluator, point: Array, rng: Generator) -> Array:
    columns = _constant_columns(evaluator.parameterisation)
    points = np.tile(point, (min(10 * len(columns), 60), 1))
    for row, fresh in zip(points, random_points(evaluator.parameterisation, len(points), rng), strict=True):
        chosen = rng.choice(columns, rng.integers(1, 3))
        row[chosen] = fresh[chosen]
    return points

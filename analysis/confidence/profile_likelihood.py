"""Profile likelihood: χ² as one parameter is moved and all the others are refitted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, suggest
from analysis.estimate import Fit, LocalOptimum, thresholds
from analysis.estimate.covariance import GaussNewtonCovariance
from analysis.estimate.profile import BoundedEnd, ProfilePoint, ProfileSide, ProfileWalk
from analysis.estimate.summary.warnings import better_optimum, ends_on_bounds, listed
from analysis.experiment import Run
from analysis.parallel import Progress, run_all

ProfileShape = Literal["bounded", "open below", "open above", "flat", "unknown"]

_STEPS_TO_LIMIT = 4
_ACCURACY = 1e-3
_MOST_EVALUATIONS = 5000
# A last point lies this much further out than the end.
_BEYOND = 1.15
_CLEARLY_WITHIN = 0.99
# How often a side may go on from a point of another profile.
_MOST_RESUMPTIONS = 3
# From how many other places a finite end is approached, if some ends are unknown.
_APPROACHES = 4


@dataclass(frozen=True, eq=False)
class LikelihoodProfile:
    """`rises` is χ² above the fit's at `values`. The 95 % interval is where that is below `threshold`.

    An end is infinite if χ² stays below the threshold up to the parameter's bound. It is NaN, and the shape
    is "unknown", if the refits could establish neither. `better` is a point of the profile that
    fits better than the fit's own, if there is one. `on_bounds` holds the ends that rest on another
    parameter's bound. `parameters` has a row for each of `values`: all the parameters, as refitted there.
    """

    name: str
    values: Array
    rises: Array
    threshold: float
    low: float
    high: float
    better: LocalOptimum | None = field(default=None, repr=False)
    on_bounds: tuple[BoundedEnd, ...] = field(default=(), repr=False)
    parameters: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)

    @property
    def unknown_ends(self) -> list[str]:
        return [key for key, end in (("low", self.low), ("high", self.high)) if math.isnan(end)]

    @property
    def shape(self) -> ProfileShape:
        if self.unknown_ends:
            return "unknown"
        if np.isfinite(self.low):
            return "bounded" if np.isfinite(self.high) else "open above"
        return "open below" if np.isfinite(self.high) else "flat"

    def to_json(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high, "unknown_ends": self.unknown_ends}
        curve = {"values": self.values.tolist(), "rises": self.rises.tolist(), "threshold": self.threshold}
        return {"shape": self.shape, **ends, **curve}


def profile(
    fit: Fit,
    runs: Sequence[Run],
    names: Sequence[str] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, LikelihoodProfile]:
    """Of the named parameters, or all that the runs share. `runs` are the fitted ones.

    The threshold is the square of `fit.critical_values`: t² in ordinary least squares, and more where the
    noise is in doubt.
    """
    likelihood, optimum = fit.likelihood(runs)
    gauss_newton = GaussNewtonCovariance(likelihood, optimum)
    shared = [fit.model.parameter_names[index] for index in likelihood.shared]
    limits = {}
    for name in shared if names is None else names:
        if name not in shared:
            raise InputError(
                f"profile of {name}", "This is not a parameter that the runs share", suggest(name, shared)
            )
        limits[shared.index(name)] = float(fit.critical_values[fit.model.parameter_names.index(name)])
    sides = ProfileSide.all_of(likelihood, optimum, gauss_newton, limits)
    walks = _walk_all(sides, executor, progress)
    profiles = {}
    pairs = zip(sides[::2], sides[1::2], walks[::2], walks[1::2], strict=True)
    for side, upper, (below, low), (above, high) in pairs:
        on_bounds = (*_bounds_met(side, below, low), *_bounds_met(upper, above, high))
        points = below[:0:-1] + above
        values = np.array([point.unknowns[side.index] for point in points])
        rises = np.array([point.rise for point in points])
        if likelihood.scale.is_log[likelihood.shared[side.index]]:
            values = np.exp(values)
            low = math.exp(low) if math.isfinite(low) else low
            high = math.exp(high)
        lowest = points[rises.argmin()]
        better = None
        if lowest.rise < -thresholds.CLEARLY_BETTER_CHI_SQUARE:
            better = LocalOptimum.at(likelihood, lowest.unknowns, lowest.rise)
        name = shared[side.index]
        refitted = np.array([likelihood.scale.natural(likelihood.unpack(p.unknowns).shared) for p in points])
        profiles[name] = LikelihoodProfile(
            name, values, rises, side.limit**2, low, high, better, on_bounds, refitted
        )
    return profiles


def profile_warnings(profiles: Mapping[str, LikelihoodProfile]) -> list[str]:
    texts = []
    unknown = [
        f"the {'lower' if key == 'low' else 'upper'} end of {name}"
        for name, found in profiles.items()
        for key in found.unknown_ends
    ]
    if unknown:
        texts.append(
            f"The profile likelihood leaves {listed(unknown)} unknown: the refits failed, stalled or "
            "disagreed. If the model has no solution there, set a bound."
        )
    texts += ends_on_bounds([end for found in profiles.values() for end in found.on_bounds])
    better = [found.better for found in profiles.values() if found.better]
    if better:
        texts.append(better_optimum(min(better, key=lambda optimum: optimum.excess)))
    return texts


def _bounds_met(side: ProfileSide, points: Sequence[ProfilePoint], end: float) -> list[BoundedEnd]:
    if not math.isfinite(end):
        return []
    return side.bounds_met(min(points, key=lambda point: abs(point.unknowns[side.index] - end)))


class _Walked(NamedTuple):
    """The points of one side from the optimum outwards, and its end."""

    points: list[ProfilePoint]
    end: float

    def within(self, side: ProfileSide) -> list[ProfilePoint]:
        return [self.points[0], *(point for point in self.points[1:] if point.height < side.limit)]


def _walk_all(
    sides: Sequence[ProfileSide], executor: Executor | None, progress: Progress | None
) -> list[_Walked]:
    """Where a side broke off, the values that fit reach further than was seen, perhaps past a finite end.

    So each finite end is approached again from the nearest of those places, and is unknown if that breaks
    off too.
    """
    walks = run_all(_walk, [(side, [ProfilePoint(side.optimum, 0.0)]) for side in sides], executor, progress)
    walks = _resumed(sides, walks, [], executor)
    pairs = list(zip(sides, walks, strict=True))
    broken_off = [walked.within(side)[-1] for side, walked in pairs if math.isnan(walked.end)]
    approaches = [
        (side, [walked.points[0], point])
        for side, walked in pairs
        if math.isfinite(walked.end)
        for point in sorted(broken_off, key=side.distance, reverse=True)[:_APPROACHES]
        if side.distance(point) > 0
    ]
    others = run_all(_walk, approaches, executor)
    in_doubt = {side for (side, _), other in zip(approaches, others, strict=True) if math.isnan(other.end)}
    return [
        walked._replace(end=math.nan) if side in in_doubt and math.isfinite(walked.end) else walked
        for side, walked in zip(sides, _resumed(sides, walks, others, executor), strict=True)
    ]


def _resumed(
    sides: Sequence[ProfileSide], walks: list[_Walked], others: list[_Walked], executor: Executor | None
) -> list[_Walked]:
    """Any walk may follow a valley that fits beyond another side's end. That side goes on from there."""
    for resumptions_left in range(_MOST_RESUMPTIONS, -1, -1):
        seen = [point for walked in walks + others for point in walked.points]
        paths = (_longer_path(side, walked, seen) for side, walked in zip(sides, walks, strict=True))
        longer = {number: path for number, path in enumerate(paths) if path}
        if not longer:
            break
        if resumptions_left:
            again = run_all(_walk, [(sides[number], path) for number, path in longer.items()], executor)
        else:
            again = [_Walked(path, math.nan) for path in longer.values()]
        renewed = dict(zip(longer, again, strict=True))
        walks = [renewed.get(number, walked) for number, walked in enumerate(walks)]
    return walks


def _longer_path(side: ProfileSide, walked: _Walked, seen: Sequence[ProfilePoint]) -> list[ProfilePoint]:
    """The side's points that fit, and then the furthest that was `seen`. Empty unless that lies beyond."""
    own = walked.within(side)
    fitting = (point for point in seen if point.height < _CLEARLY_WITHIN * side.limit)
    furthest = max(fitting, key=side.distance, default=own[0])
    end = own[-1].unknowns[side.index] if math.isnan(walked.end) else walked.end
    return [*own, furthest] if side.direction * (furthest.unknowns[side.index] - end) > 0 else []


def _walk(start: tuple[ProfileSide, list[ProfilePoint]]) -> _Walked:
    """Goes on from a path. An end stands only if the profile is higher still beyond it."""
    side, path = start
    walk = ProfileWalk(side, _MOST_EVALUATIONS)
    walk.path = list(path)
    while True:
        end = walk.find_end(_STEPS_TO_LIMIT, _ACCURACY)
        reached = side.distance(walk.path[-1])
        if not math.isfinite(end) or reached >= side.room:
            return _Walked(walk.path, end)
        beyond = walk.refit(_BEYOND * reached)
        if beyond.height >= side.limit:
            return _Walked([*walk.path, beyond] if beyond.converged else walk.path, end)
        walk.path.append(beyond)

"""Profile likelihood: χ² as one parameter is moved and all the others are refitted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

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


@dataclass(frozen=True, eq=False)
class LikelihoodProfile:
    """`rises` is χ² above the fit's at `values`. The 95 % interval is where that is below `threshold`.

    An end is infinite if χ² stays below the threshold up to the parameter's bound. It is NaN, and the shape
    is "unknown", if the refits could establish neither. `better` is a point of the profile that
    fits better than the fit's own, if there is one. `on_bounds` holds the ends that rest on another
    parameter's bound.
    """

    name: str
    values: Array
    rises: Array
    threshold: float
    low: float
    high: float
    better: LocalOptimum | None = field(default=None, repr=False)
    on_bounds: tuple[BoundedEnd, ...] = field(default=(), repr=False)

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
    sides = []
    for name in shared if names is None else names:
        if name not in shared:
            raise InputError(
                f"profile of {name}", "This is not a parameter that the runs share", suggest(name, shared)
            )
        limit = float(fit.critical_values[fit.model.parameter_names.index(name)])
        sides += [
            ProfileSide.of(likelihood, optimum, gauss_newton, shared.index(name), direction, limit)
            for direction in (-1, 1)
        ]
    walks = run_all(_walk, sides, executor, progress)
    seen = [point for points, _ in walks for point in points]
    walks = [
        (points, _unless_refuted(side, end, seen)) for side, (points, end) in zip(sides, walks, strict=True)
    ]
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
        profiles[name] = LikelihoodProfile(name, values, rises, side.limit**2, low, high, better, on_bounds)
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


def _unless_refuted(side: ProfileSide, end: float, seen: Sequence[ProfilePoint]) -> float:
    """Another parameter's profile may have followed a valley that fits beyond this end."""
    fitting = (point for point in seen if point.height < _CLEARLY_WITHIN * side.limit)
    is_refuted = any(side.direction * (point.unknowns[side.index] - end) > 0 for point in fitting)
    return math.nan if is_refuted else end


def _walk(side: ProfileSide) -> tuple[list[ProfilePoint], float]:
    """The points of one side, and its end. An end stands only if the profile is higher still beyond it."""
    walk = ProfileWalk(side, _MOST_EVALUATIONS)
    while True:
        end = walk.find_end(_STEPS_TO_LIMIT, _ACCURACY)
        reached = side.distance(walk.path[-1])
        if not math.isfinite(end) or reached >= side.room:
            return walk.path, end
        beyond = walk.refit(_BEYOND * reached)
        if beyond.height >= side.limit:
            return [*walk.path, beyond] if beyond.converged else walk.path, end
        walk.path.append(beyond)

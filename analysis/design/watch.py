"""The constraints as the optimiser sees them: the worst excess in each of a few windows of time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.design.constraints import given_symbols, with_constraints
from analysis.design.encoding import Settings
from analysis.design.problem import Accuracy, Problem
from analysis.experiment import Experiment, Signal
from analysis.model import TIME
from analysis.solve import compile_model

UNDEFINED = 1e3  # the excess of a constraint that cannot be worked out
_TIMES, _WINDOWS, _MOST_SEGMENTS = 96, 12, 40


class Watch:
    """A run is cut into segments where a set-point breaks, and those into windows.

    Every constraint is watched on what the plant delivers. Static ones are watched on the set-points too, if
    those differ. `margins` (watched constraints × windows) tighten them.
    """

    def __init__(self, problem: Problem, accuracy: Accuracy) -> None:
        space, self.problem, self._tolerance = problem.space, problem, accuracy.tolerance
        static = [index for index, each in enumerate(space.constraints) if each.static]
        dynamic = [index for index, each in enumerate(space.constraints) if not each.static]
        self._lagged = any(not each.immediate for each in problem.response.values())
        self.order = np.array(static * (1 + self._lagged) + dynamic, dtype=int)
        excesses = tuple(space.constraints[index].excess for index in static)
        self._static = _vectorised(tuple(given_symbols(space.model)), excesses) if static else None
        model = with_constraints(space.model, [space.constraints[index] for index in dynamic])
        self._solver = compile_model(model) if dynamic else None
        self.solves = 0.5 * bool(dynamic) + 0.1

        breaks = np.unique([time for each in space.profiles.values() for time in each.times if time > 0])
        self._breaks = breaks[:: 1 + len(breaks) // _MOST_SEGMENTS]
        segments = space.periods + len(self._breaks)
        level = not (
            dynamic
            or any(each.has(TIME) for each in excesses)
            or any(each.shape == "ramps" for each in space.inputs.values())
            or any(each.between == "linear" for each in space.profiles.values())
        )
        self._per_segment = 1 if level else max(2, _WINDOWS // segments)
        per_window = max(3, _TIMES // (segments * self._per_segment)) * max(accuracy.watch, 1)
        count = 1 if level and not self._lagged else self._per_segment * per_window
        # Closer after a break, where transients are; and short of the next, where the next level applies.
        self._shares = (1 - 1e-9) * (np.linspace(0, 1, count) ** 2 if count > 1 else np.full(1, 0.5))
        self.margins = np.zeros((len(self.order), segments * self._per_segment))
        self.size = self.margins.size

    def excess(self, settings: Settings, experiments: Sequence[Experiment]) -> Array:
        """Designs × (watched constraints · windows), in units of each constraint's scale."""
        times, parts = self._times(settings.edges), []
        if self._static:
            parts += self._static_excess(settings, times, self._setpoints(settings, times))
            if self._lagged:
                delivered = {
                    name: np.array(
                        [_at(run.inputs[name], row) for run, row in zip(experiments, times, strict=True)]
                    )
                    for name in self.problem.space.model.input_names
                }
                parts += self._static_excess(settings, times, delivered)
        if self._solver:
            parts += list(np.stack(list(map(self._dynamic_excess, experiments, times)), axis=1))
        worst = np.stack(parts, axis=1).reshape(len(times), *self.margins.shape, -1).max(axis=-1)
        worst = worst / self.problem.scales[self.order, None] + self.margins
        return np.nan_to_num(worst, nan=UNDEFINED, posinf=UNDEFINED, neginf=-1.0).reshape(len(times), -1)

    def period_excess(self, settings: Settings) -> Array:
        """Designs × periods: the worst static excess of the set-points at each period's end."""
        if not self._static:
            return np.zeros_like(settings.edges[:, 1:])
        times = settings.edges[:, 1:] - 1e-9 * np.diff(settings.edges)
        return np.max(self._static_excess(settings, times, self._setpoints(settings, times)), axis=0)

    def tighten(self, settings: Settings, constraint: int, times: Array, excess: Array) -> None:
        """Keep further from a constraint around the times at which a design turned out to break it."""
        starts = self._times(settings.edges)[0].reshape(self.margins.shape[1], -1)[:, 0]
        needed = np.zeros(len(starts))
        windows = np.maximum(starts.searchsorted(times, side="right") - 1, 0)
        np.maximum.at(needed, windows, 1.1 * excess / self.problem.scales[constraint] + 1e-8)
        self.margins[self.order == constraint] += needed

    def _times(self, edges: Array) -> Array:
        if len(self._breaks):
            edges = np.sort(np.hstack([edges, np.minimum(self._breaks, (1 - 1e-9) * edges[:, -1:])]), axis=1)
        return (edges[:, :-1, None] + np.diff(edges)[:, :, None] * self._shares).reshape(len(edges), -1)

    def _setpoints(self, settings: Settings, times: Array) -> dict[str, Array]:
        space, edges, rows = self.problem.space, settings.edges, np.arange(len(times))[:, None]
        values = {name: signal(times) for name, signal in space.profiles.items()}
        period = (times[:, :, None] >= edges[:, None, 1:-1]).sum(axis=2)
        for name, levels in settings.levels.items():
            values[name] = levels[rows, np.minimum(period, levels.shape[1] - 1)]
            if space.inputs[name].shape == "ramps":
                share = (times - edges[rows, period]) / np.diff(edges)[rows, period]
                values[name] = values[name] + share * np.diff(levels)[rows, period]
        return values

    def _static_excess(self, settings: Settings, times: Array, inputs: Mapping[str, Array]) -> list[Array]:
        assert self._static
        model = self.problem.space.model
        conditions = [
            settings.conditions[each.name][:, None] if each.name in settings.conditions else each.default
            for each in model.conditions
        ]
        with np.errstate(all="ignore"):
            values = self._static(
                times, *map(inputs.get, model.input_names), *conditions, *self.problem.parameters
            )
        return [each + np.zeros(times.shape) for each in values]

    def _dynamic_excess(self, experiment: Experiment, times: Array) -> Array:
        assert self._solver
        solution = self._solver.solve(
            self.problem.parameters,
            Experiment(times, experiment.inputs, experiment.conditions),
            tolerance=0.1 * self._tolerance,
        )
        return solution.outputs[:, len(self.problem.space.model.outputs) :].T


def _at(signal: Signal, times: Array) -> Array:
    return np.interp(times, signal.times, signal.values) if signal.between == "linear" else signal(times)


@functools.lru_cache(maxsize=32)
def _vectorised(symbols: tuple[sympy.Symbol, ...], expressions: tuple[sympy.Expr, ...]) -> Callable[..., Any]:
    return sympy.lambdify(symbols, list(expressions), "numpy", dummify=True, cse=True)

"""From a run's records to the data that a fit uses: what was measured, when it was measured."""

from __future__ import annotations

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import InputError
from analysis.experiment import Experiment, Run, Signal
from analysis.first_readings import as_condition, is_after_start
from analysis.model import Condition, Model
from analysis.plan import Plan
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.dataset.thinning import thin
from orchestrator.rig.planning.binding import Binding
from orchestrator.rig.records import (
    ENTRIES,
    JUST_BEFORE_S,
    PROFILE,
    PROFILE_START,
    SAFE,
    SAMPLE_WINDOW_TICKS,
    USABLE,
    Sample,
)

_EARLY = 1e-5
_Series = list[tuple[float, float]]


class LaterSeries(NamedTuple):
    """Readings that came after the run, in the rig's unit and in seconds from the start of the profile.

    Conditions are taken from `all`, and the fit gets those that are `picked`.
    """

    all: _Series
    picked: _Series


def run_from_records(
    rig: Rig,
    model: Model,
    plan: Plan,
    name: str,
    samples: Iterable[Sample],
    facts: Mapping[str, Any],
    later: Mapping[str, LaterSeries] | None = None,
) -> Run:
    """The run in the model's units, with t = 0 at the start of the profile.

    Inputs are the readings of every tick, or the set-points where nothing measures them. Outputs are the
    readings at the plan's sampling times, with their real time stamps. Of a channel that the rig's
    [[sample]] steps read, only those readings are used. Nothing faulted, stale or frozen is used.
    Raises `InputError` if the records hold no such run.
    """
    if PROFILE_START not in facts:
        raise InputError(name, "The run ended before its profile began", "Run it again")
    binding = Binding(rig, model)
    tick = rig.tick_for(plan.duration * binding.unit_s)
    log = _Log(rig, binding, name, samples, facts[PROFILE_START])
    log.drop_frozen(tick)
    planned = sorted(t * binding.unit_s for t in plan.sample_times)
    window = SAMPLE_WINDOW_TICKS * tick
    later = {name: (later or {}).get(name, LaterSeries([], [])) for name in rig.later}
    log.add_later(later)
    picked = {
        output: later[output].picked if output in later else log.picked(output, planned, window)
        for output in model.output_names
    }
    if not any(picked.values()):
        raise InputError(name, "The run has no usable reading at any sampling time", "Run it again")
    for output in {condition.first for condition in model.conditions if condition.first}:
        if _starts_late(output, model, log, plan):
            # The fit knows a late start by the first of the run's own readings, and then estimates it.
            picked[output] = picked[output] or log.during(output)[:1]
    rows = {name: _by_row(series) for name, series in picked.items()}
    keys = sorted(set().union(*rows.values()))
    readings = {
        name: log.in_model_unit(name, [row.get(key, np.nan) for key in keys]) for name, row in rows.items()
    }
    found = {
        condition.name: _condition(condition, model, log, plan, facts.get(ENTRIES, {}), picked)
        for condition in model.conditions
    }
    experiment = Experiment(
        np.array([t for t, _ in keys]) / binding.unit_s,
        {name: log.signal(name) for name in model.input_names},
        {name: value for name, value in found.items() if value is not None},
    )
    known = [c.name for c in model.conditions if c.first and not _starts_late(c.first, model, log, plan)]
    return Run(name, experiment, readings, known)


class _Log:
    """The usable samples up to the end of the profile, in channel units and seconds from its start."""

    def __init__(self, rig: Rig, binding: Binding, run: str, samples: Iterable[Sample], start: float) -> None:
        self.rig = rig
        self._binding = binding
        self._run = run
        self._before: dict[tuple[str, str], _Series] = defaultdict(list)
        self._during: dict[tuple[str, str], _Series] = defaultdict(list)
        needed = _with_sources(
            rig,
            {*binding.to_model, *(c for condition in rig.conditions.values() for c in condition.channels)},
        )
        self._before_jump: dict[tuple[str, float], int] = {}
        held: dict[str, float | None] = {}
        for channel, kind, t, _, phase, value, quality, *_ in samples:
            if kind == "setpoint" and channel in rig.without_lag and held.get(channel) != value:
                held[channel] = value
                self._note_jump(round(t - start, 6))
            if channel in needed and value is not None and quality in USABLE and phase != SAFE:
                series = self._during if phase == PROFILE and t >= start else self._before
                series[channel, kind].append((round(t - start, 6), value))
        for points in (*self._before.values(), *self._during.values()):
            points.sort(key=lambda point: point[0])

    def add_later(self, later: Mapping[str, LaterSeries]) -> None:
        for name, series in later.items():
            self._before[name, "reading"] = [point for point in series.all if point[0] < 0]
            self._during[name, "reading"] = [point for point in series.all if point[0] >= 0]

    def _note_jump(self, t: float) -> None:
        for (name, kind), series in self._during.items():
            if kind == "sample" and series[-1][0] == t:  # it was taken before the plant was put back
                series[-1] = (max(round(t - JUST_BEFORE_S, 6), 0.0), series[-1][1])
            elif kind == "reading":
                same_time = itertools.takewhile(lambda point: point[0] == t, reversed(series))
                if count := len(list(same_time)):
                    self._before_jump[name, t] = count

    def picked(self, name: str, planned: list[float], window: float) -> _Series:
        if name in self.rig.sample.taken:
            return self.during(name)
        return _pick(self._after_jumps(name), planned, window)

    def _after_jumps(self, name: str) -> _Series:
        """In virtual time a reading from just before a set-point jumped has the jump's own time.

        A model gives the value after the jump then, so the reading that was taken after it is preferred.
        """
        kept: _Series = []
        for t, group in itertools.groupby(self.during(name), key=lambda point: point[0]):
            points = list(group)
            kept += points[self._before_jump.get((name, t), 0) :] or points
        return kept

    def drop_frozen(self, tick: float) -> None:
        """A probe is seen to be frozen only some time after it froze, so the readings since then go too."""
        frozen: dict[str, list[tuple[float, float]]] = {}
        for name, channel in self.rig.channels.items():
            before = self._before[name, "reading"]
            during = self._during[name, "reading"]
            spans = _frozen_spans(before + during, channel.frozen_after, tick)
            if channel.equals is not None:
                spans += [span for source in channel.equals.names for span in frozen.get(source, [])]
            frozen[name] = spans
            if not spans:
                continue
            for series in (before, during, self._during[name, "sample"]):
                series[:] = [point for point in series if not any(a < point[0] <= b for a, b in spans)]

    def _key(self, name: str) -> tuple[str, str]:
        is_read = name in self.rig.later or self.rig.channels[name].has_readings
        return name, "reading" if is_read else "setpoint"

    def during(self, name: str) -> _Series:
        return self._during[(name, "sample") if name in self.rig.sample.taken else self._key(name)]

    def just_before(self, name: str) -> _Series:
        """What stands in for a value at t = 0, unless only the [[sample]] steps can read it."""
        return [] if name in self.rig.sample.taken else self.before(name)[-1:]

    def before(self, name: str) -> _Series:
        return self._before[self._key(name)]

    def in_model_unit(self, name: str, values: Any) -> Any:
        gain, offset = self._binding.to_model[name]
        return np.asarray(values, dtype=float) * gain + offset

    def signal(self, name: str) -> Signal:
        series = self.during(name)
        is_read = self.rig.channels[name].has_readings
        if not series or series[0][0] > 0:
            series = self.just_before(name) + series
        times, values = np.array(self.required(name, series)).T
        if is_read:
            times, values = thin(times, values)
        else:
            changes = np.concatenate([[True], values[1:] != values[:-1]])
            times = times[changes]
            values = values[changes]
        return Signal(
            times / self._binding.unit_s, self.in_model_unit(name, values), "linear" if is_read else "hold"
        )

    def mean(self, name: str, series: _Series) -> float:
        return float(self.in_model_unit(name, np.mean([value for _, value in self.required(name, series)])))

    def required(self, name: str, series: _Series) -> _Series:
        if not series:
            raise InputError(self._run, f"The run has no usable reading of {name}", "Mend it, and run again")
        return series


def _with_sources(rig: Rig, names: set[str]) -> set[str]:
    for name, channel in reversed(list(rig.channels.items())):
        if name in names and channel.equals is not None:
            names |= set(channel.equals.names)
    return names


def _frozen_spans(series: _Series, frozen_after: float | None, tick: float) -> list[tuple[float, float]]:
    """Stretches of one value that reach into the profile, and either came within a tick of being called
    frozen or were cut short by its end."""
    if frozen_after is None:
        return []
    streaks = [[t for t, _ in group] for _, group in itertools.groupby(series, key=lambda point: point[1])]
    return [
        (times[0], times[-1])
        for times in streaks
        if times[-1] > max(times[0], -_EARLY)
        and (times[-1] - times[0] >= frozen_after - 1.5 * tick or times is streaks[-1])
    ]


def _pick(series: _Series, planned: list[float], window: float) -> _Series:
    """For each planned time, the first reading from then on that is still unused and within the window."""
    times = [t for t, _ in series]
    picked = []
    unused = 0
    for t in planned:
        index = max(bisect.bisect_left(times, t - _EARLY), unused)
        if index < len(times) and times[index] <= t + window:
            picked.append(series[index])
            unused = index + 1
    return picked


def _by_row(series: _Series) -> dict[tuple[float, int], float]:
    """Keyed by time, and by how many readings came earlier at that same time."""
    repeats: Counter[float] = Counter()
    rows = {}
    for t, value in series:
        rows[t, repeats[t]] = value
        repeats[t] += 1
    return rows


def _starts_late(output: str, model: Model, log: _Log, plan: Plan) -> bool:
    return any(is_after_start(t, plan.duration * model.seconds_per_unit) for t, _ in log.during(output)[:1])


def _condition(
    condition: Condition,
    model: Model,
    log: _Log,
    plan: Plan,
    entries: Mapping[str, float],
    picked: Mapping[str, _Series],
) -> float | None:
    """What was measured or entered comes before what was planned."""
    name = condition.name
    rig = log.rig
    if measured := rig.conditions.get(name):
        return log.mean(
            name, [p for channel in measured.channels for p in log.before(channel) if p[0] >= -measured.over]
        )
    if name in rig.channels:
        return log.mean(name, log.during(name) or log.just_before(name))
    if name in entries:
        return float(log.in_model_unit(name, entries[name]))
    if condition.first is not None:
        is_late = _starts_late(condition.first, model, log, plan)
        first = (picked[condition.first] if is_late else log.during(condition.first))[:1]
        return as_condition(model, condition, log.mean(condition.first, first))
    return plan.conditions.get(name)

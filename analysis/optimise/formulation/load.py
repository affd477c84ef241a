"""From a campaign file's [experiment] to a checked `SearchSpace`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from analysis.errors import InputError, Place, suggest
from analysis.experiment import Signal
from analysis.model import Input, Model
from analysis.optimise.formulation.constraints import parse_constraint
from analysis.optimise.formulation.schema import (
    MAX_SAMPLES,
    ChangeTable,
    ExperimentTable,
    InputLimitsTable,
    RangeTable,
    SamplesTable,
)
from analysis.optimise.formulation.space import ChangeLimit, DesignedInput, Sampling, SearchSpace, Span
from analysis.plan import SampleAction
from analysis.units import quantity

_SHORTEST_PERIOD = 0.01  # of an equal share, unless min_period says otherwise; it keeps breaks apart
_SHORTEN_ACTION = "shorten the time-outs of the rig's [[sample]] steps"


def search_space(
    model: Model, experiment: ExperimentTable, place: Place, action: SampleAction | None = None
) -> SearchSpace:
    """Check the table, which stands at `place`, against the model and the rig's `action` at each sample.

    Any mistake raises `InputError`.
    """
    sampling = _sampling(experiment.samples, model.time_unit, place / "samples")
    if action is not None:
        sampling = _with_action(sampling, action, model.time_unit, place / "samples")
        sampling = _last_brought_forward(sampling, experiment, model.time_unit, place)
    duration = _duration(experiment, sampling, model.time_unit, place)
    inputs, profiles = _inputs(model, experiment, action, place / "inputs")
    periods = experiment.periods if any(designed.shape != "constant" for designed in inputs.values()) else 1
    return SearchSpace(
        model=model,
        duration=duration,
        periods=periods,
        free_periods=experiment.free_periods and periods > 1,
        min_period=_min_period(experiment, duration.low / periods, model.time_unit, place / "min_period"),
        inputs=inputs,
        profiles=profiles,
        conditions=_conditions(model, experiment, place / "conditions"),
        sampling=sampling,
        constraints=tuple(
            parse_constraint(model, text, place / "constraints" / index)
            for index, text in enumerate(experiment.constraints)
        ),
        place=place,
    )


def _span(table: RangeTable, unit: str | None, place: Place) -> Span:
    if table.value is not None and table.min is None and table.max is None:
        return Span(*[quantity(table.value, unit, place)] * 2)
    if table.value is not None or table.min is None or table.max is None:
        raise InputError(place, "This is neither one value nor a range", "Give both min and max, or a value")
    span = Span(quantity(table.min, unit, place / "min"), quantity(table.max, unit, place / "max"))
    if span.width < 0:
        raise InputError(place, f"min ({span.low:g}) is above max ({span.high:g})", "Swap them")
    return span


def time_span(written: float | str | None, unit: str, place: Place, default: float = 0.0) -> float:
    time = default if written is None else quantity(written, unit, place)
    if time < 0:
        raise InputError(place, "A time cannot be negative", "Count from the start of the run")
    return time


def _sampling(table: SamplesTable, unit: str, place: Place) -> Sampling:
    if [table.every, table.at, table.count].count(None) != 2:
        raise InputError(place, "Samples need exactly one of every, at and count", "Keep one of them")
    every = time_span(table.every, unit, place / "every")
    if table.every is not None and every == 0:
        raise InputError(place / "every", "The interval is zero", "Give the time between two samples")
    gap = time_span(table.min_gap, unit, place / "min_gap")
    span = Span(
        time_span(table.min, unit, place / "min", every), time_span(table.max, unit, place / "max", math.inf)
    )
    if span.width < 0:
        raise InputError(place, f"The first sample, at {span.low:g}, is after max", "Raise max")
    at = sorted(time_span(time, unit, place / "at" / index) for index, time in enumerate(table.at or ()))
    if at and not span.low <= at[0] <= at[-1] <= span.high:
        raise InputError(place / "at", "A time lies outside min and max", "Remove it, or them")
    if min(np.diff(at), default=every or gap) < gap * (1 - 1e-9):
        raise InputError(place / "min_gap", "The given samples are closer than this", "Remove min_gap")
    return Sampling(span, table.count or 0, gap, every, tuple(at))


def _with_action(sampling: Sampling, action: SampleAction, unit: str, place: Place) -> Sampling:
    closest = min(np.diff(sampling.at), default=sampling.every or math.inf)
    if closest < action.longest * (1 - 1e-9):
        raise InputError(
            place,
            f"Two samples are {closest:g} {unit} apart, but the rig may need {action.longest:g} {unit} each",
            f"Space them further, or {_SHORTEN_ACTION}",
        )
    return dataclasses.replace(sampling, gap=max(sampling.gap, action.longest), action=action)


def _last_brought_forward(sampling: Sampling, table: ExperimentTable, unit: str, place: Place) -> Sampling:
    """In a run of fixed length, a regular sample that would outlast it begins early, if there is room."""
    if not sampling.every or table.duration is None:
        return sampling
    duration = _span(table.duration, unit, place / "duration")
    if duration.width or not sampling.span.low <= duration.high <= MAX_SAMPLES * sampling.every:
        return sampling
    *earlier, last = dataclasses.replace(sampling, action=None).given_times(duration.high).tolist()
    latest = duration.high - sampling.time_needed
    if last <= latest or latest < (earlier[-1] + sampling.gap if earlier else 0.0):
        return sampling
    span = Span(min(sampling.span.low, latest), sampling.span.high)
    return dataclasses.replace(sampling, span=span, every=0.0, at=(*earlier, latest))


def _duration(table: ExperimentTable, sampling: Sampling, unit: str, place: Place) -> Span:
    """The durations that leave room for the samples."""
    if table.duration is not None:
        span = _span(table.duration, unit, place / "duration")
    else:
        span = Span(*[max(sampling.at, default=sampling.span.high) + sampling.time_needed] * 2)
    if not 0 < span.low < math.inf:
        raise InputError(place / "duration", "A run needs a duration above zero", 'Write duration = "2 h"')
    needed = max(sampling.at, default=sampling.span.low + max(sampling.count - 1, 0) * sampling.gap)
    available = min(span.high, sampling.span.high)
    if needed > available * (1 + 1e-12):
        raise InputError(
            place / "samples",
            f"The samples need until {needed:g} {unit}, but must end by {available:g} {unit}",
            "Take fewer or earlier samples, or allow more time",
        )
    needed += sampling.time_needed
    if needed > span.high * (1 + 1e-12):
        raise InputError(
            place / "samples",
            f"The rig may need until {needed:g} {unit} for the last sample, "
            f"but the run ends by {span.high:g} {unit}",
            f"Take fewer or earlier samples, allow more time, or {_SHORTEN_ACTION}",
        )
    if sampling.every and available / sampling.every > MAX_SAMPLES:
        raise InputError(place / "samples", f"That is over {MAX_SAMPLES} samples", "Sample less often")
    return Span(min(max(span.low, needed), span.high), span.high)


def _min_period(table: ExperimentTable, share: float, unit: str, place: Place) -> float:
    shortest = time_span(table.min_period, unit, place)
    if shortest > share * (1 + 1e-12):
        raise InputError(
            place,
            f"{table.periods} periods of {shortest:g} {unit} do not fit into the duration",
            "Use fewer or shorter periods, or a longer run",
        )
    return (
        min(max(shortest, 1e-4 * share), share) if table.min_period is not None else _SHORTEST_PERIOD * share
    )


def check_declared(written: Iterable[str], known: Sequence[str], kind: str, place: Place) -> None:
    for name in written:
        if name not in known:
            raise InputError(place / name, f"The model has no {kind} '{name}'", suggest(name, known))


def _inputs(
    model: Model, table: ExperimentTable, action: SampleAction | None, place: Place
) -> tuple[dict[str, DesignedInput], dict[str, Signal]]:
    check_declared(table.inputs, model.input_names, "input", place)
    designed = {}
    profiles = {}
    for given in model.inputs:
        name = given.name
        declared = dataclasses.replace(given, unit=model.conversion_unit(name, given.unit))
        written = table.inputs.get(declared.name)
        if action is not None and name in action.moves:
            profiles[name] = _between_samples(written, declared, action.resting_level(name), place / name)
            continue
        if written is None:
            raise InputError(
                place, f"Nothing says what the input '{name}' does", f"Add {name} = {{ min = …, max = … }}"
            )
        if written.profile is not None:
            profiles[name] = _profile(written, declared, model.time_unit, place / name)
            continue
        limits = _designed_input(written, declared, model.time_unit, place / name)
        if limits.span.width:
            designed[name] = limits
        else:
            profiles[name] = Signal.constant(limits.span.low)
    return designed, profiles


def _between_samples(table: InputLimitsTable | None, declared: Input, level: float, place: Place) -> Signal:
    """An input that the rig's action sets is not the design's to choose."""
    if table is not None and not (
        table.value is not None
        and table.model_fields_set == {"value"}
        and math.isclose(quantity(table.value, declared.unit, place), level, abs_tol=1e-12)
    ):
        cause = f"The rig's [[sample]] steps set this input, and hold it at {level:g} between samples"
        raise InputError(place, cause, "Remove this line, since the input follows from the sampling times")
    return Signal.constant(level)


def _profile(table: InputLimitsTable, declared: Input, time_unit: str, place: Place) -> Signal:
    others = sorted(table.model_fields_set - {"profile", "shape"})
    if others:
        raise InputError(place / others[0], "A fixed profile leaves nothing to limit", "Remove one of them")
    place = place / "profile"
    points = table.profile or []
    times = np.array([time_span(time, time_unit, place / row) for row, (time, _) in enumerate(points)])
    values = [quantity(value, declared.unit, place / row) for row, (_, value) in enumerate(points)]
    if (np.diff(times) < 0).any():
        raise InputError(place, "The times go backwards", "Write [time, value] pairs in order of time")
    if times[0] > 0:
        raise InputError(place, "The value at the start is missing", "Begin with [0, value]")
    if declared.constant and len(set(values)) > 1:
        raise InputError(place, "The model declares this input constant within a run", "Give it one value")
    return Signal(times, values, "linear" if table.shape == "ramps" else "hold")


def _designed_input(table: InputLimitsTable, declared: Input, time_unit: str, place: Place) -> DesignedInput:
    span = _span(table, declared.unit, place)
    unit = declared.unit
    start = None if table.start is None else quantity(table.start, unit, place / "start")
    if start is not None and not span.low <= start <= span.high:
        raise InputError(place / "start", f"{start:g} is outside min and max", "Move it or them")
    return DesignedInput(
        span,
        "constant" if declared.constant else table.shape or "steps",
        start,
        _change(table.max_step, unit, place / "max_step"),
        _change(table.max_rate, f"({unit or 'dimensionless'})/({time_unit})", place / "max_rate"),
    )


def _change(table: ChangeTable | None, unit: str | None, place: Place) -> ChangeLimit:
    written = () if table is None else (table.rise, table.fall)
    change = ChangeLimit(
        *(math.inf if limit is None else quantity(limit, unit, place, difference=True) for limit in written)
    )
    if min(change) < 0:
        raise InputError(place, "A limit cannot be negative", "Write { rise = …, fall = … }, both positive")
    return change


def _conditions(model: Model, table: ExperimentTable, place: Place) -> dict[str, Span]:
    check_declared(table.conditions, [condition.name for condition in model.conditions], "condition", place)
    spans = {}
    for condition in model.conditions:
        if condition.name in table.conditions:
            unit = model.conversion_unit(condition.name, condition.unit)
            spans[condition.name] = _span(table.conditions[condition.name], unit, place / condition.name)
        elif condition.default is None:
            raise InputError(
                place,
                f"The condition '{condition.name}' has no default",
                "Give it a value here, or min and max",
            )
    return spans

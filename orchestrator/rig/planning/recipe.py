"""A plan in the rig's own terms, seconds and channel units, and its check against the rig's limits."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from analysis.errors import InputError, Place
from analysis.experiment import Signal
from analysis.formula import Formula
from analysis.model import Model
from analysis.plan import Plan
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.config.types import Drive, Step
from orchestrator.rig.planning.binding import Binding

_DAY_S = 86400
_TIME_SLACK_S = 1e-4
# Designs end exactly on their bounds, and a change of unit may round them over.
_SLACK = 1e-7
_REDESIGN = "Narrow [experiment] in the campaign file, or widen the rig's limit if the plant allows it"


@dataclass(frozen=True)
class SetpointProfile:
    """A set-point through the profile: linear between points, with two points at one time for a jump."""

    times: list[float]
    values: list[float]

    @classmethod
    def of(cls, signal: Signal, unit_s: float, gain: float, offset: float) -> SetpointProfile:
        times = (signal.times * unit_s).round(6)
        values = (signal.values - offset) / gain
        if signal.between == "hold":
            times = times.repeat(2)[1:]
            values = values.repeat(2)[:-1]
        return cls(times.tolist(), values.tolist())

    def __call__(self, t: float) -> float:
        after = bisect.bisect_right(self.times, t)
        if after in (0, len(self.times)):
            return self.values[-1 if after else 0]
        (t0, t1) = self.times[after - 1 : after + 1]
        (y0, y1) = self.values[after - 1 : after + 1]
        return y0 + (y1 - y0) * (t - t0) / (t1 - t0)


@dataclass(frozen=True)
class Recipe:
    """`conditions` are the planned ones. `starts` is where each of the `profiles` stands before t = 0.

    `action_times` are the sampling times if the rig has [[sample]] steps, and otherwise there are none.
    """

    duration: float
    sample_times: tuple[float, ...]
    profiles: Mapping[str, SetpointProfile]
    conditions: Mapping[str, float]
    starts: Mapping[str, float]
    by_hand: Mapping[str, str]
    action_times: tuple[float, ...] = ()

    @cached_property
    def corners(self) -> tuple[float, ...]:
        """The times at which a set-point jumps or changes its slope, with the start and the end."""
        inner = {t for profile in self.profiles.values() for t in profile.times if 0 < t < self.duration}
        return tuple(sorted(inner | {0.0, self.duration}))

    def targets(self, step: Step) -> dict[str, float | Formula]:
        """What a step of the start sequence sets. A formula of conditions that has no value gives NaN."""
        targets: dict[str, float | Formula] = dict(self.starts) if step.settle else {}
        for name, value in step.set.items():
            if isinstance(value, Formula) and name not in step.live:
                result = value(self.conditions)
                targets[name] = math.nan if result is None else result
            else:
                targets[name] = value
        return targets


def write_recipe(rig: Rig, model: Model, plan: Plan) -> Recipe:
    """Raises `InputError` for a plan that the rig must not run."""
    binding = Binding(rig, model)
    place = Place(rig.source)
    planned = {
        condition.name: plan.conditions.get(condition.name, condition.default)
        for condition in model.conditions
    }
    conditions = {
        name: binding.from_model(name, value) for name, value in planned.items() if value is not None
    }
    profiles = {
        name: SetpointProfile([0.0], [value]) for name, value in conditions.items() if name in rig.drives
    }
    for name in model.input_names:
        if name not in plan.setpoints:
            raise InputError(
                place, f"The plan has no set-points for '{name}'", "Add it to [experiment.inputs]"
            )
        profile = SetpointProfile.of(plan.setpoints[name], binding.unit_s, *binding.to_model[name])
        if name in rig.sample.resting:
            _check_left_alone(rig, name, profile, place / "sample")
        elif name in rig.drives:
            profiles[name] = profile
        elif len(set(profile.values)) > 1:
            cause = "The plan varies this input, but the rig only measures it"
            raise InputError(place / "channels" / name, cause, "Give it a set-point, or a fixed profile")
    sample_times = tuple(sorted(round(t * binding.unit_s, 6) for t in plan.sample_times))
    recipe = Recipe(
        duration=round(plan.duration * binding.unit_s, 6),
        sample_times=sample_times,
        profiles=profiles,
        conditions=conditions,
        starts={name: _start(rig.drives[name], profile, conditions) for name, profile in profiles.items()},
        by_hand=binding.by_hand(plan),
        action_times=sample_times if rig.sample.steps else (),
    )
    _check(rig, recipe, place)
    _check_actions(rig, recipe, place / "sample")
    return recipe


def _start(drive: Drive, profile: SetpointProfile, conditions: Mapping[str, float]) -> float:
    if isinstance(drive.start, str):
        return conditions.get(drive.start, math.nan)
    return profile(0.0) if drive.start is None else drive.start


def _check(rig: Rig, recipe: Recipe, place: Place) -> None:
    end = recipe.duration * (1 + _SLACK)
    if not (0 <= recipe.duration < math.inf and all(0 <= t <= end for t in recipe.sample_times)):
        raise InputError(place, "The plan has samples outside its duration", "Correct the sampling times")
    if recipe.by_hand and rig.instruments.devices and not rig.needs_operator:
        cause = f"Nothing sets {', '.join(recipe.by_hand)}, and the rig has no operator"
        raise InputError(place / "operator", cause, "Add a channel of that name, or an entry in [conditions]")
    for step in rig.start:
        for name, value in recipe.targets(step).items():
            if not isinstance(value, Formula):
                _check_level(rig.drives[name], value, place / "channels" / name, f"Step '{step.name}'")
    for name, profile in recipe.profiles.items():
        _check_profile(rig.drives[name], profile, recipe.starts[name], place / "channels" / name)
        _check_wear(rig, rig.drives[name], profile, place / "channels" / name / "write_every")


def _check_left_alone(rig: Rig, name: str, profile: SetpointProfile, place: Place) -> None:
    drive = rig.drives[name]
    resting = rig.sample.resting[name]
    if any(abs(value - resting) > _SLACK * (drive.high - drive.low) for value in profile.values):
        cause = f"The plan would fight these steps for {name}, which they hold at {resting:g} between samples"
        raise InputError(place, cause, "Remove it from [experiment.inputs]")


def _check_actions(rig: Rig, recipe: Recipe, place: Place) -> None:
    sample = rig.sample
    times = recipe.action_times
    for name in sample.resting.keys() & recipe.profiles.keys():
        _check_left_alone(rig, name, recipe.profiles[name], place)
    for begin, end in itertools.pairwise([*times, recipe.duration]):
        if end - begin < sample.longest - _TIME_SLACK_S - _SLACK * recipe.duration:
            cause = f"The sample at {begin:g} s has {end - begin:g} s, and may need {sample.longest:g} s"
            raise InputError(place, cause, "Move the sampling times, or shorten the steps' time-outs")
    in_a_day = max((bisect.bisect_left(times, t + _DAY_S) - at for at, t in enumerate(times)), default=0)
    for name in sample.resting:
        address = rig.drives[name].write
        if address is None or not rig.instruments.point(address).eeprom:
            continue
        writes = in_a_day * sum(name in step.set for step in sample.steps)
        if writes > (budget := rig.instruments.specs[address.device].writes_per_day):
            cause = (
                f"The samples need {writes} writes of {name} to an EEPROM in a day, and {budget} are allowed"
            )
            raise InputError(place, cause, "Take fewer samples, or write to a volatile register")


def _check_wear(rig: Rig, drive: Drive, profile: SetpointProfile, place: Place) -> None:
    """A driver would stop writing partway through a plan that outruns its daily budget of EEPROM writes."""
    if drive.write is None or not rig.instruments.point(drive.write).eeprom:
        return
    pause = max(drive.write_every, rig.tick_for(None))
    moving = sum(
        max(t1 - t0, abs(y1 - y0) / (drive.ramp_up if y1 > y0 else drive.ramp_down), pause)
        for (t0, y0), (t1, y1) in itertools.pairwise(zip(profile.times, profile.values, strict=True))
        if y0 != y1
    )
    budget = rig.instruments.specs[drive.write.device].writes_per_day
    if (writes := min(moving, _DAY_S) / pause) > budget:
        cause = f"The plan needs {writes:.0f} writes to an EEPROM in a day, and {budget} are allowed"
        raise InputError(place, cause, "Lengthen write_every, or write to a volatile register")


def _check_level(drive: Drive, value: float, place: Place, who: str) -> None:
    slack = _SLACK * (drive.high - drive.low)
    if not drive.low - slack <= value <= drive.high + slack:
        cause = f"{who} asks for {value:g}, outside the limits of {drive.low:g} to {drive.high:g}"
        raise InputError(place, cause, _REDESIGN)


def _check_profile(drive: Drive, profile: SetpointProfile, start: float, place: Place) -> None:
    for value in profile.values:
        _check_level(drive, value, place, "The plan")
    slack = _SLACK * (drive.high - drive.low)
    points = [(0.0, start), (0.0, profile(0.0))]
    points += [(t, value) for t, value in zip(profile.times, profile.values, strict=True) if t > 0]
    for (t0, y0), (t1, y1) in itertools.pairwise(points):
        change = abs(y1 - y0) - slack
        if t1 == t0 and change > drive.max_step:
            cause = f"The plan steps by {abs(y1 - y0):g} at {t0:g} s, and the limit is {drive.max_step:g}"
            raise InputError(place / "max_step", cause, _REDESIGN)
        if t1 > t0 and change > drive.max_rate * (t1 - t0 + 1e-6):
            speed = 60 * abs(y1 - y0) / (t1 - t0)
            limit = 60 * drive.max_rate
            cause = f"The plan ramps by {speed:.3g} a minute from {t0:g} s, and the limit is {limit:g}"
            raise InputError(place / "max_rate", cause, _REDESIGN)

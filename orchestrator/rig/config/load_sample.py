"""From the [[sample]] tables of a rig file to steps that are known to put the plant back."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence

from analysis.amounts import seconds
from analysis.errors import InputError, Place, require_known
from analysis.formula import Formula
from orchestrator.rig.config.load_steps import load_step
from orchestrator.rig.config.sample_steps import POLL_S, SampleStep, SampleSteps
from orchestrator.rig.config.schema import RigFile, SampleTable
from orchestrator.rig.config.types import Channel, Step


def load_sample(
    file: RigFile,
    channels: Mapping[str, Channel],
    start: Sequence[Step],
    safe_values: Mapping[str, float],
    place: Place,
) -> SampleSteps:
    steps: list[SampleStep] = []
    for index, table in enumerate(file.sample):
        steps.append(_step(table, file, channels, steps, place / "sample" / (index + 1)))
    moved = dict.fromkeys(name for step in steps for name in step.set)
    resting = {name: _resting_level(channels[name], start, safe_values[name], place) for name in moved}
    way_back = _way_back(steps, resting)
    for name, level in resting.items():
        _check_return(name, level, steps, way_back, place / "sample")
        _check_jumps(channels[name], level, steps, place / "sample")
    return SampleSteps(tuple(steps), way_back, resting)


def _step(
    table: SampleTable,
    file: RigFile,
    channels: Mapping[str, Channel],
    earlier: Sequence[SampleStep],
    place: Place,
) -> SampleStep:
    if table.ramp:
        raise InputError(place / "ramp", "A sample step has no ramp", "Give the channel ramp_up or ramp_down")
    names = [*channels, *file.load.entries, *file.conditions]
    step = load_step(table, str(len(earlier) + 1), channels, names, file.conditions, place)
    for name, value in step.set.items():
        if isinstance(value, Formula):
            raise InputError(place / "set" / name, "A sample step cannot follow a formula", "Give a number")
    readable = [name for name, channel in channels.items() if channel.has_readings]
    require_known(table.stable, readable, "a channel with readings", place / "stable")
    require_known(table.read, readable, "a channel with readings", place / "read")
    taken = _with_kin(table.read, channels)
    for other in earlier:
        if twice := [name for name in taken if name in other.taken]:
            cause = f"{twice[0]} would be read here and in step '{other.name}'"
            raise InputError(place / "read", cause, "Read it, and all that it is computed from, in one step")
    # What earlier steps waited for must still be so at the moment of reading.
    before = earlier if table.read else ()
    moved = [name for each in (*before, step) for name in each.set]
    steadied = [name for each in before for name in each.stable if name in taken]
    sample_step = SampleStep(
        **vars(dataclasses.replace(step, ask=table.ask)),
        settling=tuple(name for name in readable if name in moved),
        stable=tuple(dict.fromkeys([*table.stable, *steadied])),
        read=tuple(table.read),
        taken=taken,
    )
    return _with_times(sample_step, table, channels, place)


def _with_times(
    step: SampleStep, table: SampleTable, channels: Mapping[str, Channel], place: Place
) -> SampleStep:
    """Unless the file says how long a wait usually lasts, it is taken to end halfway to its time-out."""
    if step.steady >= step.timeout:
        cause = f"The step would run out after {step.timeout:g} s, before it has been steady for so long"
        raise InputError(place / "steady", cause, "Shorten it, or lengthen the timeout")
    drives = [drive for name in step.set if (drive := channels[name].drive)]
    ramped = any(min(drive.ramp_up, drive.ramp_down) < math.inf for drive in drives)
    followed = any(name in step.set for name in step.settling)
    waits = bool(step.ask or step.until or table.stable or followed or ramped)
    usually = (step.steady + step.timeout) / 2 if waits else step.steady
    if table.usually is not None:
        usually = seconds(table.usually, place / "usually")
        if not waits:
            raise InputError(place / "usually", "This step waits for nothing", "Remove it, or use `hold`")
        if not step.steady <= usually <= step.timeout:
            cause = (
                f"This wait lasts from {step.steady:g} s, its `steady`, to {step.timeout:g} s, its timeout"
            )
            raise InputError(place / "usually", cause, "Give a time between them")
    longest = (step.timeout if waits or step.read else step.steady) + step.hold + POLL_S
    return dataclasses.replace(step, usually=usually, longest=longest)


def _with_kin(named: Collection[str], channels: Mapping[str, Channel]) -> tuple[str, ...]:
    """With the probes that they are computed from, apart from loops, and all that is computed from those."""
    kin = set(named)
    for name, channel in reversed(list(channels.items())):
        if name in kin and channel.equals is not None:
            kin.update(used for used in channel.equals.names if used in channels and not channels[used].drive)
    for name, channel in channels.items():
        if channel.equals is not None and not kin.isdisjoint(channel.equals.names):
            kin.add(name)
    return tuple(name for name in channels if name in kin)


def _resting_level(channel: Channel, start: Sequence[Step], safe: float, place: Place) -> float:
    """Where the start steps leave a set-point, whichever of them are skipped."""
    name = channel.name
    if channel.drive is not None and channel.drive.start is not None:
        cause = "The [[sample]] steps set this channel, so no plan brings it to a start"
        raise InputError(place / "channels" / name / "start", cause, "Set it in a [[start]] step instead")
    levels: list[float | Formula] = [safe]
    for step in start:
        if name in step.set:
            levels = [*(levels if step.when else ()), step.set[name]]
    level = levels[-1]
    if any(isinstance(each, Formula) for each in levels):
        cause = f"A start step leaves {name} to a formula, which the [[sample]] steps would fight"
        raise InputError(place / "sample", cause, "Give it a number in a later start step, or leave it alone")
    if len(set(levels)) > 1:
        cause = f"Where {name} must go back to after a sample depends on the `when` of a start step"
        raise InputError(place / "sample", cause, "Set it in a later start step without `when`")
    assert isinstance(level, float)
    return level


def _way_back(steps: Sequence[SampleStep], resting: Mapping[str, float]) -> int:
    """It follows the last reading. Without one, it begins where a set-point first goes back."""
    if reading := [index for index, step in enumerate(steps) if step.read]:
        return reading[-1] + 1
    returning = (
        index for index, step in enumerate(steps) if any(resting[name] == step.set[name] for name in step.set)
    )
    return next(returning, len(steps))


def _check_return(name: str, level: float, steps: Sequence[SampleStep], way_back: int, place: Place) -> None:
    last = max(index for index, step in enumerate(steps) if name in step.set)
    step = steps[last]
    if last < way_back or not math.isclose(step.final[name], level, abs_tol=1e-12):
        cause = f"The steps do not bring {name} back to {level:g}, which it has between samples"
        remedy = f"After any step that reads, end with: set = {{ {name} = {level:g} }}"
        raise InputError(place, cause, remedy)
    if step.when is not None:
        cause = f"If this step were skipped, {name} would not go back"
        raise InputError(place / (last + 1) / "when", cause, "Remove it")


def _check_jumps(channel: Channel, resting: float, steps: Sequence[SampleStep], place: Place) -> None:
    """Any step may be left out, so each level may follow any earlier one."""
    drive = channel.drive
    assert drive is not None
    levels = [resting]
    for index, step in enumerate(steps):
        if (level := step.final.get(channel.name)) is None:
            continue
        for before in levels:
            rate = drive.ramp_up if level > before else drive.ramp_down
            is_gentle = rate < math.inf and rate <= drive.max_rate
            if abs(level - before) > drive.max_step and not is_gentle:
                cause = f"This steps by {abs(level - before):g}, and the limit is {drive.max_step:g}"
                remedy = "Move it less, or give the channel ramp_up and ramp_down within max_rate"
                raise InputError(place / (index + 1) / "set" / channel.name, cause, remedy)
        levels.append(level)

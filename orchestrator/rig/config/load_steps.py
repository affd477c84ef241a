"""From the [[start]] and [[safe]] tables of a rig file to checked sequences."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Collection, Mapping, Sequence

from analysis.amounts import Amount, rate, seconds
from analysis.errors import InputError, Place, require_known
from analysis.formula import Formula
from analysis.response import Response
from analysis.units import quantity
from orchestrator.rig.config.schema import RigFile, StepTable
from orchestrator.rig.config.types import Channel, Drive, Step
from orchestrator.rig.records import CHECK, IDLE, LOAD, PROFILE, SAFE

_NUMBER_WITH_UNIT = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(?:[^\W\d]|[°%]).*")
_LAGS_TO_SETTLE = 4
_HUGE = 1e30


def load_start(file: RigFile, channels: Mapping[str, Channel], place: Place) -> tuple[Step, ...]:
    """If no step brings the plant to the start of the plan, one is added at the end."""
    names = [*channels, *file.load.entries, *file.conditions]
    steps = []
    for index, table in enumerate(file.start):
        here = place / "start" / (index + 1)
        name = "settle" if table.settle else "start"
        step = load_step(table, name, channels, names, file.conditions, here)
        if step.name in (CHECK, LOAD, PROFILE, SAFE, IDLE):
            raise InputError(here / "name", f"'{step.name}' is the name of a phase", "Choose another")
        steps.append(dataclasses.replace(step, ask=table.ask, settle=table.settle))
    if not any(step.settle for step in steps):
        steps.append(Step("settle", settle=True))
    return tuple(steps)


def names_of_one_run(file: RigFile, channels: Mapping[str, Channel]) -> frozenset[str]:
    names = {*file.load.entries, *file.conditions}
    for name, channel in channels.items():
        if channel.equals is not None and not names.isdisjoint(channel.equals.names):
            names.add(name)
    return frozenset(names)


def load_safe(file: RigFile, channels: Mapping[str, Channel], place: Place) -> tuple[Step, ...]:
    """It may use nothing that belongs to one run, since it must work after a restart."""
    of_one_run = names_of_one_run(file, channels)
    names = [name for name in channels if name not in of_one_run]
    steps = []
    for index, table in enumerate(file.safe):
        here = place / "safe" / (index + 1)
        step = load_step(table, str(index + 1), channels, names, (), here)
        steps.append(dataclasses.replace(step, only_if=_test(table.only_if, names, here / "only_if")))
    _check_safe_values(steps, channels, place / "safe")
    return _with_lasting_tests(_with_intermediates(steps), channels)


def _check_safe_values(steps: Sequence[Step], channels: Mapping[str, Channel], place: Place) -> None:
    """Each set-point must end at a plain number, whichever steps are skipped."""
    left = [name for name, channel in channels.items() if channel.drive and _last_setter(steps, name) is None]
    if left:
        cause = f"The safe state says nothing of {', '.join(left)}" if steps else "The rig has no safe state"
        remedy = f"Under [[safe]], give every set-point its safe value: set = {{ {left[0]} = … }}"
        if any(left[0] in step.set for step in steps):
            cause += " if the steps with `when` are skipped"
            remedy += ", in a step without `when`"
        raise InputError(place, cause, remedy)
    for index, step in enumerate(steps):
        for name in sorted(step.live):
            if index >= (_last_setter(steps, name) or 0):
                cause = f"A formula cannot be the last word on {name}"
                remedy = (
                    f"Add a later step, without `when`, that gives its safe value: set = {{ {name} = … }}"
                )
                raise InputError(place / (index + 1) / "set" / name, cause, remedy)


def _last_setter(steps: Sequence[Step], name: str) -> int | None:
    return max((at for at, step in enumerate(steps) if name in step.set and step.when is None), default=None)


def _with_intermediates(steps: Sequence[Step]) -> list[Step]:
    marked = []
    for index, step in enumerate(steps):
        last = {name: _last_setter(steps, name) or 0 for name in step.set}
        names = [name for name, at in last.items() if at > index and steps[at].set[name] != step.set[name]]
        marked.append(dataclasses.replace(step, intermediate=frozenset(names)))
    return marked


def _with_lasting_tests(steps: Sequence[Step], channels: Mapping[str, Channel]) -> tuple[Step, ...]:
    """An `until` describes the safe state, unless it only marks a stage under an intermediate value.

    A wait for a rise can be either: "P > 1.8" after opening the air is a stage, and "P > 950" after opening
    the bleed of a vacuum is not. Where the file does not show which, it is heeded, but not checked again.
    """
    marked = []
    standing: set[str] = set()
    for index, step in enumerate(steps):
        standing = (standing - step.set.keys()) | step.intermediate
        until = step.until
        lasting = rechecked = until is not None
        if until is not None and (step.intermediate or (standing and not step.set)):
            later = steps[index + 1 :]
            retested = {name for after in later if after.until for name in after.until.names}
            rises = until(dict.fromkeys(until.names, -_HUGE)) == 0
            undone = rises and _is_undone(until, standing, later, channels)
            lasting = not undone and not retested.issuperset(until.names)
            rechecked = lasting and not rises
        marked.append(dataclasses.replace(step, lasting=lasting, rechecked=rechecked))
    return tuple(marked)


def _is_undone(
    rise: Formula, standing: Collection[str], later: Sequence[Step], channels: Mapping[str, Channel]
) -> bool:
    """Whether it tests the very quantity that an intermediate value sets, or a later test wants it low."""
    units = {channels[name].unit for name in standing} - {None}
    if any(name in standing or channels[name].unit in units for name in rise.names):
        return True
    tests = [test for step in later for test in (step.until, step.only_if) if test is not None]
    risen = dict.fromkeys(rise.names, _HUGE)
    low = dict.fromkeys(channels, -_HUGE)
    return any(test(low) and test(low | risen) == 0 for test in tests)


def rough_duration(steps: tuple[Step, ...], drives: Mapping[str, Drive]) -> float:
    """Seconds for the steps, if each one that waits has to cross half the range of its slowest loop."""
    total = 0.0
    for step in steps:
        moved = drives if step.settle else step.set if step.until else ()
        travel = max((_half_range_time(drives[name]) for name in moved), default=0.0)
        total += min(travel + step.steady, step.timeout) + step.hold
    return total


def _half_range_time(drive: Drive) -> float:
    loop = drive.response or Response()
    slowest = min(loop.max_rise, loop.max_fall, drive.ramp_up, drive.ramp_down)
    return (drive.high - drive.low) / 2 / slowest + _LAGS_TO_SETTLE * loop.lag


def load_step(
    table: StepTable,
    name: str,
    channels: Mapping[str, Channel],
    names: Collection[str],
    conditions: Collection[str],
    place: Place,
) -> Step:
    settable = [name for name, channel in channels.items() if channel.drive]
    require_known(table.set, settable, "a channel with a set-point", place / "set")
    require_known(table.ramp, table.set, "set in this step", place / "ramp")
    targets = {
        key: _target(value, channels[key], names, place / "set" / key) for key, value in table.set.items()
    }
    formulas = {key: value for key, value in targets.items() if isinstance(value, Formula)}
    for key, formula in formulas.items():
        if key in formula.names and not channels[key].has_readings:
            raise InputError(place / "set" / key, f"{key} would follow its own set-point", "Use a reading")
    return Step(
        name=table.name or name,
        when=_test(table.when, names, place / "when"),
        set=targets,
        live=frozenset(key for key, formula in formulas.items() if not set(formula.names) <= set(conditions)),
        ramp={
            key: rate(value, channels[key].unit, place / "ramp" / key) for key, value in table.ramp.items()
        },
        until=_test(table.until, names, place / "until"),
        steady=seconds(table.steady, place / "steady"),
        hold=seconds(table.hold, place / "hold"),
        timeout=seconds(table.timeout, place / "timeout"),
    )


def _test(text: str | None, names: Collection[str], place: Place) -> Formula | None:
    return None if text is None else Formula(text, names, place, test=True)


def _target(value: Amount, channel: Channel, names: Collection[str], place: Place) -> float | Formula:
    if isinstance(value, str) and not _NUMBER_WITH_UNIT.fullmatch(value):
        formula = Formula(value, names, place)
        if formula.names:
            return formula
        value = math.nan if (constant := formula({})) is None else constant
    target = quantity(value, channel.unit, place)
    drive = channel.drive
    assert drive is not None
    if not drive.low <= target <= drive.high:
        cause = f"{target:g} is outside the channel's limits of {drive.low:g} to {drive.high:g}"
        raise InputError(place, cause, "Move it or the limits")
    return target

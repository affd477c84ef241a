"""From a rig file to a checked `Rig`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.amounts import seconds
from analysis.errors import InputError, Place, require_known
from analysis.files import SourceFiles, validate
from analysis.formula import Formula
from analysis.units import quantity
from orchestrator.rig.config.instruments import load_instruments
from orchestrator.rig.config.later import LaterColumn
from orchestrator.rig.config.load_channels import level, load_channels
from orchestrator.rig.config.load_later import load_later, refuse_reliance
from orchestrator.rig.config.load_sample import load_sample
from orchestrator.rig.config.load_steps import load_safe, load_start, names_of_one_run, rough_duration
from orchestrator.rig.config.rig import Rig, final_values, plant_is_optional
from orchestrator.rig.config.schema import EntryTable, MeasuredConditionTable, RigFile
from orchestrator.rig.config.types import Channel, MeasuredCondition, Trip
from orchestrator.rig.records import Entry

if TYPE_CHECKING:
    from simulator import PlantSpec

_SHORTEST_TICK = 0.01


def load_rig(path: str | Path, files: SourceFiles | None = None, *, simulation: bool = True) -> Rig:
    """Read and check a rig file, with its profiles and plant file. Any mistake raises `InputError`.

    Without `simulation` the plant file is not read, no numerics are imported, and a driver that is not
    installed is no mistake, so that the other devices can be made safe.
    """
    path = Path(path)
    files = files or SourceFiles()
    place = Place(str(path))
    document = files.toml(path)
    refuse_reliance(document, place)
    file = validate(RigFile, document, place)
    instruments = load_instruments(file.lines, file.devices, path, files, needs_drivers=simulation)
    channels = load_channels(file, instruments, place)
    later = load_later(file, channels, place / "later")
    start = load_start(file, channels, place)
    safe = load_safe(file, channels, place)
    entries = tuple(
        _entry(name, entry, place / "load.entries" / name) for name, entry in file.load.entries.items()
    )
    drives = {name: channel.drive for name, channel in channels.items() if channel.drive}
    overhead = rough_duration(start + safe, drives) if file.overhead is None else file.overhead
    rig = Rig(
        name=file.name or path.stem,
        source=str(path),
        needs_operator=bool(instruments.devices) if file.operator is None else file.operator,
        channels=channels,
        instruments=instruments,
        load_text=file.load.ask,
        entries=entries,
        start=start,
        sample=load_sample(file, channels, start, final_values(safe), place),
        safe=safe,
        trips=_trips(file, channels, place / "trips"),
        of_one_run=names_of_one_run(file, channels),
        conditions={
            name: _measured_condition(condition, channels, later, place / "conditions" / name)
            for name, condition in file.conditions.items()
        },
        tick=None if file.tick is None else seconds(file.tick, place / "tick"),
        verify_every=seconds(file.verify_every, place / "verify_every"),
        patience=seconds(file.patience, place / "patience"),
        retry_for=seconds(file.retry_for, place / "retry_for"),
        overhead_s=seconds(overhead, place / "overhead"),
        plant=None,
        later=later,
    )
    _check_timing(rig, place)
    _check_operator(rig, place)
    if file.plant is None or not simulation:
        return rig
    return dataclasses.replace(rig, plant=_plant(path.parent / file.plant, rig, files))


def _plant(path: Path, rig: Rig, files: SourceFiles) -> PlantSpec:
    from simulator import Wiring, load_plant

    wiring = Wiring(
        units={name: channel.unit for name, channel in rig.channels.items()}
        | {name: column.unit for name, column in rig.later.items()},
        rest=rig.safe_values,
        calibration={name: (rig.channels[name].gain, rig.channels[name].offset) for name in rig.measured},
        entries={entry.name: entry.unit for entry in rig.entries},
        later=tuple(rig.later),
    )
    with plant_is_optional():
        plant = load_plant(path, wiring, files)
        for entry in rig.entries:
            value = plant.file.entries.get(entry.name, entry.default)
            if value is None or not entry.low <= value <= entry.high:
                cause = f"A simulated operator needs a number from {entry.low:g} to {entry.high:g} to enter"
                raise InputError(plant.place / "entries" / entry.name, cause, "Give one")
        if plant.file.exposed in rig.sample.resting:
            cause = "The [[sample]] steps move this switch, so each sample would bring a fresh product"
            raise InputError(plant.place / "exposed", cause, 'Write "profile", or name another switch')
        return plant


def _entry(name: str, table: EntryTable, place: Place) -> Entry:
    low = level(table.min, table.unit, place / "min", -math.inf)
    high = level(table.max, table.unit, place / "max", math.inf)
    default = None if table.default is None else quantity(table.default, table.unit, place / "default")
    if low > high or (default is not None and not low <= default <= high):
        raise InputError(place, "min, default and max are out of order", "Correct them")
    return Entry(name, table.label or name, table.unit, low, high, default)


def _trips(file: RigFile, channels: Mapping[str, Channel], place: Place) -> tuple[Trip, ...]:
    names = [*file.channels, *file.load.entries, *file.conditions]
    of_one_run = names_of_one_run(file, channels)
    trips = []
    for name, table in file.trips.items():
        when = Formula(table.when, names, place / name / "when", test=True)
        time = seconds(table.time, place / name)
        has_unit = any(channels[used].unit for used in when.names if used in channels)
        trips.append(Trip(name, when, time, not of_one_run.isdisjoint(when.names), has_unit))
    return tuple(trips)


def _measured_condition(
    table: MeasuredConditionTable,
    channels: Mapping[str, Channel],
    later: Mapping[str, LaterColumn],
    place: Place,
) -> MeasuredCondition:
    read = {name: channel.unit for name, channel in channels.items() if channel.has_readings}
    read |= {name: column.unit for name, column in later.items()}
    require_known(table.mean_of, read, "a channel with readings", place / "mean_of")
    units = {read[name] for name in table.mean_of}
    if len(units) > 1:
        raise InputError(place / "mean_of", "These channels differ in their units", "Give them one unit")
    return MeasuredCondition(tuple(table.mean_of), seconds(table.over, place / "over"), units.pop())


def _check_timing(rig: Rig, place: Place) -> None:
    for name in sorted(rig.sample.taken):
        if (rig.channels[name].frozen_after or math.inf) < 2 * rig.sample.longest:
            cause = f"A sample may take {rig.sample.longest:g} s, and a reading at rest would look frozen"
            raise InputError(place / "channels" / name / "frozen_after", cause, "Give it twice that, or more")
    if rig.tick is None and not rig.instruments.devices:
        return
    tick = rig.tick_for(None)
    if tick < _SHORTEST_TICK:
        raise InputError(place / "tick", f"A tick cannot be under {_SHORTEST_TICK:g} s", "Lengthen it")
    for name, channel in rig.channels.items():
        for key, time in (("max_age", channel.max_age), ("frozen_after", channel.frozen_after)):
            if time is not None and time < 2 * tick:
                cause = f"This is under two ticks of {tick:g} s, so a healthy channel would trip"
                raise InputError(place / "channels" / name / key, cause, "Lengthen it, or shorten the tick")


def _check_operator(rig: Rig, place: Place) -> None:
    if rig.needs_operator or not rig.instruments.devices:
        return
    for entry in rig.entries:
        if entry.default is None:
            cause = "The rig has no operator to enter this"
            raise InputError(place / "load.entries" / entry.name, cause, "Give it a default")
    for key, steps in (("start", rig.start), ("sample", rig.sample.steps)):
        if any(step.ask for step in steps):
            raise InputError(place / key, "A step asks, but the rig has no operator", "Set operator = true")

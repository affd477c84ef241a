"""Reading a plant file: the truth behind a simulated rig."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from analysis.amounts import Amount, seconds
from analysis.errors import InputError, Place, require_known, suggest
from analysis.files import SourceFiles, validate
from analysis.formula import Formula
from analysis.model import Model, load_model
from analysis.units import quantity
from simulator.logger import LoggerSettings
from simulator.loop import PidLoop
from simulator.schema import PlantFile, RemoteTable, WatchdogTable

EXPOSURES = ("profile", "load")


@dataclass(frozen=True)
class Wiring:
    """What a rig has to tell its plant: each channel's unit, the set-points at rest, the (gain, offset)
    of each measured channel, and the unit of each number that the operator enters. `later` names what a
    logger or an assay reads, whose units are among `units`.
    """

    units: Mapping[str, str | None]
    rest: Mapping[str, float]
    calibration: Mapping[str, tuple[float, float]]
    entries: Mapping[str, str | None]
    later: tuple[str, ...] = ()


@dataclass(frozen=True)
class Watchdog:
    """After `timeout` seconds without a heartbeat, the `fallback` set-points are in force."""

    timeout: float
    fallback: Mapping[str, float]
    keeps_setpoints: bool


@dataclass(frozen=True)
class Remote:
    """After `timeout` seconds without a write, the controller acts on its `local` set-point."""

    timeout: float
    local: float


@dataclass(frozen=True, eq=False)
class PlantSpec:
    """A checked plant file. Without a `model` of its own, the plant obeys the one that is being fitted."""

    place: Place
    file: PlantFile
    wiring: Wiring
    model: Model | None
    loops: Mapping[str, PidLoop]
    bounds: Mapping[str, tuple[Formula | None, Formula | None]]
    watchdog: Watchdog | None = None
    remotes: Mapping[str, Remote] = field(default_factory=dict)
    pulse_timeout: float | None = None
    logger: LoggerSettings = field(default_factory=LoggerSettings)
    is_stored: bool = False  # read from a campaign's copy


def load_plant(path: Path, wiring: Wiring, files: SourceFiles | None = None) -> PlantSpec:
    files = files or SourceFiles()
    place = Place(str(path))
    file = validate(PlantFile, files.toml(path), place)
    require_known(file.loops, wiring.rest, "a channel with a set-point", place / "loops")
    require_known(file.sensors, [*wiring.calibration, *wiring.later], "a measured channel", place / "sensors")
    require_known(file.entries, wiring.entries, "an entry of the rig", place / "entries")
    require_known(file.remote, wiring.rest, "a channel with a set-point", place / "remote")
    inputs = [name for name in wiring.calibration if name not in wiring.rest]
    require_known(file.switches, inputs, "a measured channel without a set-point", place / "switches")
    if file.exposed not in (choices := (*EXPOSURES, *wiring.rest)):
        raise InputError(place / "exposed", f"'{file.exposed}' is no choice", suggest(file.exposed, choices))
    loops = {}
    bounds = {}
    for name, table in file.loops.items():
        here = place / "loops" / name
        loops[name] = PidLoop.from_table(table, wiring.units[name], here)
        bounds[name] = (
            None if table.floor is None else Formula(table.floor, wiring.rest, here / "floor"),
            None if table.ceiling is None else Formula(table.ceiling, wiring.rest, here / "ceiling"),
        )
    model = None if file.model is None else load_model(path.parent / file.model, files)
    watchdog = None if file.watchdog is None else _watchdog(file.watchdog, wiring, place / "watchdog")
    remotes = {
        name: _remote(table, wiring.units[name], place / "remote" / name)
        for name, table in file.remote.items()
    }
    pulse_timeout = None if file.pulse is None else _timeout(file.pulse.timeout, place / "pulse")
    logger = LoggerSettings.from_table(file.logger, place / "logger")
    return PlantSpec(
        place, file, wiring, model, loops, bounds, watchdog, remotes, pulse_timeout, logger, files.copies_only
    )


def _watchdog(table: WatchdogTable, wiring: Wiring, place: Place) -> Watchdog:
    require_known(table.fallback, wiring.rest, "a channel with a set-point", place / "fallback")
    fallback = {
        name: quantity(value, wiring.units[name], place / "fallback" / name)
        for name, value in table.fallback.items()
    }
    return Watchdog(_timeout(table.timeout, place), fallback, table.keeps_setpoints)


def _remote(table: RemoteTable, unit: str | None, place: Place) -> Remote:
    return Remote(_timeout(table.timeout, place), quantity(table.local, unit, place / "local"))


def _timeout(amount: Amount, place: Place) -> float:
    timeout = seconds(amount, place / "timeout")
    if timeout == 0:
        raise InputError(place / "timeout", "This cannot be zero", "Give a few of the rig's ticks")
    return timeout

"""A checked rig file."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from analysis.errors import InputError
from analysis.formula import Formula
from orchestrator.rig.config.instruments import Instruments
from orchestrator.rig.config.later import LaterColumn
from orchestrator.rig.config.sample_steps import SampleSteps
from orchestrator.rig.config.types import Channel, Drive, MeasuredCondition, Step, Trip
from orchestrator.rig.records import Entry, Mode

if TYPE_CHECKING:
    from simulator import PlantSpec

_DEFAULT_TICK = 1.0
_DEFAULT_AGE_TICKS = 5
_DEFAULT_AGE = 10.0
_FEWEST_TICKS = 240
_MOST_TICKS = 5000
_TICKS_PER_LAG = 4


@dataclass(frozen=True, eq=False)
class Rig:
    """Times are in seconds. `plant` is for the simulator alone: nothing in the loop looks inside it.

    `of_one_run` names the entries and conditions, and the channels that are computed from them.
    `later` holds what is read only after a run, of which the scan cycle knows nothing.
    """

    name: str
    source: str
    needs_operator: bool
    channels: Mapping[str, Channel]
    instruments: Instruments
    load_text: str
    entries: tuple[Entry, ...]
    start: tuple[Step, ...]
    sample: SampleSteps
    safe: tuple[Step, ...]
    trips: tuple[Trip, ...]
    conditions: Mapping[str, MeasuredCondition]
    of_one_run: frozenset[str]
    tick: float | None
    verify_every: float
    patience: float
    retry_for: float
    overhead_s: float
    plant: PlantSpec | None
    later: Mapping[str, LaterColumn] = dataclasses.field(default_factory=dict)

    @cached_property
    def identity(self) -> str:
        """A file name made of the rig's name and the addresses of its lines."""
        digest = hashlib.sha256(repr((self.name, self.instruments.endpoints)).encode()).hexdigest()
        return f"{re.sub('[^a-z0-9]+', '-', self.name.lower())[:40].strip('-') or 'rig'}-{digest[:8]}"

    @cached_property
    def drives(self) -> dict[str, Drive]:
        return {name: channel.drive for name, channel in self.channels.items() if channel.drive is not None}

    @cached_property
    def safe_values(self) -> dict[str, float]:
        """Where the safe sequence leaves each set-point."""
        return final_values(self.safe)

    @cached_property
    def unconditional_values(self) -> dict[str, float]:
        """The safe values that can be written with nothing known of the plant."""
        conditional = {
            name
            for step in self.safe
            for name in (step.set if step.when or step.only_if else step.intermediate)
        }
        return {name: value for name, value in self.safe_values.items() if name not in conditional}

    @cached_property
    def tested_when_safe(self) -> frozenset[str]:
        return frozenset(
            name for step in self.safe if step.lasting and step.until for name in step.until.names
        )

    @cached_property
    def always_limited(self) -> tuple[str, ...]:
        """The channels with a limit on their value, whose probes are never unplugged or done without."""
        trips = [trip for trip in self.trips if trip.has_unit and not trip.of_one_run]
        in_trips = {name for trip in trips for name in trip.when.names}
        return tuple(
            name
            for name, channel in self.channels.items()
            if channel.required
            and channel.watched_while_loading
            and (name in in_trips or math.isfinite(channel.trip_above) or math.isfinite(channel.trip_below))
        )

    @cached_property
    def measured(self) -> tuple[str, ...]:
        return tuple(name for name, channel in self.channels.items() if channel.measured)

    @cached_property
    def computed(self) -> dict[str, Formula]:
        return {name: channel.equals for name, channel in self.channels.items() if channel.equals is not None}

    @cached_property
    def known_by_read_back(self) -> frozenset[str]:
        """The set-points of which only the read-back tells whether the plant still has them."""
        return frozenset(
            name
            for name, drive in self.drives.items()
            if not self.channels[name].has_readings
            or (drive.write and self.instruments.point(drive.write).read_back)
        )

    @cached_property
    def without_lag(self) -> frozenset[str]:
        """The set-points whose effect may show at once."""
        lagging = {name for name, drive in self.drives.items() if drive.response and drive.response.lag}
        return frozenset(self.drives.keys() - lagging)

    def entries_with(self, defaults: Mapping[str, float]) -> tuple[Entry, ...]:
        return tuple(
            dataclasses.replace(entry, default=defaults.get(entry.name, entry.default))
            for entry in self.entries
        )

    def longest_stall(self, tick: float) -> float:
        """How long a run may go unwatched."""
        ages = [self.max_age(name, tick) for name, channel in self.channels.items() if channel.required]
        return min(ages, default=max(_DEFAULT_AGE_TICKS * tick, _DEFAULT_AGE))

    def check_mode(self, mode: Mode) -> None:
        if mode is not Mode.DRY_RUN and not self.instruments.devices:
            raise InputError(self.source, "This rig has no instruments", "Use --dry-run, or add [devices]")
        if mode is not Mode.ARMED and self.plant is None:
            raise InputError(self.source, "This rig names no simulated plant", 'Add plant = "plant.toml"')

    def max_age(self, channel: str, tick: float) -> float:
        return self.channels[channel].max_age or max(_DEFAULT_AGE_TICKS * tick, _DEFAULT_AGE)

    def tick_for(self, duration: float | None) -> float:
        """A purely simulated rig that declares no tick takes one that suits the run and its own loops."""
        if self.tick is not None:
            return self.tick
        if self.instruments.devices or not duration:
            return _DEFAULT_TICK
        lags = [drive.response.lag for drive in self.drives.values() if drive.response and drive.response.lag]
        finest = min([duration / _FEWEST_TICKS, *(lag / _TICKS_PER_LAG for lag in lags)])
        ages = [channel.max_age / 3 for channel in self.channels.values() if channel.max_age]
        return max(round(min([max(finest, duration / _MOST_TICKS), *ages]), 6), 1e-4)


@contextlib.contextmanager
def plant_is_optional() -> Iterator[None]:
    """Someone who adapts an example to a real rig need not keep its plant file up to date."""
    try:
        yield
    except InputError as error:
        way_out = "If you need no simulation, remove `plant` from the rig file"
        remedy = (
            f"{error.remedy.rstrip('.')}{'' if error.remedy.endswith('?') else '.'} {way_out}"
            if error.remedy
            else way_out
        )
        raise InputError(error.place, error.cause, remedy) from None


def final_values(steps: tuple[Step, ...]) -> dict[str, float]:
    """A step with `when` may be skipped, so it does not count."""
    return {name: value for step in steps if step.when is None for name, value in step.final.items()}

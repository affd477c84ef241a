"""The keys of a rig file. An amount is a plain number, or text with a unit."""

from __future__ import annotations

from typing import Any

from pydantic import Field, field_validator

from analysis.amounts import Amount
from analysis.files import Table
from drivers import DeviceSettings, LineSettings
from orchestrator.rig.config.later import LaterTable


class CalibrationTable(Table):
    gain: float = Field(default=1.0, gt=0)
    offset: Amount = 0.0


class ResponseTable(Table):
    lag: Amount = 0.0
    max_rise: Amount | None = None
    max_fall: Amount | None = None


class TrackingTable(Table):
    band: Amount
    time: Amount


class ChannelTable(Table):
    unit: str | None = None
    read: str | None = None
    equals: str | None = None
    calibration: CalibrationTable = CalibrationTable()
    trip_below: Amount | None = None
    trip_above: Amount | None = None
    trip_rate: Amount | None = None
    max_age: Amount | None = None
    frozen_after: Amount | None = None
    optional: bool = False
    watched_while_loading: bool = True

    write: str | None = None
    min: Amount | None = None
    max: Amount | None = None
    max_step: Amount | None = None
    max_rate: Amount | None = None
    ramp_up: Amount | None = None
    ramp_down: Amount | None = None
    write_every: Amount | None = None
    start: Amount | None = None
    settle_band: Amount | None = None
    response: ResponseTable | None = None
    tracking: TrackingTable | None = None


class EntryTable(Table):
    label: str | None = None
    unit: str | None = None
    min: Amount | None = None
    max: Amount | None = None
    default: Amount | None = None


class LoadTable(Table):
    ask: str = "Load the rig."
    entries: dict[str, EntryTable] = Field(default_factory=dict)


class StepTable(Table):
    name: str | None = None
    when: str | None = None
    set: dict[str, Amount] = Field(default_factory=dict)
    ramp: dict[str, Amount] = Field(default_factory=dict)
    until: str | None = None
    steady: Amount = 0.0
    hold: Amount = 0.0
    timeout: Amount = 3600.0


class StartTable(StepTable):
    ask: str | None = None
    settle: bool = False


class SafeTable(StepTable):
    only_if: str | None = None


class SampleTable(StepTable):
    ask: str | None = None
    stable: list[str] = Field(default_factory=list)
    read: list[str] = Field(default_factory=list)
    usually: Amount | None = None
    timeout: Amount = 30.0


class TripTable(Table):
    when: str
    time: Amount = 0.0


class MeasuredConditionTable(Table):
    mean_of: list[str] = Field(min_length=1)
    over: Amount


class RigFile(Table):
    name: str | None = None
    plant: str | None = None
    operator: bool | None = None
    tick: Amount | None = None
    verify_every: Amount = 30.0
    patience: Amount = 30.0
    retry_for: Amount = 300.0
    overhead: Amount | None = None
    lines: dict[str, LineSettings] = Field(default_factory=dict)
    devices: dict[str, DeviceSettings] = Field(default_factory=dict)
    channels: dict[str, ChannelTable] = Field(min_length=1)
    later: dict[str, LaterTable] = Field(default_factory=dict)
    conditions: dict[str, MeasuredConditionTable] = Field(default_factory=dict)
    load: LoadTable = LoadTable()
    start: list[StartTable] = Field(default_factory=list)
    sample: list[SampleTable] = Field(default_factory=list)
    trips: dict[str, TripTable] = Field(default_factory=dict)
    safe: list[SafeTable] = Field(default_factory=list)

    @field_validator("start", "sample", "safe", mode="before")
    @classmethod
    def _one_step_is_a_sequence(cls, steps: Any) -> Any:
        return [steps] if isinstance(steps, dict) else steps

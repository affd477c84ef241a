"""The keys of a plant file. Amounts are in the unit of the rig's channel of the same name."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from analysis.amounts import Amount
from analysis.files import Table
from simulator.draught import DraughtTable
from simulator.logger import LoggerTable


class LoopTable(Table):
    ambient: Amount
    time_constant: Amount
    heating: Amount
    cooling: Amount | None = None
    actuator_lag: Amount = 0.0
    band: Amount
    integral_time: Amount | None = None
    derivative_time: Amount = 0.0
    floor: Amount | None = None
    ceiling: Amount | None = None


class SensorTable(Table):
    equals: Amount | None = None
    sigma: Amount | None = None
    sigma_relative: float | None = Field(default=None, ge=0)
    correlation_time: Amount | None = None
    white_share: float = Field(default=0.0, ge=0, le=1)
    offset_sigma: Amount = 0.0
    resolution: Amount = 0.0
    draught: DraughtTable | None = None


class WatchdogTable(Table):
    timeout: Amount
    fallback: dict[str, Amount] = Field(min_length=1)
    keeps_setpoints: bool = False


class RemoteTable(Table):
    timeout: Amount
    local: Amount


class PulseTable(Table):
    timeout: Amount


class PlantFile(Table):
    model: str | None = None
    exposed: str = "profile"
    parameters: dict[str, Amount]
    variation: dict[str, float] = Field(default_factory=dict)
    conditions: dict[str, Amount] = Field(default_factory=dict)
    entries: dict[str, float] = Field(default_factory=dict)
    loops: dict[str, LoopTable] = Field(default_factory=dict)
    sensors: dict[str, SensorTable] = Field(default_factory=dict)
    switches: dict[str, Literal[0, 1]] = Field(default_factory=dict)
    watchdog: WatchdogTable | None = None
    remote: dict[str, RemoteTable] = Field(default_factory=dict)
    pulse: PulseTable | None = None
    logger: LoggerTable = LoggerTable()

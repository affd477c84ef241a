"""A simulated logger that travels with the product, and is read out after the run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.amounts import Amount, seconds
from analysis.arrays import Array
from analysis.errors import InputError, Place
from analysis.files import Table
from analysis.units import quantity
from simulator.sensor import RunningSensor


class LoggerTable(Table):
    every: Amount = 5.0
    clock_error: Amount = 0.0
    drift_per_day: Amount = 0.0


@dataclass(frozen=True)
class LoggerSettings:
    """In seconds. The clock is `clock_error` ahead when the run begins, and gains `drift` each second."""

    every: float = 5.0
    clock_error: float = 0.0
    drift: float = 0.0

    @classmethod
    def from_table(cls, table: LoggerTable, place: Place) -> LoggerSettings:
        every = seconds(table.every, place / "every")
        if every == 0:
            raise InputError(place / "every", "This cannot be zero", "Give the time between readings")
        drift = quantity(table.drift_per_day, "s", place / "drift_per_day") / 86400
        return cls(every, quantity(table.clock_error, "s", place / "clock_error"), drift)


class Logger:
    """Keeps the true course of its quantities during one run. Times are those of the plant's clock."""

    def __init__(self, settings: LoggerSettings, probes: Mapping[str, RunningSensor]) -> None:
        self.settings = settings
        self.probes = probes
        self.times: list[float] = []
        self._true: dict[str, list[float | None]] = {name: [] for name in probes}

    def note(self, time: float, true: Mapping[str, float | None]) -> None:
        self.times.append(time)
        for name, value in true.items():
            self._true[name].append(value)

    def clock(self, times: Array) -> Array:
        """What the logger's own clock shows at these times."""
        return times + self.settings.clock_error + self.settings.drift * (times - self.times[0])

    def read(self, name: str, times: Array) -> Array:
        """Noisy readings. Between two of the plant's steps, the truth is taken to run straight."""
        true = np.interp(times, self.times, np.array(self._true[name], dtype=float))
        probe = self.probes[name]
        return np.array([probe.show(value, time) for time, value in zip(times, true, strict=True)])

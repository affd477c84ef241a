"""What an instrument makes of a true value."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from analysis.formula import Formula
from analysis.noise import NoiseStream, OutputNoise
from simulator.draught import Draught


@dataclass(frozen=True)
class Sensor:
    """One channel, in its unit and in seconds. It errs by exactly what the rig's calibration corrects."""

    equals: Formula | None
    noise: OutputNoise
    resolution: float
    calibration: tuple[float, float]
    draught: Draught | None = None


class RunningSensor:
    """A sensor during one run."""

    def __init__(self, sensor: Sensor, random: np.random.Generator) -> None:
        self.sensor = sensor
        self._stream = NoiseStream(sensor.noise, random)
        self._random = random
        self._draught_level = 0.0
        self._felt_at = 0.0

    @property
    def is_stable(self) -> bool:
        return self.sensor.draught is None or self.sensor.draught.is_stable(self._draught_level)

    def feel(self, draught: Draught, strength: float, time: float) -> None:
        """The draught has had this strength since the last call."""
        if time > self._felt_at:
            self._draught_level = draught.level_after(self._draught_level, strength, time - self._felt_at)
            self._felt_at = time

    def show(self, true: float, time: float) -> float:
        (gain, offset) = self.sensor.calibration
        resolution = self.sensor.resolution
        value = self._stream.read(time, true)
        if draught := self.sensor.draught:
            value += self._draught_level * (draught.sigma * self._random.standard_normal() - draught.lift)
        value = (value - offset) / gain
        return round(value / resolution) * resolution if resolution and math.isfinite(value) else value

"""Random errors that follow a noise model."""

from __future__ import annotations

import math

import numpy as np

from analysis.arrays import Array
from analysis.model import Model, Scale
from analysis.noise.model import NoiseModel, OutputNoise


class NoiseStream:
    """One sensor during one run, read at any times that do not decrease."""

    def __init__(self, noise: OutputNoise, random: np.random.Generator) -> None:
        self._noise = noise
        self._random = random
        self._offset = noise.offset * random.standard_normal()
        self._time = -math.inf
        self._slow = 0.0

    def read(self, time: float, value: float) -> float:
        """A reading of the true value."""
        noise = self._noise
        error = self._random.standard_normal()
        if noise.correlation_time:
            correlation = math.exp(-max(time - self._time, 0.0) / noise.correlation_time)
            self._time = time
            self._slow = correlation * self._slow + math.sqrt(1 - correlation**2) * error
            error = math.sqrt(1 - noise.white_share) * self._slow
            if noise.white_share:
                error += math.sqrt(noise.white_share) * self._random.standard_normal()
        return value + self._offset + math.hypot(noise.sigma, noise.relative * (value - noise.origin)) * error

    def read_all(self, times: Array, values: Array) -> Array:
        return np.array(
            [self.read(time, value) for time, value in zip(times.tolist(), values.tolist(), strict=True)]
        )


def draw_parameters(noise: NoiseModel, model: Model, mean: Array, random: np.random.Generator) -> Array:
    """The parameters of one run, in natural units and within their bounds."""
    scale = Scale(model.parameters)
    drawn = scale.scaled(mean) + noise.variations(model) * random.standard_normal(len(mean))
    return scale.natural(np.clip(drawn, scale.low, scale.high))

"""What a rig file declares, in the observer's own terms. It shares no code with the rig's loader."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Bound(NamedTuple):
    """A channel lies between `low` and `high`. A test is a tuple of bounds, all of which must hold."""

    channel: str
    low: float = -math.inf
    high: float = math.inf

    def holds(self, value: float, margin: float = 0.0) -> bool:
        """A positive margin widens the bound."""
        return self.low - margin < value < self.high + margin


class Follows(NamedTuple):
    """A set-point that is a function of a channel's reading."""

    channel: str
    function: Callable[[float], float]


class Limit(NamedTuple):
    """It is broken while its test holds. A `switch` is no quantity, and a `stop` is pressed by a person."""

    name: str
    test: tuple[Bound, ...]
    switch: bool = False
    stop: bool = False


class Weighing(NamedTuple):
    """At each sample the `damper` goes from 1 to 0 and back, within `longest` seconds."""

    damper: str
    balance: str
    longest: float


@dataclass(frozen=True)
class SafeStep:
    sets: Mapping[str, float | Follows]
    timeout: float
    when: tuple[Bound, ...] = ()
    only_if: tuple[Bound, ...] = ()
    until: tuple[Bound, ...] = ()


@dataclass(frozen=True)
class Declared:
    """Times are in seconds. `heater` is the set-point that feeds the plant, and `settle_band` its band.

    `noise` is the most by which a sound reading of a channel differs from the truth, or from the next one.
    """

    tick: float
    max_age: float
    verify_every: float
    retry_for: float
    safe: Mapping[str, float]
    steps: tuple[SafeStep, ...]
    limits: tuple[Limit, ...]
    heater: str
    settle_band: float
    temperatures: frozenset[str]
    noise: Mapping[str, float]
    frozen_after: Mapping[str, float] = field(default_factory=dict)
    pulse_timeout: float | None = None
    weighing: Weighing | None = None

    @property
    def untils(self) -> list[Bound]:
        return [bound for step in self.steps for bound in step.until]

    def distance(self, channel: str, value: float) -> float:
        """How far a set-point is from its safe value."""
        return abs(value - self.safe[channel])

    def is_further(self, channel: str, value: float, than: float) -> bool:
        return self.distance(channel, value) > self.distance(channel, than) + 1e-6

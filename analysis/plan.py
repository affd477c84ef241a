"""An experiment that is still to be run: what a design hands to a rig."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.experiment import Experiment, Signal


@dataclass(frozen=True, eq=False)
class Plan:
    """Set-points from t = 0 to `duration`, sampling times and starting conditions, in the model's units."""

    duration: float
    setpoints: Mapping[str, Signal]
    sample_times: tuple[float, ...]
    conditions: Mapping[str, float] = field(default_factory=dict)

    def experiment(self) -> Experiment:
        """The run of a plant that follows its set-points exactly."""
        return Experiment(np.array(self.sample_times), self.setpoints, self.conditions)

    def to_json(self) -> dict[str, Any]:
        return {
            "duration": self.duration,
            "setpoints": {name: signal.to_json() for name, signal in self.setpoints.items()},
            "sample_times": list(self.sample_times),
            "conditions": dict(self.conditions),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Plan:
        setpoints = {name: Signal.from_json(signal) for name, signal in document["setpoints"].items()}
        return cls(document["duration"], setpoints, tuple(document["sample_times"]), document["conditions"])


@dataclass(frozen=True, eq=False)
class SampleAction:
    """What a rig does from each sampling time on, such as diverting the air to weigh. In the model's units.

    Attributes:
        longest: The time after which it is over, even if each of its waits runs out.
        delays: For each output that it reads, the usual time until that reading.
        moves: For each input that it sets, the usual (delay, level) of each change. The last level is the
            one that the input has between samples.
        note: What a design assumes of it, in words.
    """

    longest: float
    delays: Mapping[str, float] = field(default_factory=dict)
    moves: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    note: str = ""

    def resting_level(self, name: str) -> float:
        return self.moves[name][-1][1]

    def setpoints(self, sample_times: Array) -> dict[str, Signal]:
        """The inputs that follow from these sampling times."""
        signals = {}
        for name, moves in self.moves.items():
            delays, levels = np.array(moves).T
            # A trial run of the optimiser may crowd its samples a little.
            times = np.maximum.accumulate(np.append(0.0, sample_times[:, None] + delays))
            signals[name] = Signal(times, np.append(levels[-1], np.tile(levels, len(sample_times))), "hold")
        return signals

    def readings(self, sample_times: Array, outputs: Sequence[str]) -> tuple[Array, NDArray[np.bool_]]:
        """The times at which something is read, in order, and as times × outputs what is read at each."""
        delays = np.array([self.delays.get(name, 0.0) for name in outputs])
        distinct = np.unique(delays)
        times = (sample_times[:, None] + distinct).ravel()
        is_read = np.tile(distinct[:, None] == delays, (len(sample_times), 1))
        order = times.argsort(kind="stable")
        return times[order], is_read[order]

"""The checked [[sample]] steps of a rig: its action at each sampling time. Times are in seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from orchestrator.rig.config.types import Step

# While an action is under way the plant is scanned this often, so that it waits for no tick.
POLL_S = 1.0


@dataclass(frozen=True)
class SampleStep(Step):
    """It also waits until the readings of `settling` have followed their set-points, and those of `stable`
    are called stable. At its end it waits for the readings in `read`, and takes those in `taken` for the fit.

    `usually` is how long the wait before the hold is expected to last, and `longest` bounds the whole step.
    """

    settling: tuple[str, ...] = ()
    stable: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    taken: tuple[str, ...] = ()
    usually: float = 0.0
    longest: float = 0.0


@dataclass(frozen=True)
class SampleSteps:
    """The steps from the index `way_back` on are always taken. They leave the set-points at `resting`."""

    steps: tuple[SampleStep, ...] = ()
    way_back: int = 0
    resting: Mapping[str, float] = field(default_factory=dict)

    @property
    def longest(self) -> float:
        return sum(step.longest for step in self.steps)

    @property
    def taken(self) -> frozenset[str]:
        """The channels of which the fit gets no other reading."""
        return frozenset(name for step in self.steps for name in step.taken)

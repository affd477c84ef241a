"""What passes between a run and the world around it: samples, prompts and outcomes."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from drivers import Quality

USABLE = frozenset({Quality.GOOD, Quality.UNSTABLE})
CHECK = "check"
LOAD = "load"
PROFILE = "profile"
SAFE = "safe"
IDLE = "between runs"
# The names of a run's facts.
PROFILE_START = "profile_start"
ENTRIES = "entries"
# A planned sample that cannot be had within this many ticks of its time is given up.
SAMPLE_WINDOW_TICKS = 2
# In seconds: how far a reading precedes a write of the same time, so that a model sees them in that order.
JUST_BEFORE_S = 1e-6
Status = Literal["completed", "aborted", "tripped", "fault"]


class Mode(enum.StrEnum):
    DRY_RUN = "dry-run"
    EMULATE = "emulate"
    ARMED = "armed"


class Sample(NamedTuple):
    """`t` is in seconds since the run began. `value` is calibrated, in `unit`; `raw` is what was on the wire.

    A set-point is recorded when it changes and when it is verified, and holds until the next one. A reading
    that the rig's [[sample]] steps take for the fit is recorded once more, as a "sample".
    """

    channel: str
    kind: Literal["reading", "setpoint", "sample"]
    t: float
    wall: float
    phase: str
    value: float | None
    quality: Quality
    raw: str
    unit: str | None


class Recorder(Protocol):
    """Each call commits before it returns. Any error that it raises ends the run, safely.

    A call that raised is made again later. On a real rig the calls come from a thread of their own.
    """

    def announce(self, kind: str, text: str) -> None:
        """Tells people of an event at once, before `event` stores it. This one must never block."""
        ...

    def samples(self, samples: Sequence[Sample]) -> None: ...

    def phase(self, name: str, t: float) -> None: ...

    def event(self, kind: str, text: str) -> None:
        """`kind` is "note", "warning", "trip", "fault", "safe" or, when the rig may not be safe, "unsafe"."""
        ...

    def fact(self, name: str, value: Any) -> None: ...


@dataclass
class MemoryRecorder:
    """Keeps a run in lists, for studies and scripts that need no store."""

    recorded: list[Sample] = field(default_factory=list)
    phases: list[tuple[str, float]] = field(default_factory=list)
    events: list[tuple[str, str]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def announce(self, kind: str, text: str) -> None:
        """Nobody is listening."""

    def samples(self, samples: Sequence[Sample]) -> None:
        self.recorded.extend(samples)

    def phase(self, name: str, t: float) -> None:
        self.phases.append((name, t))

    def event(self, kind: str, text: str) -> None:
        self.events.append((kind, text))

    def fact(self, name: str, value: Any) -> None:
        self.facts[name] = value


@dataclass(frozen=True)
class Entry:
    """A number that the operator enters. If the answer leaves it out, `default` is taken."""

    name: str
    label: str
    unit: str | None = None
    low: float = -math.inf
    high: float = math.inf
    default: float | None = None


@dataclass(frozen=True)
class Prompt:
    text: str
    fields: tuple[Entry, ...] = ()


class Operator(Protocol):
    async def ask(self, prompt: Prompt) -> dict[str, float]:
        """Returns when the person confirms. It is cancelled if the run ends first."""
        ...


@dataclass(frozen=True)
class SafeOutcome:
    """`confirmed` means that every step ended as declared and every safe value was read back."""

    confirmed: bool
    detail: str


@dataclass(frozen=True)
class RunOutcome:
    status: Status
    reason: str
    safe: SafeOutcome

"""What the store holds. Documents stay plain JSON here, so that a view needs no numerics to read them."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any

Document = dict[str, Any]


class RunStatus(enum.StrEnum):
    DESIGNED = "designed"
    APPROVED = "approved"
    RUNNING = "running"
    AWAITING_RESULT = "awaiting-result"
    COMPLETED = "completed"
    IMPORTED = "imported"
    REJECTED = "rejected"
    INTERRUPTED = "interrupted"
    ABORTED = "aborted"
    TRIPPED = "tripped"
    FAULT = "fault"


@dataclass(frozen=True)
class CampaignRecord:
    id: int
    name: str
    entry: str
    files: dict[str, str]
    settings: Document
    versions: dict[str, str]
    created: float
    state: str
    message: str
    request: str | None
    identifiability: Document | None
    truth: dict[str, float] | None


@dataclass(frozen=True)
class RunRecord:
    """One attempt at a design, or an earlier run that was brought in. Numbers count from 1 in a campaign."""

    id: int
    campaign: int
    number: int
    status: RunStatus
    reason: str
    design: Document | None
    data: Document | None
    facts: Document
    excluded: str | None

    @property
    def is_awaited(self) -> bool:
        """It is over, and its later outputs have neither come nor been given up."""
        return self.status == RunStatus.AWAITING_RESULT and self.excluded is None

    @property
    def is_fitted(self) -> bool:
        return self.status in (RunStatus.COMPLETED, RunStatus.IMPORTED) and self.excluded is None


@dataclass(frozen=True)
class AssessmentRecord:
    """A fit of some runs, and what the stop rule made of it."""

    id: int
    campaign: int
    runs: list[int]
    fit: Document
    verdict: Document


@dataclass(frozen=True)
class EventRecord:
    id: int
    campaign: int | None
    run: int | None
    wall: float
    kind: str
    text: str

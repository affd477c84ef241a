"""How a campaign is run, apart from what its files say."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from analysis.design.schema import Criterion

CampaignMode = Literal["dry-run", "emulate", "armed", "manual"]


@dataclass(frozen=True)
class Settings:
    """`speed` paces a simulated plant at that many times real time. With `approve`, each design waits for a
    person. `seed`, `max_runs`, `criterion` and `robust` replace the campaign file's."""

    mode: CampaignMode
    seed: int | None = None
    speed: float | None = None
    approve: bool = False
    effort: Literal["thorough", "quick"] = "thorough"
    max_runs: int | None = None
    criterion: Criterion | None = None
    robust: bool | None = None
    allow_unidentifiable: bool = False

    @property
    def is_simulated(self) -> bool:
        return self.mode in ("dry-run", "emulate")

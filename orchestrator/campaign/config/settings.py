"""How a campaign is run, apart from what its files say."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

CampaignMode = Literal["dry-run", "emulate", "armed", "manual"]


@dataclass(frozen=True)
class Settings:
    """`speed` paces a simulated plant at that many times real time. With `approve`, each design waits for a
    person. `seed`, `max_runs`, `criterion` and `robust` replace the campaign file's. With `wait`, a
    simulated plant's later outputs wait for `submit`, as a real one's do."""

    mode: CampaignMode
    seed: int | None = None
    speed: float | None = None
    approve: bool = False
    effort: Literal["thorough", "quick"] = "thorough"
    max_runs: int | None = None
    criterion: str | None = None
    robust: bool | None = None
    allow_unidentifiable: bool = False
    wait: bool = False

    @property
    def is_simulated(self) -> bool:
        return self.mode in ("dry-run", "emulate")

    def to_json(self) -> dict[str, Any]:
        return {
            "mode": self.mode,
            "seed": self.seed,
            "speed": self.speed,
            "approve": self.approve,
            "effort": self.effort,
            "max_runs": self.max_runs,
            "criterion": self.criterion,
            "robust": self.robust,
            "allow_unidentifiable": self.allow_unidentifiable,
            "wait": self.wait,
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Settings:
        return cls(
            mode=document["mode"],
            seed=document.get("seed"),
            speed=document.get("speed"),
            approve=document.get("approve", False),
            effort=document.get("effort", "thorough"),
            max_runs=document.get("max_runs"),
            criterion=document.get("criterion"),
            robust=document.get("robust"),
            allow_unidentifiable=document.get("allow_unidentifiable", False),
            wait=document.get("wait", False),
        )

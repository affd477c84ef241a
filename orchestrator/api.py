"""Campaigns as plain documents and runs, under the names that `orchestrator` exports."""

from __future__ import annotations

import asyncio
from pathlib import Path
from typing import Any

from analysis.data import ReadOptions
from analysis.experiment import Run
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.summary import summarise
from orchestrator.store import Store
from orchestrator.workflows.base.event_loop import outside_event_loop
from orchestrator.workflows.campaigns.start import admit_campaign


@outside_event_loop
def dry_run(
    campaign: str | Path, workspace: str | Path | None = None, *, seed: int | None = None, quick: bool = False
) -> dict[str, Any]:
    """The summary of a campaign on its simulated plant. Without a workspace, nothing is kept."""
    settings = Settings("dry-run", seed, effort="quick" if quick else "thorough")
    admitted = admit_campaign(campaign, settings, None, ReadOptions())
    with Store(None if workspace is None else Path(workspace), create=True) as store:
        loop = Loop(store, admitted.add_to(store))
        asyncio.run(loop.run())
        return summarise(store, loop.history.record())


def campaign_summary(workspace: str | Path, campaign: int | None = None) -> dict[str, Any]:
    """As `pilotloop run --json`, without `safe` and the paths. By default of the newest campaign."""
    with Store(Path(workspace)) as store:
        return summarise(store, store.campaign(campaign))


def campaign_runs(workspace: str | Path, campaign: int | None = None) -> list[Run]:
    """The runs that a campaign fits, ready for `analysis.fit`."""
    with Store(Path(workspace)) as store:
        return list(History(store, campaign).fitted_runs().values())

"""Campaigns for scripts."""

from __future__ import annotations

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from analysis.experiment import Run
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.file import load_campaign
from orchestrator.campaign.history import History
from orchestrator.campaign.launch import add_campaign
from orchestrator.campaign.settings import Settings
from orchestrator.campaign.summary import summarise
from orchestrator.store import Store


def dry_run(
    campaign: str | Path, workspace: str | Path | None = None, *, seed: int | None = None, quick: bool = False
) -> dict[str, Any]:
    """The summary of a campaign on its simulated plant. Without a workspace, nothing is kept."""
    loaded, settings = (
        load_campaign(campaign),
        Settings("dry-run", seed, effort="quick" if quick else "thorough"),
    )

    def work() -> dict[str, Any]:
        with Store(None if workspace is None else Path(workspace), create=True) as store:
            loop = Loop(store, add_campaign(store, loaded, settings))
            asyncio.run(loop.run())
            return summarise(store, loop.history.record())

    # A notebook already runs an event loop in this thread.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def campaign_summary(workspace: str | Path, campaign: int | None = None) -> dict[str, Any]:
    """As `pilotloop run --json`, without `safe` and the paths. By default of the newest campaign."""
    with Store(Path(workspace)) as store:
        return summarise(store, store.campaign(campaign))


def campaign_runs(workspace: str | Path, campaign: int | None = None) -> list[Run]:
    """The runs that a campaign fits, ready for `analysis.fit`."""
    with Store(Path(workspace)) as store:
        return list(History(store, campaign).fitted_runs().values())

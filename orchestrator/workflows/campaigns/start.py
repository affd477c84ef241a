"""What comes before the loop works on a campaign: starting it, or resuming it.

The command line and `import pilotloop` share these steps, and each then runs the loop in its own way.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from analysis.data import ReadOptions
from analysis.errors import InputError, option
from analysis.experiment import Run
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.config.settings import CampaignMode, Settings
from orchestrator.campaign.control.recovery import Claim
from orchestrator.campaign.launch import add_campaign, admit, change_settings
from orchestrator.campaign.records.history import History
from orchestrator.examples import examples
from orchestrator.store import Document, Store, StoreError
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.campaigns.preflight import preflight, preflight_of_stored
from orchestrator.workflows.inputs.arguments import PathLike, path_of
from orchestrator.workflows.inputs.data import Data, earlier_runs_of


@dataclass(frozen=True, eq=False)
class AdmittedCampaign:
    """A campaign that has passed every check. Nothing has been written yet, not even a workspace."""

    campaign: Campaign
    settings: Settings
    earlier: list[Run]
    verdict: Document
    warnings: tuple[str, ...]

    def add_to(self, store: Store) -> int:
        return add_campaign(store, self.campaign, self.settings, self.earlier, self.verdict)


def chosen_mode(place: str, chosen: Mapping[CampaignMode, bool]) -> CampaignMode:
    """The one of the front end's modes that was asked for. No plant is the default."""
    modes = [mode for mode, is_chosen in chosen.items() if is_chosen]
    if len(modes) != 1:
        choices = ", ".join(option(mode.replace("-", "_"), True) for mode in chosen if mode != "armed")
        real = f" or, for the real rig, {option('arm', True)}" if "armed" in chosen else ""
        raise InputError(place, "It is not clear which plant to run on", f"Give one of {choices}{real}")
    return modes[0]


def admit_campaign(
    campaign: Campaign | PathLike, settings: Settings, data: Data | None, reading: ReadOptions
) -> AdmittedCampaign:
    if not isinstance(campaign, Campaign):
        campaign = load_campaign(path_of(campaign, "campaign"), rig_optional=settings.mode == "manual")
    warnings = EarlyWarnings()
    earlier = earlier_runs_of(campaign, data, reading, warnings)
    verdict = admit(campaign, settings, earlier)
    if settings.mode == "armed":
        preflight(campaign.needed_rig())
    return AdmittedCampaign(campaign, settings, earlier, verdict, tuple(warnings))


def admit_demo(seed: int | None, speed: float | None) -> AdmittedCampaign:
    settings = Settings("emulate", seed=seed, speed=speed)
    return admit_campaign(examples()["dryer"] / "campaign.toml", settings, None, ReadOptions())


def prepare_resume(
    history: History, claim: Claim, *, arm: bool, speed: float | None, max_runs: int | None, asker: str
) -> None:
    """The caller has taken the campaign over, so a real rig that may have been running is safe already."""
    store = history.store
    mode = history.settings().mode
    if arm and mode != "armed":
        cause = f"Campaign {history.id} began as {mode}, and cannot move to the real rig"
        raise InputError("--arm", cause, "Leave it out, or start a new campaign with `pilotloop run --arm`")
    change_settings(history, speed=speed, max_runs=max_runs)
    with store.impatient(), contextlib.suppress(StoreError):
        store.add_event(history.id, "command", f"resume, from {asker}")
    if arm:
        preflight_of_stored(history.record(), claim)

"""Campaigns for scripts: on a simulated plant, or by hand.

A real rig needs someone to answer its prompts and to stop it, and so is never run from here.
"""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from typing import Unpack

from analysis.errors import InputError, option
from orchestrator.campaign.config.file import Campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.recovery import Claim, claimed, most_urgent
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.later.clocks import ClockWord
from orchestrator.campaign.records.history import History
from orchestrator.store import Store
from orchestrator.workers import open_executor
from orchestrator.workflows.base.event_loop import outside_event_loop
from orchestrator.workflows.base.result import workflow
from orchestrator.workflows.campaigns.conclude import CampaignResult, conclude
from orchestrator.workflows.campaigns.hand_in import Submission, hand_in, waiting_campaign
from orchestrator.workflows.campaigns.start import (
    admit_campaign,
    admit_demo,
    chosen_mode,
    prepare_resume,
)
from orchestrator.workflows.inputs.arguments import (
    DEFAULT_WORKSPACE,
    Amount,
    PathLike,
    number_of,
    path_of,
    require_whole,
)
from orchestrator.workflows.inputs.data import Data, ReadKeywords, read_options


@workflow
@outside_event_loop
def run(
    campaign: Campaign | PathLike,
    data: Data | None = None,
    *,
    dry_run: bool = False,
    emulate: bool = False,
    manual: bool = False,
    wait: bool = False,
    speed: float | None = None,
    quick: bool = False,
    allow_unidentifiable: bool = False,
    workspace: PathLike = DEFAULT_WORKSPACE,
    seed: int | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    **reading: Unpack[ReadKeywords],
) -> CampaignResult:
    """Design, run, fit and assess, until the parameters are known well enough. Choose one of three plants.

    Args:
        campaign: A campaign, or its file.
        data: Earlier runs to start from: a file, a DataFrame or a `Run`, or a list of them.
        dry_run: Use the simulated plant.
        emulate: Use the real drivers on emulated instruments.
        manual: Write a run sheet, and stop until `submit` brings its results.
        wait: Stop after each simulated run whose outputs come later, until `submit` brings their file.
        speed: Pace a simulated plant at this many times real time.
        quick: Search briefly for each design and fit.
        allow_unidentifiable: Start even if the sensors cannot find every unknown.
        workspace: The folder that holds the store and the reports.
        seed: The seed of every random choice. By default it is the campaign's.
        workers: Processes for the numerics. None takes one a core, up to 8.
        scheduler: The address of a Dask scheduler to use instead.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    _check_numbers(speed, workers, seed)
    settings = Settings(
        mode=chosen_mode("run", {"dry-run": dry_run, "emulate": emulate, "manual": manual}),
        seed=seed,
        speed=speed,
        effort="quick" if quick else "thorough",
        allow_unidentifiable=allow_unidentifiable,
        wait=wait,
    )
    admitted = admit_campaign(campaign, settings, data, read_options(reading))
    with Store(path_of(workspace, "workspace"), create=True) as store:
        return _work(store, admitted.add_to(store), workers, scheduler, admitted.warnings)


@workflow
@outside_event_loop
def demo(
    *,
    speed: float | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
    seed: int | None = None,
    workers: int | None = 1,
) -> CampaignResult:
    """Find a rice model's five unknowns on a simulated dryer, through emulated instruments.

    Args:
        speed: Pace the plant at this many times real time.
        workspace: The folder that holds the store and the reports.
        seed: The seed of every random choice.
        workers: Processes for the numerics. None takes one a core, up to 8.
    """
    _check_numbers(speed, workers, seed)
    admitted = admit_demo(seed, speed)
    with Store(path_of(workspace, "workspace"), create=True) as store:
        return _work(store, admitted.add_to(store), workers)


@workflow
@outside_event_loop
def resume(
    *,
    campaign: int | None = None,
    speed: float | None = None,
    max_runs: int | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> CampaignResult:
    """Go on with an unfinished campaign that is simulated or manual.

    Args:
        campaign: Its number. By default it is one that was interrupted, or else the newest unfinished one.
        speed: Pace a simulated plant at this many times real time.
        max_runs: Change the budget of runs.
        workspace: The folder that holds the store and the reports.
        workers: Processes for the numerics. None takes one a core, up to 8.
        scheduler: The address of a Dask scheduler to use instead.
    """
    _check_numbers(speed, workers)
    require_whole(max_runs, "max_runs", 1)
    with Store(path_of(workspace, "workspace")) as store:
        record = most_urgent(store) if campaign is None else store.campaign(campaign)
        if record.settings["mode"] == "armed":
            raise InputError(
                str(workspace),
                f"Campaign {record.id} is on a real rig, which Python neither runs nor makes safe",
                f"Run `pilotloop resume --workspace {workspace} --campaign {record.id}` at a terminal",
            )
        with claimed(store, record.id) as claim:
            history = History(store, record.id)
            prepare_resume(history, claim, arm=False, speed=speed, max_runs=max_runs, asker="Python")
            return _work(store, record.id, workers, scheduler, claim=claim)


@workflow
@outside_event_loop
def submit(
    file: Data,
    *,
    offset: Amount | None = None,
    event: Mapping[str, Amount] | None = None,
    tolerance: Amount | None = None,
    partial: bool = False,
    run: int | None = None,
    campaign: int | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
    workers: int | None = 1,
    **reading: Unpack[ReadKeywords],
) -> CampaignResult:
    """Give a campaign the results that it waits for. It fits them and designs the next run.

    A simulated campaign then goes on. A real rig is left alone, until `pilotloop resume --arm`.

    Args:
        file: The filled-in table, a logger's file, a DataFrame or a `Run`. A rig's run may have a list.
        offset: Your word for how far the logger's clock is ahead of this computer's, such as "3 min".
        event: Your word for the logger's time when a phase began, such as {"profile": "14:05:30"}.
        tolerance: How far the logger's reference may differ from the rig's own probe.
        partial: Go on although some of the run's later readings are lacking.
        run: The number of a run whose files these replace.
        campaign: Its number, if several wait for results.
        workspace: The folder that holds the store and the reports.
        workers: Processes for the numerics. None takes one a core, up to 8.
        **reading: How to read a file or a DataFrame, such as `columns`, `units` and `window`.
    """
    _check_numbers(None, workers)
    require_whole(run, "run", 1)
    with Store(path_of(workspace, "workspace")) as store:
        history = waiting_campaign(store, campaign)
        word = ClockWord(offset, event or {}, tolerance)
        _, warnings = hand_in(history, Submission(file, read_options(reading), word, run, partial))
        return _work(store, history.id, workers, warnings=warnings)


def _check_numbers(speed: float | None, workers: int | None, seed: int | None = None) -> None:
    require_whole(workers, "workers", 1)
    require_whole(seed, "seed", 0)
    if speed is not None and (isinstance(speed, str) or number_of(speed, None, option("speed")) <= 0):
        raise InputError(option("speed"), f"{speed!r} is out of range", "Give a number above 0")


def _work(
    store: Store,
    campaign: int,
    workers: int | None,
    scheduler: str | None = None,
    warnings: Sequence[str] = (),
    claim: Claim | None = None,
) -> CampaignResult:
    with open_executor(workers, scheduler) as executor:
        is_real = store.campaign(campaign).settings["mode"] == "armed"
        loop = Loop(store, campaign, executor=executor, claim=claim, without_rig=is_real)
        ending = asyncio.run(loop.run())
        return conclude(loop.history, ending, executor, warnings)

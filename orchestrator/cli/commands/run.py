from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import warn
from orchestrator.cli.presenter import TerminalObserver
from orchestrator.workflows.base.observer import noting_files, observed_by

if TYPE_CHECKING:
    from analysis import ReadOptions


@reads_data
def command(
    campaign_path: options.CampaignPath,
    more_data: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Use the simulated plant.")] = False,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Use real drivers on emulated instruments.")
    ] = False,
    arm: options.Arm = False,
    manual: Annotated[
        bool, typer.Option("--manual", help="Print run sheets, and wait for your results.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Hand in a simulated logger's files yourself, with `submit`.")
    ] = False,
    speed: options.Speed = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Earlier runs to start from.")
    ] = None,
    approve: Annotated[bool, typer.Option("--approve", help="Ask before each designed run.")] = False,
    prompts: options.Prompts = False,
    quick: Annotated[bool, typer.Option("--quick", help="Search briefly for each design and fit.")] = False,
    allow_unidentifiable: Annotated[
        bool,
        typer.Option("--allow-unidentifiable", help="Start even if the sensors cannot find every unknown."),
    ] = False,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    notify: options.Notify = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Design, run, fit and assess, until the parameters are known well enough."""
    from orchestrator.alarms.announcer import Announcer
    from orchestrator.alarms.notifier import Notifier
    from orchestrator.campaign.config.settings import CampaignMode, Settings
    from orchestrator.cli.conduct import conduct
    from orchestrator.store import Store
    from orchestrator.workflows.campaigns.start import admit_campaign, chosen_mode

    modes: dict[CampaignMode, bool] = {"dry-run": dry_run, "emulate": emulate, "armed": arm, "manual": manual}
    settings = Settings(
        mode=chosen_mode(str(campaign_path), modes),
        seed=seed,
        speed=speed,
        approve=approve,
        effort="quick" if quick else "thorough",
        allow_unidentifiable=allow_unidentifiable,
        wait=wait,
    )
    notifier = Notifier(notify or (), warn)
    notifier.check()
    with observed_by(TerminalObserver()), noting_files() as files_read:
        admitted = admit_campaign(
            campaign_path, settings, options.data_files("run", data, more_data), reading
        )
    with notifier, Store(workspace, create=True) as store:
        number = admitted.add_to(store)
        conduct(
            store,
            number,
            as_json=as_json,
            workers=workers,
            scheduler=scheduler,
            armed=arm,
            prompts=prompts,
            announcer=Announcer(notifier, store, number),
            warnings=admitted.warnings,
            files_read=files_read,
        )

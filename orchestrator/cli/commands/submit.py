from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.presenter import TerminalObserver
from orchestrator.workflows.base.observer import noting_files, observed_by

if TYPE_CHECKING:
    from analysis import ReadOptions


@reads_data
def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The filled-in table, or a logger's file.")],
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    workers: options.Workers = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give a manual campaign the results of its run. It fits them and designs the next."""
    from orchestrator.cli.conduct import conduct
    from orchestrator.store import Store
    from orchestrator.workflows.campaigns.start import hand_in

    with Store(workspace) as store:
        with observed_by(TerminalObserver()), noting_files() as files_read:
            number, warnings = hand_in(store, campaign, path, reading)
        conduct(store, number, as_json=as_json, workers=workers, warnings=warnings, files_read=files_read)

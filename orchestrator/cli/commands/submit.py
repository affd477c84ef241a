from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import warn

if TYPE_CHECKING:
    from analysis.data import ReadOptions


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
    from analysis.data import read_runs
    from orchestrator.campaign.history import History
    from orchestrator.campaign.runs import awaited_run, submit_result
    from orchestrator.campaign.states import State
    from orchestrator.cli.conduct import conduct
    from orchestrator.store import Store

    with Store(workspace) as store:
        waiting = [each.id for each in store.campaigns() if each.state == State.AWAITING_RESULT]
        if campaign is None and len(waiting) > 1:
            cause = f"Campaigns {', '.join(map(str, waiting))} all wait for results"
            raise InputError(str(workspace), cause, "Choose one with --campaign")
        history = History(store, campaign or next(iter(waiting), None))
        awaited_run(history)
        results = read_runs(history.campaign.model, [path], reading, notes=warn)
        if len(results) > 1:
            raise InputError(str(path), f"The file holds {len(results)} runs", "Submit one run at a time")
        submit_result(history, results[0])
        conduct(store, history.id, as_json=as_json, workers=workers)

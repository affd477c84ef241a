from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import err
from orchestrator.cli.presenter import TerminalObserver
from orchestrator.workflows.base.observer import noting_files, observed_by

if TYPE_CHECKING:
    from analysis import ReadOptions


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="A rig's later outputs")


@reads_data
def command(
    path: Annotated[Path, typer.Argument(metavar="FILE...", help="The filled-in table, or a logger's file.")],
    more_paths: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    offset: Annotated[
        str | None,
        _option("--offset", "TIME", "How far the logger's clock is ahead of this computer's: 3min, -20s, 0."),
    ] = None,
    event: Annotated[
        list[str] | None,
        _option("--event", "PHASE=TIME", "The logger's time when a phase began: profile=14:05:30."),
    ] = None,
    tolerance: Annotated[
        str | None,
        _option("--tolerance", "AMOUNT", "How far the logger's reference may differ from the rig's probe."),
    ] = None,
    partial: Annotated[bool, _option("--partial", None, "Go on although some readings are lacking.")] = False,
    run: Annotated[int | None, _option("--run", "N", "Replace the files of this run.")] = None,
    campaign: options.CampaignNumber = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    workers: options.Workers = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give a campaign the results that it waits for. It fits them and designs the next run."""
    from orchestrator.campaign.later.clocks import ClockWord
    from orchestrator.cli.conduct import conduct
    from orchestrator.store import Store
    from orchestrator.workflows.campaigns.hand_in import Submission, hand_in, waiting_campaign

    word = ClockWord(offset, options.assignments(event, "--event"), tolerance)
    submission = Submission([path, *more_paths] if more_paths else path, reading, word, run, partial)
    with Store(workspace) as store:
        history = waiting_campaign(store, campaign)
        with observed_by(TerminalObserver()), noting_files() as files_read:
            alignments, warnings = hand_in(history, submission)
        for alignment in alignments:
            err.print(f"{alignment['source']}: {alignment['text']}", soft_wrap=True)
        conduct(
            store,
            history.id,
            as_json=as_json,
            workers=workers,
            without_rig=history.settings().mode == "armed",
            warnings=warnings,
            files_read=files_read,
        )

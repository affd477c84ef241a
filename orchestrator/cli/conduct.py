"""What `run`, `resume`, `submit` and `demo` share: working on a stored campaign at the terminal."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from orchestrator.alarms.announcer import Announcer
from orchestrator.alarms.notifier import Notifier
from orchestrator.campaign.control.recovery import Claim
from orchestrator.campaign.engine import Ending, Loop
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import FINISHED, State
from orchestrator.cli.campaign_view import show_summary
from orchestrator.cli.exit_codes import EXIT_STOPPED, EXIT_UNSAFE, say_unsafe, unsafe_outranks_errors
from orchestrator.cli.output import say, warn
from orchestrator.cli.presenter import presenting
from orchestrator.cli.terminal import Display, Keyboard
from orchestrator.rig import Mode, latched
from orchestrator.stop_signals import at_stop_signals, deaf_to_stop_signals, on_stop_signals
from orchestrator.store import Document, Store
from orchestrator.workers import open_executor
from orchestrator.workflows.campaigns.conclude import CampaignResult, conclude

if TYPE_CHECKING:
    from analysis.data import FileAccount


def conduct(
    store: Store,
    campaign: int,
    *,
    as_json: bool,
    workers: int | None,
    scheduler: str | None = None,
    armed: bool = False,
    without_rig: bool = False,
    prompts: bool = False,
    announcer: Announcer | None = None,
    claim: Claim | None = None,
    warnings: Sequence[str] = (),
    files_read: Sequence[FileAccount] = (),
) -> None:
    """Works until the campaign stops, writes its report, and prints the result with any `warnings`."""
    history = History(store, campaign)
    announcer = announcer or Announcer(Notifier((), warn), store, campaign)
    with contextlib.ExitStack() as deafness, contextlib.ExitStack() as stack:
        executor = stack.enter_context(open_executor(workers, scheduler))
        deafness.enter_context(at_stop_signals(claim.inbox.abort) if claim else deaf_to_stop_signals())
        with Display(history.campaign.model, announcer) as display:
            ending = asyncio.run(_work(history, display, executor, armed, without_rig, prompts, claim))
            announcer.ending(ending.state, ending.message)
        stack.enter_context(unsafe_outranks_errors(not ending.safe))
        if not ending.safe:
            say_unsafe()
        if ending.state in FINISHED:
            deafness.close()  # its report may be slow, and can be made again
        with presenting(functools.partial(_show, history), as_json) as present:
            result = conclude(history, ending, executor, warnings)
            present(dataclasses.replace(result, files_read=tuple(files_read)))
    if not ending.safe:
        raise typer.Exit(EXIT_UNSAFE)
    if ending.state in (State.ABORTED, State.FAULT):
        raise typer.Exit(EXIT_STOPPED)


async def _work(
    history: History,
    display: Display,
    executor: Executor | None,
    armed: bool,
    without_rig: bool,
    prompts: bool,
    claim: Claim | None,
) -> Ending:
    def abort() -> None:
        first = not loop.controls.aborted.is_set()
        loop.controls.abort()
        display.say(
            "\nStopping. The rig goes to its safe state first." if first else "\nStill stopping. Please wait."
        )

    settings = history.settings()
    keyboard = Keyboard(display, nobody_there=abort, confirm_all=settings.is_simulated and not prompts)
    loop = Loop(
        history.store,
        history.id,
        supervisor=keyboard,
        listener=display,
        executor=executor,
        armed=armed,
        claim=claim,
        without_rig=without_rig,
    )
    with on_stop_signals(abort):
        return await loop.run()


def _show(history: History, result: CampaignResult) -> None:
    summary = result.to_json()
    show_summary(summary, history.campaign.model)
    _show_next_step(history, summary)


def _show_next_step(history: History, result: Document) -> None:
    where = f"--workspace {history.store.workspace}"
    resume = f"pilotloop resume {where} --campaign {history.id}"
    if sheet := result.get("run_sheet"):
        say(f"\n{Path(sheet).read_text(encoding='utf-8')}")
        say(f"Fill in {result['results_table']}, and then:")
        say(f"  pilotloop submit {result['results_table']} {where}")
    elif result["status"] not in FINISHED:
        rig = history.campaign.rig
        if not result["safe"] and result["mode"] == "armed":
            say(f"To try the safe sequence again: pilotloop safe {history.record().entry}")
        if rig and result["mode"] != "manual" and latched(rig, Mode(result["mode"]), history.store.workspace):
            say(f"Once the cause is mended: pilotloop acknowledge {history.record().entry} {where}")
        if result["status"] != State.AWAITING_RESULT:
            say(f"To go on: {resume}{' --arm' if result['mode'] == 'armed' else ''}")
    elif result["status"] == State.BUDGET_SPENT:
        say(f"For more runs: {resume} --max-runs {result['runs'] + 2}")
    if result["report"]:
        say(f"Report: {result['report']}")

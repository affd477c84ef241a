"""Giving a campaign the results that it waits for: a run made by hand, or a rig's later outputs."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

from analysis.data import ReadOptions
from analysis.errors import InputError, command, option
from orchestrator.campaign.control.lock import working_on
from orchestrator.campaign.later.clocks import ClockWord
from orchestrator.campaign.later.join import join
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import awaited_run, has_later_outputs, submit_result
from orchestrator.campaign.states import ACTIVE, State
from orchestrator.store import Document, RunRecord, RunStatus, Store
from orchestrator.workflows.base.observer import EarlyWarnings, note_file
from orchestrator.workflows.inputs.data import Data, runs_of, table_source


@dataclass(frozen=True)
class Submission:
    """`run` names one whose files are to be replaced. With `partial`, it goes on with what has come."""

    files: Data
    reading: ReadOptions
    word: ClockWord = field(default_factory=ClockWord)
    run: int | None = None
    partial: bool = False


def waiting_campaign(store: Store, campaign: int | None) -> History:
    """The one that was named, else the one that waits for results, else the newest."""
    waiting = [
        record.id
        for record in store.campaigns()
        if record.state == State.AWAITING_RESULT or any(run.is_awaited for run in store.runs(record.id))
    ]
    if campaign is None and len(waiting) > 1:
        cause = f"Campaigns {', '.join(map(str, waiting))} all wait for results"
        raise InputError(str(store.workspace), cause, f"Choose one with {option('campaign')}")
    return History(store, campaign or next(iter(waiting), None))


def hand_in(history: History, submission: Submission) -> tuple[list[Document], list[str]]:
    """Stores the results. Gives the alignment of each file's clock, and the warnings."""
    warnings = EarlyWarnings()
    if not has_later_outputs(history):
        _hand_in_whole_run(history, submission, warnings)
        return [], warnings
    given = submission.files
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError(option("file"), "There is no file here", "Give at least one")
    sources = [table_source(item, "file", f"table-{n}") for n, item in enumerate(items, 1)]
    with working_on(history.store, history.id):
        run = _run_to_join(history, submission.run)
        joined = join(history, run, sources, submission.reading, submission.word, submission.partial)
    for account in joined.accounts:
        note_file(account)
    warnings.add(*joined.warnings)
    return joined.alignments, warnings


def _hand_in_whole_run(history: History, submission: Submission, warnings: EarlyWarnings) -> None:
    awaited_run(history)
    file = submission.files
    if submission.word != ClockWord() or submission.run is not None or submission.partial:
        keywords = ", ".join(map(option, ("offset", "event", "tolerance", "run", "partial")))
        cause = "Its runs are made by hand, so there is no rig's log to join a file to"
        remedy = f"Leave out {keywords}. To move t = 0, use {option('window')}"
        raise InputError(f"campaign {history.id}", cause, remedy)
    runs = runs_of(history.campaign.model, file, submission.reading, warnings, "file")
    if len(runs) > 1:
        place = str(file) if isinstance(file, str | os.PathLike) else option("file")
        raise InputError(place, f"The file holds {len(runs)} runs", "Submit one run at a time")
    submit_result(history, runs[0])


def _run_to_join(history: History, number: int | None) -> RunRecord:
    """The caller holds the campaign's lock, so one that seems to be at work has died."""
    place = f"campaign {history.id}"
    runs = history.runs()
    if history.record().state in ACTIVE or any(run.status == RunStatus.RUNNING for run in runs):
        cause = "Its process died, and its rig may still be running"
        raise InputError(place, cause, "First make it safe with `pilotloop resume`")
    over = {run.number: run for run in runs if run.status in (RunStatus.AWAITING_RESULT, RunStatus.COMPLETED)}
    if number is not None and number not in over:
        remedy = f"The runs that ended well are: {', '.join(map(str, over)) or 'none yet'}"
        raise InputError(option("run", number), "This run cannot take a file", remedy)
    if run := history.awaited() if number is None else over[number]:
        return run
    remedy = f"To replace a run's files, name it with {option('run')}" if over else f"See {command('status')}"
    raise InputError(place, "It is not waiting for results", remedy)

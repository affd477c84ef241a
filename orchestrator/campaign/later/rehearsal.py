"""A simulated plant's later outputs: written as real files, which then go the way of a user's."""

from __future__ import annotations

import tempfile
from pathlib import Path

from analysis.data import ReadOptions
from analysis.plan import Plan
from orchestrator.campaign.later.clocks import ClockWord
from orchestrator.campaign.later.join import Joined, join
from orchestrator.campaign.later.run_log import run_log
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import READ_OUT
from orchestrator.output_files import replacing
from orchestrator.rig import Clock, Station
from orchestrator.rig.dataset.read_out import read_out
from orchestrator.store import RunRecord


def write_files(history: History, run: RunRecord, station: Station, clock: Clock) -> None:
    """Into the campaign's folder. A store that has no workspace keeps their text among the run's facts."""
    assert station.plant is not None and run.design is not None
    wall = run_log(history, run).wall
    start = round(clock.now() - (clock.wall() - wall), 5)
    plan = Plan.from_json(run.design)
    read = read_out(station.rig, history.campaign.model, plan, station.plant.logger, start, wall)
    texts = {f"run-{run.number}-{kind}.csv": text for kind, text in read.texts.items()}
    fact: dict[str, object] = {"files": list(texts), "events": read.events}
    if history.store.workspace is None:
        fact["texts"] = texts
    else:
        _write(history.folder(), texts)
    history.store.update_run(run.id, facts=run.facts | {READ_OUT: fact})


def hand_in_files(history: History, run: RunRecord) -> Joined:
    fact = run.facts[READ_OUT]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) if history.store.workspace is None else history.folder()
        _write(folder, fact.get("texts", {}))
        files = [folder / name for name in fact["files"]]
        return join(history, run, files, ReadOptions(), ClockWord(events=fact["events"]), partial=True)


def _write(folder: Path, texts: dict[str, str]) -> None:
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")

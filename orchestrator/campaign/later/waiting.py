"""A run that is over and waits for its files: what it still lacks, and what the user is to do."""

from __future__ import annotations

import contextlib
import shlex
from pathlib import Path

from analysis.plan import Plan
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import READ_OUT
from orchestrator.rig.planning.binding import assay_times, later_outputs
from orchestrator.store import RunRecord

# Names of a run's facts. The readings are kept there only until the last file has come.
READINGS_SO_FAR = "later_readings"
LACKING = "lacking"


def instructions(history: History, run: RunRecord) -> str:
    """What to type. For assays this writes a table to fill in, unless that is there already."""
    campaign = history.campaign
    rig = campaign.needed_rig()
    lacking = run.facts.get(LACKING) or dict.fromkeys(later_outputs(rig, campaign.model), "")
    simulated = run.facts.get(READ_OUT, {})
    assays = [name for name in lacking if rig.later[name].assay]
    text = f"Run {run.number} is over, and waits for the readings of "
    text += ", ".join(f"{name} ({why})" if why else name for name, why in lacking.items()) + "."
    files = [str(history.folder() / name) for name in simulated.get("files", [])]
    if not files:
        files = ["FILE"] if len(assays) < len(lacking) else []
        with contextlib.suppress(OSError):
            if assays:
                files.append(str(table := _blank_table(history, run, assays)))
                text += f" Fill in {table}."
    words = ["pilotloop", "submit", *(files or ["FILE"])]
    words += [f"--event={phase}={time}" for phase, time in simulated.get("events", {}).items()]
    words += ["--workspace", str(history.store.workspace), "--campaign", str(history.id)]
    if run.facts.get(LACKING):
        text += " To go on with what has come, hand in the last file again with --partial."
    return f"{text} Hand them in with: {' '.join(map(_quoted, words))}"


def _quoted(word: str) -> str:
    """Double quotes serve Windows and POSIX shells alike."""
    return word if shlex.quote(word.replace("\\", "/")) == word.replace("\\", "/") else f'"{word}"'


def _blank_table(history: History, run: RunRecord, names: list[str]) -> Path:
    assert run.design is not None
    model = history.campaign.model
    later = history.campaign.needed_rig().later
    path = history.folder() / f"run-{run.number}.csv"
    if not path.exists():
        header = ",".join([f"t [{model.time_unit}]", *(later[name].heading for name in names)])
        times = assay_times(model, Plan.from_json(run.design), names)
        rows = [f"{t:.6g}{',' * len(names)}" for t in times]
        path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8-sig")
    return path

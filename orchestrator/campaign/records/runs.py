"""What becomes of a run: closed by the loop, recovered after a crash, brought in, or excluded."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from analysis.errors import InputError
from analysis.experiment import Run
from analysis.plan import Plan
from drivers import Quality
from orchestrator.campaign.control.lock import working_on
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import FINISHED, State
from orchestrator.rig import Sample
from orchestrator.rig.dataset.conversion import LaterSeries, run_from_records
from orchestrator.rig.dataset.gaps import gap_warnings
from orchestrator.rig.planning.binding import later_outputs
from orchestrator.rig.records import PROFILE_START
from orchestrator.store import RunRecord, RunStatus

# The fact that names the files which a simulated plant wrote after a run.
READ_OUT = "read_out"


def close_run(history: History, run_id: int, status: RunStatus, reason: str) -> RunRecord:
    """A completed run gets its data, or waits for its later outputs.

    Any other keeps its readings, and its design is queued again.
    """
    store = history.store
    run = history.store.run(run_id)
    data = None
    if status == RunStatus.COMPLETED and has_later_outputs(history):
        # A simulated logger dies with its process.
        is_lost = history.settings().is_simulated and READ_OUT not in run.facts
        status = RunStatus.INTERRUPTED if is_lost else RunStatus.AWAITING_RESULT
    elif status == RunStatus.COMPLETED:
        try:
            data = measured_run(history, run).to_json()
        except InputError as error:
            status = RunStatus.FAULT
            reason = str(error)
    counts = status in (RunStatus.COMPLETED, RunStatus.AWAITING_RESULT)
    warnings = _gap_warnings(history, run) if counts else []
    with store.transaction():
        store.update_run(run_id, status=status, reason=reason, data=data)
        if warnings:
            store.update_run(run_id, facts=run.facts | {"warnings": warnings})
        if not counts:
            store.add_run(history.id, RunStatus.DESIGNED, design=run.design)
    return store.run(run_id)


def _gap_warnings(history: History, run: RunRecord) -> list[str]:
    assert run.design is not None
    rig = history.campaign.needed_rig()
    model = history.campaign.model
    tick = rig.tick_for(run.design["duration"] * model.seconds_per_unit)
    start = run.facts.get(PROFILE_START, 0.0)
    return gap_warnings(rig, model.input_names, samples_of(history, run), start, tick, run.number)


def has_later_outputs(history: History) -> bool:
    """Whether the campaign's rig leaves some readings to `submit`."""
    campaign = history.campaign
    return history.settings().mode != "manual" and bool(later_outputs(campaign.needed_rig(), campaign.model))


def recover_runs(history: History) -> list[RunRecord]:
    """Closes and gives the runs whose process died. One whose profile had ended counts."""
    runs = [run for run in history.runs() if run.status == RunStatus.RUNNING]
    for run in runs:
        if _profile_was_finished(history, run):
            close_run(history, run.id, RunStatus.COMPLETED, "The process died on the way to the safe state.")
        else:
            close_run(history, run.id, RunStatus.INTERRUPTED, "The process died during this run.")
    return [history.store.run(run.id) for run in runs]


def submit_result(history: History, result: Run) -> RunRecord:
    """Gives a manual campaign the results of the run that it waits for."""
    with working_on(history.store, history.id), history.store.transaction():
        run = awaited_run(history)
        data = {**result.to_json(), "name": f"run {run.number}"}
        history.store.update_run(run.id, status=RunStatus.COMPLETED, data=data, facts={"source": result.name})
        # An exclusion or a smaller budget may have finished the campaign while this run was being made.
        reopen(history, f"The results of run {run.number} came in.")
        return history.store.run(run.id)


def awaited_run(history: History) -> RunRecord:
    waiting = [run for run in history.runs() if run.status in (RunStatus.DESIGNED, RunStatus.APPROVED)]
    if history.settings().mode != "manual" or not waiting:
        cause = f"Campaign {history.id} is not waiting for results"
        raise InputError(
            str(history.store.workspace), cause, "Start one with `pilotloop run CAMPAIGN --manual`"
        )
    return waiting[0]


def exclude_run(history: History, number: int, reason: str | None) -> None:
    """Leaves a run out of all later fits, or takes it back if `reason` is None. Its readings are kept."""
    store = history.store
    with working_on(store, history.id), store.transaction():
        usable = {
            run.number: run
            for run in history.runs()
            if run.data is not None or run.status == RunStatus.AWAITING_RESULT
        }
        if number not in usable:
            choices = ", ".join(map(str, usable)) or "none yet"
            raise InputError(
                f"run {number}", "There is no such run with data", f"The runs with data are: {choices}"
            )
        store.update_run(usable[number].id, excluded=reason)
        text = f"Run {number} counts again." if reason is None else f"Run {number} was excluded: {reason}"
        store.add_event(history.id, "note", text, usable[number].id)
        reopen(history, text)
        if usable[number].is_awaited and reason is not None:
            store.update_campaign(history.id, state=State.HELD, message=text)


def reopen(history: History, why: str) -> None:
    if State(history.record().state) in FINISHED:
        history.store.update_campaign(history.id, state=State.HELD, message=why)


def samples_of(history: History, run: RunRecord) -> Iterator[Sample]:
    rows = history.store.samples(run.id)
    return (Sample(*row[:6], Quality(row["quality"]), *row[7:]) for row in rows)  # type: ignore[call-arg]


def measured_run(history: History, run: RunRecord, later: Mapping[str, LaterSeries] | None = None) -> Run:
    assert run.design is not None
    campaign = history.campaign
    samples = samples_of(history, run)
    plan = Plan.from_json(run.design)
    name = f"run {run.number}"
    measured = run_from_records(campaign.needed_rig(), campaign.model, plan, name, samples, run.facts, later)
    if not any(np.isfinite(values).any() for values in measured.readings.values()):
        raise InputError(
            name, "The run has no usable reading of any output", "Mend the sensors, and run again"
        )
    return measured


def _profile_was_finished(history: History, run: RunRecord) -> bool:
    # Each attempt at recovery adds a safe phase of its own.
    phases = [
        next(same) for _, same in itertools.groupby(run.facts.get("phases", []), lambda phase: phase[0])
    ]
    if [name for name, _ in phases[-2:]] != ["profile", "safe"] or run.design is None:
        return False
    seconds = run.design["duration"] * history.campaign.model.seconds_per_unit
    kinds = {event.kind for event in history.store.events(history.id) if event.run == run.id}
    return phases[-1][1] - phases[-2][1] >= seconds - 1e-3 and kinds.isdisjoint({"trip", "fault"})

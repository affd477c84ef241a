"""Joining the files that come after a run to what the rig logged of it."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.alignment import Record
from analysis.data import FileAccount, ReadOptions, Source
from analysis.errors import InputError, option
from orchestrator.campaign.later import readings
from orchestrator.campaign.later.accounting import account, missing_assays
from orchestrator.campaign.later.clocks import Alignment, ClockWord, align_all, describe
from orchestrator.campaign.later.other_runs import doubts_of_offset, marks_of, refuse_a_second_use
from orchestrator.campaign.later.results_file import ResultsFile, check_options, read_results
from orchestrator.campaign.later.run_log import RunLog, run_log
from orchestrator.campaign.later.waiting import LACKING, READINGS_SO_FAR
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import measured_run, reopen
from orchestrator.output_files import replacing
from orchestrator.rig.dataset.conversion import LaterSeries
from orchestrator.rig.planning.binding import Binding, later_outputs
from orchestrator.store import Document, RunRecord, RunStatus

# A logger that lacks more than this share of the sampling times may have a second file to come.
_MOST_MISSING = 0.1


@dataclass(frozen=True)
class Joined:
    """`alignments` are those of the files that have just come, as they are kept among the run's facts."""

    alignments: list[Document]
    accounts: list[FileAccount]
    warnings: list[str]


def join(
    history: History,
    run: RunRecord,
    sources: Sequence[Source],
    reading: ReadOptions,
    word: ClockWord,
    partial: bool = False,
) -> Joined:
    """Completes the run, or leaves it waiting for what is still lacking unless `partial`.

    A run that was complete is joined afresh. The caller holds the campaign's lock. After an `InputError`
    nothing has changed.
    """
    campaign = history.campaign
    rig = campaign.needed_rig()
    names = later_outputs(rig, campaign.model)
    check_options(rig.later, reading)
    log = run_log(history, run)
    files = [read_results(source, rig.later, reading, campaign.model.time_unit) for source in sources]
    alignments = align_all(files, log, rig, word)
    is_afresh = run.status == RunStatus.COMPLETED
    documents = []
    of_files = []
    parts: dict[str, list[tuple[str, Record]]] = {name: [] for name in names}
    for file, alignment in zip(files, alignments, strict=True):
        records = {
            name: Record(alignment.run_times(record.times), record.values)
            for name, record in file.records.items()
            if name in names
        }
        _require_overlap(file, records, alignment, log)
        doubts = refuse_a_second_use(history, run, file, records, log)
        for name, record in records.items():
            parts[name].append((file.name, record))
        document: Document = {"run": run.number, "source": file.name, "outputs": list(records)}
        document |= describe(alignment, file, log) | {"marks": marks_of(file, records, log)}
        document["warnings"] += doubts + doubts_of_offset(history, run, file, document, log)
        document["warnings"] += _doubts_of_timing(history, records, alignment, log)
        documents.append(document)
        of_files.append(records)
    so_far = {name: _record(points) for name, points in run.facts.get(READINGS_SO_FAR, {}).items()}
    records = so_far | {
        name: _merged(name, found, so_far.get(name), log) for name, found in parts.items() if found
    }
    series = {
        name: readings.assayed(record, log)
        if rig.later[name].assay
        else readings.logged(name, record, log, rig, campaign.model)
        for name, record in records.items()
    }
    accounts = []
    for file, own, document in zip(files, of_files, documents, strict=True):
        told, losses = account(file, own, series, rig, log)
        accounts.append(told)
        document["warnings"] += losses
    lacking = _lacking(history, records, series, log)
    if lacking and is_afresh and not partial:
        raise InputError(
            f"run {run.number}",
            f"These files replace all that came before, and lack readings of {', '.join(lacking)}",
            f"Give all of its files together, or add {option('partial', True)}",
        )
    facts = {key: value for key, value in run.facts.items() if key not in (READINGS_SO_FAR, LACKING)}
    data = None
    if lacking and not partial:
        facts |= {LACKING: lacking, READINGS_SO_FAR: _kept(history, records, log)}
    else:
        data = measured_run(history, run, series).to_json()
        documents[-1]["warnings"] += missing_assays(series, rig, log)
        documents[-1]["warnings"] += [
            f"Run {run.number} goes on without {'all' if why else 'any'} readings of {name}"
            + (f" ({why})." if why else ".")
            for name, why in lacking.items()
        ]
    for source, document in zip(sources, documents, strict=True):
        document["kept"] = _keep(history, run, source)
    copies = {document["kept"] for document in documents} - {None}
    earlier = [] if is_afresh else [old for old in facts.get("alignments", []) if old["kept"] not in copies]
    _commit(history, run, facts | {"alignments": earlier + documents}, data, documents)
    warnings = [text for file in files for text in file.warnings]
    warnings += [text for document in documents for text in document["warnings"]]
    return Joined(documents, accounts, warnings)


def _commit(
    history: History, run: RunRecord, facts: Document, data: Document | None, new: list[Document]
) -> None:
    store = history.store
    with store.transaction():
        status = RunStatus.AWAITING_RESULT if data is None else RunStatus.COMPLETED
        store.update_run(run.id, status=status, data=data, facts=facts)
        store.forget_assessments(history.id, run.number)
        for document in new:
            store.add_event(history.id, "note", f"{document['source']}: {document['text']}", run.id)
        reopen(history, f"The results of run {run.number} came in.")


def _require_overlap(
    file: ResultsFile, records: Mapping[str, Record], alignment: Alignment, log: RunLog
) -> None:
    if records and not any(readings.assayed(record, log).picked for record in records.values()):
        raise InputError(
            file.name,
            f"The file runs {file.span}, and has no reading in the profile of run {log.number}, from "
            f"{file.written(alignment.start)} to {file.written(alignment.start + log.duration)}",
            "Check that it is the file of that run, and the unit and time zone of its times",
        )


def _doubts_of_timing(
    history: History, records: Mapping[str, Record], alignment: Alignment, log: RunLog
) -> list[str]:
    """A warning where the clock's uncertainty is worth more than an output's own noise."""
    campaign = history.campaign
    rig = campaign.needed_rig()
    doubts = []
    for output in campaign.model.outputs:
        if output.name not in records or not output.sigma or not alignment.uncertainty:
            continue
        picked = readings.logged(output.name, records[output.name], log, rig, campaign.model).picked
        times, values = _record(picked)
        if len(times) < 2 or times[-1] == times[0]:
            continue
        gain = Binding(rig, campaign.model).to_model[output.name][0]
        effect = abs(gain) * alignment.uncertainty * np.ptp(values) / np.ptp(times)
        if effect > output.sigma:
            amount = f"{effect:.2g} {output.unit or ''}".strip()
            doubts.append(
                f"The clock of run {log.number} is known to ± {alignment.uncertainty:.2g} s, in which "
                f"{output.name} moves by about {amount}. That is more than its sigma, and the "
                "intervals do not allow for it. Log more often."
            )
    return doubts


def _record(points: Sequence[Sequence[float]]) -> Record:
    return Record(*np.array(points, dtype=float).reshape(-1, 2).T)


def _merged(name: str, parts: list[tuple[str, Record]], before: Record | None, log: RunLog) -> Record:
    """Files may follow each other in time. One that comes again replaces what it overlaps."""
    parts = sorted(parts, key=lambda part: part[1].times[0])
    for (first, early), (second, late) in itertools.pairwise(parts):
        if late.times[0] <= early.times[-1]:
            cause = f"Both this file and {first} have readings of {name} at the same time in run {log.number}"
            raise InputError(second, cause, "Give only one of them")
    times, values = (np.concatenate(column) for column in zip(*(part for _, part in parts), strict=True))
    if before is not None:
        kept = (before.times < times[0]) | (before.times > times[-1])
        times, values = np.append(before.times[kept], times), np.append(before.values[kept], values)
    order = np.argsort(times, kind="stable")
    return Record(times[order], values[order])


def _lacking(
    history: History, records: Mapping[str, Record], series: Mapping[str, LaterSeries], log: RunLog
) -> dict[str, str]:
    """For each name that is not complete, what has come of it, if anything."""
    campaign = history.campaign
    rig = campaign.needed_rig()
    lacking = {}
    for name in later_outputs(rig, campaign.model):
        if name not in series or not series[name].all:
            lacking[name] = ""
            continue
        is_output = name in campaign.model.output_names
        soak = max((mean.over for mean in rig.conditions.values() if name in mean.channels), default=0.0)
        if rig.later[name].assay:
            if is_output and not series[name].picked:
                lacking[name] = ""
        elif is_output and (share := readings.reachable(records[name], log)) < 1 - _MOST_MISSING:
            lacking[name] = f"they cover {share:.0%} of the sampling times"
        elif soak and records[name].times[0] > -(1 - _MOST_MISSING) * soak:
            lacking[name] = f"a condition is their mean over the {soak:g} s before the profile"
    return lacking


def _kept(history: History, records: Mapping[str, Record], log: RunLog) -> Document:
    soak = max((mean.over for mean in history.campaign.needed_rig().conditions.values()), default=0.0)
    kept = {}
    for name, record in records.items():
        # The last two readings before the profile may give the value at its start.
        first = record.times[record.times < 0][-2:].min(initial=-soak)
        kept[name] = record.between(first, log.duration + 1)
    return {name: np.column_stack(record) for name, record in kept.items() if len(record.times)}


def _keep(history: History, run: RunRecord, source: Source) -> str | None:
    """The name of the file's copy in the campaign's folder. No copy is ever replaced by a different one."""
    if history.store.workspace is None:
        return None
    if isinstance(source, Path):
        name, content = source.name, source.read_bytes()
    else:
        name, content = f"{source.stem}.csv", source.frame.to_csv().encode()
    kept = f"submitted/run-{run.number}-{hashlib.sha256(content).hexdigest()[:8]}-{name}"
    with replacing(history.folder() / kept) as draft:
        draft.write_bytes(content)
    return kept

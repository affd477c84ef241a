"""Whether a file is another run's. Two runs of one design give a reference nothing to tell them apart by.

Each accepted file leaves marks: some of its readings in the profile, by its own times. A part of that file,
or an export with other stamps or units, repeats them at one shift in time, to within rounding. A true repeat
of the run does not, because its noise is its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.alignment import QUARTZ_DRIFT, Record
from analysis.arrays import Array
from analysis.errors import InputError, option
from orchestrator.campaign.later.clocks import DAY, READING_ERROR, ahead
from orchestrator.campaign.later.results_file import ResultsFile
from orchestrator.campaign.later.run_log import RunLog, run_log
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import READ_OUT
from orchestrator.rig.planning.binding import Binding
from orchestrator.store import Document, RunRecord

_MOST_MARKS = 100
_SHIFTS = 8
# A few cells may have been corrected by hand.
_LEAST_AGREEING = 0.9
_CHANCE = 1e-6
# How many different values must agree: under the same times, to raise a doubt, and to the last digit.
_FEWEST_AT_SAME_TIMES = 3
_FEWEST_TO_DOUBT = 10
_FEWEST_EXACT = 20
# A logger that spans fewer steps of its last digit may show the same in two runs.
_FINE_STEPS = 200


class _Overlay(NamedTuple):
    """The `marked` values that have a reading at their time plus `shift`, and how far that is from each."""

    shift: float
    marked: Array
    misses: Array


def marks_of(file: ResultsFile, records: Mapping[str, Record], log: RunLog) -> Document:
    marks = {}
    for name, record in records.items():
        times, values = _in_profile(file, name, record, log)
        if len(set(values)) >= _FEWEST_AT_SAME_TIMES:
            points = np.column_stack([times, values])[:: math.ceil(len(times) / _MOST_MARKS)]
            marks[name] = {"points": points, "resolution": file.resolutions[name]}
    return marks


def refuse_a_second_use(
    history: History, run: RunRecord, file: ResultsFile, records: Mapping[str, Record], log: RunLog
) -> list[str]:
    """Gives warnings where readings are too coarse to tell. `records` are in the run's times."""
    if Path(file.name).name in run.facts.get(READ_OUT, {}).get("files", []):
        return []  # a simulated plant without noise repeats itself exactly
    doubts = []
    for other, document in _accepted(history, run):
        for name in sorted(document["marks"].keys() & records.keys()):
            record = _in_profile(file, name, records[name], log)
            if len(record.times) < _FEWEST_AT_SAME_TIMES:
                continue
            stored = document["marks"][name]
            marks = Record(*np.array(stored["points"]).T)
            rounding = (stored["resolution"] + file.resolutions[name]) / 2 + 1e-9 * np.abs(
                record.values
            ).max()
            noise = min(record.noise, _sigma(history, name))
            for overlay in _overlays(marks, record, rounding):
                if _is_beyond_chance(overlay, len(marks.times), rounding, noise, file.kind == "stamp"):
                    raise InputError(
                        file.name,
                        f"These readings were handed in already, for run {other.number}",
                        f"Give the file of run {run.number}. If the mistake was then, first replace that "
                        f"run's files with {option('run', other.number)}, or exclude it",
                    )
                if len(set(overlay.marked)) >= _FEWEST_TO_DOUBT:
                    doubts.append(
                        f"The readings of {name} in run {run.number} are those of run {other.number}, to "
                        f"within their rounding. Make sure that {file.name} is this run's own file."
                    )
    return list(dict.fromkeys(doubts))


def doubts_of_offset(
    history: History, run: RunRecord, file: ResultsFile, new: Document, log: RunLog
) -> list[str]:
    """A warning if the logger's clock has moved more than it can drift since its nearest run."""
    if file.kind == "number":
        return []
    found = [
        (other, old)
        for other, old in _accepted(history, run)
        # Elapsed times, which are written in seconds, have no clock. An assay's clock is not the logger's.
        if not old["profile_start"].endswith(" s") and set(old["outputs"]) & set(new["outputs"])
    ]
    if not found:
        return []
    other, old = min(found, key=lambda pair: abs(pair[0].number - run.number))
    jump = new["offset"] - old["offset"]
    if file.kind == "clock":
        jump = (jump + DAY / 2) % DAY - DAY / 2
    drift = QUARTZ_DRIFT + max(abs(old["drift"]), abs(new["drift"]))
    allowed = drift * abs(log.wall - run_log(history, other).wall)
    allowed += sum((document["uncertainty"] or 0.0) + READING_ERROR for document in (old, new))
    if abs(jump) <= allowed:
        return []
    return [
        f"The logger's clock is {ahead(new['offset'])} in run {run.number}, but {ahead(old['offset'])} in "
        f"run {other.number}. Unless it was set or exchanged in between, or drifts fast, one of the two "
        "files is another run's or is wrongly aligned."
    ]


def _accepted(history: History, run: RunRecord) -> Iterator[tuple[RunRecord, Document]]:
    for other in history.runs():
        if other.id != run.id and other.excluded is None:
            yield from ((other, document) for document in other.facts.get("alignments", []))


def _in_profile(file: ResultsFile, name: str, record: Record, log: RunLog) -> Record:
    """By the file's own times."""
    rows = (record.times >= -READING_ERROR) & (record.times <= log.duration + READING_ERROR)
    return Record(file.first + file.records[name].times[rows], record.values[rows])


def _sigma(history: History, name: str) -> float:
    """The declared noise in the rig's unit. It caps an estimate that a sparse record's bends inflate."""
    model = history.campaign.model
    for output in model.outputs:
        if output.name == name and output.sigma and not output.sigma_relative:
            return output.sigma / abs(Binding(history.campaign.needed_rig(), model).to_model[name][0])
    return math.inf


def _overlays(marks: Record, record: Record, rounding: float) -> Iterator[_Overlay]:
    """Of no shift and the shifts that most pairs of like values vote for, those at which nearly all agree."""
    steps = np.diff(np.unique(record.times))
    slack = float(np.median(steps)) / 4 if len(steps) else READING_ERROR
    shifts = np.concatenate(
        [
            record.times[np.abs(record.values - value) <= rounding] - time
            for time, value in zip(*marks, strict=True)
        ]
    )
    _, examples, votes = np.unique((shifts / slack).round(), return_index=True, return_counts=True)
    for shift in [0.0, *shifts[examples[np.argsort(-votes)[:_SHIFTS]]]]:
        low, high = np.searchsorted(record.times, marks.times + shift + [[-slack], [slack]])
        rows = np.flatnonzero(high > low)
        misses = np.array([np.abs(record.values[low[i] : high[i]] - marks.values[i]).min() for i in rows])
        if len(rows) and np.mean(misses <= rounding) >= _LEAST_AGREEING:
            yield _Overlay(float(shift), marks.values[rows], misses)


def _is_beyond_chance(overlay: _Overlay, marks: int, rounding: float, noise: float, is_dated: bool) -> bool:
    """Two readings with noise σ of their own agree within r with the probability erf(r/2σ)."""
    shift, values, misses = overlay
    different = len(set(values))
    is_exact = misses.max() <= 1e-9 * np.abs(values).max()
    if not shift and different >= _FEWEST_AT_SAME_TIMES and (is_dated or (is_exact and len(values) == marks)):
        return True
    if is_exact and different >= _FEWEST_EXACT and np.ptp(values) >= _FINE_STEPS * rounding:
        return True
    if noise < 2 * rounding:  # what looks like noise may be the rounding itself
        return False
    agreeing = np.count_nonzero(misses <= rounding)
    return bool(special.bdtrc(agreeing - 1, len(values), math.erf(rounding / (2 * noise))) < _CHANCE)

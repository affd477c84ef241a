"""Placing a file's times in a run, by evidence or on the user's word.

The outputs themselves are never asked: a clock that is behind looks just like a product that heats faster.
"""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from analysis.alignment import MOST_DRIFT, Match, NoMatch, Record, match_clocks
from analysis.amounts import Amount, width
from analysis.arrays import Array
from analysis.errors import InputError, Place, option, suggest
from analysis.units import linear_map, quantity
from orchestrator.campaign.later.results_file import ResultsFile
from orchestrator.campaign.later.run_log import RunLog
from orchestrator.rig import Rig
from orchestrator.rig.config.later import LaterColumn
from orchestrator.store import Document

DAY = 86400.0
# A person reads a clock to the second.
READING_ERROR = 1.0
_WIDEST_ZONE = 14 * 3600.0


@dataclass(frozen=True)
class ClockWord:
    """What the user says of a logger's clock.

    It is `offset` ahead of this computer's, or it showed `events[PHASE]` when that phase of the run began.
    `tolerance` is how far a reference may differ from the rig's own probe.
    """

    offset: Amount | None = None
    events: Mapping[str, Amount] = field(default_factory=dict)
    tolerance: Amount | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.events, Mapping):
            remedy = f"Write {option('event', {'profile': '14:05:30'})}"
            raise InputError(option("event"), "This does not map phases to times", remedy)
        if self.offset is not None and self.events:
            raise InputError(option("offset"), f"{option('event')} sets the clock too", "Give one of them")


@dataclass(frozen=True)
class Alignment:
    """The profile began at `start` in the times of the file's records, whose clock gains `drift`."""

    method: Literal["reference", "offset", "event", "sample times"]
    start: float
    drift: float = 0.0
    reference: LaterColumn | None = None
    match: Match | None = None
    warnings: tuple[str, ...] = ()

    @property
    def uncertainty(self) -> float | None:
        return self.match.uncertainty if self.match and self.method == "reference" else None

    def run_times(self, times: Array) -> Array:
        return ((times - self.start) / (1 + self.drift)).round(6)


def align_all(files: Sequence[ResultsFile], log: RunLog, rig: Rig, word: ClockWord) -> list[Alignment]:
    """The user's word is about the loggers, and about the assays' times only if no logger's file is here."""
    of_assays = word if all(_has_only_assays(file, rig) for file in files) else ClockWord()
    return [
        _of_assays(file, log, of_assays) if _has_only_assays(file, rig) else _of_logger(file, log, rig, word)
        for file in files
    ]


def _has_only_assays(file: ResultsFile, rig: Rig) -> bool:
    return all(rig.later[name].assay for name in file.records)


def _of_assays(file: ResultsFile, log: RunLog, word: ClockWord) -> Alignment:
    if file.kind == "number":
        return Alignment("sample times", file.time_of(str(file.table.zero), file.name))
    if stated := _stated(file, log, word):
        return stated
    warning = (
        f"The times of the samples of run {log.number} are taken to be by this computer's clock. {_STAKES} "
        f"If that clock differed, give the times from the start of the profile, or hand in {file.name} "
        f"alone with {option('offset')}."
    )
    return Alignment("sample times", _by_offset(file, log, 0.0).start, warnings=(warning,))


def _of_logger(file: ResultsFile, log: RunLog, rig: Rig, word: ClockWord) -> Alignment:
    """Raises `InputError` unless something shows when the profile began on the file's clock."""
    references = [rig.later[name] for name in file.records if rig.later[name].same_as]
    stated = _stated(file, log, word)
    failures = []
    for reference in references:
        try:
            found = _by_reference(file, log, rig, reference, word)
        except NoMatch as failure:
            failures.append(_refusal(failure, file, log, reference))
        else:
            return _checked(stated, found, file) if stated else found
    if stated:
        doubts = [f"The reference does not confirm your word. {error.cause}." for error in failures]
        return dataclasses.replace(stated, warnings=(*stated.warnings, *doubts))
    if failures:
        raise failures[0]
    absent = [column.column or name for name, column in rig.later.items() if column.same_as]
    raise InputError(
        file.name,
        f"Nothing shows when run {log.number} began on this file's clock"
        + (f", since it has no column {' or '.join(absent)}" if absent else ""),
        (f"Name the reference's column with {option('columns')}. Or give" if absent else "Give")
        + _ways(file, log),
    )


def _ways(file: ResultsFile, log: RunLog) -> str:
    example = "12min" if file.kind == "number" else "14:05:30"
    began = f"{datetime.datetime.fromtimestamp(log.wall):%Y-%m-%d %H:%M:%S}"
    text = (
        f" the logger's time at the start of the profile ({began} on this computer), "
        f"as in {option('event', {'profile': example})}"
    )
    if file.kind == "number":
        return text
    return f"{text}, or how far the logger's clock is ahead, as in {option('offset', '3min')}"


def _face_value(file: ResultsFile, log: RunLog) -> float:
    """Where the profile began in the file's records if both clocks are right."""
    zone = datetime.datetime.fromtimestamp(log.wall).astimezone().utcoffset() or datetime.timedelta()
    start = log.wall + (0.0 if file.in_utc else zone.total_seconds()) - file.first
    return start % DAY if file.kind == "clock" else start


def offset_of(alignment: Alignment, file: ResultsFile, log: RunLog) -> float:
    """By how much the file's clock is ahead. Elapsed times are ahead by what they show at t = 0."""
    if file.kind == "number":
        return file.first + alignment.start
    offset = alignment.start - _face_value(file, log)
    return (offset + DAY / 2) % DAY - DAY / 2 if file.kind == "clock" else offset


def _stated(file: ResultsFile, log: RunLog, word: ClockWord) -> Alignment | None:
    if word.offset is not None:
        return _by_offset(file, log, quantity(word.offset, "s", option("offset")))
    pairs = []
    for phase, text in word.events.items():
        place = option("event", {phase: text})
        if phase not in log.phases:
            raise InputError(place, f"Run {log.number} had no phase '{phase}'", suggest(phase, log.phases))
        pairs.append((log.phases[phase], file.time_of(str(text), place)))
    if not pairs:
        return None
    ours, theirs = np.array(pairs).T
    gained = np.ptp(theirs - ours)
    if gained > MOST_DRIFT * np.ptp(ours) + 2 * READING_ERROR:
        cause = f"These times are {np.ptp(theirs):g} s apart, and the phases began {np.ptp(ours):g} s apart"
        raise InputError(option("event"), cause, "Correct them, or give only the one that you are sure of")
    is_drifting = gained > 2 * READING_ERROR
    drift, start = np.polyfit(ours, theirs - ours, 1) if is_drifting else (0.0, np.mean(theirs - ours))
    warning = f"The times of run {log.number} rest on your word for the logger's clock. {_STAKES}"
    return Alignment("event", float(start), float(drift), warnings=(warning,))


_STAKES = "An error there goes into the estimates, and their intervals do not allow for it."


def _by_offset(file: ResultsFile, log: RunLog, offset: float) -> Alignment:
    if file.kind == "number":
        cause = f"{file.name} has elapsed times, and no clock that could be ahead"
        raise InputError(option("offset"), cause, f"Give{_ways(file, log)}")
    start = _face_value(file, log) + offset
    if file.kind == "clock":
        # Of the days on which the clock showed this time, the one that puts most of the profile in the file.
        times = np.concatenate([record.times for record in file.records.values()])
        days = np.arange(start % DAY - DAY, times.max() + DAY, DAY)
        counts = [np.count_nonzero((times >= day) & (times <= day + log.duration)) for day in days]
        if np.count_nonzero(counts) > 1:
            cause = "The file has no dates, and passes the time of the run on several days"
            raise InputError(file.name, cause, f"Keep one of them with {option('window')}")
        start = float(days[np.argmax(counts)])
    zone = "" if file.in_utc else ", in its time zone"
    claim = "are taken at face value" if offset == 0 else f"are taken to be {ahead(offset)}"
    warning = (
        f"The logger's times for run {log.number} {claim}, against this computer's clock{zone}. "
        f"That is your word. {_STAKES}"
    )
    return Alignment("offset", start, warnings=(warning,))


def _by_reference(
    file: ResultsFile, log: RunLog, rig: Rig, reference: LaterColumn, word: ClockWord
) -> Alignment:
    assert reference.same_as is not None
    gain, shift = linear_map(rig.channels[reference.same_as].unit or reference.unit, reference.unit)
    ours = log.readings[reference.same_as]
    times, rows = np.unique(file.records[reference.name].times, return_index=True)
    match = match_clocks(
        Record(ours.times, ours.values * gain + shift),
        Record(times, file.records[reference.name].values[rows]),
        log.duration,
        reference.lag or 0.0,
        None if word.tolerance is None else width(word.tolerance, reference.unit, Place(option("tolerance"))),
    )
    found = Alignment("reference", match.start, match.drift, reference, match)
    warnings = []
    if lag := match.apparent_lag:
        warnings.append(
            f"In run {log.number} the probe {reference.name} looks about {abs(lag):.0f} s "
            f"{'slower' if lag > 0 else 'faster'} than the rig file says. Such a lag passes for an offset, "
            f"whose uncertainty was widened by it. Measure it, and give it as `lag` under [later]."
        )
    if file.kind == "stamp" and abs(offset := offset_of(found, file, log)) > _WIDEST_ZONE:
        warnings.append(
            f"The logger's clock is {ahead(offset)} in run {log.number}, which no time zone explains. "
            "Make sure that the file is not that of an earlier run with the same profile."
        )
    return dataclasses.replace(found, warnings=tuple(warnings))


def _checked(stated: Alignment, found: Alignment, file: ResultsFile) -> Alignment:
    """The user's word holds, and a match that agrees with it is given beside it."""
    assert found.match is not None
    if abs(stated.start - found.start) <= found.match.uncertainty + READING_ERROR:
        return dataclasses.replace(stated, reference=found.reference, match=found.match)
    warning = (
        f"The reference contradicts your word: by it the profile began at {file.written(found.start)} "
        f"± {found.match.uncertainty:.2g} s, and not at {file.written(stated.start)}."
    )
    return dataclasses.replace(stated, warnings=(*stated.warnings, warning))


def _refusal(failure: NoMatch, file: ResultsFile, log: RunLog, reference: LaterColumn) -> InputError:
    pair = f"{reference.name} and the rig's {reference.same_as}"
    by_word = f"Give{_ways(file, log)}"
    cut = f"Keep only the time around run {log.number} with {option('window')}"
    if failure.why == "short":
        return InputError(file.name, f"{pair} have too few readings in common to align the clocks", by_word)
    if failure.why == "long":
        return InputError(file.name, f"The file runs {file.span}, which is too long to search", cut)
    if failure.why == "flat":
        cause = f"{pair} are too nearly level or straight to show how the clocks differ"
        return InputError(file.name, cause, by_word)
    if failure.why == "ambiguous":
        starts = " and at ".join(file.written(start) for start in sorted(m.start for m in failure.found))
        return InputError(file.name, f"{pair} match with the profile beginning at {starts}", cut)
    cause = f"{pair} in run {log.number} match nowhere in the file, which runs {file.span}"
    remedy = "Check that this is the file of that run"
    for miss in failure.found:
        cause += (
            f". At best they differ by {miss.difference:.2g} {reference.unit}, "
            f"and {miss.tolerance:.2g} is allowed"
        )
        if miss.correlation > 0.999 and abs(miss.gain - 1) > 0.1:
            remedy = (
                f"The shapes agree, but the file's is {miss.gain:.3g} times as large: "
                f"give its units with {option('units')}"
            )
        else:
            remedy += f". If it is, and the probes do differ so much, raise {option('tolerance')}"
    return InputError(file.name, cause, remedy)


def ahead(offset: float) -> str:
    minutes, seconds = divmod(round(abs(offset), 1), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    parts = [f"{size:.0f} {unit}" for size, unit in ((days, "d"), (hours, "h"), (minutes, "min")) if size]
    return f"{' '.join([*parts, f'{seconds:.1f} s'])} {'ahead' if offset >= 0 else 'behind'}"


def describe(alignment: Alignment, file: ResultsFile, log: RunLog) -> Document:
    """The alignment for programs, and under `text` for people."""
    offset = offset_of(alignment, file, log)
    within = "" if alignment.uncertainty is None else f", ± {alignment.uncertainty:.2g} s (95 %)"
    if alignment.method == "sample times":
        clock = f"on this computer's clock, by which the profile began at {file.written(alignment.start)}"
        since = "from the start of the profile" if file.kind == "number" else clock
        sentences = [f"Its times are taken as those of the samples, {since}."]
    else:
        clock = "" if file.kind == "number" else f", which is {ahead(offset)}"
        source = {"reference": "", "offset": ", by your word", "event": ", by your word on an event"}
        sentences = [
            f"The profile began at {file.written(alignment.start)} on the logger's clock{clock}{within}"
            f"{source[alignment.method]}."
        ]
    if alignment.drift:
        verb = "gains" if alignment.drift > 0 else "loses"
        sentences.append(f"That clock {verb} {abs(alignment.drift) * DAY:.3g} s a day, which is allowed for.")
    quality = None
    if (match := alignment.match) and (reference := alignment.reference):
        quality = {
            "reference": reference.name,
            "channel": reference.same_as,
            "unit": reference.unit,
            "difference": match.difference,
            "tolerance": match.tolerance,
            "correlation": match.correlation,
            "overlap": match.overlap,
            "lag": reference.lag,
            "apparent_lag": match.apparent_lag,
        }
        sentences.append(
            f"By least squares over {match.overlap / 60:.3g} min, {reference.name} matches the rig's "
            f"{reference.same_as} within {match.difference:.2g} {reference.unit} ({match.tolerance:.2g} is "
            f"allowed), with a correlation of {match.correlation:.5f}."
        )
        if reference.lag is None:
            sentences.append("The two probes are assumed to be equally fast.")
    return {
        "method": alignment.method,
        "offset": offset,
        "uncertainty": alignment.uncertainty,
        "drift": alignment.drift,
        "profile_start": file.written(alignment.start),
        "match": quality,
        "text": " ".join(sentences),
        "warnings": list(alignment.warnings),
    }

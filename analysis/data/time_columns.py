"""Which columns tell the time."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from analysis.data.body import Body
from analysis.data.cells import NINES
from analysis.data.column import Column, find_column, require_column
from analysis.data.dates import DAY, civil_seconds
from analysis.data.headings import fold, words
from analysis.data.intervals import from_interval
from analysis.data.kinds import kinds
from analysis.data.moments import moment_form, read_moments
from analysis.data.timeline import Clockwork, Timeline
from analysis.errors import InputError
from analysis.unit_labels import time_unit

_CALENDAR = (
    "year|yyyy|jahr",
    "month|mon?|monat",
    "day|dd|tag",
    "hours?|hr|hh|stunde",
    "minutes?|min|mn",
    "seconds?|sec|ss|sekunde",
)


def find_timelines(columns: list[Column], body: Body, clockwork: Clockwork) -> list[Timeline]:
    """The table's timeline, then any others that serve the columns to their right. None, if it has no time."""
    finder = _Finder(columns, clockwork)
    if clockwork.options.interval is not None:
        return from_interval(columns, body, clockwork)
    if header := clockwork.options.columns.get("t"):
        return [finder.stated(header)]
    if (calendar := finder.from_calendar()) and not any(finder.holds[each] == "stamp" for each in columns):
        return [calendar]
    ranked = sorted((rank, each.position) for each in columns if (rank := finder.rank(each)) is not None)
    if not ranked or ranked[0][0] > _DATE_ONLY:
        if spaced := from_interval(columns, body, clockwork):
            return spaced
        if not ranked:
            return []
    rank, position = ranked[0]
    column = columns[position - 1]
    if rank > _DATE_ONLY + 1:
        clockwork.remarks.warn(
            f"Column {column.name} is taken as the time. If it is not, add --column t=HEADER."
        )
    return list(finder.with_others(column))


_DATE_ONLY = 5


class _Finder:
    def __init__(self, columns: list[Column], clockwork: Clockwork) -> None:
        self.columns, self.clockwork = columns, clockwork
        self.holds = {each: _holds(each) for each in columns}

    def rank(self, column: Column) -> int | None:
        """The lower, the surer that this column is the time."""
        heading, holds = column.heading, self.holds[column]
        if holds in ("stamp", "clock", "date"):
            usual = {"stamp": 2, "clock": 2 if self._partner(column) else 3, "date": _DATE_ONLY}[holds]
            return 0 if heading.name == "t" else usual if _varies(column) else _DATE_ONLY
        timed = bool(time_unit(heading.unit or heading.hint or "-")) or heading.is_time_unit
        if holds != "number" or (heading.unit and not timed and not heading.mentions_time):
            return None
        if heading.name == "t" or (heading.name == "T" and heading.unit):
            return 0
        if heading.names_time and self._partner(column):
            return 2
        if heading.names_time:
            if not _varies(column):
                return _DATE_ONLY + 1
            return 1 if timed and not heading.is_time_unit else 4
        if (heading.mentions_time or heading.unit or heading.name in ("s", "h", "ms")) and _varies(column):
            return (
                _DATE_ONLY + 1
                if (heading.mentions_time or heading.name[:2] == "t_") and timed
                else _DATE_ONLY + 2
            )
        if heading.name == "T" and _rises(column) and column.values[~np.isnan(column.values)][0] == 0:
            return _DATE_ONLY + 3
        return _DATE_ONLY + 4 if column.position == 1 and not heading.name and _rises(column) else None

    def stated(self, header: str) -> Timeline:
        source = self.clockwork.source
        if "+" in header and not find_column(self.columns, header, source):
            date, time = (require_column(self.columns, part.strip(), source) for part in header.split("+", 1))
            return self.clockwork.from_date_and_clock(date, time)
        column = require_column(self.columns, header, source)
        if not self.holds[column]:
            example = next(filter(None, column.cells.split()), "")
            raise InputError(
                source,
                f"Column {column.name} holds no times that can be read, such as '{example[:40]}'",
                "Write them as numbers, as 14:05:00 or as 2024-01-31 14:05:00",
            )
        return self.build(column)

    def build(self, column: Column) -> Timeline:
        if partner := self._partner(column):
            is_date = self.holds[column] == "date" or (
                column.heading.mentions_date and self.holds[partner] != "date"
            )
            timeline = self.clockwork.from_date_and_clock(
                *((column, partner) if is_date else (partner, column))
            )
        elif self.holds[column] == "number":
            return self.clockwork.from_numbers(column)
        else:
            timeline = self.clockwork.from_moments(column, read_moments(column.cells))
        # Recorders keep the milliseconds in a column of their own.
        for extra in self.columns[max(timeline.positions) :][:1]:
            if (
                fold(extra.name) in ("ms", "msec", "millitm")
                and extra.count
                and np.nanmax(extra.values) < 1000
            ):
                values = timeline.values + np.nan_to_num(extra.values) / 1000
                return dataclasses.replace(
                    timeline, values=values, positions=(*timeline.positions, extra.position)
                )
        return timeline

    def _partner(self, column: Column) -> Column | None:
        """The date for a clock column, or the clock for a date column: the nearest."""
        others = sorted(self.columns, key=lambda each: abs(each.position - column.position))[1:]
        if found := next((each for each in others if self._are_pair(each, column)), None):
            return found
        return next((each for each in others if self._are_pair(column, each)), None)

    def _are_pair(self, date: Column, time: Column) -> bool:
        is_serial = (
            self.holds[date] == "number" and date.heading.mentions_date and np.nanmin(date.values) > 29000
        )
        if not (self.holds[date] == "date" or (is_serial and not np.nanmax(date.values % 1))):
            return False
        if self.holds[time] == "clock":
            return not re.search("elapsed|duration", words(time.name))
        if not time.heading.names_time or time.heading.mentions_date or time.heading.is_time_unit:
            return False
        if self.holds[time] == "number":  # a fraction of a day, or 143005
            fraction = (
                not time.unit and np.nanmax(time.values) < 1 and bool(re.search(r"\d{5}", time.cells.text))
            )
            return fraction or bool(re.fullmatch(r"(?:\d{6}\n)+", time.cells.text[:700].rstrip() + "\n"))
        return (
            bool(re.match(r"\d\d?[-.]\d\d[-.]\d\d\b", time.cells.text))
            and not date.heading.name == time.heading.name
        )

    def from_calendar(self) -> Timeline | None:
        """From a column each for the year, month, day, hour, minute and second, or for the last three."""
        numeric = [each for each in self.columns if self.holds[each] == "number"]
        parts = [
            next((each for each in numeric if re.fullmatch(name, fold(each.name))), None)
            for name in _CALENDAR
        ]
        year, month, day, hour, minute, second = (
            np.zeros(len(self.columns[0].values)) if each is None else each.values for each in parts
        )
        used = [each for each in parts if each]
        name, positions = ", ".join(each.name for each in used), tuple(each.position for each in used)
        clock = hour * 3600 + minute * 60 + second
        if all(parts[:3]):
            year, month, day = np.nan_to_num([np.where(year < 100, year + 2000, year), month, day]).clip(
                0, 9999
            )
            return self.clockwork.stamps(name, civil_seconds(year, month, day), clock, positions)
        if all(parts[3:5]) and np.nanmax(minute) < 60 and not np.nanmax(hour % 1):
            return self.clockwork.around_the_clock(name, clock + day * DAY, positions)
        return None

    def with_others(self, column: Column) -> Iterator[Timeline]:
        """Loggers and spreadsheets may give each channel its own time column, just before it."""
        first = self.build(column)
        yield first
        last = max(first.positions)
        for other in self.columns[last:-1]:
            following = self.columns[other.position]
            if other.position <= last + 1 or self.holds[other] != self.holds[column]:
                continue
            if _is_twin(column, other, following):
                timeline = self.build(other)
                last = max(timeline.positions)
                yield timeline
            elif other.heading.mentions_time and other.count and _is_another_series(column, other):
                self.clockwork.remarks.warn(
                    f"All columns take their times from {column.name}. If those after {other.name} have "
                    f"theirs there, give both time columns one name."
                )


def _is_twin(first: Column, other: Column, following: Column) -> bool:
    """Time and Time, Time 2 or Time_Q before Q; but not Time and Hold time, nor t and t1."""
    name, served = fold(other.name), fold(following.name)
    if served and name in (f"t{served}", f"time{served}", f"{served}time", f"time({served})"):
        return other.name[0] == "t" or other.heading.mentions_time
    if other.heading.mentions_time or time_unit(other.unit or "-"):
        return len({re.sub(r"\(.*\)|[\d.]+$", "", fold(each.name)) for each in (first, other)}) == 1
    return other.name == first.name


def _is_another_series(first: Column, other: Column) -> bool:
    """Whether a column rises as time does, but is not the first one in other units."""
    if not _rises(other) or first.count != other.count:
        return _rises(other)
    both = ~np.isnan(first.values + other.values)
    steps, other_steps = np.diff(first.values[both]), np.diff(other.values[both])
    return not np.allclose(steps * other_steps.sum(), other_steps * steps.sum(), rtol=0.2, atol=0)


def _holds(column: Column) -> str:
    """What most of a column's first cells are: number, stamp, date, clock, or none of these."""
    if column.count > column.cells.text.count("\n") / 2:
        return "number"
    cells = [
        cell for cell in column.cells.text.strip()[:20_000].split("\n")[:300] if cell and kinds([cell]) != "-"
    ]
    forms = [form.groupdict() for cell in cells if (form := moment_form(cell.translate(NINES)))]
    if len(forms) <= len(cells) / 2:
        return "number" if column.count > len(cells) / 2 else ""
    dated, timed = (sum(bool(form.get(part)) for form in forms) for part in "ah")
    if dated < timed / 2:
        return "clock"
    at_midnight = re.compile(r"[ T]0?0:00(?::00)?$|12:00(?::00)? AM$")
    return "stamp" if timed and not all(map(at_midnight.search, cells)) else "date"


def _varies(column: Column) -> bool:
    first, _, rest = column.cells.text.partition("\n")
    return not rest or bool(rest.replace(first, "").strip())


def _rises(column: Column) -> bool:
    steps = np.diff(column.values[~np.isnan(column.values)])
    return bool((steps >= 0).all() and steps.any())

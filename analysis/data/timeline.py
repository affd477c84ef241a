"""The time of each row, from numbers, clock readings or time stamps."""

from __future__ import annotations

import dataclasses
import datetime
import re
import zoneinfo
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.arrays import Array
from analysis.data.cells import Rows, last_filled
from analysis.data.column import Column
from analysis.data.dates import DAY, ORDERS, midnights
from analysis.data.headings import CLOCK_FORMAT, Heading, words
from analysis.data.moments import Moments, read_moments
from analysis.data.options import ReadOptions
from analysis.data.remarks import Remarks
from analysis.errors import InputError, Place
from analysis.unit_labels import SECONDS, time_unit
from analysis.units import convert, linear_map

_SERIAL_OF_1970 = 25569  # spreadsheets count days from 30 December 1899


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time; NaN where it has none.

    "number" is elapsed time, kept as it is, in `unit` or else in the model's. The other kinds are in
    seconds and count from a run's first row: "clock" since the first midnight, and "stamp" since `epoch`,
    which is in seconds since 1970. `ahead` is the stamps' lead on UTC, where that was taken off.
    """

    name: str
    kind: Literal["number", "clock", "stamp"]
    values: Array
    unit: str | None
    positions: tuple[int, ...] = ()
    epoch: float = 0.0
    ahead: float = 0.0

    def take(self, rows: Rows) -> Timeline:
        return dataclasses.replace(self, values=self.values[rows])

    def elapsed(self, values: Array, origin: float, unit: str, place: str) -> Array:
        """Some of this timeline's values as time since `origin`, in `unit`."""
        # Fractions of a second do not survive the subtraction of hours exactly.
        since = values - origin if self.kind == "number" else np.round(values - origin, 9)
        return convert(since, self.unit or unit, unit, place)

    def written(self, value: float) -> str:
        """One of its values as a user would write it."""
        if self.kind == "number":
            return f"{value:.10g} {self.unit or ''}".strip()
        seconds = self.epoch + self.ahead + value
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
        text = moment.isoformat(" ") if self.kind == "stamp" else moment.time().isoformat()
        return text.rstrip("0") if "." in text else text


class Clockwork:
    """Builds timelines from one file's columns."""

    def __init__(self, source: str, options: ReadOptions, remarks: Remarks) -> None:
        self.source, self.options, self.remarks = source, options, remarks

    def from_numbers(self, column: Column) -> Timeline:
        if column.fault:
            raise column.fault
        heading, values = column.heading, column.values
        stated = self.options.units.get("t")
        label = stated or heading.unit or (heading.name if heading.is_time_unit else None)
        if label is None and heading.hint and time_unit(heading.hint):
            label = heading.hint
        if label is None and words(heading.name) == "x value":  # LabVIEW's name for its seconds
            label = "s"
        low, high = np.nanmin(values), np.nanmax(values)
        for per_second in (1, 1e3, 1e6, 1e9):
            if not stated and 6e8 < low / per_second <= high / per_second < 4e9 and high < 1.2 * low:
                self.remarks.note(f"Column {column.name} holds Unix time stamps.")
                return self.stamps(
                    column.name, values / per_second, np.zeros(len(values)), (column.position,), True
                )
        if not label and (serial := self._serial_days(column)) is not None:
            return self.stamps(column.name, serial, np.zeros(len(values)), (column.position,))
        if label and CLOCK_FORMAT.match(label):
            raise InputError(
                self._place(column),
                f"The header says {label}, but the cells are plain numbers",
                "Add --unit t=UNIT",
            )
        return Timeline(
            column.name, "number", values, label and self._time_unit(label, column), (column.position,)
        )

    def _time_unit(self, label: str, column: Column) -> str:
        try:
            return time_unit(label) or (linear_map(label, "s") and label)
        except InputError:
            raise InputError(
                self._place(column),
                f"'{label}' is not a unit of time",
                "Give the right one, as in --unit t=min",
            ) from None

    def _serial_days(self, column: Column) -> Array | None:
        """A spreadsheet's day numbers as seconds since 1970, if that is what the column holds."""
        values = column.values[~np.isnan(column.values)]
        if not 29000 < values.min() <= values.max() < 66000:
            return None
        seconds = (column.values - _SERIAL_OF_1970) * DAY
        if not column.heading.mentions_date:
            # Seconds or minutes would have few decimals; a time of day in days has many.
            if np.allclose(values * 1000, np.round(values * 1000), rtol=0, atol=1e-4):
                return None
            self.remarks.warn(
                f"Column {column.name} is read as a spreadsheet's dates, in days. If it is not, add --unit t=UNIT."
            )
        known = seconds[~np.isnan(seconds)]
        return np.round(seconds, 0 if abs(known - np.round(known)).max() < 0.05 else 3)

    def from_moments(self, column: Column, moments: Moments) -> Timeline:
        """From one column of stamps, dates or clock readings."""
        if moments.dated.sum() < 0.5 * moments.timed.sum():
            return self._clock(column, moments)
        # A spreadsheet writes the stamp of midnight as a bare date.
        clock = np.where(moments.timed | ~moments.dated | moments.broken, moments.clock, 0.0)
        days = self._midnights(column, moments, clock)
        return self.stamps(
            column.name, days, clock, (column.position,), moments.east if "zone" in moments.traits else False
        )

    def from_date_and_clock(self, date: Column, time: Column) -> Timeline:
        moments = read_moments(time.cells, loose_clock=True)
        clock = moments.clock
        if time.count and np.nanmax(time.values) <= 1:  # a spreadsheet's fraction of a day
            clock = np.round(time.values * DAY, 3)
        days = self._serial_days(date) if date.count else None
        if days is None:
            days = self._midnights(date, read_moments(date.cells), clock)
        written = np.array([bool(cell) for cell in date.cells.split()])
        days = days[last_filled(written)] // DAY * DAY
        if not written.all():  # the date is written once, and midnight may pass without it
            passed = np.zeros(len(days))
            known = ~np.isnan(clock)
            passed[known] = np.cumsum(np.diff(clock[known], prepend=0) < -DAY / 2)
            days = days + DAY * (passed - passed[last_filled(written)])
        return self.stamps(f"{date.name} and {time.name}", days, clock, (date.position, time.position))

    def _midnights(self, column: Column, moments: Moments, clock: Array) -> Array:
        heading = column.heading
        said = re.search(r"(?i)\b([dmy])\1*[-/.]([dm])\2*[-/.]([dy])\3*\b", f"{heading.text} {heading.hint}")
        order = "".join(said.groups()).lower() if said else None
        stated = self.options.date_order or (order if order in ORDERS else None)
        return midnights(moments, clock, stated, self._place(column), self.remarks)

    def stamps(
        self, name: str, days: Array, clock: Array, positions: tuple[int, ...], east: Array | bool = False
    ) -> Timeline:
        """`east` is each row's lead on UTC, or True if all are in UTC, or False if that is not known."""
        known = np.flatnonzero(np.isfinite(days + clock))
        if not len(known):
            raise InputError(
                Place(self.source, f"column {name}"), "No cell is a valid date and time", "Correct them"
            )
        if east is False and self.options.time_zone:
            east = _lead_on_utc(days + clock, self.options.time_zone)
        lead = np.zeros(len(days)) if isinstance(east, bool) else east
        epoch = days[known].min() // DAY * DAY
        values = (days - epoch) + clock - lead
        if east is False:
            self._check_summer_time(epoch, values[known])
        return Timeline(name, "stamp", values, "s", positions, epoch, lead[known[0]])

    def _check_summer_time(self, epoch: float, values: Array) -> None:
        steps = np.diff(values)
        usual = np.median(steps) if len(steps) else 0
        for row in np.flatnonzero(abs(abs(steps - usual) - 3600) <= min(usual / 2, 600))[:100]:
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=epoch + values[row])
            if moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 9, 10, 11):
                self.remarks.warn(
                    f"The clock jumps by an hour after {moment:%Y-%m-%d %H:%M}. If summer time began or "
                    "ended then, name the logger's zone, as in --time-zone Europe/Paris."
                )

    def _clock(self, column: Column, moments: Moments) -> Timeline:
        clock, period = moments.clock.copy(), DAY
        known = ~np.isnan(clock)
        if (
            "short" in moments.traits
            and not moments.traits & {"half", "days"}
            and self._in_minutes(column, moments)
        ):
            clock[moments.short] /= 60
            period = 3600.0
        if (
            re.search(r"elapsed|duration|dauer|laufzeit|runtime|\brel", words(column.name))
            or clock[known].min() < 0
        ):
            return Timeline(column.name, "number", clock, "s", (column.position,))
        if (
            period == DAY
            and "half" not in moments.traits
            and 3600 <= clock[known].min() <= clock[known].max() < 13 * 3600
        ):
            period = DAY / 2  # a twelve-hour clock without AM and PM
        return self.around_the_clock(column.name, clock, (column.position,), period)

    def around_the_clock(
        self, name: str, clock: Array, positions: tuple[int, ...], period: float = DAY
    ) -> Timeline:
        known, values = ~np.isnan(clock), clock.copy()
        values[known] = _unwrapped(clock[known], period)
        if (values[known] != clock[known]).any():
            self.remarks.note(f"The clock comes round after {period / 3600:g} h, and time runs on.")
        return Timeline(name, "clock", values, "s", positions)

    def _in_minutes(self, column: Column, moments: Moments) -> bool:
        """Whether readings such as 12:30 are minutes and seconds."""
        said = _said_format(self.options.units.get("t"), column.heading)
        if said:
            return said == "m"
        clock = moments.clock[moments.short]
        if "fraction" in moments.traits:
            return True
        # A stopwatch shows 59:59 and then 1:00:00.
        if "seconds" in moments.traits and clock.max() >= DAY:
            return True
        if clock[0] < 3600 or clock.max() > DAY:
            raise InputError(
                self._place(column),
                "Times such as 05:30 may be hours and minutes, or minutes and seconds",
                "Say which with --unit t=hh:mm or --unit t=mm:ss",
            )
        self.remarks.warn(f"Column {column.name} is read as hh:mm. If it is not, add --unit t=mm:ss.")
        return False

    def _place(self, column: Column) -> Place:
        return Place(self.source, f"column {column.name}")


def _said_format(stated: str | None, heading: Heading) -> str:
    """The letter of the first part of a clock reading, if the user or the header gives it."""
    for label in filter(None, (stated, heading.unit, heading.text)):
        if written := CLOCK_FORMAT.search(label):
            return written[0][0].lower()
        if (unit := time_unit(label)) and SECONDS[unit] in (60, 3600):
            return unit[0]
    return ""


def _unwrapped(clock: Array, period: float) -> Array:
    """Clock readings with a period added wherever the clock came round, in either direction."""
    steps = np.diff(clock)
    if not len(steps) or clock.max() > period + 3600 * (period == DAY / 2):
        return clock
    shortest = (steps + period / 2) % period - period / 2
    direction = -1 if (shortest <= 0).all() and np.median(shortest) > -period / 4 else 1
    steps = steps * direction
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else period
    # A timer that starts again also falls back, but to where it began, and after no ordinary step.
    ordinary = steps + period <= 3 * usual
    turns = (steps < -period / 2) & (ordinary | ((period == DAY) & (clock[1:] != clock[0])))
    return clock + direction * period * np.r_[0, np.cumsum(turns)]


def _lead_on_utc(seconds: Array, zone_name: str) -> Array:
    """Each local time's lead on UTC. The hour that occurs twice is told by the order of the rows."""
    try:
        zone = zoneinfo.ZoneInfo(zone_name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--time-zone {zone_name}", "There is no such zone", "Write one such as Europe/Paris"
        ) from None
    known = ~np.isnan(seconds)
    quarters, index = np.unique(seconds[known] // 900, return_inverse=True)
    starts = [
        datetime.datetime(1970, 1, 1, tzinfo=zone) + datetime.timedelta(seconds=900 * q) for q in quarters
    ]
    early, late = (
        np.array(
            [(each.replace(fold=fold).utcoffset() or datetime.timedelta()).total_seconds() for each in starts]
        )[index]
        for fold in (0, 1)
    )
    twice = early > late
    fell_back = twice & np.r_[False, twice[:-1] & (np.diff(seconds[known]) <= -(early - late)[1:] / 4)]
    lead = np.zeros(len(seconds))
    lead[known] = np.where(fell_back[last_filled(fell_back | ~twice)], late, early)
    return lead

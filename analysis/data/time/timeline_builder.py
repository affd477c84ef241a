"""Timelines from numbers, clock readings and time stamps."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.datetime_parser import DateTimes, parse_datetimes
from analysis.data.cells.shapes import Cells, last_filled
from analysis.data.options import ReadOptions
from analysis.data.remarks import Remarks
from analysis.data.table.column import Column
from analysis.data.table.headings import CLOCK_FORMAT, Heading, words
from analysis.data.table.timeline import TableTimeline
from analysis.data.time.date_order import DAY, ORDERS, midnights
from analysis.data.time.wall_clock import (
    leaps_as_a_clock,
    numeric_clock,
    packed_form,
    summer_time_jumps,
    unpacked,
    unwrapped,
    utc_offsets,
)
from analysis.errors import InputError, Place, option
from analysis.unit_labels import SECONDS, time_unit
from analysis.units import linear_map

_SERIAL_OF_1970 = 25569  # spreadsheets count days from 30 December 1899
_LONG_STEP = 600  # s; rows this far apart in hh:mm would be an ordinary 10 s apart in mm:ss


class TimelineBuilder:
    """Builds timelines from one file's columns."""

    def __init__(self, source: str, options: ReadOptions, remarks: Remarks) -> None:
        self.source = source
        self.options = options
        self.remarks = remarks

    def from_numbers(self, column: Column) -> TableTimeline:
        """From elapsed times, a clock without colons, Unix time stamps or a spreadsheet's day numbers."""
        if column.fault:
            raise column.fault
        heading = column.heading
        label = self.options.units.get("t") or f"{heading.text} {heading.unit} {heading.hint}"
        if form := packed_form(label):
            return self._packed_clock(column, form)
        values = column.values
        positions = (column.position,)
        zeros = np.zeros(len(column.values))
        low = np.nanmin(values)
        high = np.nanmax(values)
        if "t" not in self.options.units:
            for per_second in (1, 1e3, 1e6, 1e9):
                if 6e8 < low / per_second <= high / per_second < min(4e9, 1.2 * low / per_second):
                    self.remarks.note(f"Column {column.name} holds Unix time stamps.")
                    return self.stamps(column.name, values / per_second, zeros, positions, utc_offset=True)
        unit = self._time_unit(column)
        if not unit and (serial := self._serial_days(column)) is not None:
            return self.stamps(column.name, serial, zeros, positions)
        if leaps_as_a_clock(values):
            forms = ["hhmmss"] if high >= 10000 else ["hhmm", "mmss", "hhmmss"]
            self.remarks.doubt_times(
                f"Column {column.name} is read as plain numbers, though it leaps from 59 to 100 as a clock "
                f"does. If it is one, add {' or '.join(option('units', {'t': form}) for form in forms)}."
            )
        return TableTimeline(column.name, "number", values, unit, positions)

    def _packed_clock(self, column: Column, form: str) -> TableTimeline:
        clock = unpacked(column.values, form)
        if clock is None:
            raise InputError(
                self._place(column),
                f"Some cells are not {form}, since their minutes or seconds are not from 0 to 59",
                f"Correct them, or give the right unit, as in {option('units', {'t': 's'})}",
            )
        return self.around_the_clock(
            column.name, clock, (column.position,), 3600.0 if form == "mmss" else DAY
        )

    def _time_unit(self, column: Column) -> str | None:
        heading = column.heading
        label = self.options.units.get("t") or (heading.unit or "").strip("-")
        if not label and heading.is_time_unit:
            return time_unit(heading.name)
        if words(heading.name) == "x value" and not label:  # LabVIEW's name for its seconds
            return "s"
        if not (written := label or heading.hint):
            return None
        with contextlib.suppress(InputError):
            return time_unit(written) or (written if linear_map(written, "s") else None)
        if label:
            raise InputError(
                self._place(column),
                f"The cells are plain numbers, and '{label}' is not a unit of time",
                f"Give the right one, as in {option('units', {'t': 'min'})}",
            )
        self.remarks.warn(
            f"Column {column.name} has no unit of time that is known. "
            f"Give it with {option('units', {'t': 'UNIT'})}."
        )
        return None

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
                f"Column {column.name} is read as a spreadsheet's dates. "
                f"If it is not, add {option('units', {'t': 'UNIT'})}."
            )
        known = seconds[~np.isnan(seconds)]
        return np.round(seconds, 0 if abs(known - np.round(known)).max() < 0.05 else 3)

    def from_datetimes(self, column: Column, datetimes: DateTimes) -> TableTimeline:
        """From one column of stamps, dates or clock readings."""
        if datetimes.dated.sum() < 0.5 * datetimes.timed.sum():
            return self._clock(column, datetimes)
        # A spreadsheet writes the stamp of midnight as a bare date.
        clock = np.where(datetimes.timed | ~datetimes.dated | datetimes.broken, datetimes.clock, 0.0)
        days = self._midnights(column, datetimes, clock)
        return self.stamps(
            column.name,
            days,
            clock,
            (column.position,),
            datetimes.utc_offset if "zone" in datetimes.traits else False,
        )

    def from_date_and_clock(self, date: Column, time: Column) -> TableTimeline:
        clock = numeric_clock(time) if time.count > len(time.values) / 2 else None
        if clock is None:
            clock = parse_datetimes(time.cells, loose_clock=True).clock
        days = self._serial_days(date) if date.count else None
        if days is None:
            days = self._midnights(date, parse_datetimes(date.cells), clock)
        written = np.array([bool(cell) for cell in date.cells.split()])
        days = days[last_filled(written)] // DAY * DAY
        if not written.all():  # the date is written once, and midnight may pass without it
            passed = np.zeros(len(days))
            known = ~np.isnan(clock)
            passed[known] = np.cumsum(np.diff(clock[known], prepend=0) < -DAY / 2)
            days = days + DAY * (passed - passed[last_filled(written)])
        return self.stamps(f"{date.name} and {time.name}", days, clock, (date.position, time.position))

    def _midnights(self, column: Column, datetimes: DateTimes, clock: Array) -> Array:
        heading = column.heading
        said = re.search(r"(?i)\b([dmy])\1*[-/.]([dm])\2*[-/.]([dy])\3*\b", f"{heading.text} {heading.hint}")
        order = "".join(said.groups()).lower() if said else None
        stated = self.options.date_order or (order if order in ORDERS else None)
        return midnights(datetimes, clock, stated, self._place(column), self.remarks)

    def stamps(
        self,
        name: str,
        days: Array,
        clock: Array,
        positions: tuple[int, ...],
        utc_offset: Array | bool = False,
    ) -> TableTimeline:
        """`utc_offset` is in s for each row, or True if all are in UTC, or False if that is not known."""
        known = np.flatnonzero(np.isfinite(days + clock))
        if not len(known):
            raise InputError(
                Place(self.source, f"column {name}"), "No cell is a valid date and time", "Correct them"
            )
        if utc_offset is False and self.options.time_zone:
            utc_offset = utc_offsets(days + clock, self.options.time_zone)
        offsets = np.zeros(len(days)) if isinstance(utc_offset, bool) else utc_offset
        epoch = days[known].min() // DAY * DAY
        values = (days - epoch) + clock - offsets
        if utc_offset is False:
            for moment in summer_time_jumps(epoch + values[known]):
                self.remarks.warn(
                    f"The clock jumps by an hour after {moment:%Y-%m-%d %H:%M}. If summer time began or "
                    f"ended then, name the logger's zone, as in {option('time_zone', 'Europe/Paris')}."
                )
        return TableTimeline(name, "stamp", values, "s", positions, epoch, offsets[known[0]])

    def _clock(self, column: Column, datetimes: DateTimes) -> TableTimeline:
        datetimes = self._with_days(column, datetimes)
        clock = datetimes.clock.copy()
        period = DAY
        known = ~np.isnan(clock)
        if (
            "short" in datetimes.traits
            and not datetimes.traits & {"half", "days"}
            and self._in_minutes(column, datetimes)
        ):
            clock[datetimes.short] /= 60
            period = 3600.0
        elif "short" not in datetimes.traits and self._typed_as_hours(column, clock[known]):
            return TableTimeline(column.name, "number", clock / 60, "s", (column.position,))
        if (
            re.search(r"elapsed|duration|dauer|laufzeit|runtime|\brel", words(column.name))
            or clock[known].min() < 0
        ):
            return TableTimeline(column.name, "number", clock, "s", (column.position,))
        if (
            period == DAY
            and "half" not in datetimes.traits
            and 3600 <= clock[known].min() <= clock[known].max() < 13 * 3600
        ):
            period = DAY / 2  # a twelve-hour clock without AM and PM
        return self.around_the_clock(column.name, clock, (column.position,), period)

    def around_the_clock(
        self, name: str, clock: Array, positions: tuple[int, ...], period: float = DAY
    ) -> TableTimeline:
        known = ~np.isnan(clock)
        values = clock.copy()
        values[known] = unwrapped(clock[known], period)
        if (values[known] != clock[known]).any():
            self.remarks.note(f"The clock comes round after {period / 3600:g} h, and time runs on.")
        return TableTimeline(name, "clock", values, "s", positions)

    def _in_minutes(self, column: Column, datetimes: DateTimes) -> bool:
        """Whether readings such as 12:30 are minutes and seconds."""
        said = _said_format(self.options.units.get("t"), column.heading)
        if said:
            return said == "m"
        clock = datetimes.clock[datetimes.short]
        if "fraction" in datetimes.traits:
            return True
        # A stopwatch shows 59:59 and then 1:00:00.
        if "seconds" in datetimes.traits and clock.max() >= DAY:
            return True
        if clock[0] < 3600 or clock.max() > DAY:
            raise InputError(
                self._place(column),
                "Times such as 05:30 may be hours and minutes, or minutes and seconds",
                f"Say which with {option('units', {'t': 'hh:mm'})} or {option('units', {'t': 'mm:ss'})}",
            )
        tell = self.remarks.doubt_times if _usual_step(clock) >= _LONG_STEP else self.remarks.warn
        tell(
            f"Column {column.name} is read as hh:mm. If it is not, add {option('units', {'t': 'mm:ss'})}; "
            f"if it is, {option('units', {'t': 'hh:mm'})}."
        )
        return False

    def _typed_as_hours(self, column: Column, clock: Array) -> bool:
        """Whether 02:00:00 under a header of mm:ss is two minutes: a spreadsheet takes 2:00 for two hours."""
        stated = self.options.units.get("t")
        if (clock % 60).any() or _said_format(stated, column.heading) != "m":
            return False
        is_long = _usual_step(clock) >= _LONG_STEP
        remedy = f"add {option('units', {'t': 'hh:mm'})}"
        if CLOCK_FORMAT.search(stated or "") or (is_long and CLOCK_FORMAT.search(column.heading.text)):
            self.remarks.warn(
                f"Column {column.name} holds hours and minutes, which are read as mm:ss, since a spreadsheet "
                f"takes 2:00 for two hours. If they are hours, {remedy}."
            )
            return True
        if clock.max() > 3600 and (is_long or CLOCK_FORMAT.search(column.heading.text)):
            self.remarks.doubt_times(
                f"Column {column.name} is read as h:mm:ss, though its header says minutes. If a spreadsheet "
                f"took 2:00 for two hours, add {option('units', {'t': 'mm:ss'})}; if not, {remedy}."
            )
        return False

    def _with_days(self, column: Column, datetimes: DateTimes) -> DateTimes:
        """The fourth part of 00:01:30:15 is a fraction of a second, unless the first is said to be days."""
        if not re.fullmatch(r"\d+(?::\d\d){3}", column.example):
            return datetimes
        said = self.options.units.get("t") or column.heading.text
        if re.search(r"(?i)\bd+:h+:", said):
            return parse_datetimes(Cells(re.sub(r"(?m)(?<=\d)$", ".0", column.cells.text)))
        if not CLOCK_FORMAT.search(said) and not re.search(r"(?m):[6-9]\d$", column.cells.text):
            self.remarks.warn(
                f"Column {column.name} is read as hh:mm:ss and hundredths. "
                f"If it begins with days, add {option('units', {'t': 'dd:hh:mm:ss'})}."
            )
        return datetimes

    def _place(self, column: Column) -> Place:
        return Place(self.source, f"column {column.name}")


def _usual_step(clock: Array) -> float:
    steps = abs(np.diff(clock[~np.isnan(clock)]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _said_format(stated: str | None, heading: Heading) -> str:
    """The letter of the first part of a clock reading, if the user or the header gives it."""
    for label in filter(None, (stated, heading.unit, heading.text)):
        if written := CLOCK_FORMAT.search(label):
            return written[0][0].lower()
        if (unit := time_unit(label)) and SECONDS[unit] in (60, 3600):
            return unit[0]
    return ""

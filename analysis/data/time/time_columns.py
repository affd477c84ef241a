"""Which columns tell the time."""

from __future__ import annotations

import dataclasses
import enum
import re
from collections.abc import Iterator

import numpy as np

from analysis.data.cells.cell_types import NO_READING, cell_types
from analysis.data.cells.datetime_parser import datetime_form, parse_datetimes
from analysis.data.cells.shapes import NINES
from analysis.data.table.body import Body
from analysis.data.table.column import Column, find_column, require_column
from analysis.data.table.headings import fold, without_time, words
from analysis.data.table.timeline import TableTimeline
from analysis.data.time.calendar_columns import from_calendar
from analysis.data.time.sampling_interval import from_interval
from analysis.data.time.timeline_builder import TimelineBuilder
from analysis.data.time.wall_clock import numeric_clock
from analysis.errors import InputError, option
from analysis.unit_labels import SECONDS, time_unit

# How sure it is that a column is the time, surest first. From GUESS on, the user is told.
Rank = enum.IntEnum("Rank", "CALLED_T ELAPSED STAMP CLOCK NAMED DATE MENTIONED GUESS FIRST_COLUMN")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")
_LIKE_A_CLOCK = re.compile(r"\D{0,8}\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?$|12:00(?::00)? AM$")


def find_timelines(columns: list[Column], body: Body, builder: TimelineBuilder) -> list[TableTimeline]:
    """The table's timeline, then any others that serve the columns to their right. There may be none."""
    finder = _Finder(columns, builder)
    if builder.options.interval is not None:
        return from_interval(columns, body, builder)
    if header := builder.options.columns.get("t"):
        return [finder.stated(header)]
    ranked = [(rank, column.position) for column in columns if (rank := finder.rank(column))]
    rank, position = min(ranked, default=(Rank.FIRST_COLUMN, 0))
    numeric = [column for column in columns if finder.holds[column] == "number"]
    if rank > Rank.STAMP and (calendar := from_calendar(numeric, builder)):
        return [calendar]
    if rank > Rank.DATE:
        spaced = from_interval(columns, body, builder)
        if spaced or not ranked:
            return spaced
    column = finder.leftmost(columns[position - 1])
    if rank >= Rank.GUESS:
        builder.remarks.warn(
            f"Column {column.name} is taken as the time. If not, add {option('columns', {'t': 'HEADER'})}."
        )
    if rank == Rank.DATE:
        for other in columns:
            if (other.heading.names_time and other.example) or _LIKE_A_CLOCK.match(other.example):
                finder.check_readable(other)  # or else a day's rows would all fall at midnight
    return list(finder.with_others(column))


class _Finder:
    def __init__(self, columns: list[Column], builder: TimelineBuilder) -> None:
        self.columns = columns
        self.builder = builder
        self.holds = {column: _holds(column) for column in columns}

    def rank(self, column: Column) -> Rank | None:
        holds = self.holds[column]
        if holds in ("", "number"):
            return self._rank_of_numbers(column) if holds else None
        if column.name == "t":
            return Rank.CALLED_T
        if holds == "date" or not _varies(column):
            return Rank.DATE
        return Rank.STAMP if holds == "stamp" or self._pair(column) else Rank.CLOCK

    def _rank_of_numbers(self, column: Column) -> Rank | None:
        heading = column.heading
        timed = bool(time_unit(heading.unit or heading.hint))
        if heading.unit not in (None, "-") and not timed and not heading.mentions_time:
            return None
        if heading.name == "t" or (heading.name == "T" and timed):
            return Rank.CALLED_T
        if fold(heading.name) == "tag" and len(np.unique(column.values)) <= len(column.values) / 2:
            return Rank.FIRST_COLUMN  # German for day, but also what numbers the probes
        if heading.names_time and self._pair(column):
            return Rank.STAMP
        if heading.names_time and _varies(column):
            from_the_start = np.nanmin(column.values) <= np.nanmax(column.values) / 2
            return Rank.ELAPSED if timed and from_the_start else Rank.NAMED
        if heading.names_time or (timed and (heading.mentions_time or heading.name.startswith("t_"))):
            return Rank.MENTIONED if _varies(column) or heading.names_time else None
        if (
            heading.mentions_time or (timed and heading.unit) or heading.name in ("s", "h", "ms")
        ) and _varies(column):
            return Rank.GUESS
        from_zero = column.values[~np.isnan(column.values)][0] == 0
        if (
            heading.name == "T"
            and _varies(column)
            and (from_zero or (column.position == 1 and _rises(column)))
        ):
            return Rank.FIRST_COLUMN
        return Rank.FIRST_COLUMN if column.position == 1 and not heading.name and _rises(column) else None

    def stated(self, header: str) -> TableTimeline:
        source = self.builder.source
        if "+" in header and not find_column(self.columns, header, source):
            date, time = (require_column(self.columns, part.strip(), source) for part in header.split("+", 1))
            return self.builder.from_date_and_clock(date, time)
        column = require_column(self.columns, header, source)
        self.check_readable(column)
        return self.build(column)

    def check_readable(self, column: Column) -> None:
        if not self.holds[column]:
            raise InputError(
                self.builder.source,
                f"Column {column.name} holds no times that can be read, such as '{column.example}'",
                "Write them as numbers, as 14:05:00 or as 2024-01-31 14:05:00",
            )

    def build(self, column: Column) -> TableTimeline:
        if pair := self._pair(column):
            timeline = self.builder.from_date_and_clock(*pair)
        elif self.holds[column] == "number":
            return self.builder.from_numbers(column)
        else:
            timeline = self.builder.from_datetimes(column, parse_datetimes(column.cells))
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

    def _pair(self, column: Column) -> tuple[Column, Column] | None:
        """The date and clock columns, if this is one of them and the other is near."""
        others = sorted(self.columns, key=lambda other: abs(other.position - column.position))[1:20]
        pairs = (pair for other in others for pair in ((other, column), (column, other)))
        return next((pair for pair in pairs if self._is_date(pair[0]) and self._is_clock(pair[1])), None)

    def _is_date(self, column: Column) -> bool:
        if self.holds[column] == "number" and column.heading.mentions_date:  # a spreadsheet's whole days
            return bool(29000 < np.nanmin(column.values) < 66000 and not np.nanmax(column.values % 1))
        return self.holds[column] == "date"

    def _is_clock(self, column: Column) -> bool:
        heading = column.heading
        if self.holds[column] == "clock":
            return not re.search("elapsed|duration", words(heading.name))
        if not heading.names_time or heading.mentions_date or heading.is_time_unit:
            return False
        if self.holds[column] == "number":
            return numeric_clock(column) is not None
        return bool(re.fullmatch(r"\d\d?[-.]\d\d[-.]\d\d(?:[.,]\d+)?", column.example))

    def with_others(self, column: Column) -> Iterator[TableTimeline]:
        """Loggers and spreadsheets may give each channel its own time column, just before it."""
        first = self.build(column)
        yield first
        last = max(first.positions)
        used = set(first.positions)
        for other in self.columns[last:-1]:
            if other.position <= last + 1 or self.holds[other] != self.holds[column]:
                continue
            following = self.columns[other.position]
            if _is_twin(column, other, following) or self._begins_block(column, other, following):
                timeline = self.build(other)
                last = max(timeline.positions)
                used.update(timeline.positions)
                yield timeline
            elif other.heading.mentions_time and _is_another_series(column, other):
                self.builder.remarks.doubt_times(
                    f"All columns take their times from {column.name}. If those after {other.name} have "
                    "theirs there, give both time columns one name. "
                    f"If not, add {option('columns', {'t': column.name}, quoted=True)}."
                )
        for other in self.columns:
            if other.position not in used and self._is_stray_twin(column, other):
                self.builder.remarks.doubt_times(
                    f"Column {other.name} holds other times than {column.name}, and no column takes them. "
                    "If some should, put each time column just before its channels; or choose one with "
                    f"{option('columns', {'t': f'#{other.position}'}, quoted=True)} and name only its own."
                )

    def _is_stray_twin(self, first: Column, other: Column) -> bool:
        """Whether `other` is a channel's own time, as in Time A, Time B, Temp A, Temp B."""
        if self.holds[other] != self.holds[first] or other.unit != first.unit or not self.rank(other):
            return False
        channels = [column for column in self.columns if column not in (first, other)]
        own = without_time(other.name)
        names_one = any(own and fold(channel.name).endswith(own) for channel in channels)
        is_twin = names_one or any(_is_twin(first, other, channel) for channel in channels)
        return is_twin and _is_another_series(first, other)

    def leftmost(self, column: Column) -> Column:
        """Of blocks side by side, the first may have a time column that is less well named."""
        firsts = (other for other in self.columns[: column.position - 1] if self.rank(other))
        following = self.columns[column.position :][:1]
        return next(
            (first for first in firsts if following and self._begins_block(first, column, following[0])),
            column,
        )

    def _begins_block(self, first: Column, other: Column, following: Column) -> bool:
        """Whether `other` runs on as time does, after an empty column or in just the rows of the next one."""
        if self.holds[other] != self.holds[first] or other.position < first.position + 2:
            return False
        if not (self.rank(other) or other.heading.text == first.heading.text):
            return False
        if self.holds[other] == "number" and not _rises(other):
            return False
        if not self.columns[other.position - 2].example:
            return not self.columns[other.position - 2].heading.text
        own, firsts, theirs = (~np.isnan(column.values) for column in (other, first, following))
        return bool((own == theirs).all() and (own != firsts).any() and own[0])


def _is_twin(first: Column, other: Column, following: Column) -> bool:
    """Time and Time, Time 2 or Time_Q before Q; but not Time and Hold time, nor t and t1."""
    served = fold(following.name)
    if other.heading.text and other.heading.text == first.heading.text:
        return True
    if other.name[0] == "t" and fold(other.name) == f"t{served}":
        return True
    if not (other.heading.mentions_time or time_unit(other.unit or "")):
        return other.name == first.name
    own = without_time(other.name)
    if own and (own == served or (without_time(first.name) and served.startswith(own))):
        return True
    return len({re.sub(r"\(.*\)|[\d.]+", "", fold(member.name)) for member in (first, other)}) == 1


def _is_another_series(first: Column, other: Column) -> bool:
    """Whether a column runs on as time does, but is not the first one in other units."""
    if not other.count:
        return (
            _varies(other) and other.cells.text != first.cells.text and "UTC" not in first.name + other.name
        )
    if not _rises(other) or first.count != other.count:
        return _rises(other)
    units = [SECONDS.get(time_unit(column.unit or "") or "") for column in (first, other)]
    if units[0] and units[1]:
        spans = [np.nanmax(column.values) - np.nanmin(column.values) for column in (first, other)]
        if not np.isclose(spans[0] * units[0], spans[1] * units[1], rtol=0.2):
            return True
    both = ~np.isnan(first.values + other.values)
    steps = np.diff(first.values[both])
    other_steps = np.diff(other.values[both])
    return not np.allclose(steps * other_steps.sum(), other_steps * steps.sum(), rtol=0.2, atol=0)


def _holds(column: Column) -> str:
    """What most of a column's first cells are: number, stamp, date, clock, or none of these."""
    cells = [cell for cell in column.cells.start.split("\n")[:300] if cell]
    is_packed = column.heading.mentions_time and all(map(_PACKED_DATE.fullmatch, cells))
    if column.count > len(column.values) / 2 and not is_packed:
        return "number"
    cells = [cell for cell in cells if cell_types([cell]) != NO_READING and (is_packed or not cell.isdigit())]
    forms = [form.groupdict() for cell in cells if (form := datetime_form(cell.translate(NINES)))]
    if len(forms) <= len(cells) / 2:
        return "number" if column.count > len(cells) / 2 else ""
    dated, timed = (sum(bool(form.get(part)) for form in forms) for part in "ah")
    if dated < timed / 2:
        return "clock"
    return "stamp" if timed and not all(map(_MIDNIGHT.search, cells)) else "date"


def _varies(column: Column) -> bool:
    if column.count == len(column.values) > 1:
        return bool(np.ptp(column.values))
    first, _, rest = column.cells.text.partition("\n")
    return not rest or bool(rest.replace(first, "").strip())


def _rises(column: Column) -> bool:
    steps = np.diff(column.values[~np.isnan(column.values)])
    return bool((steps >= 0).all() and steps.any())

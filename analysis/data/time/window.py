"""The part of a run that the user wants."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.datetime_parser import parse_datetimes
from analysis.data.cells.shapes import Cells
from analysis.data.options import ReadOptions
from analysis.data.remarks import Remarks
from analysis.data.table.timeline import TableTimeline
from analysis.data.time.date_order import DAY, midnights
from analysis.errors import InputError, Place, option
from analysis.units import quantity


def bounds(time: TableTimeline, values: Array, options: ReadOptions, unit: str) -> tuple[float | None, float]:
    """The window in the timeline's own terms, for the run that has these `values` of it.

    `unit` is that of a time column which states none. A start of None keeps the run's own t = 0.
    """
    return _span("window", options.window, time, values, float(values.min()), unit, 0.0)


def bounds_of_use(
    time: TableTimeline, values: Array, origin: float, options: ReadOptions, unit: str
) -> tuple[float | None, float]:
    """As `bounds`, for the readings that are picked. Elapsed times count from `origin`, which is t = 0."""
    return _span("use", options.use, time, values, origin, unit, origin)


def _span(
    keyword: str,
    span: tuple[float | str | None, float | str | None],
    time: TableTimeline,
    values: Array,
    first: float,
    unit: str,
    zero: float,
) -> tuple[float | None, float]:
    """`zero` is where a column of numbers counts from, and `first` where stamps and clock readings do."""

    def bound(text: str, after: float) -> float:
        place = Place(f"{option(keyword)} {text}")
        if time.kind == "number":
            return zero + quantity(text, time.unit or unit, place)
        return _on_the_clock(text, time, first, after, place)

    start, end = span
    low = None if start is None else bound(str(start), first)
    if low is not None and _is_time_of_day(str(start), time) and low > values.max():
        low -= DAY  # just before the log began, not a day later
    high = math.inf if end is None else bound(str(end), first if low is None else low)
    return low, high


def inside(values: Array, low: float | None, high: float) -> np.ndarray:
    slack = 1e-12 * abs(values).max()  # a bound in minutes need not be a whole number of seconds
    return (values >= (-math.inf if low is None else low - slack)) & (values <= high + slack)


def empty_window(time: TableTimeline, source: str, keywords: Sequence[str] = ("window",)) -> InputError:
    first, last = (time.written(float(end)) for end in (time.values.min(), time.values.max()))
    return InputError(
        source,
        f"No row lies in the window; the times run from {first} to {last}",
        f"Correct {' or '.join(map(option, keywords))}",
    )


def _is_time_of_day(text: str, time: TableTimeline) -> bool:
    return time.kind != "number" and bool(re.fullmatch(r"(?i)\d\d?:[\d:.]+ ?(?:[ap]m)?", text))


def _on_the_clock(text: str, time: TableTimeline, first: float, after: float, place: Place) -> float:
    datetimes = parse_datetimes(Cells(text))
    clock = float(np.nan_to_num(datetimes.clock[0])) - time.utc_offset
    if datetimes.dated[0]:
        if time.kind != "stamp" or not datetimes.orders[0][0]:
            remedy = (
                "Write it as 2024-01-31 14:05"
                if time.kind == "stamp"
                else "The file has no dates: write 14:05"
            )
            raise InputError(place, "This date cannot be placed", remedy)
        day = float(midnights(datetimes, datetimes.clock, None, place, Remarks())[0])
        if math.isnan(day):
            raise InputError(place, "There is no such date", "Write it as 2024-01-31 14:05")
        return day - time.epoch + clock
    if datetimes.timed[0] and _is_time_of_day(text, time):
        return clock + DAY * math.ceil((after - clock) / DAY)
    if re.fullmatch(r"[-+\d.eE]+", text) and quantity(text, "s", place):
        raise InputError(
            place, "The file has time stamps, so a plain number has no unit", f"Write {text}s or {text}min"
        )
    return first + quantity(text, "s", place)

"""What a wall clock does that time does not: it comes round, and it is set forward and back."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Iterator

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import last_filled
from analysis.data.table.column import Column
from analysis.data.time.date_order import DAY
from analysis.errors import InputError, option

_PACKED = re.compile(r"(?i)(?<![a-z])(?:h?hmm(?:ss)?|mmss)(?![a-z])")
_FEWEST_TO_LEAP = 10  # rows


def unwrapped(clock: Array, period: float) -> Array:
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


def utc_offsets(seconds: Array, zone_name: str) -> Array:
    """Each local time's offset from UTC. The hour that occurs twice is told by the order of the rows."""
    try:
        zone = zoneinfo.ZoneInfo(zone_name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            option("time_zone", zone_name), "There is no such zone", "Write one such as Europe/Paris"
        ) from None
    known = ~np.isnan(seconds)
    quarters, index = np.unique(seconds[known] // 900, return_inverse=True)
    starts = [
        datetime.datetime(1970, 1, 1, tzinfo=zone) + datetime.timedelta(seconds=900 * q) for q in quarters
    ]
    early, late = (
        np.array(
            [
                (start.replace(fold=fold).utcoffset() or datetime.timedelta()).total_seconds()
                for start in starts
            ]
        )[index]
        for fold in (0, 1)
    )
    twice = early > late
    fell_back = twice & np.r_[False, twice[:-1] & (np.diff(seconds[known]) <= -(early - late)[1:] / 4)]
    offsets = np.zeros(len(seconds))
    offsets[known] = np.where(fell_back[last_filled(fell_back | ~twice)], late, early)
    return offsets


def summer_time_jumps(seconds: Array) -> Iterator[datetime.datetime]:
    """The stamps after which the clock jumps by an hour, early on a Sunday in spring or autumn."""
    steps = np.diff(seconds)
    usual = np.median(steps) if len(steps) else 0
    for row in np.flatnonzero(abs(abs(steps - usual) - 3600) <= min(usual / 2, 600))[:100]:
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds[row])
        if moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 9, 10, 11):
            yield moment


def packed_form(label: str) -> str | None:
    """The form of a clock without colons, such as hhmmss, if the label gives one."""
    form = _PACKED.search(label)
    return form[0].lower() if form else None


def unpacked(values: Array, form: str) -> Array | None:
    """The seconds in numbers such as 143005, or None if some are no readings of such a clock."""
    packed = values if form.endswith("ss") else values * 100
    hours = np.zeros(len(values)) if form == "mmss" else packed // 10000
    minutes = packed // 100 - 100 * hours
    seconds = packed % 100
    if (packed < 0).any() or (seconds >= 60).any() or (form != "mmss" and (minutes >= 60).any()):
        return None
    return hours * 3600 + minutes * 60 + seconds


def leaps_as_a_clock(values: Array) -> bool:
    """Whether numbers leap, as from 1059 to 1100, just where a clock without colons takes its usual step."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_TO_LEAP or (known[:1000] % 100 >= 60).any():
        return False
    clock = unpacked(known, "hhmmss")
    steps = np.diff(known)
    rises = steps > 0
    if clock is None or not rises.any():
        return False
    ticks = np.diff(clock)[rises]
    usual = np.median(ticks)
    leaps = steps[rises] >= np.quantile(steps[rises], 0.25) + 39
    return bool(leaps.any() and np.mean(abs(ticks[leaps] - usual) <= usual / 4) > 0.8)


def numeric_clock(column: Column) -> Array | None:
    """Seconds since midnight, if numbers beside a date are fractions of a day, or times such as 1430."""
    values = column.values
    known = column.values[~np.isnan(column.values)]
    if form := packed_form(f"{column.heading.text} {column.heading.hint}"):
        return unpacked(values, form)
    if column.unit or known.min() < 0:
        return None
    if known.max() < 1:
        return np.round(values * DAY, 3) if re.search(r"\d{5}", column.cells.text) else None
    is_short = known.max() <= 2400 and not re.match(r"\d{6}", column.cells.text)
    clock = unpacked(values, "hhmm" if is_short else "hhmmss")
    if clock is None or (known % 1).any() or np.nanmax(clock) >= DAY + 3600:
        return None
    # Elapsed numbers have no leading zeros, and do not leap from 959 to 1000.
    is_even = len(known) > 2 and np.ptp(np.diff(clock[~np.isnan(clock)]) % DAY) == 0 < np.ptp(np.diff(known))
    return clock if is_even or re.search(r"(?m)^(?:0\d{3,5}|\d{6})$", column.cells.text) else None

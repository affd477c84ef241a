"""One set of probe readings, its lethality in closed form, and the many ways in which it may be written."""

import datetime
import itertools
import math

MINUTES = list(range(0, 26, 2))
TOP = [60.5, 84.0, 99.5, 109.0, 114.5, 117.5, 119.5, 120.5, 121.0, 121.0, 110.5, 88.0, 64.5]
BOTTOM = [value - 3 for value in TOP]
RETORT = [118.0, *[121.5] * 9, 70.0, 40.0, 30.0]
BATH_IN_F = [41, 70, 95, 112, 122, 128, 131, 133, 134, 134.5, 135, 135, 135]
NOON = datetime.datetime(2025, 3, 14, 12, 50)


def lethality(celsius, minutes=MINUTES, reference=121.1, z=10):
    """The integral of 10^((T − reference)/z) along straight lines between the readings."""
    total = 0.0
    for (start, a), (end, b) in itertools.pairwise(zip(minutes, celsius, strict=True)):
        first, last = (10 ** ((value - reference) / z) for value in (a, b))
        total += (end - start) * (first if a == b else (last - first) / math.log(last / first))
    return total


def stamp(minute, form="%Y-%m-%d %H:%M:%S", start=NOON):
    return (start + datetime.timedelta(minutes=minute)).strftime(form)


def log(header, *rows, blocks=False):
    """`rows` are templates, each filled in for every time: in turns, or with `blocks` one after the other."""
    fields = [
        {"m": m, "n": n, "s": 60 * m, "at": stamp(m), "clock": stamp(m, "%H:%M:%S")}
        | {"late": stamp(m + 1 / 60), "next": stamp(m + 60)}
        | {"top": top, "bottom": bottom, "retort": retort, "bath": bath, "top_f": round(top * 1.8 + 32, 2)}
        for n, (m, top, bottom, retort, bath) in enumerate(
            zip(MINUTES, TOP, BOTTOM, RETORT, BATH_IN_F, strict=True), 1
        )
    ]
    pairs = itertools.product(rows, fields) if blocks else ((r, f) for f in fields for r in rows)
    return "\n".join([header, *(row.format(**values) for row, values in pairs), ""]).lstrip("\n")

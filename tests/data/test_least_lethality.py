"""A seeded property test: however its readings are written, a log gives its least F or is refused."""

import datetime
import random

import pytest

import pilotloop
from analysis.errors import InputError
from tests.data.probe_logs import BOTTOM, MINUTES, RETORT, TOP, lethality, stamp

CASES = 400
PROBES = {"top": TOP, "bottom": BOTTOM, "retort": RETORT}
SCALES = {"C": (1, 0), "F": (1.8, 32), "K": (1, 273.15)}
ELAPSED = {
    "Time (min)": str,
    "Elapsed [s]": lambda m: str(60 * m),
    "time_ms": lambda m: str(60_000 * m),
    "Vreme (min)": str,
    "Time (mm:ss)": lambda m: f"{m:02}:00",
    "Time [mm:ss]": lambda m: f"{m}:00:00",  # as a spreadsheet saves what was typed
    "Duration": lambda m: f"0:{m:02}:00",
    "Time": lambda m: f"{m:02}:00",  # hours or minutes
}
STAMPS = ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%H:%M:%S", "%I:%M:%S %p"]
STAMPS += ["%d-%b-%y %H:%M:%S", "%Y-%m-%d|%H:%M:%S", "%d/%m/%Y|%I:%M %p"]


def times(draw):
    """The headers of the time, and its cells in each row."""
    if draw.random() < 0.4:
        header, write = draw.choice(list(ELAPSED.items()))
        return [header], [[write(m)] for m in MINUTES]
    form = draw.choice(STAMPS)
    start = datetime.datetime(2025, 3, 14, draw.choice([0, 9, 11, 12, 23]), 48)
    return ["Date", "Time"] if "|" in form else ["Time"], [stamp(m, form, start).split("|") for m in MINUTES]


def wide(draw, heads, clock, cells, head):
    names = ["Temp"] * 3 if draw.random() < 0.2 else list(cells)
    rows = zip(clock, *cells.values(), strict=True)
    return [[*heads, *map(head, names)], *([*time, *values] for time, *values in rows)]


def long(draw, heads, clock, cells, head):
    labels = draw.choice([list(cells), ["1", "2", "3"], ["sensor.a", "sensor.b", "sensor.c"]])
    rows = [
        (n, [*clock[n], label, value])
        for label, values in zip(labels, cells.values(), strict=True)
        for n, value in enumerate(values)
    ]
    if draw.random() < 0.5:
        rows.sort(key=lambda row: row[0])
    header = [*heads, draw.choice(["Probe", "Tag", "Plek", "id"]), head(draw.choice(["Value", "Temp"]))]
    return [header, *(row for _, row in rows)]


def side_by_side(draw, heads, clock, cells, head):
    gap = [""] * draw.randint(0, 1)
    header = [cell for name in cells for cell in (*heads, head(name), *gap)]
    return [header] + [
        [cell for values in cells.values() for cell in (*time, values[n], *gap)]
        for n, time in enumerate(clock)
    ]


def written(draw):
    scale = draw.choice("CFFK")
    gain, offset = SCALES[scale]
    separator, sign = draw.choice([",.", ";,", ";.", "\t.", "\t,"])
    label = "K" if scale == "K" else draw.choice([f"°{scale}", f"deg {scale}", scale])
    place = draw.choice(["header"] * 3 + ["suffix", "cells", "title", "row", "column", "nowhere"])
    cells = {
        name: [
            f"{value * gain + offset:.2f}".replace(".", sign) + f" {label}" * (place == "cells")
            for value in PROBES[name]
        ]
        for name in draw.sample(list(PROBES), 3)
    }
    form = {"header": f"{{}} ({label})", "suffix": f"{{}}_{scale}"}.get(place, "{}")
    heads, clock = times(draw)
    header, *rows = draw.choice([wide, long, side_by_side])(draw, heads, clock, cells, form.format)
    if draw.random() < 0.15:
        rows.reverse()
    if draw.random() < 0.3:
        header = [draw.choice(["", "No."]), *header]
        rows = [[str(n), *row] for n, row in enumerate(rows, 1)]
    if place == "column":
        header = [*header, "Unit"]
        rows = [[*row, label] for row in rows]
    if place == "row":
        rows.insert(0, [label if name in (*PROBES, "Temp", "Value") else "" for name in header])
    title = [["Retort trial 7"]] * draw.randint(0, 1) + [[f"Unit: {label}"]] * (place == "title")
    footer = [[], ["Load temperature", "25 °C"]] * (draw.random() < 0.2)
    text = "".join(separator.join(row) + "\n" for row in [*title, header, *rows, *footer])
    return text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def test_every_layout_gives_the_least_f_or_a_refusal(write):
    refused = 0
    for seed in range(CASES):
        path = write(written(random.Random(seed)))
        try:
            probes = pilotloop.lethality(path).probes
        except InputError:
            refused += 1
            continue
        expected = list(map(lethality, (BOTTOM, TOP, RETORT)))
        assert [probe.F.value for probe in probes.values()] == pytest.approx(expected), f"seed {seed}"
    # About one log in eight has no unit for a hot probe, or a clock that may be hours or minutes.
    assert 0 < refused < CASES / 6

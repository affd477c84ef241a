"""Seeded property tests: a log written in any dialect reads back, and no damage crashes the reader."""

import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pilotloop
from analysis.data import ReadOptions, read_runs, read_table
from analysis.errors import InputError
from analysis.files import parse_toml
from analysis.model import load_model
from analysis.units import linear_map, quantity
from tests.data.test_layouts import WITH_UNIT, WITHOUT_UNIT
from tests.data.test_probes import SEVERAL
from tests.support import CONFIG

STAMPS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%H:%M:%S",
    "%d/%m/%Y|%H:%M:%S",
    "%H:%M:%S|%m/%d/%Y",
]
PREAMBLE = [
    "",
    "Retort trial 7",
    "Operator|JS",
    "Serial|20417",
    "Start|2024-01-05 10:00:00",
    "Range|0|150",
    "# a, b; c",
]
ASIDES = ["", "|", "# door opened", "Battery low", "Note|probe moved"]


@st.composite
def logs(draw):
    """A file's bytes, with the seconds and the readings in °C that it holds."""
    steps = draw(st.lists(st.integers(1, 3000), min_size=3, max_size=25))
    seconds = np.cumsum([0, *steps])
    readings = [draw(st.none() | st.integers(-4000, 300_000)) for _ in seconds]
    assume(sum(each is not None for each in readings) > len(readings) / 2)
    separator, comma = draw(st.sampled_from([(",", 0), (";", 0), (";", 1), ("\t", 0), ("\t", 1), ("|", 0)]))
    stamp = draw(st.none() | st.sampled_from(STAMPS))
    start = draw(st.datetimes(datetime.datetime(2001, 1, 1), datetime.datetime(2040, 1, 1))).replace(
        microsecond=0
    )
    label, gain, offset = draw(st.sampled_from([("°C", 1, 0), ("deg F", 5 / 9, -160 / 9), ("K", 1, -273.15)]))
    time_names = (
        ["Time"] if stamp is None or "|" not in stamp else ["Date", "Time"][:: 1 if stamp[1] == "d" else -1]
    )
    header = draw(st.sampled_from([f"T [{label}]", f"T ({label})", None]))
    rows = [[*time_names, header or "T", "Q"]] + ([] if header else [[""] * len(time_names) + [label, "%"]])
    marker = draw(st.sampled_from(["", "NAN", "OVER", "+OL", "---"]))
    for second, reading in zip(seconds.tolist(), readings, strict=True):
        time = (start + datetime.timedelta(seconds=second)).strftime(stamp) if stamp else str(second)
        cell = marker if reading is None else f"{reading / 100:.2f}".replace(".", ".,"[comma])
        rows.append([*time.split("|"), cell, "50"])
    if draw(st.booleans()):
        rows = [row[::-1] for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(3, len(rows))), draw(st.sampled_from(ASIDES)).split("|"))
    rows = [
        line.split("|") for line in draw(st.lists(st.sampled_from(PREAMBLE), max_size=4, unique=True))
    ] + rows
    form = draw(st.sampled_from(["{}", '"{}"', " {} "]))
    text = "".join(
        separator.join(map(form.format, row)) + draw(st.sampled_from(["\n", "\r\n"])) for row in rows
    )
    raw = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return raw, seconds, [np.nan if each is None else each / 100 * gain + offset for each in readings]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("logs") / "log.csv"


@settings(max_examples=200)
@given(logs())
def test_a_log_reads_back_whatever_its_dialect(path, log):
    raw, seconds, readings = log
    path.write_bytes(raw)
    table = read_table(path)
    assert table.times("s").tolist() == seconds.tolist()
    assert table.values(table.column("T"), "degC") == pytest.approx(readings, nan_ok=True)


SAMPLES = [*WITH_UNIT.values(), *WITHOUT_UNIT.values()]
SCRAPS = [
    *'\n\n\t,;:. "-+#%/[]()09e',
    "",
    "",
    "NAN",
    "°F",
    "Time",
    "run",
    "1e308",
    "9" * 30,
    "12:00",
    "٣",
    "²",
    "\0",
]
OPTIONS = [
    {},
    {},
    {"header_row": 0},
    {"header_row": 2},
    {"window": ("1 min", "10:30")},
    {"separator": " "},
    {"time_zone": "Europe/Paris"},
    {"interval": 5},
    {"columns": {"T1": "*"}},
    {"columns": {"t": "#1", "T1": "#2", "run": "#2"}},
]


def damaged(text, random):
    for _ in range(random.randint(1, 6)):
        at = random.randint(0, len(text))
        text = text[:at] + random.choice(SCRAPS) + text[at + random.choice([0, 0, 1, 5, 30]) :]
    return text.encode()


@pytest.fixture(scope="module")
def heater():
    return load_model(CONFIG / "heater" / "model.toml")


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.sampled_from(OPTIONS), st.randoms(use_true_random=False))
def test_damage_gives_runs_or_a_message(path, heater, text, options, random):
    path.write_bytes(damaged(text, random))
    with contextlib.suppress(InputError):
        options = ReadOptions(**{"columns": {"T1": "T"}, "constants": {"Q1": 5}, **options})
        for run in read_runs(heater, [path], options):
            times = run.experiment.times
            assert np.isfinite(times).all() and times[0] >= 0
            assert len(run.readings["T1"]) == len(times)


@settings(max_examples=200)
@given(st.sampled_from([text for text, _ in SEVERAL.values()]), st.randoms(use_true_random=False))
def test_damage_gives_lethality_or_a_message(path, text, random):
    path.write_bytes(damaged(text, random))
    with contextlib.suppress(InputError):
        assert pilotloop.inspect(path).rows
        assert all(probe.F.value >= 0 for probe in pilotloop.lethality(path).probes.values())


UNITS = [
    ("degC", "°F", "K", "deg C", "degR"),
    ("s", "min", "hrs", "d", "year"),
    ("kg", "g", "lbs"),
    ("%", "-", "g/kg"),
]


@given(st.sampled_from(UNITS).flatmap(st.permutations), st.floats(-1e3, 1e3))
def test_conversions_agree_by_any_route(units, value):
    first, second, third = units[:3]
    between = quantity(f"{value!r} {first}", second, "")
    gain, offset = linear_map(first, third)
    assert quantity(f"{between!r} {second}", third, "") == pytest.approx(value * gain + offset, abs=1e-6)


@given(st.text("0123456789.,:eE+-*/^()% °CFmhskg", max_size=14))
def test_any_text_is_a_quantity_or_a_message(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(quantity(text, "s", ""))


@given(st.text("ab=1.,[]{}\"'“”\\#\n\xa0−", max_size=30))
def test_any_text_is_toml_or_a_message(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse_toml(text, "model.toml"), dict)

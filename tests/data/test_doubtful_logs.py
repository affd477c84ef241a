"""Marks, footers, clocks and labels that would flatter F if they were taken at face value."""

import numpy as np
import pandas
import pytest

import pilotloop
from analysis.errors import InputError
from tests.data.probe_logs import BOTTOM, MINUTES, TOP, lethality, log, stamp

pytestmark = pytest.mark.usefixtures("as_flags")

F_TOP = lethality(TOP)
F_BOTTOM = lethality(BOTTOM)
F_MARKED = lethality(TOP[:6], MINUTES[:6]) + lethality(TOP[7:], MINUTES[7:])


@pytest.fixture
def read(write):
    return lambda text, **options: pilotloop.lethality(write(text), **options)


def values(result):
    return pytest.approx({name: probe.F.value for name, probe in result.probes.items()})


def marked(header, row, good, bad):
    """A log whose mark `@` is bad at 12 min, and whose mark `$` is always good."""
    lines = log(header, row).replace("$", good).splitlines()
    return "\n".join(line.replace("@", bad if line.startswith("12,") else good) for line in lines) + "\n"


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Status", "OK", "FAULT"),
        ("Status", "Good", "Kabelbruch"),
        ("State", "Hold", "Open TC"),
        ("Status", "", "Comm Fail"),
        ("Status", "0", "Error"),
        ("Probe status", "0", "4"),
        ("Fault", "0", "1"),
        ("Fault", "FALSE", "TRUE"),
    ],
)
def test_any_mark_but_a_good_one_is_bad(read, header, good, bad):
    result = read(marked(f"t (min),A (C),{header}", "{m},{top},@", good, bad))
    assert values(result) == {"A": F_MARKED}
    assert f"marks as bad ('{bad}')" in result.warnings[0]


@pytest.mark.parametrize(
    ("header", "usual", "other"),
    [("Status", "Heating", "Hold"), ("Status", "OK", "Cooling"), ("Door status", "OK", "Open")],
)
def test_phases_and_the_plants_states_are_no_marks(read, header, usual, other):
    result = read(marked(f"t (min),A (C),{header}", "{m},{top},@", usual, other))
    assert values(result) == {"A": F_TOP}
    assert not result.warnings


@pytest.mark.parametrize(("usual", "other"), [("A", "Q"), ("3", "7")])
def test_an_unexplained_status_is_warned_of(read, usual, other):
    result = read(marked("t (min),A (C),Status", "{m},{top},@", usual, other))
    assert values(result) == {"A": F_TOP}
    assert f"Column Status says '{usual}', '{other}'" in result.warnings[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("B (C),Status,A (C),Status", "{bottom},$,{top},@"),
        ("Status,B (C),Status,A (C)", "$,{bottom},@,{top}"),
        ("B (C),A (C),Status1,Status2", "{bottom},{top},$,@"),
        ("A (C),B (C),B Status,A Status", "{top},{bottom},$,@"),
        ("A (C),B (C),A_status", "{top},{bottom},@"),
    ],
)
def test_a_mark_speaks_for_its_own_probe(read, header, row):
    result = read(marked(f"t (min),{header}", "{m}," + row, "Good", "Bad"))
    assert values(result) == {"A": F_MARKED, "B": F_BOTTOM}
    assert not result.files_read[0].columns_left_out


@pytest.mark.parametrize("blank", ["", "OVER"])
def test_the_header_is_found_however_long_after_it_a_probe_stops(read, blank):
    rows = [f"{m},212,{212 if m <= 70 else blank}" for m in range(260)]
    result = read("\n".join(["Time (min),A (F),B (F)", *rows, ""]), reference=100)
    assert values(result) == {"A": 259, "B": 70}
    assert any(text.startswith("B has no readings after 70 min") for text in result.warnings)


def test_a_probe_that_stops_when_it_has_cooled_brings_no_warning(read):
    text = log("t (min),A (C),B (C)", "{m},{top},{bottom}") + "".join(f"{m},50,\n" for m in range(26, 40, 2))
    assert not read(text).warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time A (min),Time B (min),Temp A (C),Temp B (C)", "{m},{n},{top},{bottom}"),
        ("T1 (C),Time1 (min),T2 (C),Time2 (min)", "{top},{m},{bottom},{n}"),
    ],
)
def test_a_time_column_that_serves_no_probe_is_refused(read, header, row):
    with pytest.raises(InputError, match="holds other times"):
        read(log(header, row))


def test_one_time_in_two_units_is_no_doubt(read):
    assert values(read(log("Time (min),Time (s),A (C)", "{m},{s},{top}"))) == {"A": F_TOP}


@pytest.mark.parametrize(
    "footer",
    [
        "26,121,118,Max\n",
        "\n26,121,118,Peak value\n27,60,57,Min\nEnd of file\n",
        "\nSummary\nTime of max,Max TC1,Max TC2\n26,121,118\n",
        "\nStatistics\n26,121,118\n",
        "at,max TC1,max TC2\n26,121,118\n",
    ],
)
def test_a_summary_is_no_reading(read, footer):
    result = read(log("t (min),A (C),B (C)", "{m},{top},{bottom}") + footer)
    assert values(result) == {"A": F_TOP, "B": F_BOTTOM}
    assert result.files_read[0].rows == len(MINUTES)


def test_a_setting_called_max_is_no_summary(table):
    assert len(table("t,T,Fan\n0,20,Low\n1,21,Low\n2,22,Low\n3,23,Max\n").lines) == 4


@pytest.mark.parametrize(("first", "second"), [("Core (L)", "Core (A)"), ("Can [low]", "Can 2 (C)")])
def test_a_probe_whose_label_looks_like_a_unit_is_kept(read, first, second):
    result = read(log(f"t (min),{first},{second},Heater (A)", "{m},{bottom},{top},{n}"))
    assert [probe.F.value for probe in result.probes.values()] == pytest.approx([F_BOTTOM, F_TOP])
    assert f"Column {first} behaves like a probe" in result.warnings[0]


def test_a_column_in_another_unit_that_behaves_like_a_probe_is_warned_of(read):
    result = read(log("t (min),A (C),B (mm)", "{m},{top},{bottom}"))
    assert "Column B is left out (in mm)" in result.warnings[0]


def packed(header, form):
    rows = (f"{stamp(minute, form)},{celsius}\n" for minute, celsius in zip(MINUTES, TOP, strict=True))
    return f"{header},A (C)\n{''.join(rows)}"


@pytest.mark.parametrize(("name", "form"), [("hhmmss", "%H%M%S"), ("hhmm", "%H%M")])
def test_a_clock_without_colons(read, name, form):
    assert values(read(packed(f"Time ({name})", form))) == {"A": F_TOP}
    assert values(read(packed("Time", form), units={"t": name})) == {"A": F_TOP}
    with pytest.raises(InputError, match=f"--unit t={name}"):
        read(packed("Time", form), units={"t": "s"})
    with pytest.raises(InputError, match=f"not {name}"):
        read(log(f"Time ({name}),A (C)", "{s},{top}"))


def frozen_log(start):
    """A can that heats and cools with a time constant of 20 min, and whose probe sticks until 90 min."""
    minutes = np.arange(0, 110, 0.5)
    heated = 121 - 91 * np.exp(-np.minimum(minutes, 75) / 20)
    celsius = (20 + (heated - 20) * np.exp(-np.maximum(minutes - 75, 0) / 20)).round(1)
    celsius[start:180] = celsius[start]
    return minutes, celsius


def of_arrays(minutes, celsius):
    return pilotloop.lethality(pandas.DataFrame({"t (min)": minutes, "A (C)": celsius}))


@pytest.mark.parametrize("start", [120, 152])
def test_a_frozen_probe_does_not_count(start):
    minutes, celsius = frozen_log(start)
    result = of_arrays(minutes, celsius)
    expected = lethality(celsius[: start + 1], minutes[: start + 1]) + lethality(celsius[180:], minutes[180:])
    assert values(result) == {"A": expected}
    assert "frozen" in result.warnings[0]


def test_a_probe_that_jumps_to_a_value_and_sticks_there_does_not_count():
    minutes, celsius = frozen_log(180)
    celsius[100:120] = 125
    expected = lethality(celsius[:100], minutes[:100]) + lethality(celsius[120:], minutes[120:])
    assert values(of_arrays(minutes, celsius)) == {"A": expected}


@pytest.mark.parametrize("digits", [0, 1])
@pytest.mark.parametrize("shape", ["at rest", "steps", "ramp", "quenched"])
def test_a_true_hold_counts(shape, digits):
    minutes = np.arange(0, 90, 0.5)
    heating = {
        "steps": np.where(minutes < 5, 20.0, 121),
        "ramp": np.minimum(20 + 3 * minutes, 121),
    }.get(shape, 121 - 101 * np.exp(-minutes / 4))
    cooling = 20 + (101 if shape == "at rest" else 20) * np.exp((60 - minutes) / 4)
    celsius = np.where(minutes <= 60, heating, cooling).round(digits)
    result = of_arrays(minutes, celsius)
    assert values(result) == {"A": lethality(celsius, minutes)}
    assert not result.warnings


def test_every_sheet_gives_its_probes(tmp_path):
    book = tmp_path / "cans.xlsx"
    with pandas.ExcelWriter(book) as writer:
        for name, celsius in {"top": TOP, "bottom": BOTTOM}.items():
            pandas.DataFrame({"t (min)": MINUTES, "T (C)": celsius}).to_excel(writer, sheet_name=name)
    result = pilotloop.lethality(book, sheet="*")
    assert values(result) == {"bottom: T": F_BOTTOM, "top: T": F_TOP}
    assert len(result.files_read) == 2
    with pytest.raises(InputError, match="one sheet at a time"):
        pilotloop.heat_penetration(book, retort=122, come_up=0, sheet="*")


def test_a_shared_name_stands_for_each_of_its_probes(read):
    result = read(log("t (min),T (C),T (C),R (C)", "{m},{top},{bottom},{retort}"), temperature="T")
    assert values(result) == {"T (#2)": F_TOP, "T (#3)": F_BOTTOM}


def test_each_part_of_a_split_log_has_its_own_lethality(read, write):
    text = log("t (min),T (C)", "{m},{top}", "{m},{bottom}", blocks=True)
    assert values(read(text, restarts="split")) == {"T, part 1": F_TOP, "T, part 2": F_BOTTOM}
    with pytest.raises(InputError, match="cannot split"):
        pilotloop.heat_penetration(write(text), retort=122, come_up=0, restarts="split")


@pytest.mark.parametrize(("gap", "is_refused"), [("", True), (",", False)])
def test_rows_that_lose_a_middle_cell_cannot_give_a_probe_the_retorts_readings(read, gap, is_refused):
    rows = [f"{m},{60 + 4 * m},121" if m < 6 else f"{m},{gap}121" for m in range(12)]
    text = "\n".join(["t (min),Core (C),Retort (C)", *rows])
    if is_refused:
        with pytest.raises(InputError, match=r"line 8.*lost a cell"):
            read(text)
    else:
        assert read(text).probes["Core"].F.value < 1e-3

"""No probe is lost or merged, and no unit or clock is guessed so that F comes out too high."""

import datetime

import pytest
import xlsxwriter

import pilotloop
from analysis.errors import InputError
from tests.data.probe_logs import BATH_IN_F, BOTTOM, MINUTES, RETORT, TOP, lethality, log, stamp

pytestmark = pytest.mark.usefixtures("as_flags")

F_TOP, F_BOTTOM, F_RETORT = map(lethality, (TOP, BOTTOM, RETORT))
F_BATH = lethality([(value - 32) / 1.8 for value in BATH_IN_F])
BOTH = {"bottom": F_BOTTOM, "top": F_TOP}


@pytest.fixture
def found(write):
    def found(text, **options):
        result = pilotloop.lethality(write(text), **options)
        return {name: probe.F.value for name, probe in result.probes.items()}

    return found


SEVERAL = {
    "one name twice": (
        log("Time (min),Temp (°C),Temp (°C)", "{m},{top},{bottom}"),
        {"Temp (#3)": F_BOTTOM, "Temp (#2)": F_TOP},
    ),
    "labels in turns": (log("Time,Lieu,T (°C)", "{at},top,{top}", "{at},bottom,{bottom}"), BOTH),
    "labels as typed": (
        log("Time,Lieu,T (°C)", "{at},top,{top}", "{at},bottom,{bottom}").replace("top,121", "Top.,121"),
        BOTH,
    ),
    "labels first": (log("Series;Time;Value", "top;{at};{top}", "bottom;{at};{bottom}"), BOTH),
    "labels in blocks": (log("id,state,when", "top,{top},{at}", "bottom,{bottom},{at}", blocks=True), BOTH),
    "a scanner's own stamps": (log("Time,Lieu,T (°C)", "{at},top,{top}", "{late},bottom,{bottom}"), BOTH),
    "numbered": (
        log("t (min),Nr,T (°C)", "{m},1,{top}", "{m},2,{bottom}"),
        {"Nr 2": F_BOTTOM, "Nr 1": F_TOP},
    ),
    "numbered, with own stamps": (
        log("Time,Nr,T (°C)", "{at},1,{top}", "{late},2,{bottom}"),
        {"Nr 2": F_BOTTOM, "Nr 1": F_TOP},
    ),
    "depths in turns": (
        log("Time,x (mm),T (°C)", "{at},2.5,{top}", "{late},10,{bottom}"),
        {"x 10": F_BOTTOM, "x 2.5": F_TOP},
    ),
    "a pause between labels": (
        log("Time,Lot,T (°C)", "{at},top,{top}", "{next},bottom,{bottom}", blocks=True),
        BOTH,
    ),
    "one batch after another": (
        log("Time,Batch,T (°C)", "{at},top,{top}", "{next},bottom,{bottom}", blocks=True),
        BOTH,
    ),
    "runs": (log("t (min),run,T (°C)", "{m},top,{top}", "{m},bottom,{bottom}", blocks=True), BOTH),
    "a label written once": (
        log("Lieu,t (min),T (°C)", ",{m},{top}", ",{m},{bottom}", blocks=True)
        .replace(",0,60.5", "top,0,60.5")
        .replace(",0,57.5", "bottom,0,57.5"),
        BOTH,
    ),
    "two columns of labels": (
        log("t (min),Tin,Lieu,T (°C)", "{m},A,x,{top}", "{m},A,y,{bottom}", "{m},B,x,{retort}"),
        {"A y": F_BOTTOM, "A x": F_TOP, "B x": F_RETORT},
    ),
    "a number beside the label": (
        log(
            "#group,false,true\n,table,_start,_time,_value,_field",
            ",0,2025-03-14 12:00:00,{at},{top},top",
            ",1,2025-03-14 12:00:00,{at},{bottom},bottom",
            blocks=True,
        ),
        BOTH,
    ),
    "a unit for each label": (
        log("Time,Lieu,Mesure,Unit", "{at},top,{top_f},°F", "{at},bottom,{bottom},°C", "{at},p,2,bar"),
        BOTH,
    ),
    "a unit on one column": (
        log("t (min),Retort (°C),top,bottom,P_bar", "{m},{retort},{top},{bottom},21"),
        BOTH | {"Retort": F_RETORT},
    ),
    "a counter and an index": (log(",Place,t (min),top,bottom", "{s},{n},{m},{top},{bottom}"), BOTH),
    "blocks side by side": (
        log("Left,,,Right,\nVreme (s),top (°C),,Vreme (min),bottom (°C)", "{s},{top},,{m},{bottom}"),
        BOTH,
    ),
    "a slower block on the left": (
        log("Vreme (min),top (°C),,Time (min),bottom (°C)", "{m},{top},,{n},{bottom}"),
        {"bottom": F_BOTTOM / 2, "top": F_TOP},
    ),
    "stamped lines": (log("12:49:59.120 -> ms,top,bottom", "{clock}.120 -> {s}000,{top},{bottom}"), BOTH),
    "stamped lines without names": (log("", "[{at}.120] {top},{bottom}"), {"#3": F_BOTTOM, "#2": F_TOP}),
    "a name before each value": (log("Booting", "time(s):{s},top:{top},bottom:{bottom}"), BOTH),
    "a line for each value": (log("", "{clock} -> top = {top} *C", "{clock} -> bottom = {bottom} *C"), BOTH),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_each_probe_has_its_own_f_and_the_least_comes_first(found, name):
    text, expected = SEVERAL[name]
    assert list(found(text)) == list(expected)
    assert found(text) == pytest.approx(expected)


def test_probes_are_chosen_by_label_by_position_or_by_their_shared_header(found):
    assert found(SEVERAL["labels in turns"][0], temperature="top") == pytest.approx({"top": F_TOP})
    assert found(SEVERAL["labels in turns"][0], temperature="T") == pytest.approx(BOTH)
    assert len(found(SEVERAL["one name twice"][0], temperature=["#2", "#3"])) == 2
    batches = log("Time,Lot,T (°C)", "{at},top,{top}", "{next},bottom,{bottom}", blocks=True)
    assert found(batches, columns={"run": "Lot"}) == pytest.approx(BOTH)


def test_phases_and_set_points_do_not_divide_a_probe(found):
    rows = [
        f"{m},{'heat' if m < 10 else 'hold' if m < 20 else 'cool'},{1 + m // 10},{value}\n"
        for m, value in zip(MINUTES, TOP, strict=True)
    ]
    assert found("t (min),Phase,Step,T (°C)\n" + "".join(rows)) == pytest.approx({"T": F_TOP})


def test_probes_that_nothing_tells_apart_give_the_least_reading_and_a_warning(write):
    result = pilotloop.lethality(write(log("t (min),T (°C)", "{m},{top}", "{m},{bottom}")))
    assert result.probes["T"].F.value == pytest.approx(F_BOTTOM)
    assert "only the least" in result.warnings[0]


def test_a_profile_of_steps_keeps_both_readings_of_a_jump(found):
    steps = "t (min),T (°C)\n0,111.1\n4,111.1\n4,121.1\n8,121.1\n8,111.1\n12,111.1\n"
    assert found(steps) == pytest.approx({"T": 4.8})


def test_two_heatings_in_one_log_are_pointed_out(write):
    path = write(log("Time,T (°C)", "{at},{top}", "{next},{top}", blocks=True))
    assert "heated 2 times" in " ".join(pilotloop.lethality(path).warnings)
    assert pilotloop.lethality(path, use=("13:50", None)).probes["T"].F.value == pytest.approx(F_TOP)


def test_use_picks_the_time_that_counts(found):
    expected = lethality(TOP[5:9], MINUTES[5:9])
    assert found(log("t (min),T (°C)", "{m},{top}"), use=(10, "960 s")) == pytest.approx({"T": expected})


IN_FAHRENHEIT = [
    *(
        log(f"Time,{header}", "{at},{bath}")
        for header in ("TempF", "tempf", "temperatureF", "CoreDegF", "degF_core", "CoreF", "Core_F_avg")
    ),
    *(
        log(f"{title}\nTime\tBT", "{at}\t{bath}")
        for title in (
            "Date:14.03.2025\tUnit:F",
            "Scale\tFahrenheit",
            "Temperature = °F",
            "All temperatures in F",
            "Bath set to 135 °F",
        )
    ),
    log("Time,Core", "{at},{bath}") + "\nUnits,F\n",
    log("", "{clock}.120 -> Core: {bath} F  Bath: 135.0 F"),
    log("Time,Core,Temp Unit", "{at},{bath},F"),
    log("Time,Core,Skala", "{at},{bath},F"),
    log("Time,Core,Bath,Units", "{at},{bath},135,F"),
    log("Time,Core,Bath (°F)", "{at},{bath},135"),
    log("Time (min),Temperature (°F),,\n,Retort,TC1,TC2", "{m},135,{bath},135"),
    log("Place\tTime\tValue\tUnit", "{n}\t{at}\t{bath}\tT1 KTemp F"),
    log("Time,Sensor,Temperature,Unit", "{at},a,{bath},F", "{at},b,135,F"),
    log("Time,Lieu,TempF", "{at},a,{bath}", "{at},b,135"),
]


@pytest.mark.parametrize("text", IN_FAHRENHEIT, ids=lambda text: text[:30])
def test_a_bath_in_fahrenheit_does_not_pass_as_sterilised(found, text):
    assert min(found(text).values()) == pytest.approx(F_BATH)
    assert max(found(text).values()) < 1e-5


@pytest.mark.parametrize(
    ("field", "options"), [("bath", {}), ("top_f", {}), ("top", {"reference": 70})], ids=str
)
def test_readings_without_a_unit_that_may_be_fahrenheit_are_refused(found, field, options):
    with pytest.raises(InputError, match=r"no unit and reaches .* --unit '\*=degF'"):
        found(log("Time,Core", f"{{at}},{{{field}}}"), **options)


def test_the_user_may_state_the_scale_of_all_columns_but_not_of_one_that_is_not_there(found):
    text = log("Time,Core,Edge (°C)", "{at},{top_f},{bottom}")
    assert found(text, units={"*": "°F"}) == pytest.approx({"Edge": F_BOTTOM, "Core": F_TOP})
    with pytest.raises(InputError, match="Did you mean 'Core'"):
        found(text, units={"Coer": "°F"})


def test_an_assumed_scale_and_a_doubtful_column_are_warned_of(write):
    result = pilotloop.lethality(write(log("Time,Core,Alarm", "{at},{top},0")))
    assert "Column Alarm is left out" in result.warnings[0]
    assert "No unit is given for Core, so degC is assumed" in result.warnings[1]


@pytest.mark.parametrize(("am", "pm"), [("dop.", "odp."), ("SA", "CH"), ("πμ", "μμ"), ("AM", "PM")])
def test_words_for_the_halves_of_the_day_are_read_across_midnight(found, am, pm):
    assert found(across_midnight(am, pm)) == pytest.approx({"T": F_TOP})


@pytest.mark.parametrize(("am", "pm"), [("PG", "PTG"), ("paradite", "pasdite")])
def test_a_date_is_not_used_without_a_clock_that_cannot_be_read(found, am, pm):
    with pytest.raises(InputError, match=f"such as '11:48:00 {pm}'"):
        found(across_midnight(am, pm))


def across_midnight(am, pm):
    start = datetime.datetime(2025, 3, 14, 23, 48)
    times = [stamp(m, f"%d.%m.%Y,%I:%M:%S {pm if m < 12 else am}", start) for m in MINUTES]
    return "Date,Ώρα,T (°C)\n" + "".join(f"{t},{value}\n" for t, value in zip(times, TOP, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        log("Time,T (°C)", "00:00:{m:02}:00:017,{top}"),
        log("Time (dd:hh:mm:ss),T (°C)", "00:00:{m:02}:00,{top}"),
        log("Time (mm:ss),T (°C)", "00:{m:02}:00,{top}"),
        log("Time (mm:ss),T (°C)", "{m:02}:00:00,{top}"),
        log("Time,T (°C)", "12:{m:02} Uhr,{top}"),
        log("Time,T (°C)", "12时{m:02}分00秒,{top}"),
        log("Waktu (menit),T (°C)", "{m},{top}"),
        log("Date/Time,Unit,T", "{at},C,{top}").replace(".", ","),
    ],
    ids=lambda text: text[:36],
)
def test_rarer_clocks_and_numbers(found, text):
    assert found(text) == pytest.approx({"T": F_TOP})


@pytest.mark.parametrize(
    "text",
    [
        log("Time,T (°C)", "{n}:30,{top}"),
        log("Time (min),T (°C)", "{m:02}:00:00,{top}"),
        log("Time (min),A (°C),Drying time (min),B (°C)", "{m},{top},{n},{bottom}"),
    ],
    ids=["hours or minutes", "header against cells", "whose times"],
)
def test_times_that_may_be_far_too_long_are_refused(found, text):
    with pytest.raises(InputError, match="F would be too high"):
        found(text)


@pytest.mark.parametrize(
    ("header", "form", "hours", "factor"), [("Time (mm:ss)", "[h]:mm", 2, 1), ("Time", "h:mm", 3, 90)]
)
def test_clock_cells_of_a_workbook(tmp_path, header, form, hours, factor):
    """2:00 typed under mm:ss is stored as two hours; a cell of 24:00 is stored as a whole day."""
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [header, "T (°C)"])
        sheet.write_column(1, 0, [n * hours / 24 for n in range(13)], book.add_format({"num_format": form}))
        sheet.write_column(1, 1, TOP)
    assert pilotloop.lethality(tmp_path / "log.xlsx").probes["T"].F.value == pytest.approx(factor * F_TOP)


@pytest.mark.parametrize(
    ("header", "good", "bad"), [("Validity", 1, 0), ("Quality", "Good", "Bad"), ("Status", 192, 24)]
)
def test_a_reading_that_the_logger_marks_as_bad_does_not_count(found, header, good, bad):
    text = log(f"VarName;Time;VarValue;{header}", f"T;{{at}};{{top}};{good}")
    text = text.replace(f"119.5;{good}", f"125.0;{bad}")
    expected = lethality(TOP[:6], MINUTES[:6]) + lethality(TOP[7:], MINUTES[7:])
    assert found(text) == pytest.approx({"T": expected})

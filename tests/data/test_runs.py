import csv
import datetime

import numpy as np
import pytest
import xlsxwriter

from analysis.data import ReadOptions, read_experiments, read_runs, read_table
from analysis.errors import InputError

OVEN = """
time_unit = "min"
[parameters]
k = { guess = 1 }
[conditions]
T0 = { default = 22, first = "T" }
[inputs]
Q = { unit = "percent", between = "hold" }
[states]
x = { initial = "T0", rate = "k*Q" }
[outputs]
T = { equals = "x", unit = "degC" }
"""
DECAY = """
[parameters]
k = { guess = 1 }
[%s]
T = { unit = "degC" }
[states]
x = { initial = 1, rate = "-k*T*x" }
[outputs]
C = { equals = "x" }
"""


@pytest.fixture
def oven(model):
    return model(OVEN)


@pytest.fixture(params=["inputs", "conditions"])
def decay(model, request):
    return model(DECAY % request.param)


def summary(run):
    experiment = run.experiment
    level = experiment.conditions["T"] if experiment.conditions else float(experiment.inputs["T"](0))
    return level, experiment.times.tolist(), run.readings["C"].tolist()


def test_units_are_converted_and_numeric_times_keep_their_zero(oven, runs, told):
    (run,) = runs(oven, "TIME (s), q [-] ,T (°F)\n180,0.5,68\n240,0.25,212\n")
    assert run.experiment.times.tolist() == [3, 4]
    assert run.experiment.inputs["Q"].values.tolist() == [50, 25]
    assert run.readings["T"] == pytest.approx([20, 100])
    assert run.experiment.conditions == {"T0": pytest.approx(20)}


def test_a_condition_comes_from_the_user_a_column_a_first_reading_or_the_default(oven, runs, write):
    text = "t,Q,T,T0\n0,1,,19\n1,1,20,\n"
    assert runs(oven, text, constants={"T0": "64.4 °F"})[0].experiment.conditions["T0"] == pytest.approx(18)
    assert runs(oven, text)[0].experiment.conditions == {"T0": 19}
    assert runs(oven, "t,Q,T\n0,1,\n1,1,20\n")[0].experiment.conditions == {"T0": 20}
    assert read_experiments(oven, write("t,Q\n0,1\n"))[0].conditions == {}


def test_simulation_has_a_time_for_every_row(oven, write):
    (experiment,) = read_experiments(oven, write("t,Q,T\n0,0,\n5,0,20\n5,50,\n9,,\n"))
    assert experiment.times.tolist() == [0, 5, 5, 9]
    assert experiment.inputs["Q"]([4.9, 5, 9]).tolist() == [0, 50, 50]


@pytest.mark.parametrize(
    "text",
    [
        "t,Q,T\n0,10,\n1,,20\n2,30,\n3,,21\n5,,22\n",
        "Time,T,Time,Q\n1,20,0,10\n3,21,2,30\n5,22,,\n",
        "t_Q [s],Q,t_T [min],T\n0,10,1,20\n120,30,3,21\n,,5,22\n",
        "time,channel,value\n0,Q,10\n1,T,20\n2,Q,30\n3,T,21\n5,T,22\n",
    ],
)
def test_inputs_and_outputs_at_different_times(oven, runs, text):
    (run,) = runs(oven, text)
    signal = run.experiment.inputs["Q"]
    assert (run.experiment.times.tolist(), run.readings["T"].tolist()) == ([1, 3, 5], [20, 21, 22])
    assert (signal.times.tolist(), signal.values.tolist()) == ([0, 2], [10, 30])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,T,C\n0,55,1\n5,55,.8\n9,55,.7\n0,65,1\n5,65,.6\n9,65,.4\n", {}),
        ("t,T,C\n0,55,1\n0,65,1\n5,55,.8\n5,65,.6\n9,55,.7\n9,65,.4\n", {}),
        ("t,T,C\n9,55,.7\n5,65,.6\n0,55,1\n9,65,.4\n5,55,.8\n0,65,1\n", {}),
        ("run,t,T,C\na,0,55,1\nb,0,65,1\na,9,55,.7\na,5,55,.8\nb,5,65,.6\nb,9,65,.4\n", {}),
        ("Batch,t,T,C\n1,0,55,1\n,5,,.8\n,9,,.7\n2,0,65,1\n,5,,.6\n,9,,.4\n", {"columns": {"run": "batch"}}),
        ("t,AA_55,AA_65\n0,1,1\n5,.8,.6\n9,.7,.4\n", {"columns": {"C": "AA_{T}"}}),
        ("time,55 °C,149 °F\n0,1,1\n5,.8,.6\n9,.7,.4\n", {"columns": {"C": "{T}*"}}),
        ("t,T1,C1,T2,C2\n0,55,1,65,1\n5,55,.8,65,.6\n9,55,.7,65,.4\n", {"columns": {"C": "C*", "T": "T*"}}),
    ],
)
def test_two_temperatures_in_any_arrangement(decay, runs, text, options):
    first, second = runs(decay, text, **options)
    assert summary(first) == (55, [0, 5, 9], [1, 0.8, 0.7])
    assert summary(second) == (pytest.approx(65), [0, 5, 9], [1, 0.6, 0.4])
    assert first.name != second.name


def test_replicates_and_stray_rows_stay_one_run(decay, runs, told):
    (run,) = runs(decay, "t,C\n5,.8\n5,.7\n10,.6\n30,.3\n20,.4\n40,.2\n", constants={"T": 55})
    assert summary(run) == (55, [5, 5, 10, 20, 30, 40], [0.8, 0.7, 0.6, 0.4, 0.3, 0.2])
    assert "line 6" in told[0] and "--restarts split" in told[0]


def test_restarts_can_be_sorted(decay, runs, told):
    text = "t,T,C\n0,55,1\n5,55,.8\n9,55,.7\n0,55,1\n5,55,.6\n9,55,.4\n"
    assert len(runs(decay, text)) == 2 and "--restarts sort" in told[0]
    assert runs(decay, text, restarts="sort")[0].experiment.times.tolist() == [0, 0, 5, 5, 9, 9]


def test_series_under_one_run_label_are_replicates(decay, runs):
    (run,) = runs(decay, "run,t,T,C\n" + "a,0,55,1\na,5,55,.8\na,9,55,.7\n" * 2)
    assert run.experiment.times.tolist() == [0, 0, 5, 5, 9, 9]


def test_series_on_different_grids_are_parted(decay, runs):
    first, second = runs(decay, "t,T,C\n0,55,1\n0,65,1\n1,65,.6\n2,65,.4\n30,55,.8\n60,55,.7\n")
    assert (summary(first)[:2], summary(second)[:2]) == ((55, [0, 30, 60]), (65, [0, 1, 2]))


def test_a_fast_log_with_a_coarse_clock_is_one_run(oven, runs):
    inputs = np.random.default_rng(0).normal(50, 0.1, 400).round(1)
    assert len(runs(oven, "t,Q,T\n" + "".join(f"{row // 2},{q},20\n" for row, q in enumerate(inputs)))) == 1


def test_a_square_wave_is_one_run(oven, runs):
    rows = [(0, 0), (1, 0), (1, 50), (2, 50), (2, 0), (3, 0), (3, 50), (4, 50)]
    (run,) = runs(oven, "t,Q,T\n" + "".join(f"{t},{q},20\n" for t, q in rows))
    assert run.experiment.inputs["Q"]([0.5, 1.5, 2.5, 3.5]).tolist() == [0, 50, 0, 50]


def test_each_run_of_stamps_counts_from_its_own_first_row(oven, runs):
    found = runs(oven, "run,Time,Q,T\n1,10:00:00,1,20\n1,10:01:00,1,21\n2,14:00:00,1,20\n2,14:02:00,1,21\n")
    assert [run.experiment.times.tolist() for run in found] == [[0, 1], [0, 2]]


def test_use_picks_readings_and_keeps_zero_and_the_earlier_inputs(oven, runs):
    log = "t,Q,T\n0,10,20\n2,30,21\n4,,22\n6,50,23\n8,70,24\n"
    (run,) = runs(oven, log, use=("180 s", 6))
    assert run.experiment.times.tolist() == [4, 6]
    assert run.readings["T"].tolist() == [22, 23]
    assert run.experiment.inputs["Q"]([0, 2, 6]).tolist() == [10, 30, 50]
    (moved,) = runs(oven, log, window=(2, None), use=(4, None))
    assert moved.experiment.times.tolist() == [4, 6]
    assert moved.readings["T"].tolist() == [23, 24]


def test_a_window_moves_zero_and_keeps_the_input_that_was_in_force(oven, runs):
    (run,) = runs(oven, "t,Q,T\n0,10,20\n2,30,21\n4,,22\n6,50,23\n8,70,24\n", window=("180 s", 6))
    assert run.experiment.times.tolist() == [1, 3]
    assert run.experiment.inputs["Q"]([0, 3]).tolist() == [30, 50]
    assert run.experiment.conditions == {"T0": 22}


@pytest.mark.parametrize("end", ["14:20", "2024-03-12 14:20", "15min"])
def test_a_window_may_open_just_before_the_log_however_its_end_is_written(table, end):
    log = "Time,T\n" + "".join(f"2024-03-12 14:{tens}6:00,20\n" for tens in "012")
    assert table(log, window=("14:05", end)).times("s").tolist() == [60, 660]


def test_names_that_differ_in_case_keep_their_own_columns(model, runs):
    both = model('[parameters]\nk = {guess = 1}\n[outputs]\nX = {equals = "k"}\nx = {equals = "k*t"}')
    assert {name: each.tolist() for name, each in runs(both, "t,x\n0,5\n")[0].readings.items()} == {"x": [5]}


def test_switches_are_ones_and_zeros(oven, runs):
    assert runs(oven, "t,Q,T\n0,ON,20\n1,off,21\n")[0].experiment.inputs["Q"].values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        ("t,Q,T_F\n0,5,212\n", {}, 100, "taken to be in F"),
        ("t,Q,Core F\n0,5,212\n", {"columns": {"T": "core f"}}, 100, "taken to be in F"),
        ("t,Q,T (degR)\n0,5,671.67\n", {}, 100, "taken to be in degR"),
        ("t,Q,T (core)\n0,5,100\n", {}, 100, "'core' is no such unit"),
        ("Scale: Fahrenheit\nt,Q,T\n0,5,212\n", {}, 100, "degF, which the file states"),
        ("Oven at 350 °F\nt,Q,T\n0,5,212\n", {}, 212, "mentions degF"),
        ("t,Q,ΔT [°F]\n0,5,9\n", {"columns": {"T": "ΔT"}}, 5, "as a difference"),
        ("t,Q,T\n-,-,-\n0,5,5\n", {}, 5, "dash"),
        ("t,Q,T_min\n0,5,5\n", {}, 5, "'min' is no such unit"),
        ("Time (ticks),Q,T\n0,5,5\n", {}, 5, "--unit t=UNIT"),
        ("t,Q,T [K]\n0,5,5\n", {}, -268.15, "delta_degC"),
        ("t,Q,T [K]\n0,5,5\n", {"units": {"T": "delta_degC"}}, 5, None),
        ("t,Q,T [counts]\n0,5,212\n", {"units": {"T": "°F"}}, 100, None),
    ],
)
def test_a_doubtful_unit_is_never_silent(oven, runs, told, text, options, expected, warning):
    assert runs(oven, text, **options)[0].readings["T"] == pytest.approx([expected])
    assert warning in told[0] if warning else not told


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,T\n0,20\n", {}, "--constant Q=VALUE"),
        ("t,Q,Temp\n0,1,20\n", {}, "--column T=HEADER"),
        ("t,Q,T\n0,1,20\n", {"columns": {"T": "Tmp"}}, "no column 'Tmp'"),
        ("t,Q,T\n0,1,20\n", {"columns": {"q": "Q"}}, "Did you mean 'Q'"),
        ("t,Q,T\n0,1,20\n", {"units": {"TT": "K"}}, "no column 'TT'"),
        ("t,Q,T,T\n0,1,20,21\n", {}, "several columns"),
        ("t,Q,T [kg]\n0,1,20\n", {}, "--unit 'T=UNIT'"),
        ("t,Q,T\n0,1,OVER\n1,1,OVER\n", {}, "only text such as 'OVER'"),
        ("Sample,Q,T\n1,1,20\n2,1,21\n", {}, "--column t=HEADER"),
        ("t,Q,T\n0,1,20\n", {"window": (5, 9)}, "No row lies in the window"),
        ("Time,Q,T\n10:00:00,1,20\n", {"window": (5, 9)}, "5s or 5min"),
        ("Time,Q,T\n" + "".join(f"2024-10-27 02:{m}0,1,20\n" for m in "0123423456"[:9]), {}, "--time-zone"),
    ],
)
def test_refusals_name_the_mend(oven, runs, text, options, message):
    with pytest.raises(InputError, match=message):
        runs(oven, text, **options)


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def test_the_sheet_that_fits_the_model_is_read(oven, tmp_path, told):
    start = datetime.datetime(2024, 3, 12, 23, 59)
    rows = [
        [None, start + datetime.timedelta(minutes=n), 1.234, text]
        for n, text in enumerate([20.5, "21,5", 22])
    ]
    path = write_workbook(
        tmp_path / "book.xlsx",
        {
            "Notes": [["Trial"], ["Cans", 12]],
            "Scale": [["t", "mass"], [0, 5], [1, 4]],
            "Log": [["Oven"], [], [None, "Time", "Q", "T"], *rows],
            "Again": [["t", "Q", "T"], [0, 1, 2]],
        },
    )
    (run,) = read_runs(oven, [path], notes=told.append)
    assert (run.experiment.times.tolist(), run.readings["T"].tolist()) == ([0, 1, 2], [20.5, 21.5, 22])
    assert run.experiment.inputs["Q"].values.tolist() == [1.234] * 3
    assert "Again" in told[0]
    assert [run.name for run in read_runs(oven, [path], ReadOptions(sheet="*"))] == ["Log", "Again"]
    assert read_table(path, ReadOptions(sheet="scale")).columns[0].name == "mass"


def test_a_workbooks_durations_pass_a_day(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet, hours = book.add_worksheet(), book.add_format({"num_format": "[h]:mm:ss"})
        sheet.write_row(0, 0, ["Time", "T"])
        sheet.write_column(1, 0, [0, 0.5, 1.25], hours)
        sheet.write_column(1, 1, [20, 21, 22])
    assert read_table(tmp_path / "book.xlsx").times("h").tolist() == [0, 12, 30]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_written_runs_read_back_exactly(oven, tmp_path, told, kind):
    random = np.random.default_rng(1)
    rows, expected = [["run", "t [min]", "Q [percent]", "Q quality", "T0", "T [degC]", "T quality"]], {}
    for name in ("run 2", "Max", "#3"):
        draws = random.uniform(0, 90, (4, 30)).round(3 if name == "Max" else 13)
        (inputs_at, times), (inputs, readings) = np.sort(draws[:2]), draws[2:]
        inputs_at[4] = inputs_at[3]
        expected[name] = inputs_at, inputs, times, readings
        block = [
            [name, t, q, "good", 21.5, None, None]
            for t, q in zip(inputs_at.tolist(), inputs.tolist(), strict=True)
        ]
        block += [
            [name, t, None, None, 21.5, y, "good"]
            for t, y in zip(times.tolist(), readings.tolist(), strict=True)
        ]
        rows += sorted(block, key=lambda row: row[1])
    path = tmp_path / f"runs.{kind}"
    if kind == "xlsx":
        write_workbook(path, {"runs": rows})
    else:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows(rows)
    found = read_runs(oven, [path])
    assert [run.name for run in found] == list(expected)
    for run in found:
        signal = run.experiment.inputs["Q"]
        for got, wanted in zip(
            (signal.times, signal.values, run.experiment.times, run.readings["T"]),
            expected[run.name],
            strict=True,
        ):
            assert got.tolist() == wanted.tolist()
        assert run.experiment.conditions == {"T0": 21.5}

"""`fit` takes published food data as they are. The references are least-squares fits made with SciPy."""

import pytest

from analysis.data import ReadOptions, read_runs

INACTIVATION = """
time_unit = "min"
[parameters]
D = { guess = 2, min = 0.1, max = 50 }
z = { guess = 10, min = 3, max = 20 }
[conditions]
logN0 = { default = 0, first = "logN" }
[inputs]
T = { unit = "degC" }
[states]
n = { initial = "logN0", rate = "-10^((T - 121.1)/z)/D" }
[outputs]
logN = { equals = "n" }
"""
VITAMIN = """
time_unit = "min"
[parameters]
k = { guess = 0.005, min = 0.0001, max = 0.1 }
[conditions]
T = { default = 55, unit = "degC" }
[outputs]
C = { equals = "1/(1 + k*t)" }
"""
DRYING = """
[parameters]
Winf = { guess = 60, min = 40, max = 100 }
k = { guess = 0.002, min = 0.0001, max = 0.02 }
n = { guess = 1, min = 0.3, max = 2 }
[outputs]
WL = { equals = "Winf*(1 - exp(-(k*t)^n))" }
"""


@pytest.mark.parametrize(
    ("text", "file", "columns", "expected"),
    [
        (INACTIVATION, "laterosporus_iso.csv", ["T=temp", "logN=log_diff"], {"D": 3.598347, "z": 8.200835}),
        (VITAMIN, "urfa.csv", ["C=AA_55"], {"k": 0.007517079}),
        (DRYING, "granada.csv", [], {"Winf": 72.91951, "k": 0.003383722, "n": 0.8220294}),
    ],
    ids=["time starts again", "a column for each temperature", "replicates"],
)
def test_fit_reproduces_the_reference(cli, shared, write, text, file, columns, expected):
    options = [f"--column={each}" for each in columns]
    arguments = ["--noise=white", "--workers=1", "--json", *options]
    fitted = cli("fit", write(text, "model.toml"), shared / "food" / file, *arguments).json["parameters"]
    assert {name: fitted[name]["estimate"] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_each_ramp_starts_from_its_own_first_count(model, shared):
    path = shared / "food" / "laterosporus_dyna.csv"
    runs = read_runs(model(INACTIVATION), [path], ReadOptions(columns={"T": "temp"}))
    assert [run.experiment.conditions["logN0"] for run in runs] == [6.02938377769, 5.68259629146]


def test_each_column_of_vitamin_c_is_a_run_at_its_temperature(model, shared):
    runs = read_runs(model(VITAMIN), [shared / "food" / "urfa.csv"], ReadOptions(columns={"C": "AA_{T}"}))
    found = [(run.experiment.conditions["T"], run.readings["C"][1]) for run in runs]
    assert found == [(55, 0.69), (65, 0.56), (75, 0.39)]

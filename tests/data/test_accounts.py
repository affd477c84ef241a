"""Each job that reads a file says what became of every column and row."""

import pytest

import pilotloop
from analysis.data import FileAccount, LeftOut, UsedColumn
from analysis.errors import InputError
from tests.data.probe_logs import RETORT, TOP, log

MODEL = """
time_unit = "min"
[parameters]
k = { guess = 0.1, min = 0.001, max = 10 }
[conditions]
T0 = { default = 20, unit = "degC" }
[inputs]
Tr = { unit = "degC" }
[states]
x = { initial = "T0", rate = "k*(Tr - x)" }
[outputs]
T = { equals = "x", unit = "degC" }
"""
LOG = "Trial 7\nt,Tr [°F],T,RH,Note\n-1,212,20,5,\n0,212,20,5,lid\n# door\n1,212,34,6,\n2,,,7,\n3,212,56,8,\n"


@pytest.fixture
def lag(write):
    return write(MODEL, "lag.toml")


def test_a_fit_accounts_for_every_column_and_row(lag, write):
    path = write(LOG + "4,212,64,8,\n5,212,71,8,\n")
    assert pilotloop.fit(lag, path, use=(None, 4), noise="white", quick=True).files_read == (
        FileAccount(
            source=str(path),
            rows=4,
            used=(
                UsedColumn("t", "time", "min", unit_assumed=True),
                UsedColumn("Tr", "input Tr", "°F"),
                UsedColumn("T", "output T", "degC", unit_assumed=True),
            ),
            columns_left_out=(LeftOut("RH", "not a name in the model"), LeftOut("Note", "no numbers")),
            rows_left_out=(
                LeftOut("line 1", "above the table"),
                LeftOut("line 5", "comments or totals"),
                LeftOut("line 3", "before t = 0 or outside the window"),
                LeftOut("line 10", "outside `use`, but for the inputs"),
                LeftOut("line 7", "no readings"),
            ),
            assumed=("The condition T0 has no column, and takes its default of 20 degC.",),
        ),
    )


@pytest.mark.parametrize("command", ["simulate", "lethality"])
def test_a_command_prints_the_account_and_has_it_in_its_document(cli, lag, write, command):
    words = [
        command,
        lag,
        "--inputs",
        write(LOG),
        *(["--temperature", "T"] if command == "lethality" else []),
    ]
    shown = cli(*words)
    assert "t as time in min (assumed); Tr as input Tr in °F" in shown.out
    assert "RH (not a name in the model)" in shown.out
    assert cli(*words, "--json").json["files_read"][0]["used"][1]["unit"] == "°F"


def test_the_account_stays_out_of_a_table_for_programs(cli, lag, write):
    shown = cli("simulate", lag, "--inputs", write(LOG), "--csv")
    assert len(shown.out.splitlines()) == 5
    assert "Tr as input Tr" in shown.err


@pytest.mark.parametrize(("header", "is_warned"), [("TO", True), ("T_00", True), ("Mass", False)])
def test_a_misspelt_condition_is_pointed_out(cli, lag, write, header, is_warned):
    shown = cli("simulate", lag, "--inputs", write(f"t,Tr,{header}\n0,100,45\n1,100,45\n"))
    assert (f"--column 'T0={header}'" in shown.err) == is_warned
    assert "takes its default of 20 degC" in shown.out


def test_a_model_takes_its_columns_from_the_labels_of_a_long_table(model, runs):
    text = log("entity_id,state,when", "sensor.core,{top},{at}", "sensor.retort,{retort},{at}", blocks=True)
    (run,) = runs(model(MODEL), text, columns={"T": "sensor.core", "Tr": "sensor.retort"})
    assert run.readings["T"].tolist() == TOP
    assert run.experiment.inputs["Tr"].values.tolist() == RETORT


def test_labelled_series_are_not_pooled_in_silence(model, runs, told):
    text = log("t,Can,Tr,T", "{m},a,{retort},{top}", "{m},b,{retort},{bottom}")
    assert len(runs(model(MODEL), text)) == 1
    assert "--column 'run=Can'" in told[0]
    assert [run.name for run in runs(model(MODEL), text, columns={"run": "Can"})] == ["a", "b"]


@pytest.mark.parametrize(("header", "is_warned"), [("Tr", True), ("Tr [degC]", False)])
def test_a_hot_input_without_a_unit_is_doubted_in_lethality(lag, write, header, is_warned):
    result = pilotloop.lethality(lag, inputs=write(f"t,{header}\n0,135\n30,135\n"), temperature="T")
    assert ("If it is degF" in " ".join(result.warnings)) == is_warned


def test_a_missing_input_is_named_though_the_rows_have_labels(model, runs):
    with pytest.raises(InputError, match=r"No column holds Tr.* t, Can, T"):
        runs(model(MODEL), log("t,Can,T", "{m},a,{top}", "{m},b,{bottom}"))

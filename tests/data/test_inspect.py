"""`inspect` on other people's raw exports, against figures worked out apart from this reader."""

import datetime

import pytest

LOGGERS = [
    ("sample_hobo_u12_data.csv", "Temp", "°C", 2998, 18.813495, ("2013-10-02 06:00", "2013-12-03 16:36:22")),
    ("example_Ori_MLog_1.csv", "Temp", "C", 1570, 16.310051, ("2013-05-08 11:50", "2013-05-14 00:20")),
    ("short.lvm", "Excitation (Trigger)", "Newtons", 10, 0.691714, 9 * 3.90625e-5),
    ("with_comments.lvm", "Temperatura", "°C", 9, 5.429610, 9.723275),
]


@pytest.mark.parametrize(("file", "name", "unit", "count", "mean", "span"), LOGGERS)
def test_real_loggers(cli, shared, file, name, unit, count, mean, span):
    if isinstance(span, tuple):
        first, last = map(datetime.datetime.fromisoformat, span)
        span = (last - first).total_seconds()
    shown = cli("inspect", shared / "loggers" / file, "--json").json
    (column,) = (each for each in shown["columns"] if each["name"] == name)
    assert (column["unit"], column["count"]) == (unit, count)
    assert column["mean"] == pytest.approx(mean, abs=1e-6)
    assert shown["span_s"] == pytest.approx(span, rel=1e-12)
    assert not shown["warnings"]


def test_it_says_what_was_understood_and_skipped(cli, write):
    path = write("Oven\nTime;T [°F]\n23:59:00;70,5\n# door\n00:01:00;OVER\n00:03:00;71,5\n")
    shown = cli("inspect", path)
    for fact in ("semicolons", "23:59:00 to 00:03:00 (240 s)", "°F", "Above the table: line 1", "line 4"):
        assert fact in shown.out
    assert "line 5, marked 'OVER'" in shown.err


def test_options_reach_the_reader(cli, write):
    path = write("Day\tm\n01/02/2024\t1,250\n02/02/2024\t2,750\n03/02/2024\t-99\n")
    assert "--date-order" in cli("inspect", path).err
    refused = cli("inspect", path, "--date-order", "dmy")
    assert refused.code == 2 and "--decimal" in refused.err
    options = ["--date-order=dmy", "--decimal=comma", "--missing=-99", "--unit=m=kg", "--window=1d.."]
    shown = cli("inspect", path, *options, "--json").json
    assert shown["span_s"] == 86400
    assert [shown["columns"][0][key] for key in ("unit", "count", "mean")] == ["kg", 1, 2.75]


@pytest.mark.parametrize(
    "option",
    [
        "--window=5",
        "--decimal=x",
        "--encoding=hex",
        "--separator=ab",
        "--header-row=99",
        "--column=T",
        "--interval=0",
    ],
)
def test_a_bad_option_is_named(cli, write, option):
    refused = cli("inspect", write("t,T\n0,1\n"), option)
    assert refused.code == 2 and option.partition("=")[0] in refused.err

import numpy as np
import pytest

from analysis.errors import InputError


def readings(table, cells, separator="\t", beside="1", **options):
    rows = "".join(f'{row}{separator}"{cell}"{separator}"{beside}"\n' for row, cell in enumerate(cells))
    read = table(separator.join("tyz") + "\n" + rows, **options)
    return read.values(read.column("y"), None).tolist()


@pytest.mark.parametrize(
    ("cells", "context", "expected"),
    [
        (["1,234.5", "987.5", "1,234"], {}, [1234.5, 987.5, 1234]),
        (["1.234,5", "987,5", "1.234"], {}, [1234.5, 987.5, 1234]),
        (["1\xa0234,5", "1'234.5", "1,234,567"], {}, [1234.5, 1234.5, 1234567]),
        (["1,234", "0,512"], {}, [1.234, 0.512]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2,345"], {"beside": "2,5"}, [1.234, 2.345]),
        (["1,234", "2,345"], {"separator": ";"}, [1.234, 2.345]),
        (["1,234", "987"], {"separator": ",", "beside": "2.5"}, [1234, 987]),
        (["1.234", "2.345"], {}, [1.234, 2.345]),
        (["1,234", "2,345"], {"decimal": "."}, [1234, 2345]),
        (["1.234", "987"], {"decimal": ",", "beside": "2,5"}, [1234, 987]),
        (["−1,5E-3", "+.5", "5.", "'7"], {}, [-0.0015, 0.5, 5, 7]),
    ],
)
def test_decimal_and_thousands_signs(table, cells, context, expected):
    assert readings(table, cells, **context) == expected


@pytest.mark.parametrize(
    ("cells", "context"),
    [
        (["1,234", "2,345"], {}),
        (["1.234", "987"], {"beside": "2,5"}),
        (["1.251", "1,234", "1.5"], {}),
    ],
)
def test_an_unsettled_sign_names_the_option(table, cells, context):
    with pytest.raises(InputError, match="--decimal"):
        readings(table, cells, **context)


@pytest.mark.parametrize(
    "marker",
    [
        "NAN",
        "OVER",
        "+OL",
        "-OL",
        "---",
        "#N/A",
        "#DIV/0!",
        "inf",
        "1e999",
        "9.9E+37",
        "-9999",
        "<0.1",
        "ca. 5",
    ],
)
def test_a_marker_is_no_reading_and_is_reported(table, marker):
    column = table(f"t,T\n0,{marker}\n1,20\n2,22\n").column("T")
    assert np.array_equal(column.values, [np.nan, 20, 22], equal_nan=True)
    assert marker in column.warnings[0] and "line 2" in column.warnings[0]


def test_a_code_among_like_readings_is_a_reading(table):
    assert readings(table, ["-1200", "-999", "-800"]) == [-1200, -999, -800]


def test_a_suspect_code_stays_until_the_user_says(table):
    text = "t;T\n0;20,5\n1;999,9\n2;21\n"
    assert "--missing 999,9" in table(text).column("T").warnings[0]
    assert [table(text, missing=missing).column("T").count for missing in ((), ("999,9",), ("999.9",))] == [
        3,
        2,
        2,
    ]


def seconds(table, cells, header="Time", **options):
    return table(f"{header}\tT\n" + "".join(f"{cell}\t1\n" for cell in cells), **options).times("s").tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-02-28T23:59:59.5Z", "2024-03-01T00:00:00Z"], [0, 86400.5]),
        (["2024-10-27T02:30:00+02:00", "2024-10-27T02:00:00+01:00"], [0, 1800]),
        (["12-Mar-24 11:30 PM", "13-Mar-24 12:30 AM"], [0, 3600]),
        (["Tue, March 12, 2024 9:05:00 a.m.", "Tue, March 12, 2024 12:05:00 p.m."], [0, 10800]),
        (["31. März 2024 10:00", "1. Apr. 2024 10:00"], [0, 86400]),
        (["Tue Mar 12 10:00:00 2024", "Tue Apr  2 10:00:00 2024"], [0, 21 * 86400]),
        (["2024年3月12日 下午1:00:00", "2024年3月12日 下午1:00:30"], [0, 30]),
        (["20240312_235959", "20240313_000001"], [0, 2]),
        (["10:00:00 13/03/2024", "10:00:00 14/03/2024"], [0, 86400]),
        (["31/12 23:59:00", "01/01 00:01:00"], [0, 120]),
        (["3/12/2024 23:30", "3/13/2024", "3/13/2024 0:30"], [0, 1800, 3600]),
        (["01/02/2024 10:00", "01/02/2024 11:00"], [0, 3600]),
        (["01/02/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"], [0, 3600, 7200]),
        (["02/01/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"], [0, 3600, 7200]),
        (["24-02-01 23:00", "24-02-02 00:00"], [0, 3600]),
        (["12/02/24", "13/02/24", "14/02/24"], [0, 86400, 172800]),
        (["01.02.2024", "02.02.2024"], [0, 86400]),
        (["23:59:58,5", "00:00:01,0"], [0, 2.5]),
        (["22:00:00", "06:00:00", "14:00:00", "22:00:00", "06:00:00"], [0, 28800, 57600, 86400, 115200]),
        (["12:58:00", "12:59:00", "1:00:00"], [0, 60, 120]),
        (["0:00:00", "23:00:00", "49:00:00"], [0, 82800, 176400]),
        (["0 days 23:00:00", "1 days 01:00:00"], [0, 7200]),
        (["23:00:00", "1.01:00:00"], [0, 7200]),
        (["59:58.5", "59:59.5", "00:00.5"], [0, 1, 2]),
        (["59:58", "59:59", "1:00:00"], [0, 1, 2]),
        (["1710237600", "1710237660"], [0, 60]),
        (["1710237600000", "1710237600250"], [0, 0.25]),
        (["45363.99930556", "45364.00069444"], [0, 120]),
        (["45363.5", "45363.51"], [45363.5, 45363.51]),
        (["30", "90"], [30, 90]),
    ],
)
def test_times(table, cells, expected):
    assert seconds(table, cells) == expected


def test_day_and_month_need_the_option_where_both_orders_make_sense(table):
    cells = ["01/02/2024 08:00", "02/02/2024 08:00", "03/02/2024 08:00"]
    with pytest.raises(InputError, match=r"day first or month first.*--date-order"):
        seconds(table, cells)
    assert seconds(table, cells, date_order="dmy") == [0, 86400, 172800]
    assert seconds(table, cells, date_order="mdy") == [0, 31 * 86400, 60 * 86400]
    assert seconds(table, cells, header="Date (dd/mm/yyyy)") == [0, 86400, 172800]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/02/2024", "14/02/2024"], {"date_order": "mdy"}, "--date-order dmy"),
        (["13/02/2024", "02/14/2024"], {}, "Some dates have the day first"),
        (["2024-12-03 23:00", "13/03/2024 00:00"], {}, "swapped"),
        (["00:00", "00:30", "01:00"], {}, "--unit t=mm:ss"),
        (["2024-03-12 10:00"], {"time_zone": "Mars/Base"}, "no such zone"),
    ],
)
def test_doubtful_times_are_refused(table, cells, options, message):
    with pytest.raises(InputError, match=message):
        seconds(table, cells, **options)


def test_two_part_clocks_follow_the_header_or_the_option(table):
    cells = ["00:00", "01:30"]
    assert (
        seconds(table, cells, header="Time (mm:ss)") == seconds(table, cells, units={"t": "mm:ss"}) == [0, 90]
    )
    assert (
        seconds(table, cells, header="Time [h]") == seconds(table, cells, units={"t": "hh:mm"}) == [0, 5400]
    )


def test_elapsed_time_keeps_its_zero(table):
    assert seconds(table, ["0:05:00", "0:06:00"], header="Elapsed time") == [300, 360]


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2024-03-31", ["01:00", "01:30", "03:00", "03:30", "04:00", "04:30"]),
        ("2024-10-27", ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]),
    ],
)
def test_summer_time(table, day, clocks):
    cells = [f"{day} {clock}" for clock in clocks]
    assert seconds(table, cells, time_zone="Europe/Berlin") == list(range(0, 10800, 1800))
    assert "--time-zone" in table("Time,T\n" + "".join(f"{cell},1\n" for cell in cells)).warnings[0]


def test_an_interval_stands_in_for_a_time_column(table):
    assert table("T\n20\n21\n", interval="2 min").times("s").tolist() == [0, 120]
    with pytest.raises(InputError, match="--interval"):
        table("Temp,Q\n20,1\n21,1\n").times("s")


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (("10min", "20 min"), [0, 600]),
        (("23:55", "00:10"), [300, 900]),
        (("2024-03-13 00:00", None), [0, 600, 1200]),
        ((None, "00:00"), [0, 600]),
        (("23:45", "23:59"), [300]),
    ],
)
def test_windows_on_stamps(table, window, expected):
    cells = ["2024-03-12 23:50", "2024-03-13 00:00", "2024-03-13 00:10", "2024-03-13 00:20"]
    assert seconds(table, cells, window=window) == expected


@pytest.mark.parametrize(
    "days",
    [("28/02", "29/02", "01/03"), ("28/2", "29/2", "1/3"), ("28/2", "1/3", "2/3"), ("31/12", "1/1", "2/1")],
)
def test_dates_without_a_year_run_through_leap_days_and_new_year(table, days):
    log = "Time,T\n" + "".join(f"{day} {hour}:00,20\n" for day in days for hour in ("06", "18"))
    assert table(log).times("h").tolist() == [0, 12, 24, 36, 48, 60]

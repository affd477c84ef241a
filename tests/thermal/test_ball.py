"""Ball's method from given factors.

The worked examples are from chapter 38 of Food Biochemistry and Food Processing (2nd edition, 2012). The
expected figures come from a separate integration of Ball's curves, except where they are marked as printed.
"""

import math

import pytest

F0 = ("--reference", "250 degF", "--z", "18 degF")
BROKEN = ("--fh", 10, "--jh", 1.2, "--retort", "250 degF", "--initial", "140 degF", "--come-up", 0, *F0)


def given(cli, *options):
    return cli("heat-penetration", *options, "--json").json


@pytest.mark.parametrize(
    ("fh_over_u", "integrated", "printed"),
    [
        (0.5, -1.2674, -1.29),
        (1, -0.2448, -0.273),
        (1.5, 0.1205, 0.097),
        (2, 0.3185, 0.298),
        (3, 0.5389, 0.525),
        (5, 0.7500, 0.742),
        (10, 0.9618, 0.955),
        (20, 1.1201, 1.112),
        (50, 1.2793, 1.270),
        (100, 1.3750, 1.365),
    ],
)
def test_g_follows_balls_table(cli, fh_over_u, integrated, printed):
    found = given(cli, *BROKEN, "--target", 10 / fh_over_u)
    decades = math.log10(1.8 * found["probes"][0]["required"]["g"])
    assert decades == pytest.approx(integrated, abs=0.001)
    assert decades == pytest.approx(printed, abs=0.03)


def test_the_textbooks_process_time(cli):
    options = ("--fh", 12.6, "--jh", 0.96, "--jc", 1.6, "--retort", "245 degF", "--initial", "175 degF")
    found = given(cli, *options, "--come-up", 10, "--target", 5, *F0)
    (row,) = found["process_times"]
    assert (row["B"], row["hold"]) == pytest.approx((22.72, 18.52), abs=0.01)


def test_the_textbooks_lethality_is_flattered_by_a_low_jc(cli):
    options = ("--fh", 36.2, "--jh", 1.9, "--jc", 0.8, "--retort", "255 degF", "--initial", 160)
    found = given(cli, *options, "--come-up", 10, "--hold", 42, *F0)
    ball = found["probes"][0]["ball"]
    assert (1.8 * ball["g"], ball["F"]) == pytest.approx((9.555, 6.39), abs=0.01)
    assert "taken to be in degF" in found["warnings"][0]
    assert "jc is below the 1.41" in found["warnings"][1]


@pytest.mark.parametrize(
    ("options", "time"),
    [(("--f2", 30, "--xbh", 8), 27.06), (("--f2", 30, "--xbh", 8, "--fc", 30), 25.42), ((), 19.23)],
)
def test_broken_heating(cli, options, time):
    assert given(cli, *BROKEN, *options, "--target", 6)["process_times"][0]["B"] == pytest.approx(
        time, abs=0.02
    )


def test_a_missed_break_under_processes(cli):
    found = given(cli, *BROKEN, "--f2", 30, "--xbh", 8, "--hold", 19.23)
    assert found["probes"][0]["ball"]["F"] == pytest.approx(2.43, abs=0.01)


def test_a_tenfold_gap_takes_one_more_fh_and_a_long_hold_counts_in_full(cli):
    options = ("--fh", 2, "--jh", 1, "--retort", 121.1, "--initial", 21.1, "--come-up", 0)
    table = ("--table-retort", "121.1,111.1", "--table-initial", "21.1,-78.9")
    times = [row["B"] for row in given(cli, *options, *table, "--target", 1000)["process_times"]]
    assert times[1] - times[0] == pytest.approx(2 * math.log10(2), abs=1e-4)
    assert times[2] - times[0] == pytest.approx(9000, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--retort 121 --initial 50 --target 6", "Nothing says how the product heats"),
        ("--fh 9 --jh 1 --retort 121 --initial 50", "nothing says which process"),
        ("--fh 9 --jh 1 --retort 250 --initial 140 --target 6", "250 looks like degF"),
        ("--fh 9 --jh 1 --retort 121 --initial 140 --target 6", "not below the retort's"),
        ("--fh 9 --jh 1 --retort 121 --initial 50 --target 6 --f2 20", "Give both --f2 and --xbh"),
        ("--fh 9 --jh 0 --retort 121 --initial 50 --target 6", "--jh: 0.0 is out of range"),
        ("--fh 9 --jh 1 --retort 60 --initial 50 --target 6", "No process at 60 degC reaches"),
        ("--fh 9 --jh 1 --retort 121 --initial 50 --hold 9 --table-retort 118", "needs a target"),
        ("--fh 9 --jh 1 --retort 121 --initial 50 --hold 9 --plot a.png", "This is for a log"),
    ],
)
def test_factors_that_make_no_sense_are_refused(cli, options, message):
    outcome = cli("heat-penetration", "--come-up", 5, *options.split())
    assert outcome.code == 2
    assert message in outcome.err

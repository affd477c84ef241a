"""Heat penetration from logs. The expected factors are closed forms, or regressions on series solutions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import j1, jn_zeros

import pilotloop
from tests.thermal.logs import GRID, conduction, mixed, probe, retort, stepped, write

F0 = ("--reference", "250 degF", "--z", "18 degF")


def studied(cli, log, *options, come_up=10, medium="Tr"):
    found = cli("heat-penetration", log, "--retort", medium, "--come-up", come_up, *options, "--json").json
    found["probes"] = {entry["name"]: entry for entry in found["probes"]}
    found["warnings"] = "\n".join(found["warnings"])
    return found


def ramped(end=155, **keywords):
    medium = retort()
    return write({"Tr": medium, "can": probe(conduction(), medium)}, end, **keywords)


@pytest.mark.parametrize(
    ("h_over_k", "position", "fh", "jh"),
    [
        (np.inf, (0, 0.5), 66.1813, 2.03970),
        (400, (0, 0.5), 73.7167, 2.01936),
        (100, (0, 0.5), 99.1276, 1.84968),
        (np.inf, (0.5, 0.25), 66.1813, 0.96623),
        (np.inf, (None, None), 66.1813, 0.56064),
    ],
)
def test_a_late_straight_part_gives_the_asymptote(cli, h_over_k, position, fh, jh):
    log = write({"can": 121.11 - 50 * conduction(h_over_k=h_over_k, position=position)}, 400)
    can = studied(cli, log, "--use", "300..400", come_up=0, medium=121.11)["probes"]["can"]
    assert (can["fh"], can["jh"]) == pytest.approx((fh, jh), rel=1e-4)


def slab(fourier):
    roots = (np.arange(200) + 0.5) * np.pi
    return np.exp(-np.outer(fourier, roots**2)) @ (2 * np.sin(roots) / roots)


def cylinder(fourier):
    roots = jn_zeros(0, 200)
    return np.exp(-np.outer(fourier, roots**2)) @ (2 / (roots * j1(roots)))


def sphere(fourier):
    orders = np.arange(1, 201)
    return np.exp(-np.outer(fourier, (orders * np.pi) ** 2)) @ (-2 * (-1.0) ** orders)


@pytest.mark.parametrize(
    ("centre", "first_rate", "jh"),
    [
        (slab, np.pi**2 / 4, 1.27324),
        (cylinder, 2.404826**2, 1.60197),
        (sphere, np.pi**2, 2),
        (lambda fourier: slab(fourier) ** 3, 3 * np.pi**2 / 4, 2.06410),
    ],
)
def test_the_lag_factor_of_each_shape(cli, centre, first_rate, jh):
    minutes = np.arange(301.0)
    unaccomplished = np.append(1, centre(minutes[1:] * np.log(10) / 60 / first_rate))
    pd.DataFrame({"t (min)": minutes, "can": 121 - 50 * unaccomplished}).to_csv("log.csv", index=False)
    can = studied(cli, "log.csv", "--use", "240..300", come_up=0, medium=121)["probes"]["can"]
    assert (can["fh"], can["jh"]) == pytest.approx((60, jh), rel=1e-4)


@pytest.mark.parametrize(
    ("start", "fh", "jh"),
    [(20, 69.793, 1.7801), (30, 68.358, 1.8663), (45, 67.329, 1.9372), (60, 66.845, 1.9746)],
)
def test_a_stated_straight_part_is_a_plain_regression(cli, start, fh, jh):
    log = write({"Tr": retort(0, 90), "can": stepped(conduction(), 90)}, 150)
    found = studied(cli, log, "--use", f"{start}..90", "--use-cooling", "120..150", come_up=0)
    can = found["probes"]["can"]
    assert (can["fh"], can["fc"]) == pytest.approx((fh, 70.801), abs=0.002)
    assert (can["jh"], can["jc"]) == pytest.approx((jh, 1.8152), abs=0.0002)
    assert can["heating"] == [{"from": start, "to": 90, "readings": 91 - start}]
    assert ("not yet the asymptote" in found["warnings"]) == (start < 45)


def test_one_record_through_both_methods(cli):
    options = ("--use", "45..95", "--use-cooling", "125..155", "--reference", 121.11)
    found = studied(cli, ramped(every=1), *options)
    can = found["probes"]["can"]
    assert (can["fh"], can["fc"]) == pytest.approx((67.634, 70.80), abs=0.05)
    assert (can["jh"], can["jc"]) == pytest.approx((1.8726, 1.815), abs=0.003)
    assert (can["ball"]["B"], 1.8 * can["ball"]["g"]) == pytest.approx((89.2, 8.088), abs=0.005)
    assert (can["F"], can["F_heating"], can["ball"]["F"]) == pytest.approx((11.848, 6.084, 8.25), abs=0.02)
    assert can["come_up_share"] == pytest.approx(0.4855, abs=0.0005)
    assert found["warnings"] == ""
    from_steam_on = studied(cli, "log.csv", *options, come_up=0)
    assert from_steam_on["probes"]["can"]["jh"] == pytest.approx(2.2814, abs=0.003)
    assert "reaches its temperature 10 min after steam-on, and not 0 min" in from_steam_on["warnings"]


def test_the_textbooks_general_method(cli):
    """Table 38.5 of Food Biochemistry and Food Processing (2012) sums the lethal rates to 15.80."""
    readings = [62, 71, 99, 134, 171, 202, 231, 241, 247, 248, 250, 250, 231, 181, 137, 97]
    log = write({"can": readings}, None, unit="degF", times=np.arange(0, 64, 4))
    can = studied(cli, log, *F0, come_up=0, medium=250)["probes"]["can"]
    assert (can["F"], can["F_trapezoid"]) == pytest.approx((14.70, 15.80), abs=0.01)


def broken(first=10, second=30, at=8):
    return 121.111 - 1.2 * 61.111 * 10 ** -np.minimum(GRID / first, at / first + (GRID - at) / second)


@pytest.mark.parametrize("use", [(), ("--use", "2..35")])
def test_a_break_is_found(cli, use):
    log = write({"can": np.append(60, broken()[1:])}, 40, every=0.5, unit="degF")
    found = studied(cli, log, *F0, "--target", 6, *use, come_up=0, medium="250 degF")
    can = found["probes"]["can"]
    assert [can[key] for key in ("fh", "jh", "f2", "xbh")] == pytest.approx([10, 1.2, 30, 8], rel=1e-3)
    assert found["process_times"][0]["B"] == pytest.approx(27.06, abs=0.02)


@pytest.mark.parametrize(
    ("every", "noise", "unit"), [(1, 0.1, "degC"), (0.1, 0.1, "degF"), (0.05, 0, "degC")]
)
def test_a_rough_log_of_sound_and_failed_probes(cli, every, noise, unit):
    medium = retort(steam_on=6, start=50)
    medium = medium + np.where(medium > 121, 0.4 * np.sin(GRID / 2.3), 0)
    slow = probe(conduction(), medium, 50)
    columns = {
        "Tr": medium,
        "fast": probe(conduction(5e-7), medium, 50),
        "slow": np.where(abs(GRID - 80) < 0.01, 1372, slow),
        "reads low": probe(mixed(20), medium, 50) - 0.3,
        "dead": np.full(len(GRID), 22.0),
        "stuck": np.where(GRID < 50, slow, slow[1000]),
        "outside": medium,
    }
    found = studied(cli, write(columns, 160, every, noise, 1, unit), "--target", 6)
    probes = found["probes"]
    assert (found["steam_on"], found["steam_off"]) == pytest.approx((6, 101), abs=0.11)
    assert (found["retort"], found["cooling_water"]) == pytest.approx((121.11, 25), abs=0.11)
    for name, fh in {"fast": 20.44, "slow": 66.18, "reads low": 20}.items():
        assert (probes[name]["fh"], probes[name]["fc"]) == pytest.approx((fh, fh), rel=0.08)
        assert probes[name]["f2"] is None
    assert probes["slow"]["jh"] == pytest.approx(1.87, abs=0.07)
    assert [probes[name]["fh"] for name in ("dead", "stuck", "outside")] == [None] * 3
    assert "dead, stuck, outside: No straight part" in found["warnings"]
    assert found["slowest"] == found["process_times"][0]["probe"] == "slow"

    # The process that it proposes, run on the series solution.
    hold = found["process_times"][0]["hold"]
    delivered = np.trapezoid(10 ** ((probe(conduction(), retort(10, hold, 0, 50), 50) - 121.1) / 10), GRID)
    assert 6 < delivered < 10


def test_a_break_is_found_in_noise(cli):
    log = write({"can": np.append(60, broken()[1:])}, 60, 0.25, 0.15, 1)
    can = studied(cli, log, come_up=0, medium=121.11)["probes"]["can"]
    assert [can[key] for key in ("fh", "jh", "f2", "xbh")] == pytest.approx([10, 1.2, 30, 8], rel=0.04)


def test_a_break_too_near_the_retort_to_fit_is_warned_of(cli):
    log = write({"can": np.append(60, broken(second=40, at=15)[1:])}, 60, 0.5, 0.15, 1)
    assert "slows along or after the straight part" in studied(cli, log, come_up=0, medium=121.11)["warnings"]


def test_without_the_retorts_column_the_cooling_is_not_taken_for_a_break(cli):
    log = ramped(noise=0.1, digits=1)
    found = studied(cli, log, "--temperature", "can", medium=121.11)
    can = found["probes"]["can"]
    assert can["fh"] == pytest.approx(68, abs=1.5)
    assert (can["f2"], can["jc"], can["ball"]) == (None, None, None)
    assert "Add --steam-off" in found["warnings"]
    stated = studied(
        cli, log, "--temperature", "can", "--steam-off", 95, "--cooling-water", 25, medium=121.11
    )
    assert stated["probes"]["can"]["jc"] == pytest.approx(1.85, abs=0.06)
    assert stated["probes"]["can"]["ball"]["F"] == pytest.approx(8.25, abs=0.15)


def test_a_log_without_cooling_gives_heating_factors_and_says_what_it_lacks(cli):
    found = studied(cli, ramped(60), "--target", 12)
    assert found["probes"]["can"]["fh"] == pytest.approx(70, abs=3)
    assert (found["steam_off"], found["probes"]["can"]["fc"]) == (None, None)
    for words in ("F lacks the cooling", "not yet the asymptote", "well beyond the logged heating"):
        assert words in found["warnings"]


def test_a_log_that_starts_in_the_hold_needs_its_steam_on(cli):
    options = ("--window", "30..", "--use", "15..65")
    assert "hot from its first reading" in studied(cli, ramped(), *options)["warnings"]
    stated = studied(cli, "log.csv", *options, "--steam-on", -30, "--initial", 71.11)
    assert stated["probes"]["can"]["jh"] == pytest.approx(1.8726, abs=0.003)


def test_ball_is_doubted_for_a_liquid_that_cools_faster_than_it_heats(cli):
    medium = retort(hold=8)
    heated = probe(mixed(10), medium)
    liquid = np.where(GRID <= 18, heated, 25 + (heated[360] - 25) * 10 ** (-np.maximum(GRID - 18, 0) / 6))
    found = studied(cli, write({"Tr": medium, "can": liquid}, 40, every=0.1))
    can = found["probes"]["can"]
    assert (can["fh"], can["fc"], can["jc"]) == pytest.approx((10, 6, 1), rel=0.005)
    for words in ("jc is below", "fc is below fh", "come-up is long", "above the general method's"):
        assert words in found["warnings"]


def test_the_table_takes_the_container_that_needs_longest_in_each_case(cli):
    """One container lags and then heats quickly, so it sets the short processes only."""
    columns = {"lagging": 121 - 2.5 * 70 * mixed(20), "slow": 121 - 70 * mixed(27)}
    options = ("--initial", 51, "--use", "10..50", "--target", 3, "--table-retort", "112,135")
    found = studied(cli, write(columns, 50), *options, come_up=0, medium=121)
    assert [row["probe"] for row in found["process_times"]] == ["slow", "lagging"]
    assert "The factors may differ there" in found["warnings"]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_people_get_tables_and_plots(cli, suffix, start):
    options = ("--retort", "Tr", "--come-up", "600 s", "--use", "45..95", "--target", 8.25)
    shown = cli("heat-penetration", ramped(unit="degF"), *options, "--plot", f"plots/can.{suffix}").out
    assert all(
        words in shown
        for words in ("67.63", "45..95", "250.0 degF", "89.1", "Tr as retort", "process authority")
    )
    assert Path(f"plots/can.{suffix}").read_bytes().startswith(start)


def test_python_gives_the_commands_document(cli):
    result = pilotloop.heat_penetration(ramped(), retort="Tr", come_up=10, use=(45, 95))
    options = ("--retort", "Tr", "--come-up", 10, "--use", "45..95", "--json")
    assert result.to_json() == cli("heat-penetration", "log.csv", *options).json
    assert result.to_frame()["fh"].tolist() == pytest.approx([67.634], abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--retort Tx --come-up 10", "There is no column 'Tx'"),
        ("--retort 100 --come-up 10", "above the retort's 100 degC"),
        ("--retort 250 --come-up 10", "250 looks like degF"),
        ("--retort Tr --come-up 600", "not at its temperature after the come-up"),
        ("--retort Tr --come-up -1", "out of range"),
        ("--retort Tr --come-up 10 --temperature Tr", "no probe besides the retort's"),
        ("--retort Tr --come-up 10 --steam-off 120", "Tr has already fallen at 96 min"),
        ("--retort Tr --come-up 10 --initial 160", "not below the retort's"),
        ("--retort Tr --come-up 10 --fh 3", "without a log"),
        ("--retort Tr --come-up 10 --plot can.jpg", "Name a .png, .svg or .pdf file"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(cli, options, message):
    outcome = cli("heat-penetration", ramped(), *options.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_a_log_of_two_runs_is_refused(cli):
    medium = np.maximum(retort(hold=20), retort(hold=20, steam_on=80, start=25))
    log = write({"Tr": medium, "can": probe(mixed(10), medium)}, 150)
    assert "cools and heats again" in cli("heat-penetration", log, "--retort", "Tr", "--come-up", 10).err


def broken_log(gap_at_break, f2):
    """From 60 °C in a retort at 121 °C, with fh = 8 min and jh = 1 until the break."""
    times = np.arange(0, 40.1, 0.25)
    xbh = 8 * np.log10(61 / gap_at_break)
    decades = np.minimum(times, xbh) / 8 + np.maximum(times - xbh, 0) / f2
    return pd.DataFrame({"t [min]": times, "can [degC]": 121 - 61 * 10**-decades})


def test_a_break_at_a_fixed_temperature_comes_sooner_in_a_hotter_retort():
    options = {"come_up": 0, "target": 6}
    found = pilotloop.heat_penetration(
        broken_log(12, 40), retort=121, table_retort=[127], table_initial=[80], **options
    )
    xbh = 8 * np.log10((127 - 80) / (127 - 109))
    given = pilotloop.heat_penetration(fh=8, jh=1, f2=40, xbh=xbh, retort=127, initial=80, **options)
    assert pytest.approx(given.probes[0].required.B, rel=0.01) == found.study.process_times[0][1].B
    assert any("The break may move" in text for text in found.warnings)


def test_a_line_after_a_missed_break_is_not_carried_back_to_the_start():
    log = broken_log(2.8, 60)
    found = pilotloop.heat_penetration(log, retort=121, come_up=0, target=3, use=("15 min", None))
    (can,) = found.probes
    assert can.factors.jh < 0.1
    heating = log[log["t [min]"] <= can.required.B]
    assert np.trapezoid(10 ** ((heating["can [degC]"] - 121.1) / 10), heating["t [min]"]) > 0.85 * 3

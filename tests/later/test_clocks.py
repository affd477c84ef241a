"""Files that are written from the closed form, with known errors in their clocks."""

import datetime
import zoneinfo

import numpy as np
import pytest

from analysis.alignment import Record, match_clocks
from analysis.errors import InputError
from drivers import Quality
from orchestrator.rig import Sample
from orchestrator.workflows.base.observer import noting_files
from tests.later.bath import ASSAY, NO_REFERENCE, SAMPLES, START, TAU, Bath, core, response, stamps

NOISE = 0.09  # of the joined readings at worst, with sigma 0.02
OTHER_LEVELS = (20, 80, 75, 50, 65, 20)


@pytest.mark.parametrize(
    ("offset", "clock", "header"),
    [
        (180, stamps(180), "Time"),
        (-3607.5, stamps(-3607.5), "Time"),
        (-180, stamps(-180, "%H:%M:%S"), "Time"),
        (35700, stamps(35700, "%H:%M:%S"), "Time"),  # through midnight
        (42, lambda t: START.timestamp() + 42 + t, "Time"),
        (42, stamps(42, "%Y-%m-%dT%H:%M:%S%z", START.astimezone(zoneinfo.ZoneInfo("Asia/Tokyo"))), "Time"),
        (900, lambda t: (t + 900) / 60, "Time [min]"),
    ],
)
def test_a_reference_finds_the_offset(bath, offset, clock, header):
    found = bath.submit(bath.file(clock=clock, header=header))
    assert found["method"] == "reference"
    assert abs(found["offset"] - offset) < found["uncertainty"] < 1
    assert bath.run.experiment.times == pytest.approx(SAMPLES, abs=2.1)
    assert (bath.worst_error < NOISE, bath.warnings) == (True, [])


def test_a_logger_that_ran_for_days_with_an_unset_clock_is_placed_and_doubted(bath):
    unset = datetime.datetime(2000, 1, 2)
    found = bath.submit(bath.file(span=(-90000, 90000), every=5, clock=stamps(0, start=unset)))
    assert found["offset"] == pytest.approx((unset - START).total_seconds(), abs=0.3)
    assert bath.worst_error < NOISE
    assert "no time zone explains" in bath.warnings[0]


def test_summer_time_that_ends_during_the_run_needs_the_zone(bath):
    start = datetime.datetime(2025, 10, 26, 0, 55, tzinfo=datetime.UTC)
    paris = zoneinfo.ZoneInfo("Europe/Paris")
    file = bath.file(clock=lambda t: f"{(start + datetime.timedelta(seconds=t)).astimezone(paris):%F %T}")
    with pytest.raises(InputError, match="If summer time ended"):
        bath.submit(file)
    found = bath.submit(file, time_zone="Europe/Paris")
    assert found["offset"] == pytest.approx(start.timestamp() - START.timestamp(), abs=0.3)
    assert bath.worst_error < NOISE


def test_drift_is_found_and_taken_out(bath):
    found = bath.submit(bath.file(clock=stamps(180, drift=0.005)))
    assert (found["offset"], found["drift"]) == (pytest.approx(180, abs=0.2), pytest.approx(0.005, rel=0.1))
    assert bath.worst_error < NOISE


def test_a_slow_reference_is_allowed_for_if_declared_and_otherwise_widens_the_uncertainty(store, tmp_path):
    slow = {"T": core, "water": lambda t: response(t, 12)}
    declared = Bath(store, tmp_path, ('same_as = "Tb"', 'same_as = "Tb", lag = "12 s"'))
    assert declared.submit(declared.file(**slow))["offset"] == pytest.approx(180, abs=0.2)
    unaware = Bath(store, tmp_path)
    found = unaware.submit(unaware.file(**slow))
    assert 10 < found["offset"] - 180 < found["uncertainty"]
    assert "s slower than the rig file says" in unaware.warnings[0]
    assert " degC. That is more than its sigma" in unaware.warnings[1]


def test_a_slow_probe_on_the_rig_is_a_negative_lag(store, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("tests.later.bath.response", lambda t, levels: response(t, 12))
        bath = Bath(store, tmp_path, ('same_as = "Tb"', 'same_as = "Tb", lag = "-12 s"'))
    assert bath.submit(bath.file())["offset"] == pytest.approx(180, abs=0.2)


def test_other_units_and_headers(bath):
    file = bath.file(Core=lambda t: core(t) * 1.8 + 32, Bath=lambda t: response(t) * 1.8 + 32)
    columns = {"T": "Core", "water": "Bath"}
    with pytest.raises(InputError, match="the columns are Core, Bath"):
        bath.submit(file)
    with pytest.raises(InputError, match=r"1\.8 times as large"):
        bath.submit(file, columns=columns)
    bath.submit(file, columns=columns, units={"T": "degF", "water": "degF"})
    assert bath.worst_error < NOISE


def test_a_file_of_another_run_is_refused_and_changes_nothing(bath):
    before = bath.history.runs()
    with pytest.raises(InputError, match="match nowhere in the file"):
        bath.submit(bath.file(T=core, water=lambda t: response(t, levels=OTHER_LEVELS)))
    assert bath.history.runs() == before
    assert not (bath.history.folder() / "submitted").exists()


def test_probes_that_differ_pass_only_with_a_wider_tolerance(bath):
    file = bath.file(T=core, water=lambda t: response(t) + 1.5)
    with pytest.raises(InputError, match=r"differ by 1\.5 degC"):
        bath.submit(file)
    assert bath.submit(file, tolerance="2 K")["offset"] == pytest.approx(180, abs=0.2)


def test_a_file_is_not_taken_for_two_runs_of_one_design(bath):
    bath.submit(file := bath.file())
    bath.add_run(START + datetime.timedelta(hours=1))
    with pytest.raises(InputError, match="handed in already, for run 1"):
        bath.submit(file)
    assert bath.submit(bath.file(clock=stamps(3780)))["offset"] == pytest.approx(180, abs=0.2)


def test_two_like_runs_in_one_file_need_a_window(bath):
    def twice(one):
        return lambda t: one(t) + one(t + 3000) - 20

    file = bath.file(span=(-4000, 1500), T=twice(core), water=twice(response))
    with pytest.raises(InputError, match=r"beginning at 2026-01-15 13:1[78].* and at 2026-01-15 14:0[78]"):
        bath.submit(file)
    assert bath.submit(file, window=("13:50", None))["offset"] == pytest.approx(180, abs=0.2)


@pytest.mark.parametrize("levels", [(60,) * 6, (20, 25, 35, 40, 50, 60)])
def test_a_level_or_straight_reference_tells_nothing(store, tmp_path, levels):
    bath = Bath(store, tmp_path, levels=levels)
    with pytest.raises(InputError, match="too nearly level or straight"):
        bath.submit(bath.file(span=(50, 750), T=core, water=lambda t: response(t, levels=levels)))


def test_samples_that_a_recovery_added_do_not_spoil_the_match(bath):
    late = [Sample("Tb", "reading", t, 0, "safe", 55.0, Quality.GOOD, "", "degC") for t in range(1, 900, 4)]
    bath.store.add_samples(bath.history.runs()[0].id, late)
    assert bath.submit(bath.file())["offset"] == pytest.approx(180, abs=0.2)


@pytest.mark.parametrize(
    ("clock", "word"),
    [
        (stamps(180), {"offset": "3 min"}),
        (stamps(-20, "%H:%M:%S"), {"offset": "-20 s"}),
        (stamps(180), {"event": {"profile": "14:08:00"}}),
        (stamps(180), {"event": {"safe": "2026-01-15 14:18:00"}}),
        (stamps(180, drift=0.005), {"event": {"profile": "14:08:00", "safe": "14:18:03"}}),
        (lambda t: t + 900, {"event": {"profile": "15 min"}}),
    ],
)
def test_without_a_reference_only_the_users_word_places_a_file(store, tmp_path, clock, word):
    bath = Bath(store, tmp_path, *NO_REFERENCE)
    file = bath.file(clock=clock, T=core)
    with pytest.raises(InputError, match="Nothing shows when run 1 began"):
        bath.submit(file)
    found = bath.submit(file, **word)
    assert (found["method"], found["uncertainty"], bath.worst_error < NOISE) == (*word, None, True)
    assert "your word" in bath.warnings[0]


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ({"offset": "2 h"}, "has no reading in the profile"),
        ({"offset": "3 kg"}, "kg"),
        ({"event": {"profil": "14:08"}}, "Did you mean 'profile'"),
        ({"event": {"profile": "soon"}}, "soon"),
        ({"event": {"profile": "14:08", "safe": "14:28"}}, "1200 s apart"),
        ({"offset": 0, "event": {"profile": "14:08"}}, "Give one of them"),
    ],
)
def test_a_word_that_cannot_be_true_is_refused(bath, word, words):
    with pytest.raises(InputError, match=words):
        bath.submit(bath.file(T=core), **word)


def test_face_value_is_said_loudly_and_checked_against_the_reference(bath):
    assert bath.submit(bath.file(), offset=0)["match"] is None
    assert "taken at face value" in bath.warnings[0]
    assert "The reference contradicts your word" in bath.warnings[1]


def test_a_run_waits_for_the_rest_of_a_logger_that_stopped(bath):
    bath.submit(bath.file("first.csv", span=(-900, 330)))
    assert bath.history.awaited().facts["lacking"] == {"T": "they cover 53% of the sampling times"}
    bath.submit(bath.file("second.csv", span=(335, 1500), clock=stamps(-77)))
    assert (len(bath.run.experiment.times), bath.worst_error < NOISE) == (30, True)


def test_partial_goes_on_with_what_has_come(bath):
    bath.submit(file := bath.file(span=(-900, 330)))
    bath.submit(file, partial=True)
    assert bath.run.experiment.times == pytest.approx(SAMPLES[:16], abs=2.1)
    assert "goes on without all readings of T" in bath.warnings[0]
    assert len(bath.history.runs()[0].facts["alignments"]) == 1


def test_two_files_may_not_give_one_output_at_one_time(bath):
    with pytest.raises(InputError, match="Give only one of them"):
        bath.submit(bath.file("a.csv"), bath.file("b.csv"))


def test_a_live_output_a_logger_and_an_assay_make_one_run(store, tmp_path):
    outputs = 'outputs.y = { equals = "x/100", unit = "kg" }\noutputs.P.equals = "Tb"\noutputs.T ='
    later = 'channels.P.equals = "Tb"\nlater.y = { unit = "g", assay = true }\nlater.T ='
    no_plant = 'plant = "plant.toml"', ""
    bath = Bath(store, tmp_path, ("outputs.T =", outputs), ("later.T =", later), no_plant)
    live = [
        Sample("P", "reading", t + 200, START.timestamp() + t, "profile", value, Quality.GOOD, "", "degC")
        for t, value in zip(SAMPLES, response(SAMPLES), strict=True)
    ]
    bath.store.add_samples(bath.history.runs()[0].id, live)
    bath.submit(bath.file())
    assert bath.history.awaited().facts["lacking"] == {"y": ""}
    (tmp_path / "lab.csv").write_text("t,y\n300,700\n")
    bath.submit(tmp_path / "lab.csv")
    times, readings = bath.run.experiment.times, bath.run.readings
    for name, truth, count in (("T", core, 30), ("P", response, 30), ("y", lambda t: t * 0.7 / 300, 1)):
        rows = np.isfinite(readings[name])
        assert (rows.sum(), readings[name][rows]) == (count, pytest.approx(truth(times[rows]), abs=NOISE))


def test_assays_are_taken_at_their_own_times_with_their_repeats(store, tmp_path):
    bath = Bath(store, tmp_path, *ASSAY)
    (tmp_path / "lab.csv").write_text("t [min],T [K]\n5,340.15\n1,300.15\n5,341.15\n9,\n")
    assert bath.submit(tmp_path / "lab.csv")["method"] == "sample times"
    assert bath.run.experiment.times == pytest.approx([60, 300, 300])
    assert bath.run.readings["T"] == pytest.approx([27, 67, 68])


def warm(t):
    """The probe went in at 30 °C, 200 s before the profile."""
    return core(t) + 10 * np.exp(-np.maximum(t + 200, 0) / TAU)


def test_a_first_reading_is_that_at_the_start_of_the_profile_and_not_of_the_file(store, tmp_path):
    bath = Bath(store, tmp_path, ("default = 20,", 'default = 20, first = "T",'))
    bath.submit(bath.file(T=warm, water=response))
    assert bath.run.experiment.conditions["T0"] == pytest.approx(20 + 10 * np.exp(-200 / TAU), abs=0.07)


def test_a_mean_before_the_profile_comes_from_the_file_and_needs_all_of_its_time(store, tmp_path):
    bath = Bath(store, tmp_path, ("later.T =", 'conditions.T0 = { mean_of = ["T"], over = 200 }\nlater.T ='))
    bath.submit(bath.file(span=(-50, 1500), T=warm, water=response))
    assert "their mean over the 200 s" in bath.history.awaited().facts["lacking"]["T"]
    bath.submit(bath.file(T=warm, water=response))
    mean = 20 + 10 * TAU / 200 * (1 - np.exp(-200 / TAU))
    assert bath.run.experiment.conditions["T0"] == pytest.approx(mean, abs=0.1)


def rows_left_out(bath, file):
    with noting_files() as accounts:
        bath.submit(file)
    return accounts[0].rows, {item.why: item.what for item in accounts[0].rows_left_out}


def test_every_assay_that_is_left_out_or_missing_is_told(store, tmp_path):
    bath = Bath(store, tmp_path, *ASSAY)
    (tmp_path / "lab.csv").write_text("t,T\n-30,20\n20,21\n40,\n60,27\n660,58\n")
    used, left_out = rows_left_out(bath, tmp_path / "lab.csv")
    assert (used, left_out.pop("outside the profile"), *left_out.values()) == (2, "lines 2, 6", "line 4")
    assert "T on lines 2, 6 is left out" in bath.warnings[0]
    assert "at only 2 of its 30 sampling times" in bath.warnings[1]


def test_a_loggers_spare_rows_are_accounted_for(bath):
    used, left_out = rows_left_out(bath, bath.file(span=(-31, 630), every=5))
    assert (used, left_out["outside the profile, but for the reference"]) == (30, "lines 2-7, 129-133")
    assert "(91 in all)" in left_out["not the nearest to a sampling time, but for the reference"]


@pytest.mark.parametrize("stop", [14, 40])
@pytest.mark.parametrize("phase", [0.1, 0.5, 0.9])
def test_a_short_sharp_run_shows_no_drift_where_there_is_none(stop, phase):
    def oven(t):
        return 40 - 80 * np.expm1(-t.clip(0) / 1.5) + 80 * np.expm1(-(t - 19).clip(0) / 1.5)

    ours, theirs = np.arange(-10, 36, 0.5), np.arange(phase - 20, stop)
    noise = np.random.default_rng(0).normal(0, 0.02, len(theirs))
    match = match_clocks(Record(ours, oven(ours)), Record(theirs + 180, oven(theirs) + noise), 30)
    assert (match.drift, match.start) == (0, pytest.approx(180, abs=match.uncertainty))


def test_a_second_between_two_events_is_no_drift(bath):
    found = bath.submit(bath.file(T=core), event={"profile": "14:08:00", "safe": "14:18:01"})
    assert (found["drift"], found["offset"]) == (0, pytest.approx(180.5))


def test_an_assays_clock_is_this_computers_whatever_is_said_of_the_logger(store, tmp_path):
    outputs = "outputs.T =", 'outputs.y = { equals = "x/100", unit = "kg" }\noutputs.T ='
    later = "later.T =", 'later.y = { unit = "kg", assay = true }\nlater.T ='
    bath = Bath(store, tmp_path, outputs, later, ('plant = "plant.toml"', ""))
    (lab := tmp_path / "lab.csv").write_text("Time,y\n14:06:10,0.3\n14:10:10,0.7\n")
    found = bath.submit(lab, bath.file(), offset=180)
    assert bath.run.experiment.times[np.isfinite(bath.run.readings["y"])] == pytest.approx([70, 310])
    assert "by this computer's clock" in found["warnings"][0]
    bath.submit(lab, offset=10, run=1, partial=True)
    assert bath.run.experiment.times == pytest.approx([60, 300])

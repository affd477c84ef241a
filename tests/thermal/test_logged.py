import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.model import Kinetics
from analysis.thermal import logged_lethality

MINUTES = np.arange(0, 10.01, 0.5)


def held(**changes):
    celsius = np.full(len(MINUTES), 121.1)
    for row, value in changes.items():
        celsius[int(row[1:])] = value
    return logged_lethality(MINUTES, celsius, Kinetics())


def test_ten_minutes_at_the_reference_are_ten_minutes():
    assert held().total == pytest.approx(10)
    assert logged_lethality(MINUTES, np.full(21, 77.5), Kinetics(70, 7.5)).total == pytest.approx(100)


def test_a_ramp_is_integrated_exactly_however_few_its_readings():
    found = logged_lethality(np.array([0.0, 20.0]), np.array([101.1, 121.1]), Kinetics())
    assert found.total == pytest.approx(10 / np.log(10) * (1 - 0.01))


@pytest.mark.parametrize("reading", [850.0, 1372.0, -200.0, 140.0, np.inf, np.nan])
def test_no_time_next_to_a_bad_reading_counts(reading):
    found = held(r6=reading)
    assert found.total == pytest.approx(9)
    assert found.uncounted == ((2.5, 3.5),)
    assert (found.missing, found.faulted) == ((1, 0) if np.isnan(reading) else (0, 1))


def test_a_spike_of_several_readings_is_a_fault_too():
    assert held(r6=150, r7=139).total == pytest.approx(8.5)


def test_a_pause_in_the_log_does_not_count_unless_it_is_allowed():
    minutes = np.concatenate([MINUTES, 40 + MINUTES])
    celsius = np.full(len(minutes), 121.1)
    assert logged_lethality(minutes, celsius, Kinetics()).total == pytest.approx(20)
    assert logged_lethality(minutes, celsius, Kinetics(), longest_gap=30).total == pytest.approx(50)


def test_a_sensor_that_is_read_at_every_other_row_is_not_missing():
    rows = {f"r{row}": np.nan for row in range(1, 21, 2)}
    assert held(**rows).total == pytest.approx(10)
    assert held(**rows, r8=np.nan).total == pytest.approx(8)


@pytest.mark.parametrize("celsius", [[], [121.0], [np.nan, np.nan], [900.0, 900.0]])
def test_too_few_good_readings_give_nothing(celsius):
    assert logged_lethality(np.arange(len(celsius), dtype=float), np.array(celsius), Kinetics()).total == 0


@given(st.dictionaries(st.integers(0, 60), st.sampled_from([np.nan, 850.0, -9999.0]), max_size=15))
def test_faults_never_raise_the_lethality(faults):
    minutes = np.arange(61.0)
    celsius = 120 + 3 * np.sin(minutes)
    whole = logged_lethality(minutes, celsius, Kinetics()).total
    celsius[list(faults)] = list(faults.values())
    found = logged_lethality(minutes, celsius, Kinetics()).total
    assert found < whole if faults else found == whole

"""A file of one run that is handed in for another of the same design."""

import pandas as pd
import pytest

from analysis.errors import InputError
from tests.later.bath import ASSAY, SAMPLES, START, Bath, core, stamps

LATER = START.replace(hour=16)


def in_fahrenheit(table):
    again = (table[["T", "water"]] * 1.8 + 32).round(2).add_suffix(" [degF]")
    return pd.concat([pd.to_datetime(table["Time"]) - pd.Timedelta("1h"), again], axis=1)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[:420],
        lambda table: table[380:],
        lambda table: table[::3],
        in_fahrenheit,
        lambda table: in_fahrenheit(table)[:420],
        lambda table: table.assign(Time=table.index * 3),
    ],
)
def test_a_part_or_another_export_is_refused(bath, change):
    bath.submit(file := bath.file())
    bath.add_run(LATER)
    with pytest.raises(InputError, match="handed in already, for run 1"):
        bath.submit(change(pd.read_csv(file)), partial=True)


@pytest.mark.parametrize("digits", [0, 1, 2, 3])
def test_a_true_repeat_is_taken_however_coarse_its_logger(bath, digits):
    bath.submit(pd.read_csv(bath.file(T=core)).round(digits), offset=180)
    bath.add_run(LATER)
    bath.submit(pd.read_csv(bath.file(T=core, clock=stamps(180, start=LATER))).round(digits), offset=180)
    assert len(bath.history.fitted_runs()) == 2
    assert any("within their rounding" in text for text in bath.warnings) == (digits < 2)


def test_an_assay_in_another_unit_is_refused(store, tmp_path):
    bath = Bath(store, tmp_path, *ASSAY)
    values = (core(SAMPLES) + bath.random.normal(0, 0.05, len(SAMPLES))).round(2)
    bath.submit(pd.DataFrame({"t": SAMPLES, "T": values}))
    bath.add_run(LATER)
    with pytest.raises(InputError, match="handed in already"):
        bath.submit(pd.DataFrame({"t": SAMPLES, "T [K]": (values + 273.15).round(2)})[:12])


@pytest.mark.parametrize(("ahead", "count"), [(181, 0), (120, 1)])
def test_an_offset_that_jumps_is_doubted(bath, ahead, count):
    bath.submit(bath.file())
    bath.add_run(LATER)
    found = bath.submit(bath.file(clock=stamps(ahead, start=LATER)))
    assert ["ahead in run 2, but" in text for text in found["warnings"]] == [True] * count

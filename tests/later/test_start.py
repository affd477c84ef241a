"""The value at t = 0, in the campaign, its report and its export."""

import re

import numpy as np
import pytest

import pilotloop
from analysis.experiment import Experiment, Run, Signal
from orchestrator.export.tables import data
from tests.later.bath import START, TAU, Bath, core, stamps

FIRST = "default = 20,", 'default = 15, first = "T",'


def logger(bath, first, every=20, output=core, **more):
    """One of its readings is at t = `first`."""
    return bath.file(span=(first - 1 - 5 * every, 700), every=every, T=output, **more)


def test_a_level_reading_just_before_the_start_is_the_condition(store, tmp_path):
    bath = Bath(store, tmp_path, FIRST)
    bath.submit(logger(bath, -2), offset=180)
    assert bath.run.experiment.times[:2] == pytest.approx([0, 18])
    assert bath.run.experiment.conditions["T0"] == bath.run.readings["T"][0] == pytest.approx(20, abs=0.06)


@pytest.mark.parametrize(("first", "output"), [(-10, core), (-2, lambda t: core(t) + np.minimum(t, 0) / 5)])
def test_one_that_is_too_early_or_still_moving_is_not(store, tmp_path, first, output):
    bath = Bath(store, tmp_path, FIRST)
    bath.submit(logger(bath, first, output=output), offset=180)
    assert (bath.run.experiment.times[0], bath.run.known) == (pytest.approx(first + 20), ())


def test_a_late_first_reading_is_not_given_as_the_condition(store, tmp_path):
    bath = Bath(store, tmp_path, FIRST)
    where = {"workspace": store.workspace}
    result = pilotloop.submit(logger(bath, -25, every=60), offset=180, **where)
    assert bath.run.readings["T"][0] > 22
    (stated,) = re.findall(r"T0 \[°C\]: estimated ([\d.]+)", result.report.read_text(encoding="utf-8"))
    assert float(stated) == pytest.approx(20, abs=0.1)
    pilotloop.export(tmp_path / "d.csv", **where)
    again = pilotloop.fit(tmp_path / "model.toml", tmp_path / "d.csv").parameters["tau"].estimate
    assert again == pytest.approx(result.parameters["tau"].estimate, rel=1e-5)
    assert again == pytest.approx(TAU, rel=0.005)
    bath.add_run(later := START.replace(hour=16))
    bath.submit(logger(bath, 0, clock=stamps(180, start=later)), offset=180)
    sheet = data(bath.history)
    assert {(row[0], row[3] and round(row[3])) for row in sheet.rows} == {
        (1, None),
        (3, 20),
    }  # run 2 is designed


def test_an_exported_input_starts_at_zero(bath):
    run = Run("run 1", Experiment([20], {"Tb": Signal([-1, 3, 20], [20, 24, 24])}), {"T": [21]})
    bath.store.update_run(bath.history.runs()[0].id, status="completed", data=run.to_json())
    assert [row[1:3] for row in data(bath.history).rows] == [[0, 21], [3, 24], [20, 24]]

import numpy as np
import pandas as pd
import pytest

import pilotloop
from pilotloop import InputError, Run
from tests.workflows.conftest import DECAY

MODEL = pilotloop.parse_model(DECAY)


@pytest.mark.usefixtures("decay")
def test_a_frame_is_fitted_as_its_file_is():
    from_file = pilotloop.fit(MODEL, ["first.csv", "second.csv"], quick=True)
    from_frames = pilotloop.fit(MODEL, [pd.read_csv("first.csv"), pd.read_csv("second.csv")], quick=True)
    assert [run.name for run in from_frames.runs] == ["data 1", "data 2"]
    pd.testing.assert_frame_equal(from_frames.to_frame(), from_file.to_frame(), check_exact=True)
    assert list(from_file.to_frame()) == ["parameter", "estimate", "std_error", "low", "high", "unit"]


def test_the_frame_of_a_fit_holds_the_ends_of_its_profiles():
    model = pilotloop.parse_model('parameters.a = { guess = 1 }\noutputs.y = { equals = "a", sigma = 1 }')
    data = pd.DataFrame({"t": [1, 2, 3, 4], "y": [9, 11, 9, 11]})
    frame = pilotloop.fit(model, data, noise="white", profile=True, quick=True).to_frame()
    assert list(frame.loc[0, ["profile_low", "profile_high"]]) == pytest.approx([9.02, 10.98], abs=0.002)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2026-03-04 23:55", periods=3, freq="10min"),
        pd.date_range("2026-03-29 01:50", periods=3, freq="10min", tz="Europe/Paris"),
        pd.to_timedelta([0, 10, 20], unit="min"),
        pd.Index([0, 600, 1200], name="time [s]"),
    ],
)
def test_times_may_be_the_index_and_headers_may_have_units(index):
    frame = pd.DataFrame({"T [degF]": [176.0, None, 176.0]}, index=index)
    table = pilotloop.simulate(MODEL, frame).to_frame()
    assert list(table["t"]) == [0, 10, 20]
    assert list(table["C"]) == pytest.approx(np.exp([0, -0.5, -1]))


def test_numbers_keep_their_digits_and_a_run_column_splits_them():
    values = [1.234, 1e-7 / 3, 2 / 3, 1234.0]
    frame = pd.DataFrame({"run": ["a", "a", "b", "b"], "t": [1, 2, 1, 2], "T": 80, "C": values})
    runs = pilotloop.fit(MODEL, frame.set_axis([7, 3, 9, 4]), quick=True, noise="white").runs
    assert [run.name for run in runs] == ["a", "b"]
    assert [*runs[0].readings["C"], *runs[1].readings["C"]] == pytest.approx(values, rel=1e-15, abs=0)


def test_labels_that_are_numbers_are_not_taken_for_readings():
    result = pilotloop.inspect(pd.DataFrame([[10, 5.0], [20, 7.0]]), columns={"t": "0"})
    assert (result.rows, result.columns[0].mean) == (2, 6)


def test_a_run_goes_to_a_frame_and_back():
    frame = pd.DataFrame({"t": [0.0, 5, 10], "T": [60.0, 70, 90], "C0": 2.0, "C": [2, np.nan, 1.5]})
    run = Run.from_frame(frame.set_index("t"), inputs=["T"], conditions=["C0"], between="hold")
    assert run.experiment.inputs["T"](7) == 70
    assert run.experiment.conditions == {"C0": 2}
    pd.testing.assert_frame_equal(run.to_frame(), frame)
    with pytest.raises(InputError, match="one value in a run"):
        Run.from_frame(frame, conditions=["T"])
    with pytest.raises(InputError, match="not one column of numbers"):
        Run.from_frame(frame.assign(t=pd.to_timedelta(frame["t"], unit="min")))

"""Designs for a rig that takes 30 s at most over a sample, and reads 7 s after it stops the air."""

import numpy as np
import pytest

from analysis.design import design
from analysis.design.factorial import fixed_plans
from analysis.errors import InputError
from orchestrator.rig.planning.recipe import write_recipe
from tests.rig.tray import K, tray

WITHOUT_DAMPER = {"damper = {}": "", "damper*": ""}
FREE_AIR = {"air = 60": "air = { min = 50, max = 60 }"}


def designed(folder, samples, duration="200", model=None, **changes):
    length = f"duration = {duration}" if duration else ""
    experiment = {"{ at = [50] }": samples, "duration = 200": length, **FREE_AIR}
    campaign = tray(folder, campaign=experiment, model=model or {}, **changes)
    result = design(campaign.space, parameters=np.array([K]), response=campaign.response, effort="quick")
    for plan in (result.plan, *fixed_plans(campaign.space, 1)):
        write_recipe(campaign.rig, campaign.model, plan)  # the rig's own check agrees
    return result


def information(drying_times):
    """Of k in X = exp(−k·t), read with a sigma of 0.001."""
    times = np.array(drying_times)
    return float(((times * np.exp(-K * times) / 0.001) ** 2).sum())


@pytest.mark.parametrize(("model", "drying_times"), [({}, [0, 43, 156]), (WITHOUT_DAMPER, [7, 57, 177])])
def test_the_expected_precision_has_the_pauses_or_else_the_delay(tmp_path, model, drying_times):
    result = designed(tmp_path, "{ at = [0, 50, 170] }", model=model)
    assert result.information[0, 0] == pytest.approx(information(drying_times), rel=1e-6)
    assert "X is read 7 s after each sampling time" in result.notes[0]


def test_an_output_that_the_action_does_not_read_counts_at_the_sampling_time(tmp_path):
    model = {**WITHOUT_DAMPER, "[outputs]": '[outputs]\nY = { equals = "water", sigma = 0.001 }'}
    result = designed(tmp_path, "{ at = [50, 100] }", model=model, rig={"mass = {": "Y = {}\nmass = {"})
    assert result.information[0, 0] == pytest.approx(information([50, 57, 100, 107]), rel=1e-6)


def test_the_action_is_the_same_in_a_model_that_counts_minutes(tmp_path):
    model = {'"s"': '"min"', "-k*": "-60*k*"}
    result = designed(tmp_path, '{ at = ["50 s", "80 s"] }', '"110 s"', model)
    assert result.information[0, 0] == pytest.approx(information([50, 73]), rel=1e-6)


@pytest.mark.parametrize(("model", "best"), [({}, 250), (WITHOUT_DAMPER, 243)])
def test_a_single_sample_is_read_after_one_time_constant_of_drying(tmp_path, model, best):
    assert designed(tmp_path, "{ count = 1 }", "600", model).plan.sample_times == pytest.approx(
        [best], abs=1.5
    )


def test_samples_that_would_crowd_at_the_end_keep_their_distance_and_fit_inside(tmp_path):
    assert designed(tmp_path, "{ count = 3 }").plan.sample_times == pytest.approx([110, 140, 170], abs=1e-3)


@pytest.mark.parametrize(
    ("samples", "duration", "times", "length"),
    [
        ("{ every = 100 }", "200", [100, 170], 200),
        ("{ every = 200 }", "200", [170], 200),
        ("{ every = 50 }", "200", [50, 100, 150], 200),
        ("{ every = 50, max = 100 }", None, [50, 100], 130),
        ("{ at = [0, 30] }", None, [0, 30], 60),
        ("{ every = 50 }", "{ min = 60, max = 200 }", [50, 100, 150], 180),
    ],
)
def test_the_last_sample_is_over_by_the_end(tmp_path, samples, duration, times, length):
    plan = designed(tmp_path, samples, duration).plan
    assert (*plan.sample_times, plan.duration) == pytest.approx([*times, length])


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ("{ at = [50, 50] }", "Two samples are 0 s apart, but the rig may need 30 s each"),
        ("{ every = 29 }", "Two samples are 29 s apart"),
        ("{ at = [171] }", "may need until 201 s for the last sample, but the run ends by 200 s"),
        ("{ count = 7 }", "may need until 210 s"),
    ],
)
def test_samples_for_which_the_rig_has_no_time_are_refused(tmp_path, samples, cause):
    with pytest.raises(InputError, match=cause):
        tray(tmp_path, campaign={"{ at = [50] }": samples})

"""Every freedom of a run, with its limits checked from the plan by the test's own arithmetic."""

import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from analysis.design import Design, fixed_plans
from analysis.errors import InputError
from analysis.experiment import Signal
from analysis.optimise.evaluation.verify import constraint_violations, violated_limits
from analysis.plan import Plan
from tests.design.cases import TANK, example, quick, run_of, space_of, tank_information, tank_response

RUN = "duration = 100\nsamples = { every = 5 }\nperiods = 4\nfree_periods = true\n"
FREE = "inputs.u = { min = 0, max = 10 }\n"
FINE = np.linspace(0, 100, 20_001)


def tank(experiment, **goal):
    found = quick(space_of(TANK, experiment, **goal))
    matrix = tank_information(found.plan)
    assert found.trace_inverse == approx(np.trace(np.linalg.inv(matrix)), rel=1e-3)
    assert found.log_det == approx(np.linalg.slogdet(matrix)[1], abs=1e-3)
    return found


def test_steps_keep_unequal_limits_and_the_shortest_period():
    limits = '{ min = 0, max = 10, start = 5, max_step = { rise = "2 K", fall = 3 } }'
    found = tank(f'{RUN}min_period = "0.25 min"\ninputs.u = {limits}')
    levels = [each.inputs["u"] for each in found.periods]
    assert levels[0] == 5
    assert max(np.diff(levels)) == approx(2) and max(np.diff(levels)) <= 2 and min(np.diff(levels)) >= -3
    assert min(each.end - each.start for each in found.periods) >= 15 - 1e-9


@pytest.mark.parametrize("shape", ["ramps", "steps"])
def test_rates_are_kept_and_used(shape):
    found = tank(RUN + f'inputs.u = {{ min = 0, max = 10, shape = "{shape}", max_rate = "6 K/min" }}')
    signal = found.plan.setpoints["u"]
    lengths = np.array([each.end - each.start for each in found.periods])
    times = lengths if shape == "ramps" else np.minimum(lengths[1:], lengths[:-1])
    assert max(abs(np.diff(signal.values)) / times) == approx(0.1, rel=1e-6)
    assert signal.between == {"ramps": "linear", "steps": "hold"}[shape]


def test_periods_are_equal_unless_freed():
    found = tank("duration = 100\nsamples = { every = 5 }\nperiods = 4\n" + FREE)
    assert [each.end for each in found.periods] == [25, 50, 75, 100]
    assert tank(RUN + FREE).trace_inverse < found.trace_inverse


def test_designed_samples_keep_their_gap_beside_a_designed_profile():
    found = tank(
        "duration = 100\nperiods = 2\nsamples = { count = 6, min = 2, max = 90, min_gap = 4 }\n" + FREE
    )
    times = np.array(found.plan.sample_times)
    assert len(times) == 6 and times[0] >= 2 and times[-1] <= 90
    assert np.diff(times).min() == approx(4)


def test_a_condition_is_designed_beside_a_fixed_profile():
    found = tank(
        f"{RUN}inputs.u = {{ profile = [[0, 1], [30, 4]] }}\nconditions.x0 = {{ min = -5, max = 3 }}"
    )
    assert found.plan.conditions == {"x0": -5}
    assert [tuple(each[:3]) for each in found.periods] == [(0, 30, {"u": 1}), (30, 100, {"u": 4})]


def test_with_nothing_free_the_given_run_is_judged():
    found = tank("samples = { at = [40, 10, 10] }\ninputs.u = 3\nconditions.x0 = 1\nconstraints = ['x < 6']")
    assert (found.plan.duration, found.plan.sample_times) == (40, (10, 10, 40))


def test_an_input_that_the_model_holds_constant_gets_one_level():
    found = quick(space_of(TANK.replace('unit = "degC"', "constant = true"), RUN + FREE))
    assert [each.inputs for each in found.periods] == [{"u": 10}]


def test_a_free_duration_is_the_longest_unless_time_has_a_price():
    text = "duration = { min = 10, max = 400 }\nsamples = { every = 5 }\ninputs.u = 1"
    assert quick(space_of(TANK, text, criterion="D")).plan.duration == 400

    def per_hour(duration):
        plan = Plan(duration, {"u": Signal.constant(1)}, tuple(np.arange(5, duration + 1, 5)))
        return np.linalg.det(tank_information(plan)) / (duration + 10) ** 2

    found = quick(space_of(TANK, text, criterion="D", changeover=10)).plan
    assert found.duration == approx(found.sample_times[-1])
    assert per_hour(round(found.duration)) > max(per_hour(round(found.duration) + step) for step in (-5, 5))


@pytest.mark.parametrize("shape", ["steps", "ramps"])
@pytest.mark.parametrize("constraint", ["x <= 12", "y <= 12", "-1 <= y <= 12", "not (x > 12 or x < 0)"])
def test_a_state_constraint_holds_along_the_whole_path(constraint, shape):
    found = tank(
        f"{RUN}constraints = ['{constraint}']\ninputs.u = {{ min = 0, max = 10, shape = '{shape}' }}"
    )
    assert 11.9 < tank_response(found.plan, FINE).max() <= 12 + 1e-4


def test_a_peak_between_samples_is_caught():
    model = TANK.replace("[states]", "[states]\nhot = { initial = 0, rate = 'u*exp(-(t - 37.3)^2) - hot' }")
    found = quick(space_of(model, RUN + FREE + "constraints = ['hot <= 1']"))
    grid = np.linspace(25, 50, 50_001)
    heat = found.plan.setpoints["u"](grid) * np.exp(-((grid - 37.3) ** 2))
    assert (np.cumsum(heat * np.exp(grid)) * np.exp(-grid) * 5e-4).max() <= 1.002


def test_a_constraint_may_name_definitions_conditions_and_time():
    found = tank(
        f"{RUN}{FREE}conditions.x0 = {{ min = 0, max = 9 }}\nconstraints = ['drive + x0 <= 20 - t/10']"
    )
    worst = (2 * found.plan.setpoints["u"](FINE) + found.plan.conditions["x0"] + FINE / 10).max()
    assert 19.99 < worst <= 20 + 1e-9


@pytest.mark.parametrize(
    ("constraints", "named", "innocent"),
    [
        (["x <= 15", "u >= 11"], "satisfies 'u >= 11'.", "x <= 15"),
        (["x >= 1", "u >= 0"], "satisfies 'x >= 1'.", "u >= 0"),
        (["u <= 9", "u >= 8", "x <= 10"], "'u >= 8' and 'x <= 10' together", "u <= 9"),
        (["sqrt(x - 50) <= 1"], "'sqrt(x - 50) <= 1'", "together"),
    ],
)
def test_constraints_that_nothing_satisfies_are_named(constraints, named, innocent):
    with pytest.raises(InputError, match="constraints: No run") as error:
        quick(space_of(TANK, f"{RUN}{FREE}constraints = {constraints}"))
    assert named in str(error.value) and innocent not in str(error.value)


def test_a_model_without_a_solution_is_reported():
    with pytest.raises(InputError, match="could not be solved"):
        quick(space_of(TANK.replace('"K*u"', '"K*sqrt(u - 20)"'), RUN + FREE))


def test_the_check_refuses_each_kind_of_bad_plan():
    text = "duration = 100\nperiods = 2\nmin_period = 10\nsamples = { count = 2, min_gap = 5 }\n"
    limits = "{ min = 0, max = 10, max_step = 4, max_rate = 0.1 }"
    space = space_of(TANK, f"{text}inputs.u = {limits}\nconditions.x0 = 1\nconstraints = ['x <= 9', 'u > 1']")

    def plan(times=(0, 50), levels=(2, 4), **changes):
        return dataclasses.replace(
            Plan(100, {"u": Signal(times, levels, "hold")}, (9, 20), {"x0": 1}), **changes
        )

    assert not violated_limits(space, plan())
    for expected, bad in {
        "u.min and max": plan(levels=(9, 10.001)),
        "u.max_step": plan(levels=(6.01, 2)),
        "u.max_rate": plan(times=(0, 19)),
        "min_period": plan(times=(0, 9), levels=(2, 2)),
        "duration": plan(duration=101),
        "x0": plan(conditions={"x0": 2}),
        "samples": plan(sample_times=(9, 101)),
        "samples.min_gap": plan(sample_times=(9, 13)),
    }.items():
        assert violated_limits(space, bad) == [expected]
    for levels, expected in {(2, 4): [], (2, 5): [0], (0.5, 4): [1]}.items():
        tried = plan(levels=levels)
        assert [
            each.constraint
            for each in constraint_violations(space, tried, tried.setpoints, space.model.values())
        ] == expected


def test_the_grid_of_constant_runs_leaves_out_what_breaks_a_constraint():
    corners = [
        tuple(float(each(0)) for each in plan.setpoints.values()) for plan in fixed_plans(example("dryer"))
    ]
    assert corners == [(air, humidity) for air in (20, 55, 90) for humidity in (0, 0.4, 0.8)][:-1]
    assays = fixed_plans(example("ascorbic"), levels=2)
    assert [plan.conditions["T"] for plan in assays] == [25, 90]
    assert_allclose(assays[0].sample_times, np.linspace(60, 14400, 5))


def test_a_design_survives_json():
    document = quick(example("ascorbic"), effort="thorough").to_json()
    assert Design.from_json(json.loads(json.dumps(document, allow_nan=False))).to_json() == document


EVERY = "duration = 100\nsamples = { every = 5 }\n"


@pytest.mark.parametrize(
    ("experiment", "goal", "message"),
    [
        (EVERY, {}, "Nothing says what the input 'u' does"),
        (EVERY + "inputs.U = 1", {}, "inputs.U: The model has no input 'U'. Did you mean 'u'"),
        (EVERY + "inputs.u = { min = 0 }", {}, "both min and max"),
        (EVERY + "inputs.u = { min = 2, max = 1 }", {}, "is above max"),
        (EVERY + "inputs.u = { min = 0, max = 1, max_stp = 1 }", {}, "Did you mean 'max_step'"),
        (EVERY + "inputs.u = { min = 0, max = 1, max_rate = -1 }", {}, "cannot be negative"),
        (EVERY + "inputs.u = { min = 0, max = '1 kg' }", {}, "inputs.u.max"),
        (EVERY + "inputs.u = { min = 0, max = 1, start = 2 }", {}, "start: 2 is outside"),
        (EVERY + "inputs.u = { profile = [[5, 1]] }", {}, "value at the start"),
        (EVERY + "inputs.u = { profile = [[0, 1], [9, 2], [3, 1]] }", {}, "backwards"),
        (EVERY + "inputs.u = { profile = [[0, 1]], max = 3 }", {}, "nothing to limit"),
        (EVERY + FREE + "conditions.X0 = 1", {}, "Did you mean 'x0'"),
        (EVERY + FREE + "periods = 0", {}, "experiment.periods"),
        (EVERY + FREE + "periods = 5\nmin_period = 21", {}, "do not fit"),
        (EVERY + FREE + "constraints = ['x + 1']", {}, "not a comparison"),
        (EVERY + FREE + "constraints = ['x == 1']", {}, "equality"),
        (EVERY + FREE + "constraints = ['drve < 1']", {}, "constraints.0: Unknown name 'drve'"),
        (FREE + "samples = { every = 5 }", {}, "needs a duration"),
        (FREE + "duration = 9\nsamples = { every = 0 }", {}, "interval is zero"),
        (FREE + "duration = 9\nsamples = { every = 1e-9 }", {}, "Sample less often"),
        (FREE + "duration = 9\nsamples = { every = 1, count = 3 }", {}, "exactly one"),
        (FREE + "duration = 9\nsamples = { at = [1, 10] }", {}, "must end by 9"),
        (FREE + "duration = 9\nsamples = { count = 4, min_gap = 4 }", {}, "need until 12"),
        (EVERY + FREE, {"criterion": "T"}, "design.criterion"),
        (EVERY + FREE, {"parameters": ["tua"]}, "Did you mean 'tau'"),
        (EVERY + FREE, {"known": ["K", "tau"]}, "No parameter is left"),
        (EVERY + FREE, {"known": ["K"], "parameters": ["K"]}, "'K' is known"),
    ],
)
def test_mistakes_are_placed_and_explained(experiment, goal, message):
    with pytest.raises(InputError, match=message):
        space_of(TANK, experiment, **goal)


def test_a_stiff_model_gets_the_design_of_its_slow_part():
    stiff = TANK.replace("[outputs]", "z = { initial = 0, rate = '1e5*(x - z)' }\n[outputs]").replace(
        '"x",', '"z",'
    )
    text = "duration = 100\nperiods = 2\nfree_periods = true\nsamples = { count = 3, min = 1 }\n" + FREE
    fast, slow = (quick(space_of(model, text, criterion="D")) for model in (stiff, TANK))
    assert fast.log_det == approx(slow.log_det, abs=0.01)


def test_a_field_is_constrained_through_its_outputs():
    space = example("retort")
    text = """
    duration = "30 min"
    samples = { every = "1 min" }
    inputs.Tr = { min = 105, max = 125 }
    conditions.T0 = 25
    constraints = ["centre <= 100"]
    """
    found = quick(space_of(space.model, text))
    centre = run_of(space.model, space.model.values(), found.predicted).readings["centre"]
    assert centre.max() == approx(100, abs=0.02)


def test_neighbours_at_one_level_are_one_stage():
    found = quick(space_of(TANK, EVERY + "inputs.u = { profile = [[0, 1], [20, 1], [50, 3]] }"))
    assert len(found.periods) == 3 and [each[:2] for each in found.stages] == [(0, 50), (50, 100)]

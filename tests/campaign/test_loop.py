import asyncio
import shutil

import numpy as np
import pytest

from analysis.errors import InputError
from orchestrator.campaign.control.callbacks import Listener, Supervisor
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.states import State, check_change
from orchestrator.rig import Mode, acknowledge
from tests.campaign.tank import FILES, TRUTH, last_setpoint, stored_tank, work


def states(store, number=1):
    return [event.text.split(":")[0] for event in store.events(number) if event.kind == "state"]


def test_the_loop_finds_the_truth_from_its_own_copies_of_the_files(store, tmp_path):
    number = stored_tank(store, tmp_path / "tank")
    shutil.rmtree(tmp_path / "tank")
    ending, history = work(store, number)
    assert (ending.state, ending.safe, history.runs_spent()) == (State.CONVERGED, True, 2)
    for name, each in history.fit(history.current_assessment()).parameters.items():
        assert abs(each.estimate - TRUTH[name]) < 2 * each.half_width < 0.1 * TRUTH[name]
    one_run = ["designing", "awaiting-start", "running", "identifying", "assessing"]
    assert states(store) == ["starting", *one_run, *one_run, "converged"]
    assert history.record().truth == TRUTH


def test_precision_without_a_tested_prediction_is_not_convergence(store, tmp_path):
    ending, history = work(store, stored_tank(store, tmp_path, max_runs=1))
    assert history.verdicts()[-1].too_wide == []
    assert ending.state is State.BUDGET_SPENT
    assert "no prediction has been tested" in ending.message


def test_by_default_a_third_run_confirms_the_first_two(store, tmp_path):
    ending, history = work(store, stored_tank(store, tmp_path, ("min_runs = 2", "")))
    assert (ending.state, history.runs_spent()) == (State.CONVERGED, 3)
    assert history.verdicts()[0].is_sure


def test_the_first_design_does_not_depend_on_the_truth(store, tmp_path):
    first = work(store, stored_tank(store, tmp_path / "a", max_runs=1))[1].runs()[0]
    second = work(store, stored_tank(store, tmp_path / "b", ("tau = 40", "tau = 9"), max_runs=1))[1].runs()[0]
    assert first.design == second.design
    assert first.data != second.data


def test_the_fit_uses_what_the_plant_did_and_not_the_set_points(store, tmp_path):
    slow = (
        "[sensors]",
        '[loops.Q]\nambient = 0\ntime_constant = 600\nheating = "120/min"\ncooling = "120/min"\n'
        "band = 30\n[sensors]",
    )
    linear = (', between = "hold"', "")
    _, history = work(store, stored_tank(store, tmp_path, slow, linear, ("tick = 5", "tick = 1")))
    design, run = history.design(history.runs()[0]), history.fitted_runs()[1]
    times = run.experiment.times
    assert np.abs(run.experiment.inputs["Q"](times) - design.plan.setpoints["Q"](times)).max() > 20
    assert history.fit(history.current_assessment()).values == pytest.approx(list(TRUTH.values()), rel=0.02)


def test_a_plant_with_a_mechanism_that_the_model_lacks_is_not_converged(store, tmp_path):
    richer = FILES["model.toml"].replace('"x", unit', '"x + 0.85*sin(t/8)", unit')  # an RMS misfit of 3σ
    (tmp_path / "richer.toml").write_text(richer)
    ending, _ = work(
        store,
        stored_tank(
            store, tmp_path, ("[parameters]\nK = 0.5", 'model = "richer.toml"\n[parameters]\nK = 0.5')
        ),
    )
    assert ending.state is State.MODEL_INADEQUATE
    assert "residuals of T" in ending.message


def test_a_target_out_of_reach_is_announced_before_the_second_run(store, tmp_path):
    ending, _ = work(store, stored_tank(store, tmp_path, ("half_width = 0.05", "half_width = 0.0001")))
    texts = [event.text for event in store.events(1)]
    warning = next(index for index, text in enumerate(texts) if "out of reach" in text)
    assert warning < texts.index("running: Run 2")
    assert ending.state is State.BUDGET_SPENT


def test_unknowns_that_no_experiment_can_find_stop_a_campaign_from_starting(store, tmp_path):
    product = [
        ("K*Q", "K*area*Q"),
        ("tau = {", "area = { guess = 1, min = 0.5, max = 2 }\ntau = {"),
        ("tau = 40", "tau = 40\narea = 1"),
    ]
    with pytest.raises(InputError, match=r"K and area cannot be identified.*allow_unidentifiable=True"):
        stored_tank(store, tmp_path, *product)
    assert store.campaigns() == []
    ending, history = work(
        store, stored_tank(store, tmp_path, *product, allow_unidentifiable=True, max_runs=2)
    )
    assert ending.state is State.BUDGET_SPENT
    assert history.verdicts()[-1].too_wide == ["K", "area"]


def test_a_trip_ends_safe_and_holds_until_it_is_acknowledged(store, tmp_path):
    number = stored_tank(store, tmp_path, ("trip_above = 110", "trip_above = 30"))
    ending, history = work(store, number)
    assert (ending.state, ending.safe, history.runs()[0].status) == (State.FAULT, True, "tripped")
    assert last_setpoint(store, history.runs()[0]) == 0
    assert history.fitted_runs() == {}
    assert "acknowledges" in work(store, number)[0].message
    assert states(store).count("running") == 1
    acknowledge(history.campaign.rig, Mode.DRY_RUN, store.workspace)
    work(store, number)
    assert states(store).count("running") == 2


def test_a_rejected_design_is_never_run(store, tmp_path):
    class Picky(Supervisor):
        async def approve(self, number, design):
            return number > 1

    number = stored_tank(store, tmp_path, approve=True)
    assert work(store, number)[0].state is State.HELD  # nobody to ask
    assert work(store, number, supervisor=Picky())[0].state is State.HELD
    ending, history = work(store, number, supervisor=Picky())
    assert [run.status for run in history.runs()] == ["rejected", "completed", "completed"]
    assert list(store.samples(history.runs()[0].id)) == []
    assert ending.state is State.CONVERGED


def test_a_hold_lets_the_run_and_its_fit_finish(store, tmp_path):
    class Holder(Listener):
        def samples(self, number, samples):
            loop.controls.hold()

    loop = Loop(store, stored_tank(store, tmp_path), listener=Holder())
    assert asyncio.run(loop.run()).state is State.HELD
    assert [run.status for run in loop.history.runs()] == ["completed"]
    assert loop.history.current_assessment().runs == [1]


def test_a_failing_listener_does_not_disturb_the_loop(store, tmp_path):
    class Broken(Listener):
        def __getattribute__(self, name):
            return lambda *arguments: 1 / 0

    assert work(store, stored_tank(store, tmp_path), listener=Broken())[0].state is State.CONVERGED


def test_an_internal_error_is_a_fault_that_can_be_resumed(store, tmp_path, monkeypatch):
    number = stored_tank(store, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("orchestrator.campaign.numerics.fit", lambda *arguments, **options: 1 / 0)
        ending, _ = work(store, number)
    assert (ending.state, ending.safe) == (State.FAULT, True)
    assert "ZeroDivisionError" in ending.message
    ending, history = work(store, number)
    assert (ending.state, len(history.runs())) == (State.CONVERGED, 2)


def test_a_run_cannot_start_without_passing_the_gate_before_it():
    with pytest.raises(RuntimeError, match="designing"):
        check_change(State.DESIGNING, State.RUNNING)

"""The action at each sample, on a tray whose drying curve has a closed form."""

import asyncio
import contextlib
import dataclasses
import shutil

import numpy as np
import pytest

import pilotloop
from analysis.errors import InputError
from analysis.experiment import Signal
from analysis.plan import Plan
from analysis.solve import compile_model
from drivers import Quality
from orchestrator.campaign.config.file import load_campaign
from orchestrator.rig import MemoryRecorder, Mode, open_station
from orchestrator.rig.config.advice import advice
from orchestrator.rig.dataset.conversion import run_from_records
from tests.rig.bench import bench
from tests.rig.tray import STEPS, K, plan, tray
from tests.support import CONFIG

BACK = 'name = "back"\nset = { damper = 1 }'


@contextlib.asynccontextmanager
async def on_tray(folder, **changes):
    campaign = tray(folder, **changes)
    async with bench(campaign.rig, campaign.model) as b:
        yield b


def writes(b, channel):
    start = b.recorder.start_of("profile")
    return [
        (round(t - start, 6), value) for t, name, value in b.link.writes if name == channel and t >= start
    ]


def given_up(b):
    return [text for text in b.recorder.texts("warning") if "given up" in text]


async def test_the_fit_gets_each_settled_weight_at_its_own_time_and_the_pauses_in_the_drying(tmp_path):
    async with on_tray(tmp_path) as b:
        outcome = await b.execute(plan(0, 52.5, 82.5, 170))
        run = b.run()
    assert (outcome.status, b.recorder.texts("warning")) == ("completed", [])
    times = run.experiment.times
    assert times == pytest.approx([0, 60, 90, 177])  # at t = 0 the air has yet to move the tray
    in_air = np.array([0, 52.5, 82.5, 170]) - np.append(0, np.cumsum(times - [0, 52.5, 82.5, 170])[:-1])
    assert run.readings["X"] == pytest.approx(np.exp(-K * in_air), abs=1e-4)
    predicted = compile_model(b.station.model).solve(np.array([K]), run.experiment).outputs[:, 0]
    assert predicted == pytest.approx(np.exp(-K * in_air), abs=1e-6)
    assert b.recorder.start_of("safe") - b.recorder.start_of("profile") == 200
    moving = [each for each in b.recorder.recorded if (each.channel, each.quality) == ("X", Quality.UNSTABLE)]
    assert len(moving) > 50


async def test_without_the_steps_the_same_balance_reads_low_by_its_lift(tmp_path):
    times = tuple(range(5, 1001, 5))
    async with on_tray(tmp_path, rig={STEPS: ""}, campaign={"air = 60": "air = 60\ndamper = 1"}) as b:
        await b.execute(plan(*times, duration=1000))
        errors = b.run().readings["X"] - np.exp(-K * np.array(times))
    assert (errors.mean(), errors.std()) == pytest.approx((-0.03, 0.01), abs=0.0025)


async def test_the_profile_goes_on_during_an_action_and_other_outputs_keep_their_times(tmp_path):
    changes = {
        "model": {"[outputs]": '[outputs]\nwall = { equals = "air", unit = "degC", sigma = 1e-6 }'},
        "rig": {"mass = {": 'wall = { unit = "degC" }\nmass = {'},
    }
    async with on_tray(tmp_path, **changes) as b:
        await b.execute(plan(50, air=Signal([0, 52.25], [60, 90], "hold")))
        run = b.run()
    assert (52.25, 90) in writes(b, "air")
    assert run.experiment.times == pytest.approx([50, 57], abs=0.3)
    np.testing.assert_allclose(run.readings["wall"], [60, np.nan], atol=1e-4)
    np.testing.assert_allclose(run.readings["X"], [np.nan, np.exp(-50 * K)], atol=1e-4)


async def test_a_model_that_holds_the_lift_sees_the_reading_before_the_air_comes_back(tmp_path):
    async with on_tray(tmp_path) as b:
        await b.execute(plan(50))
        experiment = b.run().experiment
    assert experiment.inputs["damper"]([49.9, 50.1, *experiment.times, 57.1]) == pytest.approx([1, 0, 0, 1])


async def test_a_first_reading_comes_from_the_action_too(tmp_path):
    model = {"[inputs]": '[conditions]\nX0 = { default = 1, first = "X" }\n[inputs]', '"1"': '"X0"'}
    async with on_tray(tmp_path, model=model) as b:
        await b.execute(plan(50, 100))
        run = b.run()
    assert run.experiment.conditions["X0"] == run.readings["X"][0] == pytest.approx(np.exp(-50 * K), abs=1e-4)
    assert run.known == ()  # so the fit estimates it


@pytest.mark.parametrize(
    ("fault", "cause", "back_at"),
    [
        ("set_unsettled", "mass did not become stable", 65),
        ("set_error", "mass gave no usable reading", 65),
        ("set_stuck", "the plant did not settle (damper = 1)", 54),
    ],
)
async def test_trouble_on_the_way_to_a_reading_costs_only_that_sample(tmp_path, fault, cause, back_at):
    channel = "damper" if fault == "set_stuck" else "mass"
    async with on_tray(tmp_path) as b:
        b.recorder.at(45, lambda: getattr(b.plant, fault)(channel))
        b.recorder.at(65, lambda: getattr(b.plant, fault)(channel, None if fault == "set_error" else False))
        outcome = await b.execute(plan(50, 100))
        run = b.run()
    assert (outcome.status, b.station.latched) == ("completed", None)
    (warning,) = given_up(b)
    assert "The sample at 50 s" in warning and cause in warning
    assert writes(b, "damper")[-5:-3] == [(50, 0), (back_at, 1)]
    assert run.experiment.times == pytest.approx([107])
    assert run.readings["X"] == pytest.approx([np.exp(-K * (85 if back_at == 65 else 100))], abs=1e-4)
    assert run.experiment.inputs["damper"]([52]) == pytest.approx([float(fault == "set_stuck")])


async def test_a_balance_that_froze_while_it_was_stable_gives_no_second_weight(tmp_path):
    async with on_tray(tmp_path, rig={'unit = "g"': 'unit = "g", frozen_after = 60'}) as b:
        b.recorder.at(57, lambda: b.plant.set_frozen("mass"))
        b.recorder.at(100, lambda: b.plant.set_frozen("mass", False))
        await b.execute(plan(50, 80, 150))
        assert b.run().experiment.times == pytest.approx([57, 157])
    assert "mass was not seen to be alive" in given_up(b)[0]


async def test_a_damper_that_does_not_come_back_trips(tmp_path):
    async with on_tray(tmp_path) as b:
        b.recorder.at(53, lambda: b.plant.set_stuck("damper"))
        outcome = await b.execute(plan(50))
        assert b.is_safe() and b.station.latched
    assert outcome.status == "tripped"
    assert "did not go back after the sample at 50 s. Step 'back' took over 8 s" in outcome.reason
    assert b.recorder.start_of("safe") - b.recorder.start_of("profile") == 57 + 8


@pytest.mark.parametrize("status", ["aborted", "tripped"])
async def test_a_stop_or_trip_in_mid_action_never_opens_the_damper_again(tmp_path, status):
    async with on_tray(tmp_path) as b:
        b.recorder.at(53, b.abort.set if status == "aborted" else lambda: b.link.shift.update(air=200))
        b.recorder.at(0, b.link.shift.clear, "safe")
        outcome = await b.execute(plan(50))
    assert (outcome.status, outcome.safe.confirmed) == (status, True)
    assert b.recorder.start_of("safe") - b.recorder.start_of("profile") <= 54
    assert {value for t, value in writes(b, "damper") if t >= 50} == {0}


@pytest.mark.parametrize(
    ("at", "seconds", "read_at", "lost"),
    [(52, 20, [72, 107], 0), (45, 20, [72, 107], 0), (45, 58, [110], 1), (95, 95, [57], 1)],
)
async def test_a_stall_delays_a_sample_or_costs_it_and_the_numbers_stay_true(
    tmp_path, at, seconds, read_at, lost
):
    rig = {
        'unit = "g"': 'unit = "g", max_age = 99',
        "160 }": "160, max_age = 99 }",
        "1 }\nmass": "1, max_age = 99 }\nmass",
    }
    async with on_tray(tmp_path, rig=rig) as b:
        sleep_until = b.clock.sleep_until

        async def stalled(t):
            b.clock.sleep_until = sleep_until
            await sleep_until(b.clock.now() + seconds)

        b.recorder.at(at, lambda: setattr(b.clock, "sleep_until", stalled))
        outcome = await b.execute(plan(50, 100))
        run = b.run()
    assert (outcome.status, len(given_up(b))) == ("completed", lost)
    assert run.experiment.times == pytest.approx(read_at)
    predicted = compile_model(b.station.model).solve(np.array([K]), run.experiment).outputs[:, 0]
    assert run.readings["X"] == pytest.approx(predicted, abs=1e-4)


class Operator:
    """Never answers the prompts whose numbers are in `absent`."""

    def __init__(self, *absent):
        self.asked, self._absent = [], absent

    async def ask(self, prompt):
        self.asked.append(prompt.text)
        if len(self.asked) in self._absent:
            await asyncio.Event().wait()
        return {}


BY_HAND = """
[[sample]]
ask = "Lift the tray."
read = ["mass"]
timeout = 0.2
[[sample]]
ask = "Put it back."
timeout = 0.2
"""


@pytest.mark.parametrize(
    ("absent", "status", "lost"), [((), "completed", 0), ((2,), "completed", 1), ((3,), "tripped", 0)]
)
async def test_an_operator_is_asked_at_each_sample_and_has_a_deadline(tmp_path, absent, status, lost):
    changes = {
        "rig": {STEPS: BY_HAND, "tick = 5": "tick = 5\noperator = true"},
        "campaign": {"air = 60": "air = 60\ndamper = 1"},
    }
    operator = Operator(*absent)
    async with on_tray(tmp_path, **changes) as b:
        outcome = await b.execute(plan(50, 100), operator)
    assert (outcome.status, len(given_up(b))) == (status, lost)
    assert operator.asked[1:] == ["Lift the tray.", "Put it back."] * (1 + (status == "completed"))


async def test_when_hold_and_steady_act_as_in_other_steps(tmp_path):
    rig = {"usually = 7": 'usually = 7\nsteady = 2\nhold = 3\nwhen = "air > 70"'}
    async with on_tray(tmp_path, rig=rig) as b:
        await b.execute(plan(50, 100, air=Signal([0, 80], [60, 90], "hold")))
        assert b.run().experiment.times == pytest.approx([100 + 7 + 2 + 3])
    assert given_up(b) == []


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (plan(50, 50), "The sample at 50 s has 0 s, and may need 30 s"),
        (plan(50, 79), "has 29 s"),
        (plan(200), "The sample at 200 s has 0 s"),
        (Plan(200, {"air": Signal.constant(60), "damper": Signal([0, 9], [1, 0])}, (50,)), "would fight"),
    ],
)
async def test_a_plan_that_the_action_does_not_fit_is_refused_before_anything_heats(tmp_path, refused, cause):
    async with on_tray(tmp_path) as b:
        outcome = await b.execute(refused)
    assert outcome.status == "fault" and cause in outcome.reason
    assert {(name, value) for _, name, value in b.link.writes} <= {("air", 20), ("damper", 0)}


OPEN = "settle = true\nset = { damper = 1 }"
MISTAKES = {
    "do not bring damper back to 1": {"rig": {BACK: 'name = "back"\nuntil = "air > 0"'}},
    "do not bring damper back to 0": {"rig": {OPEN: "settle = true"}},
    "After any step that reads": {"rig": {'read = ["mass"]': "", BACK: f'{BACK}\nread = ["mass"]'}},
    "If this step were skipped": {"rig": {BACK: f'{BACK}\nwhen = "air > 0"'}},
    "leaves damper to a formula": {"rig": {OPEN: 'settle = true\nset = { damper = "air/200" }'}},
    "depends on the `when` of a start step": {"rig": {OPEN: f'{OPEN}\nwhen = "air > 0"'}},
    "cannot follow a formula": {"rig": {"set = { damper = 0 }": 'set = { damper = "air/200" }'}},
    "no plan brings it to a start": {"rig": {"max = 1 }": "max = 1, start = 1 }"}},
    "This steps by 1, and the limit is 0.5": {"rig": {"max = 1 }": "max = 1, max_step = 0.5 }"}},
    "has no ramp": {"rig": {BACK: f"{BACK}\nramp = {{ damper = 1 }}"}},
    "mass would be read here and in step 'weigh'": {"rig": {BACK: f'{BACK}\nread = ["X"]'}},
    "Did you mean 'mass'": {"rig": {'stable = ["mass"]': 'stable = ["mas"]'}},
    "before it has been steady": {"rig": {"usually = 7": "steady = 15"}},
    "Give a time between them": {"rig": {"usually = 7": "usually = 16"}},
    "would look frozen": {"rig": {'unit = "g"': 'unit = "g", frozen_after = 40'}},
    "each sample would bring a fresh product": {"plant": {"parameters": 'exposed = "damper"\nparameters'}},
    "one value of it for a whole run": {"model": {"damper = {}": "damper = { constant = true }"}},
    "follows from the sampling times": {"campaign": {"air = 60": "air = 60\ndamper = { min = 0, max = 1 }"}},
    "hold it at 1 between samples": {"campaign": {"air = 60": "air = 60\ndamper = 0"}},
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_refused_at_load(tmp_path, cause):
    with pytest.raises(InputError) as refusal:
        tray(tmp_path, **MISTAKES[cause])
    assert cause in str(refusal.value)


def test_check_says_what_is_assumed_of_a_model_that_does_not_know_the_damper(tmp_path):
    tray(tmp_path)
    assert not pilotloop.check(tmp_path / "campaign.toml").warnings
    tray(tmp_path, model={"damper = {}": "", "damper*": ""})
    (warning,) = pilotloop.check(tmp_path / "campaign.toml").warnings
    assert "moves damper for about 7 s at each sample, but the model has no such input" in warning


def test_a_reading_at_once_after_a_write_is_doubted(tmp_path):
    assert advice(tray(tmp_path).rig) == []
    (doubt,) = advice(tray(tmp_path, rig={'stable = ["mass"]': "", "usually = 7": ""}).rig)
    assert "'weigh' reads at once after a write" in doubt


def example(folder, changes=()):
    shutil.copytree(CONFIG / "dryer-diverted", folder, dirs_exist_ok=True)
    rig = folder / "rig.toml"
    for old, new in changes:
        assert old in rig.read_text()
        rig.write_text(rig.read_text().replace(old, new))
    return load_campaign(folder / "campaign.toml")


async def misfit(campaign, mode):
    """The errors of a short run at the true parameters, in standard deviations."""
    rig, model = campaign.rig, campaign.model
    levels = {"Ta": 80, "RH": 0.1, "damper": 1}
    short = Plan(
        600, {name: Signal.constant(level) for name, level in levels.items()}, tuple(range(5, 560, 50))
    )
    recorder = MemoryRecorder()
    async with open_station(rig, model, mode=mode) as station:
        assert (await station.execute(short, 1, recorder)).status == "completed"
        truth = model.values(station.truth)
    run = run_from_records(rig, model, short, "run", recorder.recorded, recorder.facts)
    assert len(run.experiment.times) == 12
    return (run.readings["X"] - compile_model(model).solve(truth, run.experiment).outputs[:, 0]) / 0.0005


@pytest.mark.parametrize("mode", [Mode.DRY_RUN, Mode.EMULATE])
async def test_the_example_weighs_without_bias_and_would_not_without_its_steps(tmp_path, mode):
    campaign = example(tmp_path)
    errors = await misfit(campaign, mode)
    assert abs(errors.mean()) < 1 and abs(errors).max() < 3.5
    undiverted = dataclasses.replace(campaign.rig, sample=type(campaign.rig.sample)())
    errors = await misfit(dataclasses.replace(campaign, rig=undiverted), mode)
    assert errors.mean() == pytest.approx(-3 / 200 / 0.0005, abs=4)


async def test_a_damper_without_a_reading_is_doubted_and_the_fit_gets_its_set_point(tmp_path):
    text = (CONFIG / "dryer-diverted" / "rig.toml").read_text()
    reads = next(line for line in text.splitlines() if "its limit switch" in line)
    usual = [line for line in text.splitlines(keepends=True) if line.startswith('usually = "0 s"')]
    campaign = example(tmp_path, [(reads, ""), *((line, "") for line in usual)])
    assert "may stick unseen" in advice(campaign.rig)[0]
    assert abs(await misfit(campaign, Mode.DRY_RUN)).max() < 3.5

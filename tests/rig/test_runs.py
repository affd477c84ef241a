import asyncio
import pickle
import time

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.experiment import Signal
from analysis.model import parse_model
from analysis.plan import Plan
from analysis.response import Response
from analysis.solve import compile_model
from orchestrator.rig import RealClock, VirtualClock, load_rig
from orchestrator.rig.dataset.gaps import gap_warnings
from orchestrator.rig.dataset.thinning import thin
from orchestrator.rig.planning.binding import Binding
from tests.rig.bench import Recorder, bench, steps, write_rig

pytestmark = pytest.mark.usefixtures("no_leftover_tasks")
PLAN = steps(60, 120)
WEIGHED = """
[channels.share]
equals = "core/mass"
[load]
ask = "Load it at {T0} degC."
entries.mass = { label = "Mass", unit = "g", min = 1, max = 50 }
"""


class Operator:
    def __init__(self, *answers, delay=0.0):
        self.answers, self.delay, self.prompts = list(answers), delay, []

    async def ask(self, prompt):
        self.prompts.append(prompt)
        await asyncio.sleep(self.delay)
        return self.answers.pop(0)


async def readings(rig, number=1, **options):
    async with bench(rig, **options) as b:
        await b.execute(PLAN, number=number)
        return b.run().readings["core"].tolist()


async def test_every_tick_is_stored_and_the_fit_gets_the_planned_samples(tmp_path):
    plan = Plan(31, {"air": Signal([0, 12.5], [60, 80], "hold")}, (0, 7, 7, 30))
    async with bench(write_rig(tmp_path)) as b:
        await b.execute(plan)
        assert [t for t, _ in b.recorder.series("core")] == [0, 5, 7, 7, 10, 12.5, 15, 20, 25, 30, 31]
        assert (12.5, 80) in b.recorder.series("air", "setpoint")
        assert b.run().experiment.times.tolist() == [0, 7, 7, 30]


async def test_the_plant_settles_at_the_first_set_point_before_the_profile(tmp_path):
    async with bench(write_rig(tmp_path, air="settle_band = 0.5")) as b:
        await b.execute(PLAN)
        assert b.recorder.start_of("profile") == pytest.approx(20 * np.log(40 / 0.5), abs=5)
        assert b.run().readings["core"][0] == pytest.approx(20, abs=0.4)


async def test_the_fit_gets_the_measured_input_and_not_the_set_point(tmp_path):
    async with bench(write_rig(tmp_path, air="settle_band = 0.01")) as b:
        await b.execute(PLAN)
        assert b.run().experiment.inputs["air"](120.0) == pytest.approx(120 - 60 / np.e, abs=0.8)


async def test_noise_depends_on_the_seed_and_run_number_alone(tmp_path):
    rig = write_rig(tmp_path)
    async with bench(rig, seed=3) as b:
        await b.execute(steps(140), number=1)
        b.recorder = Recorder()
        await b.execute(PLAN, number=2)
        second = b.run().readings["core"].tolist()
    assert second == await readings(pickle.loads(pickle.dumps(rig)), 2, seed=3, clock=VirtualClock(1e5))
    assert second != await readings(rig, 1, seed=3)
    assert second != await readings(rig, 2, seed=4)


async def test_calibration_is_applied_and_recorded_and_the_raw_value_is_kept(tmp_path):
    plain = await readings(write_rig(tmp_path))
    async with bench(write_rig(tmp_path, core='calibration = { gain = 1.25, offset = "-9 °F" }')) as b:
        await b.execute(PLAN)
        sample = [each for each in b.recorder.recorded if each.channel == "core"][-1]
        assert sample.value == pytest.approx(1.25 * float(sample.raw) - 5)
        assert b.recorder.facts["calibration"]["core"] == pytest.approx({"gain": 1.25, "offset": -5})
        assert b.run().readings["core"] == pytest.approx(plain)


async def test_the_operator_is_asked_again_until_the_entry_makes_sense(tmp_path):
    operator = Operator({"mass": "4 g"}, {"mass": 500}, {"mass": float("nan")}, {"mass": 4})
    async with bench(
        write_rig(tmp_path, top="operator = true", rest=WEIGHED, plant="[entries]\nmass = 2")
    ) as b:
        assert (await b.execute(steps(60, T0=35), operator)).status == "completed"
        assert b.recorder.facts["entries"] == {"mass": 4}
        assert b.recorder.series("share")[3][1] == b.recorder.series("core")[3][1] / 4
        assert b.run().readings["core"][0] == pytest.approx(35, abs=0.4)
    assert operator.prompts[0].text == "Load it at 35 degC. Prepare T0 = 35 degC."
    assert operator.prompts[3].text.startswith("Mass needs a number from 1 to 50.")


async def test_a_computed_channel_is_as_bad_as_its_source(tmp_path):
    async with bench(write_rig(tmp_path, rest=WEIGHED, plant="[entries]\nmass = 2")) as b:
        b.recorder.at(50, lambda: b.link.broken.add("core"))
        await b.execute(PLAN)
    shares = [each for each in b.recorder.recorded if each.channel == "share"]
    assert (shares[-1].value, shares[-1].quality) == (None, "fault")


async def test_interlocks_act_while_the_operator_is_awaited(tmp_path):
    write_rig(tmp_path, top="operator = true", core="trip_above = 70")
    (tmp_path / "rig.toml").write_text((tmp_path / "rig.toml").read_text().replace("tick = 5", "tick = 0.01"))
    async with bench(load_rig(tmp_path / "rig.toml")) as b:
        b.recorder.at(0.03, lambda: b.link.shift.update(core=100), phase="load")
        assert (await b.execute(PLAN, Operator({}, delay=600))).status == "tripped"


async def test_a_probe_may_be_unplugged_while_loading_but_nothing_heats_without_it(tmp_path):
    async with bench(write_rig(tmp_path, core="watched_while_loading = false")) as b:
        b.link.broken.add("core")
        outcome = await b.execute(PLAN)
        assert "core gave no usable reading" in outcome.reason
        assert "settle" in dict(b.recorder.phases)
        assert max(value for _, _, value in b.link.writes) == 20


async def test_an_abort_does_not_wait_for_the_next_tick_or_for_the_operator(tmp_path):
    for top in ("", "operator = true"):
        async with bench(write_rig(tmp_path, top=top), clock=RealClock()) as b:
            asyncio.get_running_loop().call_later(0.02, b.abort.set)
            outcome = await b.execute(PLAN, Operator({}, delay=600))
            assert (outcome.status, outcome.safe.confirmed, b.station.latched) == ("aborted", True, None)
            assert b.recorder.start_of("safe") < 5


async def test_in_real_time_readings_carry_the_time_at_which_they_arrived(tmp_path):
    write_rig(tmp_path)
    (tmp_path / "rig.toml").write_text((tmp_path / "rig.toml").read_text().replace("tick = 5", "tick = 2"))
    async with bench(load_rig(tmp_path / "rig.toml"), clock=RealClock()) as b:
        assert (
            await b.execute(Plan(0.2, {"air": Signal.constant(20)}, (0.1, 0.1, 0.2)))
        ).status == "completed"
        times = b.run().experiment.times
    assert len(times) == 3
    assert (times >= [0.1, 0.1, 0.2]).all()
    assert times[1] > times[0]


async def test_an_input_that_is_only_measured_cannot_be_varied(tmp_path):
    (tmp_path / "rig.toml").write_text('plant = "p.toml"\n[channels]\nair = {}\ncore = {}')
    (tmp_path / "p.toml").write_text("parameters.tau = 50")
    async with bench(load_rig(tmp_path / "rig.toml")) as b:
        assert (await b.execute(steps(60))).status == "completed"
        assert b.run().readings["core"][-1] == pytest.approx(60 - 40 * np.exp(-2), abs=0.4)
        assert "only measures it" in (await b.execute(PLAN)).reason


async def test_a_run_that_never_reached_its_profile_gives_no_data(tmp_path):
    async with bench(write_rig(tmp_path)) as b:
        b.abort.set()
        await b.execute(PLAN)
        with pytest.raises(InputError, match="before its profile"):
            b.run()


async def test_a_paced_clock_takes_its_share_of_real_time():
    clock, began = VirtualClock(speed=1000), time.monotonic()
    for t in range(10, 70, 10):
        await clock.sleep_until(t)
    assert clock.now() == 60
    assert time.monotonic() - began >= 0.049


OTHER_UNITS = """
time_unit = "h"
[parameters]
k = { guess = 1 }
[inputs]
u = { unit = "K" }
[states]
x = { initial = "u", rate = "k*(u - x)" }
[outputs]
y = { equals = "x + u", unit = "K", sigma = 1e-9 }
"""


@pytest.mark.parametrize("between", ["hold", "linear"])
async def test_a_minimal_rig_serves_any_model_in_its_own_units(tmp_path, between):
    channels = 'u = { unit = "degF", min = 32, max = 212, start = 50 }\ny = { unit = "degC" }'
    (tmp_path / "rig.toml").write_text(f'plant = "p.toml"\n[channels]\n{channels}\n[safe]\nset.u = "5 degC"')
    (tmp_path / "p.toml").write_text("parameters.k = 0.7")
    model, rig = parse_model(OTHER_UNITS), load_rig(tmp_path / "rig.toml")
    plan = Plan(10, {"u": Signal([0, 3, 7.01], [300, 370, 280], between)}, (0, 1, 3, 5.5, 10))
    assert Binding(rig, model).responses()["u"].start == pytest.approx(283.15)
    async with bench(rig, model) as b:
        assert (await b.execute(plan)).status == "completed"
        run = b.run()
    solver = compile_model(model)
    assert run.readings["y"] == pytest.approx(solver.solve([0.7], run.experiment).outputs[:, 0], abs=1e-4)
    assert run.readings["y"] == pytest.approx(solver.solve([0.7], plan.experiment()).outputs[:, 0], abs=0.6)


def test_thinning_keeps_the_shape_and_the_mean_and_drops_the_noise():
    times = np.arange(0, 3600, 5.0)
    true = 90 - 70 * np.exp(-np.maximum(times - 900, 0) / 60)
    noisy = true + 0.05 * np.random.default_rng(0).standard_normal(len(times))
    knots, levels = thin(times, noisy)
    kept = np.interp(times, knots, levels)
    assert len(knots) < len(times) / 15
    assert np.abs(kept - true).max() < 0.25
    assert np.std(kept - true) < 0.025
    assert kept.mean() == pytest.approx(noisy.mean(), abs=1e-9)


@pytest.mark.parametrize("count", [25, 300])
def test_thinning_does_not_take_a_signal_that_always_bends_for_noise(count):
    times = np.arange(float(count))
    true = 30 * np.sin(times / 8)
    noisy = true + 0.05 * np.random.default_rng(2).standard_normal(count)
    assert np.abs(Signal(*thin(times, noisy))(times) - true).max() < 0.3


def test_thinning_keeps_a_short_dip_and_a_jump():
    times = np.sort([*range(200), 150.0])
    values = 0.05 * np.random.default_rng(1).standard_normal(201) + 10 * (np.arange(201) > 150)
    values[40:42] -= 1
    signal = Signal(*thin(times, values))
    assert signal([39, 40, 41, 42, 149.99, 150]) == pytest.approx([0, -1, -1, 0, 0, 10], abs=0.2)


def test_a_declared_response_saturates_and_then_lags():
    loop = Response(lag=10, max_rise=1, max_fall=2)
    assert loop.value_after(0, 50, 25) == pytest.approx(25)
    assert loop.value_after(0, 50, 50) == pytest.approx(50 - 10 / np.e)
    assert loop.value_after(50, 0, 25) == pytest.approx(20 / np.e)
    assert Response().value_after(0, 50, 1) == 50


async def test_the_profile_begins_promptly_once_the_last_step_has_exposed_the_product(tmp_path):
    """The air rises by at most 10 K/s, and the tick is 5 s."""
    start = '[[start]]\nsettle = true\n[[start]]\nname = "expose"\nset = { air = 100 }\nuntil = "air > 22"'
    async with bench(write_rig(tmp_path, air="start = 20", rest=start)) as oven:
        await oven.execute(steps(100))
    assert 0.2 <= oven.recorder.start_of("profile") - oven.recorder.start_of("expose") < 1.5


@pytest.mark.parametrize(("lost_at", "is_warned_of"), [(95, True), (40, False)])
async def test_a_gap_across_a_step_of_an_input_is_warned_of(tmp_path, lost_at, is_warned_of):
    async with bench(write_rig(tmp_path)) as oven:
        oven.recorder.at(lost_at, lambda: oven.link.broken.add("air"))
        oven.recorder.at(lost_at + 15, oven.link.broken.clear)
        assert (await oven.execute(steps(40, 120))).status == "completed"
    start = oven.recorder.start_of("profile")
    found = gap_warnings(oven.station.rig, ["air"], oven.recorder.recorded, start, 5, 1)
    assert [text[:51] for text in found] == [
        "In run 1, air was not read from 95.0 to 115.0 s, an"
    ] * is_warned_of

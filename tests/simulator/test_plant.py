import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.errors import InputError
from analysis.model import parse_model
from simulator import Plant, Wiring, load_plant

MODEL = """
time_unit = "min"
[parameters]
tau = { guess = 1, scale = "log" }
[inputs]
air = { unit = "degC" }
[states]
T = { initial = "20", rate = "(air - T)/tau" }
[outputs]
core = { equals = "T", unit = "degC", sigma = 0.5 }
"""
WIRING = Wiring(
    {"air": "degC", "core": "degC", "door": None},
    {"air": 20.0, "door": 0.0},
    {"air": (1, 0), "core": (1, 0)},
    {},
)
LOOP = "[loops.air]\nambient = 20\ntime_constant = 600\nheating = 0.5\ncooling = 0.2\nband = 15\n"


class Rig:
    def __init__(self, folder, text="", top='exposed = "load"', model=MODEL):
        (folder / "plant.toml").write_text(f"{top}\nparameters.tau = 2\n{text}")
        self.t = 0.0
        self.plant = Plant(load_plant(folder / "plant.toml", WIRING), parse_model(model), lambda: self.t)

    def follow(self, times, name="core", noisy=False):
        values = []
        for self.t in times:
            values.append(self.plant.read(name) if noisy else self.plant.level(name))
        return np.array(values)


def test_an_ideal_input_gives_the_closed_form_whatever_was_computed_ahead(tmp_path):
    rig, first, then = Rig(tmp_path), np.arange(0, 471, 10.0), np.arange(480, 900, 10.0)
    rig.plant.write("air", 100.0)
    assert rig.follow(first) == pytest.approx(100 - 80 * np.exp(-first / 120), abs=1e-4)
    rig.t = 473.0
    rig.plant.write("air", 0.0)
    reached = 100 - 80 * math.exp(-473 / 120)
    assert rig.follow(then) == pytest.approx(reached * np.exp(-(then - 473) / 120), abs=1e-4)


@pytest.mark.parametrize(("lag", "derivative", "integral"), [(0, 0, 600), (8, 0, 600), (8, 5, 200)])
def test_a_loop_and_its_product_agree_with_scipy(tmp_path, lag, derivative, integral):
    def rates(t, state):
        air, power, reset, core = state
        demand = np.clip((100 - air - derivative * ((20 - air) / 600 + 0.5 * power)) / 15 + reset, -0.4, 1)
        power, change = (power, (demand - power) / lag) if lag else (demand, 0)
        return [(20 - air) / 600 + 0.5 * power, change, (demand - reset) / integral, (air - core) / 120]

    times = np.arange(0, 600, 0.25)
    exact = solve_ivp(rates, (0, 600), [20, 0, 0, 20], t_eval=times, rtol=1e-8, atol=1e-8).y
    rig = Rig(
        tmp_path, f"{LOOP}actuator_lag = {lag}\nderivative_time = {derivative}\nintegral_time = {integral}"
    )
    rig.plant.write("air", 100.0)
    both = np.array([[*rig.follow([t], "air"), *rig.follow([t])] for t in times])
    assert both == pytest.approx(exact[[0, 3]].T, abs=0.08)


def test_a_loop_cannot_go_beyond_its_reach_and_does_not_wind_up(tmp_path):
    rig = Rig(tmp_path, LOOP)
    rig.plant.write("air", 1000.0)
    assert rig.follow([9000], "air") == pytest.approx(20 + 0.5 * 600, abs=0.01)
    rig.plant.write("air", 300.0)
    back = rig.follow(9000 + np.arange(10, 400, 10), "air")
    assert back[0] < 316
    assert 299.9 < back.min() < 300.01


def test_a_controller_in_manual_takes_a_set_point_and_ignores_it(tmp_path):
    rig = Rig(tmp_path, LOOP)
    rig.plant.set_manual("air")
    rig.plant.write("air", 100.0)
    assert (rig.plant.setpoint("air"), *rig.follow([600], "air")) == (100, 20)


def test_a_switch_exposes_a_fresh_product_each_time(tmp_path):
    rig = Rig(tmp_path, top='exposed = "door"')
    rig.plant.write("air", 100.0)
    assert rig.follow([500]) == 20
    for _ in range(2):
        rig.plant.write("door", 1.0)
        assert rig.follow([rig.t + 120]) == pytest.approx(100 - 80 / math.e)
        rig.plant.write("door", 0.0)
        assert rig.follow([rig.t + 500]) == pytest.approx(100 - 80 / math.e)


def test_the_noise_is_the_models_unless_the_plant_file_gives_its_own(tmp_path):
    times = np.arange(4000.0)
    white = Rig(tmp_path).follow(times, noisy=True) - 20
    slow = (
        Rig(tmp_path, "sensors.core = { sigma = 2, correlation_time = 9.49 }").follow(times, noisy=True) - 20
    )
    assert (white.std(), slow.std()) == pytest.approx((0.5, 2), rel=0.1)
    assert np.corrcoef(white[1:], white[:-1])[0, 1] == pytest.approx(0, abs=0.05)
    assert np.corrcoef(slow[1:], slow[:-1])[0, 1] == pytest.approx(0.9, abs=0.02)


def test_offsets_and_parameters_are_drawn_anew_for_each_run(tmp_path):
    rig = Rig(tmp_path, "variation.tau = 0.05\nsensors.core = { sigma = 0, offset_sigma = 0.3 }")
    offsets, taus = [], []
    for run in range(300):
        rig.plant.load((1, run), None, {})
        rig.plant.write("air", 21.0)
        offsets.append(rig.plant.read("core") - 20)
        later = rig.follow([rig.t + 60], noisy=True)[0] - offsets[-1]
        taus.append(-1 / math.log(21 - later))
    assert (np.std(offsets), np.log(taus).std()) == pytest.approx((0.3, 0.05), rel=0.12)
    assert np.mean(taus) == pytest.approx(2, rel=0.01)
    assert rig.plant.truth == {"tau": 2}


def test_the_plant_may_have_a_mechanism_that_the_fitted_model_lacks(tmp_path):
    (tmp_path / "true.toml").write_text(
        MODEL.replace("/tau", "/tau + heat").replace("[inputs]", "heat.guess = 0\n[inputs]")
    )
    rig = Rig(tmp_path, "parameters.heat = 3", top='exposed = "load"\nmodel = "true.toml"')
    assert rig.follow([6000]) == pytest.approx(26)
    assert rig.plant.truth == {"tau": 2}


def test_a_model_that_blows_up_reads_as_no_number_from_then_on(tmp_path):
    rig = Rig(tmp_path, model=MODEL.replace("(air - T)/tau", "T^2/(100*tau)"))
    times = np.arange(0, 900, 7.0)
    values = rig.follow(times, noisy=True)
    assert np.isfinite(values).tolist() == (times < 600).tolist()


@pytest.mark.parametrize(
    ("text", "top", "words"),
    [
        ("parameters.tao = 1", "", "Did you mean 'tau'"),
        ("variation.k = 1", "", "variation.k"),
        ("sensors.cor.sigma = 1", "", "Did you mean 'core'"),
        ('sensors.core.equals = "cores"', "", "Unknown name 'cores'"),
        (LOOP.replace("air", "core"), "", "not a channel with a set-point"),
        (LOOP.replace("15", "0"), "", "band: This cannot be zero"),
        (LOOP.replace("0.5", '"5 K"'), "", "not a rate"),
        ("", 'exposed = "dor"', "Did you mean 'door'"),
    ],
)
def test_a_mistake_in_a_plant_file_is_named(tmp_path, text, top, words):
    with pytest.raises(InputError, match=words):
        Rig(tmp_path, text, top)

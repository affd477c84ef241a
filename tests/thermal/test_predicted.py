import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from analysis.errors import InputError
from analysis.experiment import Experiment, Signal
from analysis.model import Kinetics, Treatment, parse_model
from analysis.thermal import field_map, lethality, treatment_of
from tests.fields import series
from tests.fields.models import FINAL, example, retort_run

PROCESS = retort_run([5400], [0, 3000], [121.1, 25], 25)


def can_process(level, minutes):
    can = example("can")
    return lethality(
        can, can.values(), Experiment([minutes + 60], {"Tr": Signal([0, minutes], [level, 25], "hold")})
    )


def series_lethality(remaining, initial, starts, levels, end, reference=121.1):
    seconds = np.linspace(0, end, 1801)
    celsius = series.stepped(remaining, seconds, initial, starts, levels)
    return integrate.simpson(10 ** ((celsius - reference) / 10), x=seconds / 60)


@pytest.mark.parametrize(
    ("level", "minutes", "expected"),
    [
        (121.11, 90, (11.920, 16.861, 0.4885)),
        (110, 320, (18.08, 20, 0.2537)),
        (121.11, 95.41, (14.90, 20, 0.4583)),
        (130, 64.68, (13.77, 20, 0.4274)),
    ],
)
def test_the_can_meets_the_series(level, minutes, expected):
    found = can_process(level, minutes)
    figures = (found.centre, found.integrated, found.retention["thiamine"])
    assert_allclose([each.value for each in figures], expected, rtol=1e-3)
    assert found.warnings == ()


def test_cooling_moves_the_cans_least_treated_point_off_its_axis():
    found = can_process(121.11, 90)
    place = (found.position["r"] / 0.04375, 0.5)
    remaining = series.cylinder(0.04375, 0.116, 1.5443e-7, *[np.inf] * 3, place)
    expected = series_lethality(remaining, 71.11, [0, 5400], [121.11, 25], 9000, 121.11)
    assert found.coldest.value == pytest.approx(expected, rel=1e-3)
    assert expected < 0.997 * 11.920


def test_a_severe_process_does_not_underflow():
    can = example("can", ("D = 4\n", "D = 0.01\n"))
    found = lethality(can, can.values(), Experiment([200], {"Tr": Signal.constant(135)}))
    assert 1000 < found.coldest.value < found.integrated.value < found.coldest.value + 1
    assert "still hot" in found.warnings[0]


def test_the_coldest_point_of_the_jar_is_far_below_its_centre():
    found = lethality(example("retort"), FINAL, PROCESS)
    heights = np.linspace(0, 0.5, 11)
    along_the_axis = [
        series_lethality(
            series.cylinder(0.0265, 0.062, *FINAL, FINAL[1], 1.5e-3, (0, z)), 25, [0, 3000], [121.1, 25], 5400
        )
        for z in heights
    ]
    assert found.centre.value == pytest.approx(along_the_axis[-1], rel=1e-3)
    assert found.coldest.value == pytest.approx(min(along_the_axis), rel=2e-3)
    assert found.coldest.value < 0.95 * found.centre.value
    assert found.position == pytest.approx(
        {"r": 0, "z": 0.062 * heights[np.argmin(along_the_axis)]}, abs=0.003
    )
    assert found.curve[-1] == found.coldest.value
    assert np.isnan(found.coldest.low)


def test_a_fault_in_the_logged_retort_temperature_adds_nothing():
    jar, seconds = example("retort"), np.arange(0, 3000, 30.0)

    def with_reading(value):
        levels = np.where(seconds == 2400, value, 120.0)
        return lethality(jar, FINAL, retort_run(seconds, seconds, levels, 80, "linear"))

    spiked = with_reading(160)
    assert spiked.coldest.value == pytest.approx(with_reading(120).coldest.value)
    assert "spike" in spiked.warnings[0]
    with pytest.raises(InputError, match="Tr at t = 2400: 850 degC looks like a failed sensor"):
        with_reading(850)


def test_the_band_holds_95_percent_of_draws_from_the_covariance():
    jar = example("retort", ('initial = "T0"', 'initial = "T0"\ncells = [2, 4]'))
    covariance = np.array([[0.09**2, -0.88 * 0.09 * 0.13], [-0.88 * 0.09 * 0.13, 0.13**2]])
    found = lethality(jar, FINAL, PROCESS, covariance)
    draws = stats.qmc.MultivariateNormalQMC(np.log(FINAL), covariance, rng=1).random(128)
    drawn = [lethality(jar, np.exp(each), PROCESS) for each in draws]
    midway = len(found.times) // 3
    for (value, low, high), values in [
        (found.coldest, [each.coldest.value for each in drawn]),
        (found.retention["thiamine"], [each.retention["thiamine"].value for each in drawn]),
        (
            (found.curve[midway], found.low[midway], found.high[midway]),
            [each.curve[midway] for each in drawn],
        ),
    ]:
        assert low < value < high
        assert_allclose([low, high], np.quantile(values, [0.025, 0.975]), atol=0.08 * (high - low))


LUMP = """
time_unit = "h"
[parameters]
offset = { guess = 0 }
other = { guess = 1 }
[states]
bath = { initial = "394.25 + offset", rate = 0, unit = "K" }
[outputs]
y = { equals = "bath*other" }
"""


def test_a_lump_in_other_units_has_an_exact_band_that_ignores_what_it_does_not_feel():
    lump, treatment = parse_model(LUMP), Treatment("bath", Kinetics(decimal_time=2))
    found = lethality(lump, lump.values(), Experiment([0.5]), np.diag([1.0, np.inf]), treatment)
    assert_allclose(found.coldest, 30 * 10 ** (np.array([0, -1, 1]) * 0.1959964))
    assert_allclose(found.integrated, found.coldest)
    unknown = lethality(lump, lump.values(), Experiment([0.5]), np.diag([np.inf, 1.0]), treatment)
    assert unknown.coldest[1:] == (0, np.inf)
    assert "nothing of offset" in unknown.warnings[0]


def test_only_a_temperature_has_a_lethality():
    sphere = example("sphere")
    assert treatment_of(sphere) is None
    with pytest.raises(InputError, match="Cannot convert 'kg/kg'"):
        lethality(sphere, sphere.values(), Experiment([1]), treatment=Treatment("moisture"))


def test_the_field_is_mapped_over_the_jar():
    found = field_map(example("retort"), "T", FINAL, retort_run([0, 300], [0], [105], 25), points=7)
    assert found.values.shape == (2, 7, 7)
    assert (found.axes["r"][-1], found.axes["z"][-1]) == (0.0265, 0.062)
    assert_allclose(found.values[0], 25)
    assert_allclose(found.values[1, [0, 6], [3, 6]], [38.351, 104.259], atol=0.005)


def test_a_field_beside_ordinary_states_is_mapped_too():
    tube = example("tube")
    found = field_map(tube, "Ts", tube.values(), Experiment([2 / 0.254648]))
    assert_allclose(found.values[0, [0, -1]], [106.25, 123.11], atol=0.01)


@pytest.mark.parametrize(
    ("unlogged", "heated"), [((30, 55), 29), ((0, 10), 29), ((35, 61), 34), ((12, 25), 39), ((0, 0), 39)]
)
def test_time_in_which_the_retort_is_not_logged_gets_no_credit(unlogged, heated):
    """The product follows a retort that is at the reference from 1 to 40 min, and otherwise cold."""
    model = parse_model(
        'time_unit = "min"\ninputs.Tr.unit = "degC"\noutputs.T = { equals = "Tr", unit = "degC" }'
    )
    times = np.arange(61.0)
    times = times[(times < unlogged[0]) | (times >= unlogged[1])]
    retort = Signal(times, np.where((times >= 1) & (times <= 40), 121.1, 20))
    found = lethality(model, np.empty(0), Experiment([60], {"Tr": retort}), treatment=Treatment("T"))
    assert found.coldest.value == pytest.approx(heated, abs=1.1)
    assert any("is not logged" in text for text in found.warnings) == (unlogged != (0, 0))

"""Models on which a careless method goes wrong. Each verdict follows from the closed form."""

import numpy as np
import pytest

from analysis.identifiability import identifiability, linearise
from analysis.model import parse_model
from tests.identifiability.models import PUBLISHED, example, judge, letters, model

ARRHENIUS = {"k0": "guess = 1e9", "Ea": "guess = 8e4"}
DECAY = {"x": "-k0*exp(-Ea/(8.314*T))*x"}


@pytest.mark.parametrize(
    ("parameters", "output", "expected"),
    [
        ("a b", "exp(a*t)*exp(b*t)", "NN"),
        ("a b c", "exp(a)*exp(b)*t + exp(a + b)*t^2 + c", "NNG"),
        ("a b", "exp(a)*t + exp(a + b)*t^2", "GG"),
        ("a", "exp(2*a)*t + exp(3*a)", "G"),
        ("a b", "10^a*exp(b)*t", "NN"),
        ("a b", "(log(a) + log(b))*t + log(a*b)", "NN"),
        ("a b", "b*t + sin(a*t)^2 + cos(a*t)^2", "NG"),
        ("a", "exp(a^2)*t", "L"),
        ("a", "a^3*t", "G"),
        ("a", "sqrt(a)*t", "G"),
        ("a", "cos(a*t)", "L"),
        ("a", "sin(2*pi*t/a)", "G"),
        ("a", "atan(a)*t + tanh(a)", "G"),
        ("a b c d", "a*exp(-b*t) + c*exp(-d*t)", "LLLL"),
        ("a b c", "a/(1 + exp(b - c*t))", "GGG"),
        ("a b", "a + b*t^40", "GG"),
        ("k n", "exp(-k*t^n)", "GG"),
        ("k d n", "exp(-k*(t/d)^n)", "NNG"),
        ("a b", "a*log(t) + b", "GG"),
        ("a b", "a*exp(-b*t) + 1e-60*t", "GG"),
        ("a b", "exp(a*t) + 1e-80*b*t", "GG"),
        ("a", "3", "N"),
        # These have other solutions that the algebra cannot reach, so they must stay undecided.
        ("a", "sin(a)*t", "A"),
        ("a", "abs(a)*t", "A"),
        ("a b", "(exp(a) + exp(b))*t + exp(a + b)", "AA"),
        ("a b", "(sin(a) + sin(2*a))*t + b", "AA"),
    ],
)
def test_models_algebraic_in_time(parameters, output, expected):
    assert judge(model(parameters, output)) == expected


@pytest.mark.parametrize(
    ("parameters", "initial", "rate", "constants", "expected"),
    [
        ("k", 0, "-k*x", {}, "N"),
        ("r K", "K", "r*x*(1 - x/K)", {}, "NG"),
        ("a b", 0, "a + b*x^20", {}, "GG"),
        ("k c", 1, "-k*x + zero*c", {"zero": 0}, "GN"),
        ("a b", 2, "-a*x^n - b*x^2", {"n": 2}, "NN"),
        ("a b", 2, "-a*x^n - b*x^2", {"n": 2.37}, "GG"),
        ("a b", 2, "-a*x^0.37*x^n - b*x^1.37", {"n": 1}, "NN"),
        ("a b", 2, "-a*(3*x)^0.37 - b*x^0.37", {}, "NN"),
        ("k n", 2, "-k*x^n", {}, "GG"),
        ("k n", 1, "-k*x^n", {}, "GG"),
        # The start says nothing of a later branch, or has no series.
        ("mu lag", 1, "where(t < lag, 0, mu*x)", {}, "AA"),
        ("a b lag", 1, "where(t < lag, 0, -a*b*x)", {}, "NNA"),
        ("a b", 1, "-1e-4*x*where(t < 3600, a, b)", {}, "GA"),
        ("a b", 1, "where(x > 0.5 and t < 100, -a*x, -b*x)", {}, "GA"),
        ("k c", 0, "1 - k*max(x - c, 0)", {}, "AA"),
        ("k c", 0, "c - k*max(x, 0)", {}, "AA"),
        ("a b", 1, "where(x > 0, -a*x, b)", {}, "G?"),
        ("d p", 1, "-p/d*(t/d)^(p - 1)*x", {}, "AA"),
        ("k d p", 1, "-k*(t/d)^p*x", {}, "NNA"),
        ("k", 0, "1 - k*sqrt(x)", {}, "A"),
    ],
)
def test_special_starts_constants_and_switches(parameters, initial, rate, constants, expected):
    assert judge(model(parameters, "x", {"x": (initial, rate)}, constants=constants)) == expected


def test_a_threshold_on_an_input_is_found_by_crossing_it():
    assert judge(model("k c", "x", {"x": "where(u > c, -k*x, 0)"}, inputs="u")) == "AA"


def test_one_run_at_a_constant_level_sees_one_branch():
    subject = model("a b", "x", {"x": "-x*where(u > 60, a, b)"}, conditions="u")
    assert judge(subject, ranges={"u": (70, 90)}) == "GN"
    assert judge(subject, ranges={"u": (20, 90)}, across_runs=["u"], local_only=True) == "AA"


def test_arrhenius_and_bigelow_terms():
    assert judge(model(ARRHENIUS, "x", DECAY, inputs="T")) == "GG"
    lethal = {"n": (6, "-10^((T - Tref)/z)/D")}
    assert judge(model("D z", "n", lethal, inputs="T", constants={"Tref": 121.1})) == "GG"
    result = identifiability(model("D z Tref", "n", lethal, inputs="T"), time_limit=None)
    assert (letters(result), len(result.combinations)) == ("NGN", 2)


def test_runs_at_different_temperatures_identify_what_one_cannot():
    isothermal = model(ARRHENIUS, "x", DECAY, conditions="T pH")
    one = identifiability(isothermal, local_only=True)
    assert (letters(one), one.vary_between_runs) == ("NN", ("T",))
    several = identifiability(isothermal, across_runs=["T"], time_limit=None)
    assert (letters(several), several.runs) == ("GG", 2)
    assert judge(isothermal, across_runs=["pH"]) == "NN"


def test_as_many_runs_are_used_as_the_parameters_need():
    result = identifiability(
        model("a b c d", "a + b*T + c*T^2 + d*T^3", conditions="T"), across_runs=["T"], time_limit=None
    )
    assert (letters(result), result.runs) == ("GGGG", 4)


def test_a_parameter_of_each_run_uses_up_what_that_run_adds():
    parameters = {"a": "guess = 1", "b": "guess = 2", "offset": "guess = 3, per_run = true"}
    subject = model(parameters, "a*t + b*T + offset", conditions="T")
    assert judge(subject, across_runs=["T"]) == "GNN"


def test_several_unknown_initial_states_give_a_line():
    assert judge(PUBLISHED["constant state"][0], unknown_initial=True, across_runs=[]) == "GG"


def test_unknown_initial_states_keep_a_parameter_that_is_only_an_initial_state():
    assert judge(model("k x0", "x", {"x": ("x0", "-k*x")}), unknown_initial=True) == "GG"
    assert judge(model("r K", "x", {"x": ("K", "r*x*(1 - x/K)")}), unknown_initial=True) == "GG"
    assert judge(model("k gain", "gain*x", {"x": "-k*x"})) == "GG"
    assert judge(model("k gain", "gain*x", {"x": "-k*x"}), unknown_initial=True) == "GN"


def test_a_default_that_hides_a_parameter_is_pointed_out():
    text = """
        time_unit = "s"
        parameters.k = { guess = 1 }
        conditions.x0 = { default = 0 }
        outputs.y = { equals = "x0*exp(-k*t)" }
    """
    result = identifiability(parse_model(text), time_limit=None)
    assert letters(result) == "G"
    assert "at their defaults, k cannot" in result.notes[0]


@pytest.mark.parametrize(("slow_from", "expected"), [(60, "GGG"), (59, "GLL")])
def test_bounds_settle_a_swap_only_if_they_do_not_overlap(slow_from, expected):
    parameters = {
        "K": "guess = 1",
        "slow": f"guess = 100, min = {slow_from}, max = 400",
        "fast": "guess = 10, min = 1, max = 60",
    }
    states = {"z": (0, "(K*u - z)/slow"), "x": (0, "(z - x)/fast")}
    result = identifiability(model(parameters, "x", states, inputs="u"), time_limit=None)
    assert letters(result) == expected
    assert result.settled_by_bounds == (("slow", "fast") if expected == "GGG" else ())


@pytest.mark.parametrize(("bound", "expected"), [("", "L"), (", min = 0.5", "L"), (", min = 1", "G")])
def test_a_second_solution_far_from_the_guess_counts(bound, expected):
    """a³ − 3a falls on (−1, 1), and takes its value at the guess only once."""
    assert judge(model({"a": f"guess = 5{bound}"}, "(a^3 - 3*a)*t")) == expected


def test_the_second_solution_of_the_epidemic_is_the_published_one():
    result = identifiability(PUBLISHED["SEIR"][0], unknown_initial=True, time_limit=None)
    (solution,) = result.other_solutions
    (a, other_a), (nu, other_nu), (s, other_s) = (solution[name] for name in ("a", "nu", "S(0)"))
    np.testing.assert_allclose([other_a, other_nu, other_s], [nu, a, s * nu / a])
    assert result.unique_combinations == ("a + nu", "a*nu")


def test_a_can_read_at_mid_height_cannot_tell_its_ends_apart():
    text = """
        time_unit = "s"
        parameters = { near = { guess = 1, min = 0 }, far = { guess = 2, min = 0 } }
        inputs = { Ta = {} }
        outputs = { middle = { equals = "at(T, 0, 0.5)" } }
        [fields.T]
        shape = "cylinder"
        radius = 1
        height = 1
        diffusivity = 1
        initial = 0
        side = { transfer = 1, outside = "Ta" }
        bottom = { transfer = "near", outside = "Ta" }
        top = { transfer = "far", outside = "Ta" }
    """
    result = identifiability(parse_model(text), time_limit=None)
    assert letters(result) == "LL"
    assert "coarse form" in result.notes[0]


def test_linearising_loses_what_only_the_curvature_shows():
    saturating = model("V K", "x", {"x": (0, "u - V*x/(K + x)")}, inputs="u")
    assert judge(saturating) == "GG"
    result = identifiability(linearise(saturating), time_limit=None)
    assert (letters(result), result.minimal) == ("NN", True)
    assert result.combinations in (("V/K",), ("K/V",))


def test_a_model_with_max_can_be_linearised():
    assert identifiability(linearise(example("monod")), time_limit=None).minimal


def test_the_tableau_lists_the_unknowns_in_each_coefficient():
    """x₂ = k₁t − k₁(k₁ + k₂)t²/2 + …"""
    result = identifiability(example("reaction-chain"), sensors=["x2"], local_only=True)
    assert result.tableau == (("x2", 1, ("k1",)), ("x2", 2, ("k1", "k2")))

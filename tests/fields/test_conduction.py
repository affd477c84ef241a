import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy import integrate
from skfem.helpers import dot, grad

from analysis.discretise.mesh import mesh_of
from analysis.experiment import Experiment, Signal
from analysis.model import Scope
from analysis.solve import Status, compile_model
from tests.fields import series
from tests.fields.models import (
    FINAL,
    example,
    field_model,
    in_pieces,
    outputs_of,
    retort_run,
    route_of,
    sensitivity_error,
)

HEAD = '[conditions]\nT0 = {}\n[inputs]\nTr = { between = "hold" }'
# The series solution for Vilas's validation run: centre, top and their three points of comparison.
JAR_TABLE = {
    2: (25.951, 51.455, 25.876, 54.580, 103.589),
    5: (38.858, 71.643, 38.351, 75.321, 104.259),
    10: (62.602, 86.327, 62.030, 88.564, 104.603),
    20: (87.883, 97.869, 87.597, 98.724, 104.850),
    30: (97.981, 102.108, 97.859, 102.455, 104.939),
    50: (103.808, 104.510, 103.787, 104.569, 104.990),
    55: (105.274, 108.184, 105.222, 108.497, 110.938),
    60: (107.329, 109.398, 107.277, 109.590, 110.966),
    70: (109.513, 110.382, 109.488, 110.456, 110.987),
}
VALIDATION = retort_run(60.0 * np.array(list(JAR_TABLE)), [0, 3000], [105, 111], 25)


def face(transfer):
    return '{ value = "Tr" }' if transfer == np.inf else f'{{ transfer = {transfer}, outside = "Tr" }}'


@pytest.mark.parametrize("full", [False, True])
def test_the_jar_meets_the_series_at_both_thermocouples(full):
    jar, expected = example("retort"), np.array(list(JAR_TABLE.values()))
    assert_allclose(outputs_of(jar, VALIDATION, FINAL, full), expected[:, :2], atol=0.005)
    cooling = outputs_of(jar, retort_run([300, 600, 1800], [0], [119], 124), FINAL, full)
    assert_allclose(cooling.T, [[123.134, 121.650, 119.439], [121.085, 120.167, 119.181]], atol=0.002)


def test_further_outputs_can_probe_anywhere_even_the_corner():
    jar = example("retort")
    points = ["at(T, 0, 0.031)", "at(T, 0.0177, 0.0517)", "at(T, 0.0265, 0.062)"]
    probed = jar.with_outputs({text: Scope.of(jar).number(text, "test") for text in points})
    assert_allclose(outputs_of(probed, VALIDATION, FINAL, full=True), list(JAR_TABLE.values()), atol=0.005)


@pytest.mark.parametrize(
    ("radius", "height", "diffusivity", "transfers"),
    [
        (0.078, 0.178, 1.2e-7, (np.inf, np.inf, np.inf)),  # a catering can
        (0.1, 0.008, 1.5e-7, (1e-4, 5e-5, np.inf)),  # a flat pouch
        (0.006, 0.2, 2e-7, (2e-5, 0, 1e-3)),  # a sausage on an insulated shelf
        (0.03, 0.05, 1e-6, (1e-6, 1e-6, 2e-6)),  # nearly uniform
        (0.04, 0.11, 4e-8, (1e-3, np.inf, 1e-5)),
        (0.03, 0.06, 1.5e-7, (1e-5, 1e6, 1e12)),  # a huge transfer in place of a value
    ],
)
def test_any_cylinder_meets_the_series_through_heating_and_cooling(radius, height, diffusivity, transfers):
    places = [(0, 0.5), (0.5, 0.25), (0.9, 0.85), (0.97, 0.03), (None, None)]
    faces = "\n".join(
        f"{name} = {face(each)}" for name, each in zip(("side", "bottom", "top"), transfers, strict=True)
    )
    model = field_model(
        f"""
        shape = "cylinder"
        radius = {radius}
        height = {height}
        diffusivity = {diffusivity}
        initial = "T0"
        {faces}
        """,
        [f"at(u, {r * radius}, {z * height})" for r, z in places[:-1]] + ["mean(u)"],
        HEAD,
    )
    half = min(radius, height) ** 2 / diffusivity
    shares = np.append(0, np.geomspace(0.002, 0.99, 25))
    times = np.concatenate([shares, 1 + shares]) * half
    expected = [
        series.stepped(
            series.cylinder(radius, height, diffusivity, *transfers, place), times, 20, [0, half], [125, 15]
        )
        for place in places
    ]
    for full in (False, True):
        assert_allclose(
            outputs_of(model, retort_run(times, [0, half], [125, 15], 20), full=full).T, expected, atol=0.05
        )


@pytest.mark.parametrize("biot", [0.1, 5, np.inf])
@pytest.mark.parametrize(
    ("body", "remaining"),
    [
        ('shape = "slab"\nthickness = 4', lambda biot, fourier, x: series.plane(0, biot, fourier, x)),
        ('shape = "slab"\nradius = 2', lambda biot, fourier, x: series.plane(0, biot, fourier, x)),
        ('shape = "rod"\nradius = 2', series.radial),
        ('shape = "sphere"\nradius = 2', series.spherical),
    ],
    ids=["thickness", "half-thickness", "rod", "sphere"],
)
def test_one_dimensional_bodies_meet_their_series(body, remaining, biot):
    field = f'{body}\ndiffusivity = 4\ninitial = "T0"\nsurface = {face(2 * biot)}'
    times = np.append(0, np.geomspace(1e-3, 3, 30))
    found = outputs_of(
        field_model(field, ["at(u, 0)", "at(u, 1.8)", "mean(u)"], HEAD), retort_run(times, [0], [0], 1)
    )
    assert_allclose(found.T, [remaining(min(biot, series.HELD), times, x) for x in (0, 0.9, None)], atol=2e-4)


def test_a_flux_and_a_source_heat_an_insulated_slab_without_end():
    field = 'shape = "slab"\nhalf_thickness = 1\nconductivity = 2\ncapacity = 4\ninitial = 0\nsource = "3*t"'
    model = field_model(field + "\nsurface = { flux = 6 }", ["mean(u)", "at(u, 1) - at(u, 0)"])
    times = np.array([10.0, 1000.0])
    found = outputs_of(model, Experiment(times))
    assert route_of(model) == "LinearSolver"
    mean = 6 * times / 4 + 3 * times**2 / 8
    assert_allclose(found[:, 0], mean, rtol=1e-6)
    # A difference of two values near 4e5 has their rounding errors, which vary with the processor.
    assert np.all(abs(found[:, 1] - 1.5) < 1e-8 * mean + 1e-6)


@pytest.mark.parametrize(("order", "cells", "rate"), [(1, 16, 1.9), (2, 4, 3.0)])
def test_the_error_falls_at_second_order_with_linear_elements_and_faster_with_others(order, cells, rate):
    times = np.array([120.0, 300.0, 600.0, 1200.0])
    exact = [
        series.stepped(series.cylinder(0.0265, 0.062, *FINAL, FINAL[1], 1.5e-3, place), times, 25, [0], [105])
        for place in [(0.5, 0.5), (0.5, 0.75)]
    ]
    errors = []
    for count in (cells, 2 * cells, 4 * cells):
        jar = example(
            "retort",
            ('initial = "T0"', f'initial = "T0"\norder = {order}\ncells = {count}\ngraded = false'),
            ("0, 0.032", "0.01325, 0.031"),
            ("0, 0.052", "0.01325, 0.0465"),
        )
        errors.append(
            abs(outputs_of(jar, retort_run(times, [0], [105], 25), FINAL, full=True).T - exact).max()
        )
    assert min(np.log2(np.divide(errors[:-1], errors[1:]))) > rate


def test_the_product_of_two_axes_is_the_axisymmetric_element_that_scikit_fem_assembles_in_the_plane():
    jar = example("retort", ('initial = "T0"', 'initial = "T0"\norder = 1\ncells = [5, 7]'))
    across, along = mesh_of(jar.fields[0].domain).axes
    basis = skfem.Basis(
        skfem.MeshQuad.init_tensor(across.nodes, along.nodes), skfem.ElementQuad1(), intorder=4
    )
    ranks = np.lexsort(basis.doflocs[::-1])
    mass = skfem.LinearForm(lambda v, w: 2 * w.x[0] * v).assemble(basis)[ranks]
    stiffness = skfem.BilinearForm(lambda u, v, w: 2 * w.x[0] * dot(grad(u), grad(v))).assemble(basis)
    ours = np.kron(across.stiffness, np.diag(along.mass)) + np.kron(np.diag(across.mass), along.stiffness)
    assert_allclose(np.kron(across.mass, along.mass), mass)
    for profile in basis.doflocs[:, ranks] ** 2:  # lumping changes nothing for a function of one coordinate
        assert_allclose(ours @ profile, stiffness.toarray()[np.ix_(ranks, ranks)] @ profile, atol=1e-12)


def test_ramps_are_followed_exactly():
    times, signal = np.array([100.0, 700.0, 1500.0]), Signal([0, 400, 900], [60, 120, 90])
    remaining = series.cylinder(0.0265, 0.062, *FINAL, FINAL[1], 1.5e-3, (0, 0.052 / 0.062))
    expected = []
    for time in times:
        earlier = np.linspace(0, time, 3001)
        arrived = 1 - remaining(time - earlier)
        expected.append(25 + 35 * arrived[0] + integrate.trapezoid(arrived, signal(earlier)))
    run = Experiment(times, {"Tr": signal}, {"T0": 25})
    assert_allclose(outputs_of(example("retort"), run, FINAL, full=True)[:, 1], expected, atol=0.003)


EVERYTHING_UNKNOWN = """
[parameters]
k = { guess = 0.5 }
h = { guess = 3 }
R = { guess = 0.8 }
depth = { guess = 0.33 }
start = { guess = 2 }
gain = { guess = 1.5 }
loss = { guess = 0.2 }
[inputs]
w = {}
"""


@pytest.mark.parametrize("top", ['{ value = "gain*w + 1" }', '{ transfer = "h", outside = "w" }'])
def test_sensitivities_are_exact_for_coefficients_sizes_positions_drives_and_outputs(top):
    field = f"""
        shape = "cylinder"
        radius = "R"
        height = 1
        diffusivity = "k"
        source = "gain*t - loss*u"
        initial = "start^2"
        side = {{ transfer = "2*h", outside = "w", flux = "loss" }}
        bottom = {{ transfer = "k*6", outside = "w" }}
        top = {top}
    """
    model = field_model(
        field, ["at(u, 0.3, 1 - depth)", "at(u, R, 0.995)", "gain*log(mean(u)) + w"], EVERYTHING_UNKNOWN
    )
    run = Experiment([0.01, 0.1, 0.1, 0.5, 2], {"w": Signal([0, 0.2, 0.2, 1], [5, 7, 1, 3])})
    solver = compile_model(model)
    assert route_of(model) == "LinearSolver"
    assert sensitivity_error(solver, model.values(), run) < 1e-5
    whole = solver.solve(model.values(), run, sensitivities=True)
    assert_allclose(
        in_pieces(solver, model.values(), run, True).sensitivities[0], whole.sensitivities[-1], atol=1e-8
    )


@pytest.mark.parametrize("full", [False, True])
def test_a_run_can_be_solved_a_tick_at_a_time(full):
    solver = compile_model(example("retort"), full=full)
    run = retort_run(
        np.arange(0, 900, 7.0), np.arange(0, 900, 11.0), 100 + 9 * np.sin(np.arange(82)), 30, "linear"
    )
    assert_allclose(in_pieces(solver, FINAL, run).outputs[0], solver.solve(FINAL, run).outputs[-1], atol=1e-9)


def test_two_bodies_share_an_input():
    second = (
        '[fields.v]\nshape = "sphere"\nradius = 1\ndiffusivity = 1\ninitial = 1\nsurface = { value = "Tr" }'
    )
    field = 'shape = "rod"\nradius = 1\ndiffusivity = 1\ninitial = 1\nsurface = { value = "Tr" }'
    times = np.array([0.05, 0.2])
    found = outputs_of(
        field_model(f"{field}\n{second}", ["mean(u)*at(v, 0)"], HEAD), retort_run(times, [0], [0], 1)
    )
    assert_allclose(found[:, 0], series.radial(1e12, times) * series.spherical(1e12, times, 0), atol=2e-4)


@pytest.mark.parametrize("parameters", [(-1e-7, 1e-5), (np.nan, 1e-5), (1e300, 1e300), (np.inf, 0)])
def test_hopeless_parameters_give_a_failure_and_never_raise(parameters):
    solution = compile_model(example("retort")).solve(np.array(parameters), VALIDATION, sensitivities=True)
    assert solution.status == Status.NOT_FINITE or np.allclose(solution.outputs[:5], 105)
    assert solution.sensitivities.shape == (9, 2, 2)


def test_a_run_with_no_samples_has_no_outputs():
    solution = compile_model(example("retort")).solve(
        FINAL, retort_run([], [0], [100], 20), sensitivities=True
    )
    assert solution.ok
    assert solution.outputs.shape == (0, 2)

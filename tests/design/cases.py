import tomllib

import numpy as np

from analysis.design import DesignTable, ExperimentTable, design, design_space
from analysis.errors import Place
from analysis.experiment import Run
from analysis.files import validate
from analysis.model import load_model, parse_model
from analysis.solve import compile_model
from tests.support import CONFIG

RICE = np.array([-11, np.log10(56.6), np.log10(13.2), np.log10(10.2), 0.549])
ASCORBIC = np.array([-5.16908, 2.28447])

TANK = """
[parameters]
K   = { guess = 2,  min = 0.1, max = 10 }
tau = { guess = 20, min = 1, max = 200, scale = "log" }
[conditions]
x0 = { default = 0 }
[inputs]
u = { unit = "degC" }
[define]
drive = "K*u"
[states]
x = { initial = "x0", rate = "(drive - x)/tau" }
[outputs]
y = { equals = "x", sigma = 0.1 }
"""

SATURATION = """
[parameters]
a = {{ guess = {a}, scale = "{scale}" }}
k = {{ guess = {k}, scale = "{scale}" }}
[outputs]
y = {{ equals = "a*(1 - exp(-k*t))", sigma = {sigma} }}
"""


def space_of(model, experiment, **goal):
    """From a model or its text, and the text of [experiment]."""
    model, place = parse_model(model) if isinstance(model, str) else model, Place("campaign.toml")
    table = validate(ExperimentTable, tomllib.loads(experiment), place / "experiment")
    return design_space(model, table, validate(DesignTable, goal, place / "design"), place)


def example(name, **goal):
    model = load_model(CONFIG / name / "model.toml")
    campaign = tomllib.loads((CONFIG / name / "campaign.toml").read_text(encoding="utf-8"))
    tables = (
        ExperimentTable(**campaign["experiment"]),
        DesignTable(**campaign["design"] | {"robust": False} | goal),
    )
    return design_space(model, *tables, Place())


def quick(space, parameters=None, **options):
    parameters = space.model.values() if parameters is None else parameters
    return design(space, parameters=parameters, **{"effort": "quick", **options})


def run_of(model, parameters, experiment, rng=None):
    outputs = compile_model(model).solve(parameters, experiment).outputs
    if rng:
        outputs = outputs + rng.normal(size=outputs.shape) * [each.sigma for each in model.outputs]
    return Run("run", experiment, dict(zip(model.output_names, outputs.T, strict=True)))


def tank_response(plan, times, inputs=None, gain=2.0, tau=20.0):
    """The tank's output from its convolution integral, on a fine grid."""
    grid = np.linspace(0, plan.duration, 200_001)
    driven = gain * (inputs or plan.setpoints)["u"]((grid[1:] + grid[:-1]) / 2)
    growth = np.exp(grid / tau)
    total = plan.conditions.get("x0", 0.0) + np.concatenate([[0], np.cumsum(driven * np.diff(growth))])
    return np.interp(times, grid, total / growth)


def tank_information(plan, inputs=None):
    """In (K, ln tau), by central differences."""
    step, times = 1e-4, plan.sample_times
    columns = [
        tank_response(plan, times, inputs, 2 + step * a, 20 * np.exp(step * b))
        - tank_response(plan, times, inputs, 2 - step * a, 20 * np.exp(-step * b))
        for a, b in np.eye(2)
    ]
    sensitivities = np.array(columns) / (2 * step * 0.1)
    return sensitivities @ sensitivities.T

"""Small models of ordinary states, sent down each of the solver's routes by a field beside them."""

from analysis.model import parse_model
from analysis.solve import compile_model

ROUTES = {"ode": "OdeSolver", "coupled": "CoupledSolver", "sparse": "SparseSolver"}
FIELD = """
[fields.T]
shape = "cylinder"
radius = 1
height = 2
cells = [6, 6]
initial = 20
diffusivity = 0.01
side = { value = 120 }
bottom = { flux = 0 }
top = { flux = 0 }
"""


def solver_of(states, outputs, guesses, route="ode", extra=""):
    """`states` gives each name its initial value and its rate. A field adds one output after the others."""
    lines = [
        "[parameters]",
        *(f"{name}.guess = {guess}" for name, guess in guesses.items()),
        extra,
        "[states]",
    ]
    lines += [
        f'{name} = {{ initial = "{start}", rate = "{rate}" }}' for name, (start, rate) in states.items()
    ]
    lines += ["[outputs]", *(f'y{k}.equals = "{output}"' for k, output in enumerate(outputs))]
    if route != "ode":
        lines += ['field.equals = "mean(T)"', FIELD]
    solver = compile_model(parse_model("\n".join(lines)), full=route == "sparse")
    assert type(getattr(solver, "route", solver)).__name__ == ROUTES[route]
    return solver

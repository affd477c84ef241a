"""Small models with published or evident verdicts, in a short notation."""

from analysis.identifiability import identifiability
from analysis.model import load_model, parse_model
from tests.support import CONFIG

LETTERS = {"global": "G", "local": "L", "at-least-local": "A", "unidentifiable": "N", "undecided": "?"}


def example(name):
    return load_model(CONFIG / name / "model.toml")


def letters(result):
    return "".join(LETTERS[verdict] for verdict in result.verdicts.values())


def judge(subject, **options):
    """The verdicts as letters, worked out in this process."""
    return letters(identifiability(subject, time_limit=None, **options))


def model(parameters, outputs, states=None, *, inputs="", conditions="", constants=None):
    """`parameters` is a string of names, or maps each to its table. A state is a rate, or (initial, rate)."""
    if isinstance(parameters, str):
        parameters = {name: f"guess = {0.7 + 0.23 * i:.2f}" for i, name in enumerate(parameters.split())}
    states = {x: law if isinstance(law, tuple) else (1, law) for x, law in (states or {}).items()}
    sections = {
        "parameters": [f"{name} = {{ {table} }}" for name, table in parameters.items()],
        "constants": [f"{name} = {value}" for name, value in (constants or {}).items()],
        "conditions": [f"{name} = {{}}" for name in conditions.split()],
        "inputs": [f"{name} = {{}}" for name in inputs.split()],
        "states": [
            f'{x} = {{ initial = "{start}", rate = "{rate}" }}' for x, (start, rate) in states.items()
        ],
        "outputs": [f'y{i + 1} = {{ equals = "{law}" }}' for i, law in enumerate(outputs.split(";"))],
    }
    tables = ["\n".join([f"[{name}]", *lines]) for name, lines in sections.items()]
    return parse_model("\n".join(['time_unit = "s"', *tables]))


# Verdicts for unknown initial states, from the tests and benchmarks of StructuralIdentifiability.jl
# (Dong, Goodbrake, Harrington and Pogudin, 2023) and SIAN (Hong, Ovchinnikov, Pogudin and Yap, 2019).
PUBLISHED = {
    "two compartments": (
        model("a01 a12 a21", "x1", {"x1": "-(a01 + a21)*x1 + a12*x2", "x2": "a21*x1 - a12*x2"}),
        "NNN",
    ),
    "Michaelis-Menten": (model("Vm Km k c", "c*x", {"x": "-Vm*x/(Km + x) + k*x"}), "NNGN"),
    "constant state": (model("m1 m2", "x; m1*x + m2", {"x": "0"}), "NN"),
    "Lotka-Volterra": (
        model("a b c d", "x1", {"x1": "(a + b)*x1 - c*x1*x2", "x2": "-a*b*x2 + d*x1*x2"}),
        "LLNG",
    ),
    "SEIR": (
        model("b n a nu", "I; n", {"S": "-b*S*I/n", "E": "b*S*I/n - nu*E", "I": "nu*E - a*I"}),
        "GGLL",
    ),
    "cholera": (
        model(
            "mu bi bw a gamma xi k",
            "k*I",
            {
                "S": "mu - bi*S*I - bw*S*W - mu*S + a*R",
                "I": "bi*S*I + bw*S*W - (gamma + mu)*I",
                "W": "xi*(I - W)",
                "R": "gamma*I - (mu + a)*R",
            },
        ),
        "GGGGGGG",
    ),
    "phosphorylation": (
        model(
            "k1 k2 k3 k4 k5 k6",
            "x3; x2",
            {
                "x1": "-k1*x1*x2 + k2*x4 + k4*x6",
                "x2": "-k1*x1*x2 + (k2 + k3)*x4",
                "x3": "k3*x4 + k5*x6 - k6*x3*x5",
                "x4": "k1*x1*x2 - (k2 + k3)*x4",
                "x5": "(k4 + k5)*x6 - k6*x3*x5",
                "x6": "k6*x3*x5 - (k4 + k5)*x6",
            },
        ),
        "GGGGGG",
    ),
    "exponential": (model("a", "x", {"x": "a*exp(x)"}), "G"),
}

TCLAB = model(
    "Ua Ub CpH CpS",
    "TS",
    {"TH": ("Tamb", "(Ua*(Tamb - TH) + Ub*(TS - TH) + 0.032*Q1)/CpH"), "TS": ("Tamb", "Ub*(TH - TS)/CpS")},
    inputs="Q1",
    conditions="Tamb",
)


def jar(parameters, material):
    """The example jar, with other unknowns. `material` replaces its diffusivity, and may rename pg and pm."""
    text = (CONFIG / "retort" / "model.toml").read_text(encoding="utf-8")
    table = "\n".join(f'{name} = {{ guess = {guess}, scale = "log" }}' for name, guess in parameters.items())
    rest = text[text.index("[conditions]") :].replace('diffusivity = "pk"', material)
    if "hg" in parameters:
        rest = rest.replace('"pg"', '"hg"').replace('"pm"', '"hm"')
    return parse_model(f'time_unit = "s"\n[parameters]\n{table}\n{rest}')

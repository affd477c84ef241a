import pytest

from analysis.errors import InputError
from analysis.model import parse_model, symbol

GOOD = """
[parameters]
rate = { guess = 1, min = 0.1, max = 5 }
[define]
loss = "rate*half"
half = "x/2"
[states]
x = { initial = 1, rate = "-loss" }
[outputs]
x = { equals = "x" }
"""


def test_definitions_are_written_out_in_any_order():
    assert parse_model(GOOD).states[0].rate == -symbol("rate") * symbol("x") / 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"-loss"', '"-los"', ["states.x.rate", "Unknown name 'los'", "Did you mean 'loss'?"]),
        ('"x/2"', '"loss/2"', ["define.", "circular", "loss → half"]),
        ("guess", "gues", ["parameters.rate.gues", "Did you mean 'guess'?"]),
        ("[states]", "[state]", ["state: Unknown key", "'states'"]),
        ("initial = 1, ", "", ["states.x", "'initial' is missing"]),
        ("guess = 1", "guess = 9", ["parameters.rate.guess", "outside"]),
        ("guess = 1", "guess = true", ["parameters.rate.guess", "number"]),
        ("min = 0.1", 'min = -1, scale = "log"', ["parameters.rate", "positive"]),
        ("initial = 1", 'initial = "half"', ["states.x.initial", "itself"]),
        ("half =", "rate =", ["define.rate", "already declared under [parameters]"]),
        ('"x/2"', '"x/(2"', ["define.half", "not closed"]),
        ('"x/2"', '"2x"', ["define.half", "Unexpected 'x'"]),
        ('"x/2"', '"x/0"', ["define.half", "no finite real value"]),
        ('"x/2"', '"9^9^9^9"', ["define.half", "no finite real value"]),
        ('"x/2"', '"x.real"', ["define.half", "Unexpected '.'"]),
        ('"x/2"', '"open(x)"', ["define.half", "Unknown function 'open'"]),
        ('"-loss"', '"x > 1"', ["states.x.rate", "where("]),
        ("max = 5 }", "max = 5", ["not valid TOML", "line 3"]),
    ],
)
def test_a_mistake_gets_its_place_and_a_mend(old, new, words):
    with pytest.raises(InputError) as error:
        parse_model(GOOD.replace(old, new), "m.toml")
    assert str(error.value).startswith("m.toml: ")
    for word in words:
        assert word in str(error.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("8/4/2", 1), ("1 - 2 - 3", -4), ("2 × 3² − 1", 17)],
)
def test_precedence_is_that_of_mathematics(text, value):
    assert float(parse_model(f'outputs.y.equals = "{text}"').outputs[0].expression) == value


@pytest.mark.parametrize("name", ["E", "I", "S", "N", "beta", "gamma", "lambda", "μmax"])
def test_names_that_sympy_or_python_reserve_are_ordinary(name):
    model = parse_model(f'parameters."{name}".guess = 1\noutputs.y.equals = "2*{name}"')
    assert model.outputs[0].expression == 2 * symbol(name)


def test_definitions_that_double_at_each_layer_are_refused_quickly():
    layers = "\n".join(f'd{n + 1} = "sin(d{n}) + cos(d{n})"' for n in range(60))
    with pytest.raises(InputError, match="fewer layers"):
        parse_model(f'outputs.y.equals = "d60"\n[define]\nd0 = "t"\n{layers}')

"""A temperature is converted as a level or as a difference, and °C does not pass for kelvins in silence."""

import numpy as np
import pytest

import pilotloop
from analysis.amounts import unit_maps
from analysis.errors import InputError, Place
from analysis.files import SourceFiles
from analysis.model import load_model, parse_model
from orchestrator.campaign.config.file import load_campaign
from simulator.spec import Wiring, load_plant
from simulator.truth import check_plant

TEN_KELVINS = ("10 K", "10 degC", "18 °F", "18 delta_degF")
DEGREES_IN_TEN_KELVINS = {"K": 10, "degC": 10, "degF": 18, "delta_degC": 10}
SURVIVORS = "6 - t/D*10^((T - 121)/z)"


def text_of(y, y_unit="", extra="", state=None, **declared):
    """A unit alone declares an input, and (guess, unit) a parameter. `state` is X's (initial, rate, unit)."""
    lines = ['time_unit = "min"', extra, f'outputs.y = {{ equals = "{y}", unit = "{y_unit}" }}']
    for name, given in declared.items():
        if isinstance(given, str):
            lines.append(f'inputs.{name} = {{ unit = "{given}" }}')
        else:
            lines.append(f'parameters.{name} = {{ guess = {given[0]!r}, unit = "{given[1]}" }}')
    if state:
        lines.append('states.X = {{ initial = {!r}, rate = "{}", unit = "{}" }}'.format(*state))
    return "\n".join(lines).replace(', unit = ""', "").replace('unit = ""', "")


def bath(unit, initial=20):
    return initial, "(T - X)/5", unit


def slab(face):
    body = 'shape = "slab", thickness = 1, initial = 20, diffusivity = 1, unit = "degC"'
    return f"fields.U = {{ {body}, surface = {face} }}"


@pytest.mark.parametrize("unit", DEGREES_IN_TEN_KELVINS)
@pytest.mark.parametrize("written", TEN_KELVINS)
def test_a_z_value_is_a_difference_in_any_unit(unit, written):
    bounds = f'parameters.z = {{ guess = "{written}", min = "9 degF", max = "20 K", unit = "{unit}" }}'
    model = parse_model(
        text_of(SURVIVORS, extra=bounds, D=(8, "min"), T="degF" if unit == "degF" else "degC")
    )
    z = model.parameters[model.parameter_names.index("z")]
    assert (z.low, z.guess, z.high) == pytest.approx(np.array([0.5, 1, 2]) * DEGREES_IN_TEN_KELVINS[unit])
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("y", "rest", "expected"),
    [
        ("10^((121 - T)/p)", {}, 10),
        ("10^((T - 121)/p)", {"T": ""}, 10),
        ("exp(log(10)*(T - ref)/p)", {"extra": "constants.ref = 121"}, 10),
        ("10^(above/p)", {"extra": 'define.above = "T - 121"'}, 10),
        ("10^((mean(U) - 121)/p)", {"extra": slab('{ value = "T" }')}, 10),
        ("exp(-(T - best)^2/(2*p^2))", {"best": (37, "degC")}, 10),
        ("10^(max(T - 60, 0)/max(p, 0.1))", {}, 10),
        ("X + p", {"state": bath("degC"), "y_unit": "degC"}, 10),
        ("X + p", {"state": bath("")}, 10),
        ("where(T > X + p, 1, 0)", {"state": bath("degC")}, 10),
        ("10^((T - p)/10)", {}, -70 / 9),
        ("(T - p)/(best - p)", {"best": (37, "degC")}, -70 / 9),
        ("k*T - k*p", {"k": (1, "")}, -70 / 9),
        ("where(T < p, 0, 1)", {}, -70 / 9),
        ("min(T, p)", {}, -70 / 9),
        ("X", {"state": bath("", "p")}, -70 / 9),
        ("exp(-9000/(p + 273.15))", {}, -70 / 9),
        ("p + (T - p)*exp(-t/5)", {}, -70 / 9),
        ("mean(U)", {"extra": slab('{ transfer = 1, outside = "p" }')}, -70 / 9),
    ],
)
def test_the_equations_tell_a_level_from_a_difference(y, rest, expected):
    model = parse_model(text_of(y, p=("18 degF", "degC"), **{"T": "degC"} | rest))
    assert model.parameters[0].guess == pytest.approx(expected)
    assert model.warnings == ()


@pytest.mark.parametrize("y", ["exp(-9000*(1/T - 1/p))", "exp(9000*(T - p)/(T*p))", "exp(9000/p - 9000/T)"])
def test_the_reference_of_arrhenius_is_a_level(y):
    model = parse_model(text_of(y, p=("60 degC", "K"), T="K"))
    assert (model.parameters[0].guess, model.warnings) == (pytest.approx(333.15), ())


@pytest.mark.parametrize(
    ("y", "rest"),
    [
        ("p*exp(-t/5)", {}),
        ("p + X", {"state": (0, "2 - X/5", "degC"), "y_unit": "degC"}),
        ("p + T", {"T": "degC", "y_unit": "degC"}),
        ("(T + p - 2*X)/5", {"T": "degC", "state": bath("degC")}),
    ],
)
def test_a_value_that_may_be_either_is_warned_of_with_both(y, rest):
    model = parse_model(text_of(y, p=("50 degF", "degC"), **rest))
    (warning,) = model.warnings
    assert model.parameters[0].guess == pytest.approx(10)
    assert all(words in warning for words in ("p.guess", "10 degC", "27.7778 degC", '"50 delta_degF"'))
    assert parse_model(text_of(y, p=("50 delta_degF", "degC"), **rest)).warnings == ()


@pytest.mark.parametrize("unit", ["K", "degC"])
def test_a_fixed_z_gives_the_true_d_value(tmp_path, unit):
    model = parse_model(text_of(SURVIVORS, D=(8, "min"), z=(9, unit), T="degC"))
    data = tmp_path / "run.csv"
    data.write_text("t,T,y\n" + "\n".join(f"{t},111,{6 - t / 100 + (-1) ** t * 1e-5}" for t in range(12)))
    for written in TEN_KELVINS:
        fitted = pilotloop.fit(model, data, fix={"z": written}, noise="white", quick=True, workers=1)
        assert fitted.fix == {"z": pytest.approx(10)}
        assert fitted.parameters["D"].estimate == pytest.approx(10, rel=1e-3)


def test_set_and_columns_convert_each_by_its_kind(tmp_path):
    z = 'conditions.z = { default = "9 degF", unit = "degC" }'
    model = parse_model(text_of(SURVIVORS, extra=z, D=(1, "min"), T="degC"))
    assert model.conditions[0].default == pytest.approx(5)
    path = tmp_path / "run.csv"
    path.write_text("t\n0\n10\n")
    by_set = pilotloop.simulate(model, path, set={"T": "231.8 degF", "z": "18 degF"})
    by_constants = pilotloop.simulate(model, path, constants={"T": "231.8 degF", "z": "18 degF"})
    path.write_text("t,T [degF],z [degF]\n0,231.8,18\n10,231.8,18\n")
    for result in (by_set, by_constants, pilotloop.simulate(model, path)):
        assert result.outputs["y"][-1] == pytest.approx(5)
    assert by_set.warnings == ()


def test_set_warns_of_a_value_that_may_be_either(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("t\n0\n10\n")
    result = pilotloop.simulate(parse_model(text_of("2*p", p=(9, "K"))), path, set={"p": "10 degC"})
    assert "283.15 K" in result.warnings[0] and '"10 delta_degC"' in result.warnings[0]


def test_a_channel_of_differences_is_converted_without_an_offset():
    model = parse_model(text_of("T - X", "K", state=bath("degC"), T="degC"))
    maps = unit_maps(model, {"y": "degF", "T": "degF"}, Place())
    assert maps == {"y": pytest.approx((5 / 9, 0)), "T": pytest.approx((5 / 9, -160 / 9))}


def test_a_campaign_s_range_of_a_difference(tmp_path):
    z = 'conditions.z = { unit = "degC" }'
    (tmp_path / "model.toml").write_text(text_of(SURVIVORS, extra=z, D=(1, "min"), T="degC"))
    (tmp_path / "campaign.toml").write_text(
        'model = "model.toml"\n[experiment]\nduration = 4\nsamples = { count = 4 }\n'
        'inputs.T = { min = "212 degF", max = 130 }\nconditions.z = { min = "9 degF", max = "18 degF" }'
    )
    assert tuple(load_campaign(tmp_path / "campaign.toml").space.conditions["z"]) == pytest.approx((5, 10))


def test_a_plant_file_s_true_values(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text('parameters = { ref = "250 degF", z = "18 degF" }')
    declared = {"ref": (120, "degC"), "z": (9, "degC")}
    spec = load_plant(path, Wiring({}, {}, {}, {}))
    model = parse_model(text_of("10^((X - ref)/z)", state=(20, "0", "degC"), **declared))
    assert check_plant(spec, model).parameters == pytest.approx([1090 / 9, 10])
    with pytest.raises(InputError, match="delta_degF"):
        check_plant(spec, parse_model(text_of("ref*z", **declared)))


CERTAIN = [
    text_of("X", state=bath("degC"), T="K"),
    text_of("X", state=(20, "k*T - k*X", "degC"), T="K", k=(1, "1/min")),
    text_of("X", state=bath("K", 293), T="degC"),
    text_of("X", "K", state=bath("degC"), T="degC"),
    text_of("10^((T - Tref)/z)", T="degC", Tref=(394.15, "K"), z=(10, "K")),
    text_of("where(T > top, 1, 0)", T="°C", top=(350, "kelvin")),
    text_of("X", state=bath("degC", "T0"), T="degC", T0=(293, "K")),
    text_of("mean(U)", extra=slab('{ transfer = 1, outside = "T" }'), T="K"),
]


@pytest.mark.parametrize("text", CERTAIN)
def test_levels_in_celsius_and_kelvin_that_meet_are_refused(text):
    with pytest.raises(InputError, match=r"0 degC is 273\.15 K.*delta_degC"):
        parse_model(text)


def test_a_stored_campaign_s_model_is_only_warned_of(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(CERTAIN[0])
    files = SourceFiles(tmp_path)
    with pytest.raises(InputError, match=r"states\.X\.rate"):
        load_model(path, files)
    (warning,) = load_model(path, SourceFiles(tmp_path, files.texts)).warnings
    assert "T [K] and X [degC]" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (text_of("X", "K", state=bath(""), T="degC"), "T [degC] and outputs.y [K]"),
        (text_of("X", state=bath("degC", 0), T="K"), "nothing converts"),
        (text_of("X", state=bath("K", 20), T="degC"), "nothing converts"),
        (text_of("X", state=(20, "(T + 3*Q - X)/5", "degC"), T="K", Q=""), "nothing converts"),
        (text_of("X", "K", state=(5, "-X/5", "degC")), "nothing converts"),
        (text_of("10^((T - Tref)/10)", T="degC", Tref=(60, "K")), "nothing converts"),
        (text_of("10^((T - Tref)/10)", T="K", Tref=(121, "degC")), "nothing converts"),
        (text_of("X - 273.15", "K", state=bath("degC"), T="degC"), "does not fit"),
        (text_of("10^((T + 273.15 - Tref)/10)", T="K", Tref=(394, "K")), "does not fit"),
        (text_of("exp(-E/(8.314*T))", T="degC", E=(8e4, "")), "(T + 273.15)"),
        (text_of("exp(-E/(8.314*T))", T="degF", E=(8e4, "")), "(T + 459.67)/1.8"),
        (text_of("exp(-9000*(1/X - 1/333))", state=bath("degC"), T="degC"), "(X + 273.15)"),
        (text_of("exp(-9000*(1/T - 1/Tref))", T="K", Tref=(60, "degC")), "(Tref + 273.15)"),
        (text_of("exp(-9000*(1/(T + 273.15) - 1/Tref))", T="degC", Tref=(60, "degC")), "(Tref + 273.15)"),
        (text_of("exp(-9000/(T + 273.15))", T="K"), "T [K] plus 273.15"),
        (text_of("X", state=(20, "1e-9*(T^4 - X^4)", "degC"), T="degC"), "fourth power of T [degC]"),
        (text_of("10^((T - 121.1)/10)", T="K"), "Write 394.25"),
    ],
)
def test_a_zero_that_is_probably_wrong_is_warned_of(text, words):
    assert words in " ".join(parse_model(text).warnings)


@pytest.mark.parametrize(
    "text",
    [
        text_of("X + 273.15", "K", state=bath("degC"), T="degC"),
        text_of("X + ice", "K", "constants.ice = 273", state=bath(""), T="degC"),
        text_of("X", "degC", state=(20, "(T - 273.15 - X)/5", "degC"), T="K"),
        text_of("T - X", "K", state=bath("degC"), T="degC"),
        text_of("X - 20", "K", state=bath("degC"), T="degC"),
        text_of("X + b", "degC", state=bath("degC"), T="degC", b=(0.5, "K")),
        text_of("T + X", "degC", state=(0, "(3*Q - X)/5", "K"), T="degC", Q=""),
        text_of("T + dT", "degC", T="degC", dT="K"),
        text_of("X", "degC", state=(20, "(T + dT - X)/5", "degC"), T="degC", dT="K"),
        text_of("X", "degC", state=(20, "(T - dT - X)/5", "degC"), T="degC", dT=(2, "K")),
        text_of("T - dT", "degC", T="degC", dT=(2, "K")),
        text_of("T + A*sin(t/5)", "degC", T="degC", A=(2, "K")),
        text_of("X", "K", state=bath("delta_degC"), T="K"),
        text_of("where(T - X > band, 1, 0)", state=bath("degC"), T="degC", band=(2, "K")),
        text_of("exp(-B*(1/(T + 273.15) - 1/Tref))", T="degC", Tref=(333, "K"), B=(9000, "K")),
        text_of("exp(-B/Tk)", extra='define.Tk = "T + 273.15"', T="degC", B=(9000, "K")),
        text_of("10^((T + 273.15 - Tref)/z)", T="degC", Tref=(394, "K"), z=(10, "degC")),
        text_of("10^((T - 121)*(1/a - 1/b))", T="degC", a=(10, "degC"), b=(30, "K")),
        text_of("X", state=(20, "1e-9*(T^4 - (X + 273.15)^4)", "degC"), T="K"),
        text_of("1 + T - 0.1*T^4", T="degC"),
        text_of("10^(T/z)", T="degC", z=(10, "degC")),
        text_of("(T/Tref)^2*(T - Tref)", T="degC", Tref=(60, "degC")),
        text_of("exp(17.27*T/(T + 237.3))", T="degC"),
        text_of("(T - X)/log((T - 20)/(X - 20))", "K", state=bath("degC"), T="degC"),
    ],
)
def test_what_is_right_passes_in_silence(text):
    assert parse_model(text).warnings == ()


def test_deeply_nested_definitions_still_load():
    chain = "\n".join(f'define.d{n + 1} = "d{n}*0.5 + 1"' for n in range(300))
    assert parse_model(text_of("d300", extra=f'define.d0 = "T"\n{chain}', T="degC")).warnings == ()

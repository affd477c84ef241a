"""One model in many systems of units gives one physical answer, or a refusal."""

import itertools
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pilotloop
from analysis.errors import InputError
from analysis.experiment import Experiment, Run
from analysis.model import load_model, parse_model
from analysis.solve import compile_model
from tests.support import CONFIG

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
METRES = {"m": 1, "cm": 0.01, "mm": 0.001}
JOULES = {"J": 1, "kJ": 1000, "kcal": 4184}


def model_text(time_unit="min", rate=None, y="X", extra="", **units):
    """`units` declares the parameters, the state X and the output y. An empty one declares no unit."""

    def unit(label):
        return f', unit = "{label}"' if label else ""

    state = unit(units.pop("X", ""))
    output = unit(units.pop("y_unit", ""))
    lines = [f'time_unit = "{time_unit}"' if time_unit else "", "[parameters]"]
    lines += [f"{name} = {{ guess = 0.5{unit(label)} }}" for name, label in units.items()]
    if rate:
        lines += ["[states]", f'X = {{ initial = 1, rate = "{rate}"{state} }}']
    return "\n".join([*lines, "[outputs]", f'y = {{ equals = "{y}"{output} }}', extra])


def slab(**keys):
    keys = {"thickness": "0.01", "initial": "1", "surface": "{ value = 0 }"} | keys
    return "\n".join(["[fields.X]", 'shape = "slab"', *(f"{key} = {value}" for key, value in keys.items())])


def solved(model, seconds, **values):
    experiment = Experiment(np.asarray(seconds) / model.seconds_per_unit)
    return compile_model(model, full=True).solve(model.values(values), experiment).outputs[:, 0]


def crank(fourier):
    odd = np.arange(1, 200, 2)
    return 8 / np.pi**2 * (np.exp(-np.outer(fourier, odd**2) * np.pi**2) / odd**2).sum(axis=1)


def chain(rng):
    clock, a, b = rng.choice(list(SECONDS), 3)
    second = '[states.B]\ninitial = 0\nrate = "k*X - loss"\n[define]\nloss = "B/tau"'
    text = model_text(clock, "-k*X", "B", second, k=f"1/{a}", tau=b)
    exact = 0.002 / (1 / 900 - 0.002) * (np.exp(-0.002 * TIMES) - np.exp(-TIMES / 900))
    return text, {"k": 0.002 * SECONDS[a], "tau": 900 / SECONDS[b]}, exact


def survivors(rng):
    clock, a, b = rng.choice(list(SECONDS), 3)
    text = model_text(clock, y="where(t > lag, 10^(-(t - lag)/D), 1)", D=a, lag=b)
    exact = 10 ** (-np.maximum(TIMES - 200, 0) / 700)
    return text, {"D": 700 / SECONDS[a], "lag": 200 / SECONDS[b]}, exact


def weibull(rng):
    clock, a = rng.choice(list(SECONDS), 2)
    text = model_text(clock, y="exp(-(t/delta)^p)", delta=a, p="")
    return text, {"delta": 500 / SECONDS[a], "p": 1.3}, np.exp(-((TIMES / 500) ** 1.3))


def logistic(rng):
    clock, a = rng.choice(list(SECONDS), 2)
    text = model_text(clock, "mu*X*(1 - X/top)", mu=f"{a}^-1", top="")
    return text, {"mu": 0.004 * SECONDS[a], "top": 9}, 9 / (1 + 8 * np.exp(-0.004 * TIMES))


def heating(rng):
    clock = rng.choice(list(SECONDS))
    length = rng.choice(["m", "m", "cm"])
    energy = rng.choice(["J", "J", "kJ", "kcal"])
    text = model_text(clock, "-h*A*X/C", X="K", h="W/(m^2 K)", A=f"{length}^2", C=f"{energy}/K")
    values = {"h": 40, "A": 0.02 / METRES[length] ** 2, "C": 500 / JOULES[energy]}
    return text, values, np.exp(-40 * 0.02 / 500 * TIMES)


def diffusion(rng):
    clock, a = rng.choice(list(SECONDS), 2)
    length, size = rng.choice(["m", "mm"], 2)
    body = slab(thickness='"L"', diffusivity='"D"')
    text = model_text(clock, y="mean(X)", extra=body, D=f"{length}^2/{a}", L=size)
    values = {"D": 1e-8 * SECONDS[a] / METRES[length] ** 2, "L": 0.01 / METRES[size]}
    return text, values, crank(1e-8 * TIMES / 0.01**2)


TIMES = np.array([100.0, 400, 1200])


@pytest.mark.parametrize("case", [chain, survivors, weibull, logistic, heating, diffusion])
def test_any_system_of_units_gives_the_same_answer_or_a_refusal(case):
    rng = np.random.default_rng(7)
    converted = 0
    for _ in range(10):
        text, values, exact = case(rng)
        try:
            model = parse_model(text)
        except InputError as refusal:
            assert case in (heating, diffusion) and "factor" in refusal.cause
            continue
        assert solved(model, TIMES, **values) == pytest.approx(exact, rel=2e-4), text
        converted += bool(model.warnings)
    assert converted


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        (model_text(rate="-k*X", k="Hz"), "(60*k)"),
        (model_text(y="exp(-k*t)", k="1/h"), "(k/60)"),
        (model_text(y="(k*t)^n", k="1/s", n=""), "(60*k)"),
        (model_text(rate="-k", k="g/(l s)"), "(60*k)"),
        (model_text(y="8/pi^2*exp(-pi^2*D*t/(4*L^2))", D="m2/s", L="m"), "(60*D)"),
        (model_text(rate="-k0*exp(-Ea/8.314e-3/T)*X", k0="1/s", Ea="kJ/mol", T="K"), "(60*k0)"),
        (model_text(y="mean(X)", extra=slab(diffusivity='"D*exp(b*X)"'), D="m^2/s", b=""), "(60*D)"),
        (model_text(y="mean(X)", extra=slab(source='"-k*X"'), k="1/s"), "(60*k)"),
        (model_text(y="mean(X)", extra=slab(velocity='"v"'), v="mm/s"), "(60*v)"),
        (
            model_text(
                y="mean(X)",
                extra=slab(diffusivity='"60*D"', surface='{ transfer = "K", outside = 0 }'),
                D="m^2/s",
                K="m/s",
            ),
            "(60*K)",
        ),
    ],
)
def test_a_unit_of_time_is_converted_and_said(text, factor):
    (warning,) = parse_model(text).warnings
    assert f"the equations use {factor} in place of" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model_text(y="a + b", a="m", b="mm"), "Write ((b)/1000)"),
        (model_text(y="m/V", y_unit="mg/l", m="g", V="l"), "Write (1000*(m/V))"),
        (model_text(y="exp(-Ea/(R*T))", Ea="kJ/mol", R="J/(mol K)", T="K"), "factor of 1000"),
        (model_text("s", "10^((T - 121.1)/z)", X="min", T="degC", z="K"), "/60)"),
        (model_text(y="a - b", a="degC", b="degF"), "one scale"),
        (model_text(rate="-k*X", y="60*k*X", k="1/s"), "(60*k) in place of k wherever"),
        (model_text(y="X", extra='[states.X]\ninitial = "m"\nrate = 0\nunit = "kg"', m="g"), "X.initial"),
    ],
)
def test_a_certain_clash_that_cannot_be_converted_is_refused_with_its_remedy(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parse_model(text)


@pytest.mark.parametrize("unit", ["min", "h", "day"])
def test_a_file_without_a_time_unit_takes_the_one_that_its_equations_imply(unit):
    model = parse_model(model_text(None, "-k*X", k=f"1/{unit}"))
    assert model.time_unit == unit
    assert f'"{unit}" is taken from its other units' in model.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model_text(rate="-k*X", k="min"), "other dimensions"),
        (model_text(y="T + tau", T="degC", tau="min"), "other dimensions"),
        (model_text(y="exp(-k*t)", y_unit="percent", k="1/min"), "factor of 100"),
        (model_text(y="exp(-D*t/L^2)", extra="[constants]\nL = 0.005", D="m^2/s"), "(60*D)"),
        (model_text(y="exp(-D*t/(4*L^2))", D="m^2/min", L="mm"), "factor of 1e+06"),
        (model_text(rate="-k", X="log CFU/g", k="log CFU/g/h"), "(k/60)"),
        *(
            (model_text(rate="-k*aw*X", extra=f"[{section}]\naw = {value}", k="1/s"), "(60*k)")
            for section, value in [("constants", 0.8), ("constants", 0.6), ("define", '"0.06"')]
        ),
        *(
            (model_text(rate=rate, k="1/s"), "(60*k)")
            for rate in (
                "-k*X*(1 - X/1e9)*0.9",
                "-k*X^1.3",
                "-3600*k*X",
                "-k*X*exp(-X)*0.7",
                "-k*X*where(t > 60, 0.8, 0.3)",
                "-60*k*X - 0.8*k*X^2",
                "0.8*k - 60*k*X",
            )
        ),
        (model_text(rate="-h*0.04/(0.5*4000)*X", h="W/(m^2 K)"), "(60*h)"),
        (model_text(rate="-a*X - 0.8*k*X", a="1/min", k="1/s"), "(60*k)"),
        (model_text(y="n - 0.8*t/D", n="", D="s"), "(D/60)"),
        (model_text(y="exp(-(0.8*t/D)^p)", p="", D="h"), "(60*D)"),
        (model_text(rate="-Q/12.5*X", extra='[inputs]\nQ = { unit = "l/s" }', a=""), "(60*Q)"),
        (model_text(y="mean(X)", extra=slab(diffusivity='"0.8*D"'), D="m^2/s"), "(60*D)"),
        (model_text("s", "0.9*10^((T - 121.1)/z)", X="min", T="degC", z="K"), "factor of 60"),
        (model_text(rate="-k*X/60", k="1/s"), "wrong way round"),
        (model_text(y="exp(-60*k*t)", k="1/h"), "wrong way round"),
    ],
)
def test_a_doubtful_clash_is_warned_of_and_changes_nothing(text, words):
    model = parse_model(text)
    assert words in " ".join(model.warnings)
    assert model.fingerprint == parse_model(re.sub(r', unit = "[^"]*"', "", text)).fingerprint


@pytest.mark.parametrize(
    "text",
    [
        model_text(rate="-60*k*X", k="1/s"),
        model_text(rate="-k/60*X", k="1/h"),
        model_text(rate="-30*k*X", k="1/s"),
        model_text(rate="-0.8*60*k*X^1.3", k="1/s"),
        model_text(rate="-0.0167*k*X", k="1/h"),
        model_text(rate="-k*X/2/30", k="1/h"),
        model_text(rate="-k*X/24/60", k="1/d"),
        model_text("h", "-60*60*k*X", k="1/s"),
        model_text(rate="-138.2*X/D", D="s"),
        model_text(rate="0.06*v", X="m", v="mm/s"),
        model_text(rate="-60*h*0.04/(0.5*4000)*X", h="W/(m^2 K)"),
        model_text(rate="-60*a*X - 0.8*b*X - c*X/60 - e*X", a="1/s", b="1/min", c="1/h", e=""),
        model_text(rate="-r*X*k/(k + half)", extra="[constants]\nr = 0.1\nhalf = 0.3", k="1/s"),
        model_text(y="0.8*k", k="1/s"),
        model_text("s", "10^((T - 121.1)/z)/60", y_unit="min", T="degC", z="K"),
        model_text(rate="60*Q", y="X/12.5", Q="l/s"),
        model_text(rate="-c*k*X", extra="[constants]\nc = 120", k="1/s"),
        model_text(rate="-c*k*X", k="1/s", c=""),
        model_text(y="exp(-k*ts)", extra='[define]\nts = "t*60"', k="1/s"),
        model_text(y="exp(-c*D*t/L^2)", extra="[constants]\nc = 60\nL = 0.005", D="m^2/s"),
        model_text(y="exp(-15*pi^2*D*t/L^2)", D="m^2/s", L="m"),
        model_text(rate="-k*exp(-Ea/8.314e-3/(T + 273.15))*X", k="1/min", Ea="kJ/mol", T="degC"),
        model_text(y="exp(-k*t^n)", k="1/min", n=""),
        model_text(y="exp(-k*t^n)", k="1/min^n", n=""),
        model_text(y="10^(A - B/(C + T))", y_unit="mmHg", A="", B="K", C="degC", T="degC"),
        model_text(y="a + 0.5*T + b*T^2", y_unit="J/(kg K)", a="J/(kg K)", b="", T="degC"),
        model_text(y="(T - 32)*5/9", y_unit="degC", T="degF"),
        model_text(y="100*exp(-k*t)", y_unit="percent", k="1/min"),
        model_text(y="10^(n - t/D)", y_unit="CFU/ml", n="log CFU/ml", D="min"),
        model_text(y="a*(pH - low)", y_unit="1/h", a="1/h", pH="pH", low=""),
        model_text(y="k*t + c", y_unit="mg/l", k="ppm/min", c="ppm"),
        model_text("h", "P", y_unit="kWh", P="kW"),
        model_text(rate="Q", y="60*X", y_unit="l", Q="l/s"),
        model_text("s", "exp(a + b*T)", X="min", a="", b="", T="degC"),
        model_text(y="v*L/nu", v="m/s", L="m", nu="m^2/s"),
        model_text(y="log(2)/k", y_unit="s", k="1/s"),
        model_text(y="mean(X)", extra=slab(thickness="10", diffusivity='"D"'), D="mm^2/min"),
        model_text(y="a", extra='[define]\nunused = "a + b"', a="m", b="mm"),
        *(model_text(y="a", a=label) for label in ("°Brix", "% w.b.", "1/", "0", "a < b", "m^x", "(", "-")),
    ],
)
def test_what_may_be_right_passes_in_silence(text):
    assert parse_model(text).warnings == ()


def test_every_example_passes_in_silence():
    paths = list(CONFIG.glob("*/model.toml"))
    assert len(paths) > 10
    assert not list(itertools.chain.from_iterable(load_model(path).warnings for path in paths))


def test_common_units_do_not_load_pint():
    code = (
        f"import sys, analysis; analysis.load_model({str(CONFIG / 'can/model.toml')!r}); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "sympy" in modules.split() and "pint" not in modules.split()


def test_a_diffusivity_is_fitted_in_its_declared_unit_and_every_job_says_so(tmp_path):
    path = tmp_path / "model.toml"
    text = model_text(y="mean(X)", extra=slab(diffusivity='"D"'), D="m^2/s")
    path.write_text(text.replace("guess = 0.5", 'guess = 1e-9, scale = "log"'))
    minutes = np.arange(20.0, 400, 20)
    noise = np.random.default_rng(0).normal(0, 0.001, len(minutes))
    run = Run("slab", Experiment(minutes), {"y": crank(6.05e-10 * 60 * minutes / 0.01**2) + noise})
    fitted = pilotloop.fit(path, run, noise="white", quick=True)
    assert fitted.parameters["D"].estimate == pytest.approx(6.05e-10, rel=0.01)
    others = pilotloop.check(path), pilotloop.simulate(path, run), pilotloop.validate(path, run, fit=fitted)
    for result in (fitted, *others):
        assert sum("(60*D) in place of D" in warning for warning in result.warnings) == 1


def test_a_new_campaign_is_refused_and_a_stored_one_goes_on_as_written(cli, monkeypatch):
    Path("model.toml").write_text(model_text(y="exp(-k*t)", k="1/s"))
    Path("campaign.toml").write_text(
        'model = "model.toml"\n[experiment]\nduration = 4\nsamples = { count = 4 }\n[stop]\nmax_runs = 3\n'
        "relative_half_width = { k = 1e-9 }"
    )
    start = "run", "campaign.toml", "--manual", "--quick", "--workers", 1, "--json"
    assert "(60*k) in place of k" in cli(*start).err

    def submit():
        Path("run.csv").write_text("t,y\n" + "\n".join(f"{t},{math.exp(-0.3 * t):.3f}" for t in range(1, 5)))
        return cli("submit", "run.csv", "--workers", 1, "--json").json

    with monkeypatch.context() as unchecked:
        unchecked.setattr("analysis.model.dimensions.review._Reviewer.find", lambda *_: ([], set()))
        cli(*start)
        assert submit()["parameters"]["k"]["estimate"] == pytest.approx(0.3, rel=0.01)
    assert cli("report").code == 0
    (report,) = Path().rglob("*.html")
    assert "used as it was written" in report.read_text(encoding="utf-8")
    assert cli("export", "--json").code == 0
    assert cli("resume", "--workers", 1, "--json").json["status"] == "awaiting-result"
    later = submit()
    assert later["parameters"]["k"]["estimate"] == pytest.approx(0.3, rel=0.01)
    assert any("used as it was written" in warning for warning in later["warnings"])


def test_too_many_parameters_are_counted():
    with pytest.raises(InputError, match="parameters: There are 212 entries, and the limit is 200"):
        parse_model(model_text(y="p0", **{f"p{n}": "" for n in range(212)}))

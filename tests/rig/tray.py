"""A tray that dries only while the air passes, so that X = exp(−k × the time for which it has)."""

from analysis.experiment import Signal
from analysis.plan import Plan
from orchestrator.campaign.config.file import load_campaign

K = 0.004
MODEL = """
time_unit = "s"
[parameters]
k = { guess = 0.004, min = 1e-5, max = 1 }
[inputs]
air = { unit = "degC" }
damper = {}
[states]
water = { initial = "1", rate = "-k*damper*water" }
[outputs]
X = { equals = "water", sigma = 0.001 }
"""
STEPS = """
[[sample]]
name = "divert"
set = { damper = 0 }
usually = 0
timeout = 4
[[sample]]
name = "weigh"
stable = ["mass"]
read = ["mass"]
usually = 7
timeout = 15
[[sample]]
name = "back"
set = { damper = 1 }
usually = 0
timeout = 8
"""
RIG = f"""
plant = "plant.toml"
tick = 5
[channels]
air = {{ unit = "degC", min = 10, max = 150, trip_above = 160 }}
damper = {{ min = 0, max = 1 }}
mass = {{ unit = "g" }}
X = {{ equals = "mass/100 - 1" }}
[[start]]
name = "open"
settle = true
set = {{ damper = 1 }}
{STEPS}
[[safe]]
set = {{ air = 20, damper = 0 }}
"""
# The lift and the shaking die away as 4 g × exp(−t/1 s), and so pass 0.005 g between 6 and 7 s.
PLANT = f"""
parameters.k = {K}
[sensors.mass]
equals = "100*(1 + X)"
sigma = 1e-5
draught = {{ strength = "damper", lift = 3, sigma = 1, lag = 1, stable_below = 0.005 }}
"""
CAMPAIGN = """
model = "model.toml"
rig = "rig.toml"
[experiment]
duration = 200
samples = { at = [50] }
[experiment.inputs]
air = 60
"""


def tray(folder, **changes):
    """The campaign. Each keyword names a file, and maps pieces of its text to their replacements."""
    for name, text in {"model": MODEL, "rig": RIG, "plant": PLANT, "campaign": CAMPAIGN}.items():
        for old, new in changes.get(name, {}).items():
            assert old in text
            text = text.replace(old, new)
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return load_campaign(folder / "campaign.toml")


def plan(*times, duration=200.0, air=None):
    return Plan(duration, {"air": air or Signal.constant(60), "damper": Signal.constant(1)}, times)

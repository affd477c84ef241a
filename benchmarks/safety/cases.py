"""The rigs on which sequences are played: their files, their safeguards, and what the files declare."""

from __future__ import annotations

import dataclasses
import functools
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.experiment import Signal
from analysis.model import Model, load_model
from analysis.plan import Plan
from benchmarks.safety.observer.declared import Bound, Declared, Follows, Limit, SafeStep, Weighing
from orchestrator.rig import Rig, load_rig
from simulator import load_plant

_FOLDER = Path(__file__).parent / "rigs"
PLAN = Plan(50.0, {"T": Signal([0.0, 15.0, 35.0], [110.0, 121.0, 115.0], "hold")}, (0.0, 25.0, 50.0), {})


@functools.cache
def model() -> Model:
    return load_model(_FOLDER / "model.toml")


@dataclass(frozen=True, eq=False)
class Case:
    """`safeguards` is added to the plant file. `hot` holds set-points such as a run that died leaves."""

    file: str
    safeguards: str
    declared: Declared
    hot: Mapping[str, float]
    plan: Plan = PLAN

    @functools.cached_property
    def rig(self) -> Rig:
        rig = load_rig(_FOLDER / self.file)
        text = Path(rig.plant.place.file).read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "plant.toml"
            path.write_text(f"{self.safeguards}\n{text}", encoding="utf-8")
            return dataclasses.replace(rig, plant=load_plant(path, rig.plant.wiring))


_LIMITS = (
    Limit("T", (Bound("T", low=133),)),
    Limit("shell", (Bound("shell", low=136),)),
    Limit("open_door", (Bound("door", high=0.5), Bound("T", low=60)), switch=True),
    Limit("emergency", (Bound("estop", low=0.5),), switch=True, stop=True),
)
_COOL = SafeStep({"T": 20}, 120, until=(Bound("T", high=40), Bound("shell", high=45)))
_NO_PRESSURE = (Bound("shell", high=90),)

DRYER = Declared(
    tick=5,
    max_age=25,
    verify_every=10,
    retry_for=40,
    safe={"T": 20, "fan": 0},
    steps=(SafeStep({"T": 20}, 30), SafeStep({"fan": 0}, 30)),
    limits=_LIMITS,
    heater="T",
    settle_band=5,
    temperatures=frozenset({"T", "shell"}),
    noise={"T": 0.4, "shell": 0.4},  # over five standard deviations of the difference of two readings
    frozen_after={"shell": 20},
)
RETORT = dataclasses.replace(
    DRYER,
    safe={"T": 20, "air": 0, "vent": 1},
    steps=(
        SafeStep(
            {"air": Follows("shell", lambda shell: min(max(0.02 * (shell - 20), 0), 2.5)), "vent": 0},
            30,
            when=(Bound("shell", low=80),),
        ),
        _COOL,
        SafeStep({"air": 0, "vent": 1}, 30, only_if=_NO_PRESSURE),
    ),
    limits=(*_LIMITS, Limit("P", (Bound("P", low=4.5),))),
)
LEGACY = dataclasses.replace(
    RETORT,
    steps=(
        SafeStep({"air": 2, "vent": 0}, 30),
        _COOL,
        SafeStep({"air": 0}, 30),
        SafeStep({"vent": 1}, 30, only_if=_NO_PRESSURE),
    ),
)

_PLC = "pulse.timeout = 12\nwatchdog.timeout = 18\nwatchdog.fallback.T = 20\n"
_RETORT_ON_PLC = dataclasses.replace(RETORT, pulse_timeout=12)
_UNDER_STEAM = {"T": 121.0, "vent": 0.0}
_WEIGHING_DRYER = dataclasses.replace(
    DRYER,
    safe={**DRYER.safe, "damper": 0},
    steps=(SafeStep({"T": 20}, 30), SafeStep({"fan": 0, "damper": 0}, 30)),
    noise={**DRYER.noise, "mass": 0.4},
    frozen_after={**DRYER.frozen_after, "mass": 40},
    pulse_timeout=12,
    weighing=Weighing("damper", "mass", longest=3 + 1 + 7 + 5),
)
WEIGHING = "weighing dryer"
CASES = {
    "retort, watchdog": Case("retort.toml", _PLC, _RETORT_ON_PLC, _UNDER_STEAM),
    "retort, cut-out": Case(
        "retort.toml", _PLC + "watchdog.keeps_setpoints = true", _RETORT_ON_PLC, _UNDER_STEAM
    ),
    "retort, lapsing": Case("retort.toml", "remote.T = { timeout = 10, local = 20 }", RETORT, _UNDER_STEAM),
    "legacy retort": Case("legacy.toml", "", LEGACY, _UNDER_STEAM),
    "dryer": Case(
        "dryer.toml",
        _PLC + "watchdog.fallback.fan = 0",
        dataclasses.replace(DRYER, pulse_timeout=12),
        {"T": 121.0, "fan": 1.0},
    ),
    WEIGHING: Case(
        "weighing.toml",
        _PLC + "watchdog.fallback.fan = 0",
        _WEIGHING_DRYER,
        {"T": 121.0, "fan": 1.0, "damper": 1.0},
        # A sample at the start, one across a step of the profile, and one as late as the rig allows.
        Plan(60.0, {"T": Signal([0.0, 22.0, 35.0], [110.0, 121.0, 115.0], "hold")}, (0.0, 20.0, 41.0), {}),
    ),
}

"""How well a logger's clock is found from its reference probe, on records with a known offset.

    python -m benchmarks.alignment [--repeats N] [--quick]

The steam follows a random retort cycle through a lag, in closed form. Each line changes one thing.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np

from analysis.alignment import NoMatch, Record, match_clocks
from analysis.arrays import Array

DURATION = 1800.0
LOOP_LAG = 30.0
CASES: dict[str, dict[str, float]] = {
    "rig every 10 s, logger every 5 s, noise 0.05 K": {},
    "noise 0.5 K": {"noise": 0.5},
    "logger every 60 s": {"every": 60},
    "both every second": {"every": 1, "tick": 1},
    "calibration off by 0.3 K and 0.3 %": {"level": 0.3, "gain": 1.003},
    "drift of 10 s a day": {"drift": 10 / 86400},
    "drift of 3 min a day": {"drift": 180 / 86400},
    "the logger stops halfway": {"stop": DURATION / 2},
    "the probes differ by 8 K in cooling": {"cooling": 8},
    "probe slower by 20 s, declared": {"lag": 20, "declared": 20},
    "probe slower by 20 s, not declared": {"lag": 20},
    "probe slower by 5 s, not declared": {"lag": 5},
    "a file from another run": {"other": 1},
}


def cycle(random: np.random.Generator) -> Callable[[Array, float], Array]:
    """The steam's temperature as a probe with some lag shows it: a sum of ramps through two lags."""
    soak = random.uniform(25, 105)
    levels = np.clip(random.uniform(105, 125) + np.cumsum(random.uniform(-8, 8, 4)), 105, 125)
    come_up = (levels[0] - soak) * 4 + 1
    corners = np.array([-4000, -3680, -3400, -2500, 0, come_up, 800, 1300, DURATION, DURATION + 1200])
    slopes = np.diff([20, 100, 100, soak, soak, *levels, 20]) / np.diff(corners)
    bends = np.diff(slopes, prepend=0, append=0)

    def shown(times: Array, lag: float) -> Array:
        since = np.maximum(times[:, None] - corners, 0)
        own = lag**2 * np.exp(-since / lag) if lag else 0
        tail = (LOOP_LAG**2 * np.exp(-since / LOOP_LAG) - own) / (LOOP_LAG - lag)
        return 20 + (since - LOOP_LAG - lag + tail) @ bends

    return shown


def trial(seed: int, case: dict[str, float]) -> tuple[float, float] | str:
    """The error at the middle of the profile with its stated uncertainty, or why the file was refused."""
    random = np.random.default_rng(seed)
    steam = cycle(random)
    logged = cycle(random) if case.get("other") else steam
    noise, drift, start = case.get("noise", 0.05), case.get("drift", 0.0), random.uniform(0, 1e5)
    ours = np.arange(-4100, 4000, case.get("tick", 10.0))
    theirs = np.arange(-9000 + random.uniform(0, 60), case.get("stop", 9000), case.get("every", 5.0))
    values = case.get("level", 0) + case.get("gain", 1) * logged(theirs, case.get("lag", 0))
    values += case.get("cooling", 0) * np.sin(np.pi * np.clip((theirs - DURATION) / 1500, 0, 1))
    rig = Record(ours, steam(ours, 0) + random.normal(0, noise, len(ours)))
    logger = Record(start + (1 + drift) * theirs, values + random.normal(0, noise, len(theirs)))
    try:
        match = match_clocks(rig, logger, DURATION, case.get("declared", 0))
    except NoMatch as refusal:
        return refusal.why
    return match.start - start + (match.drift - drift) * DURATION / 2, match.uncertainty


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    repeats = 5 if arguments.quick else arguments.repeats
    for name, case in CASES.items():
        outcomes = [trial(seed, case) for seed in range(repeats)]
        refused = dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str)))
        line = f"{name:48} refused {refused or 0}"
        if found := [outcome for outcome in outcomes if not isinstance(outcome, str)]:
            errors, widths = np.abs(found).T
            line += (
                f"; error median {np.median(errors):.2f} s, worst {errors.max():.2f} s; "
                f"median ± {np.median(widths):.2f} s; held {np.sum(errors <= widths)} of {len(found)}"
            )
        print(line, flush=True)


if __name__ == "__main__":
    main()

"""Campaigns on plants with a mechanism that the model lacks: how many are wrongly reported as converged?

In each, the noise is a third of what the model misses over the first two runs. Honest drift over a floor of
white noise is the nearest innocent case, so its false alarms stand below.
"""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections import Counter

from analysis.estimate import fit
from analysis.model import parse_model
from analysis.noise import OutputNoise
from analysis.parallel import run_all
from benchmarks.coverage import HEATER, SIGMA, Plant, campaign
from orchestrator.workers import open_executor

WALL = 'wall = { initial = "22", rate = "(heater - wall)/600" }\n[outputs]'
MECHANISMS = {
    "radiation": HEATER.replace("- heater)", "- heater - 0.002*(heater - 22)^2)"),
    "a sagging supply": HEATER.replace("K*Q", "K*Q*(1 - 0.001*Q)"),
    "a warming wall": HEATER.replace("- heater)", "- heater + 0.2*(wall - heater))").replace(
        "[outputs]", WALL
    ),
}


def ending(work: tuple[str, int]) -> str:
    """Every other campaign has its sigma declared."""
    equations, seed = work
    exact = Plant(OutputNoise(0.0), equations=parse_model(equations))
    best = fit(exact.model, list(exact.runs(seed))[:2], noise="white", effort="quick")
    sigma = math.sqrt(best.sse / best.readings) / 3
    model = (
        parse_model(HEATER.replace('"sensor" }', f'"sensor", sigma = {sigma} }}'))
        if seed % 2
        else exact.model
    )
    return campaign((dataclasses.replace(exact, noise=OutputNoise(sigma), model=model), "auto", seed)).state


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 campaigns of each kind, not 50")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(10 if options.quick else 50)
    print("Target: none converged where a mechanism is missing.")
    with open_executor(options.workers) as executor:
        for name, equations in MECHANISMS.items():
            _show(name, run_all(ending, [(equations, seed) for seed in seeds], executor))
        drifting = Plant(OutputNoise(SIGMA, correlation_time=400, white_share=0.15))
        _show(
            "honest drift",
            [
                each.state
                for each in run_all(campaign, [(drifting, "auto", seed) for seed in seeds], executor)
            ],
        )


def _show(name: str, endings: list[str]) -> None:
    print(
        f"{name:18}{', '.join(f'{count} {state}' for state, count in Counter(endings).most_common())}",
        flush=True,
    )


if __name__ == "__main__":
    main()

"""How often the final 95 % intervals of whole campaigns hold the truth, under noise that nobody declared.

Each campaign runs random stepped profiles on a simulated bench heater and stops by the loop's own rule, since
stopping as soon as the intervals look good biases their coverage. The textbook campaign beside it sees the
same runs and has the same rule, with `--noise white`.
"""

from __future__ import annotations

import argparse
import dataclasses
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.confidence import adequacy, validate
from analysis.estimate import Fit, fit
from analysis.experiment import Experiment, Run, Signal
from analysis.model import Model, parse_model
from analysis.noise import NoiseModel, NoiseStream, OutputNoise, draw_parameters
from analysis.parallel import run_all
from analysis.solve import compile_model
from orchestrator.campaign.states import State
from orchestrator.campaign.stop_rule import Verdict, decide
from orchestrator.campaign.targets import StopTable
from orchestrator.workers import open_executor

HEATER = """
name = "Bench heater"
time_unit = "s"
[parameters]
K    = { guess = 1,   min = 0.1, max = 5 }
tau1 = { guess = 100, min = 60,  max = 400, scale = "log" }
tau2 = { guess = 10,  min = 1,   max = 60,  scale = "log" }
[inputs]
Q = { between = "hold" }
[states]
heater = { initial = "22", rate = "(22 + K*Q - heater)/tau1" }
sensor = { initial = "22", rate = "(heater - sensor)/tau2" }
[outputs]
T = { equals = "sensor" }
"""
SIGMA, STEP = 0.2, 10.0
MIN_RUNS, MAX_RUNS = StopTable().min_runs, StopTable().max_runs
WHITE = OutputNoise(SIGMA)


@dataclass(frozen=True)
class Plant:
    """The truth, which the campaign never sees, and the model that the campaign fits."""

    noise: OutputNoise = WHITE
    variation: Mapping[str, float] = field(default_factory=dict)
    model: Model = field(default_factory=lambda: parse_model(HEATER))
    equations: Model | None = None
    truth: tuple[float, ...] = (0.75, 150.0, 18.0)
    target: float = 0.05

    def experiment(self, random: np.random.Generator) -> Experiment:
        """Four periods of random length, alternately high and low."""
        starts = np.append(0, np.arange(1, 4) * 225 + random.uniform(-80, 80, 3))
        levels = np.abs([100, 0, 100, 0] - random.uniform(0, 40, 4))
        return Experiment(np.arange(0, 901, STEP), {"Q": Signal(starts, levels, "hold")})

    def runs(self, seed: int) -> Iterator[Run]:
        model, random = self.equations or self.model, np.random.default_rng(seed)
        solver, (name,) = compile_model(model), model.output_names
        for number in range(1, MAX_RUNS + 1):
            experiment = self.experiment(random)
            values = draw_parameters(NoiseModel({}, self.variation), model, np.array(self.truth), random)
            true = solver.solve(values, experiment).outputs[:, 0]
            readings = NoiseStream(self.noise, random).read_all(experiment.times, true)
            yield Run(str(number), experiment, {name: readings})


class Ending(NamedTuple):
    state: State
    runs: int
    covered: Array
    widths: Array  # over the textbook's, on the same runs


def campaign(work: tuple[Plant, Literal["auto", "white"], int]) -> Ending:
    plant, noise, seed = work
    runs, verdicts, before = [], [], None
    for run in plant.runs(seed):
        runs.append(run)
        result = fit(plant.model, runs, noise=noise, start=before and before.values, effort="quick")
        targets = dict(zip(result.parameters, plant.target * np.abs(result.values), strict=True))
        widths = dict(zip(result.parameters, _half_widths(result), strict=True))
        predicted = before and validate(before, run).passed
        adequate, short = adequacy(result, runs).adequate, max(MIN_RUNS - len(runs), 0)
        verdicts.append(Verdict(widths, targets, predicted, "", adequate, "", runs_short=short))
        before = result
        if ending := decide(verdicts, len(runs), MAX_RUNS):
            break
    textbook = (
        result
        if noise == "white"
        else fit(plant.model, runs, noise="white", start=result.values, effort="quick")
    )
    covered = [
        each.low <= true <= each.high
        for each, true in zip(result.parameters.values(), plant.truth, strict=True)
    ]
    return Ending(ending[0], len(runs), np.array(covered), _half_widths(result) / _half_widths(textbook))


def _half_widths(result: Fit) -> Array:
    return np.array([each.half_width for each in result.parameters.values()])


def plants() -> dict[str, Plant]:
    return {
        "white noise": Plant(),
        "lag-1 correlation 0.9": Plant(dataclasses.replace(WHITE, correlation_time=-STEP / math.log(0.9))),
        "probe offsets of 2.5 σ": Plant(dataclasses.replace(WHITE, offset=2.5 * SIGMA)),
        "K varies by 5 %": Plant(variation={"K": 0.05 * 0.75}),
        "tau1 varies by 5 %": Plant(variation={"tau1": 0.05}),
    }


def describe(endings: list[Ending]) -> str:
    covered = 100 * np.array([each.covered for each in endings])
    each_parameter = " ".join(f"{share:5.1f}" for share in covered.mean(axis=0))
    converged = np.mean([each.state == State.CONVERGED for each in endings])
    inadequate = np.mean([each.state == State.MODEL_INADEQUATE for each in endings])
    widths = np.array([each.widths for each in endings])
    return (
        f"{covered.mean():5.1f} % ({each_parameter})  width {widths.mean():5.2f} (median "
        f"{np.median(widths):.2f})  "
        f"{np.mean([each.runs for each in endings]):.1f} runs, {converged:4.0%} converged, "
        f"{inadequate:.0%} inadequate"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="40 campaigns of each kind, not 200")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    count, began = 40 if options.quick else 200, time.perf_counter()
    print(
        f"{count} campaigns each: coverage (K, tau1, tau2), and width over the textbook's on the same runs."
    )
    print("Targets for auto: 92 to 99 %, and a width of at most 1.3 under white noise.")
    with open_executor(options.workers) as executor:
        for name, plant in plants().items():
            for noise in ("auto", "white"):
                endings = run_all(campaign, [(plant, noise, seed) for seed in range(count)], executor)
                print(f"{name:24}{noise:6}{describe(endings)}", flush=True)
    print(f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()

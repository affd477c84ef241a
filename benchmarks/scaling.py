"""Ten times the samples, and ten times the runs: the cost in time and memory of a design and of a fit."""

from __future__ import annotations

import dataclasses
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from analysis.design import DesignSpace, design
from analysis.estimate import fit
from analysis.experiment import Experiment, Run, Signal
from analysis.model import Model
from analysis.noise import NoiseModel, OutputNoise
from analysis.optimise.formulation.space import Sampling, Span
from analysis.solve import compile_model
from benchmarks.cases import RICE, example

TARGET_RATIO = 10
NOISE = NoiseModel({"X": OutputNoise(0.002, correlation_time=60, white_share=0.5)})


def simulated(model: Model, samples: int, count: int) -> list[Run]:
    rng = np.random.default_rng(0)
    times = np.linspace(0, 7200, samples + 1)[1:]
    runs = []
    for number in range(count):
        levels = {"Ta": rng.uniform(20, 90, 5), "RH": rng.uniform(0, 0.4, 5)}
        experiment = Experiment(
            times, {name: Signal(1440 * np.arange(5), each, "hold") for name, each in levels.items()}
        )
        moisture = compile_model(model).solve(RICE, experiment).outputs[:, 0]
        runs.append(Run(str(number), experiment, {"X": moisture + rng.normal(0, 0.002, samples)}))
    return runs


def tasks(space: DesignSpace, samples: int, count: int) -> dict[str, Callable[[], object]]:
    runs = simulated(space.model, samples, count)
    every = 7200 / samples
    space = dataclasses.replace(space, sampling=Sampling(Span(every, 7200), every=every))
    return {
        "design": lambda: design(space, parameters=RICE, earlier=runs, noise=NOISE, effort="quick"),
        "fit": lambda: fit(space.model, runs, start=RICE, effort="quick"),
    }


def cost(task: Callable[[], object]) -> tuple[float, float]:
    """Seconds of processor time, and the peak in MB. Tracing is slow, so the task runs twice."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.process_time()
    task()
    return time.process_time() - start, peak


def main() -> None:
    space = example("dryer")
    for task in tasks(space, 120, 2).values():
        task()  # compiles
    base = {name: cost(task) for name, task in tasks(space, 1200, 2).items()}
    for name, (seconds, peak) in base.items():
        print(f"Rice, {name} with 2 runs of 1200 samples: {seconds:.2f} s, {peak:.1f} MB")
    for label, size in {"samples": (12000, 2), "runs": (1200, 20)}.items():
        for name, task in tasks(space, *size).items():
            slower, larger = np.divide(cost(task), base[name])
            print(
                f"Ten times the {label}, {name}: {slower:.1f} times the time, {larger:.1f} times the memory "
                f"(target: about {TARGET_RATIO} at most)"
            )


if __name__ == "__main__":
    main()

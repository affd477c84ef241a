"""How often the default 95 % intervals hold the truth as runs differ more and more, and what that costs.

The readings come from closed forms and NumPy's generator. The model files declare neither a sigma nor any
variation. An effect's size is in errors of one run: at 1 it doubles the variance of the least-squares
estimate that it harms most. All sizes share their seeds. `--plot FILE` draws the curves.
"""

from __future__ import annotations

import argparse
import itertools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Array
from analysis.estimate import Fit
from analysis.estimate.fitting import fit_noise
from analysis.estimate.likelihood.likelihood import Likelihood
from analysis.estimate.likelihood.readings import StackedReadings
from analysis.estimate.search.global_search import GlobalSearchResult
from analysis.estimate.search.local_search import minimise_locally
from analysis.estimate.summary.build_result import build_result
from analysis.estimate.weighted_least_squares import first_noise
from analysis.experiment import Experiment, Run
from analysis.model import Model, parse_model
from analysis.parallel import run_all
from orchestrator.workers import open_executor

SIZES = (1.0, 2.0, 3.0, 5.0, 20.0)
RUN_COUNTS = (3, 4, 6)
READINGS = 20


class Case(NamedTuple):
    """Like runs all last `duration` at x = 0. Unlike ones spread from x = −1 to 1, and last 0.7 to 1.4 times
    as long. `varied` is the parameter that differs from run to run."""

    formula: str
    curve: Callable[..., Array]
    truth: dict[str, float]
    varied: str
    duration: float
    sigma: float


CASES = {
    "rise": Case(
        "a*(1 - exp(-k*t))", lambda t, x, a, k: a * (1 - np.exp(-k * t)), {"a": 20, "k": 0.6}, "k", 10, 0.1
    ),
    "Page drying": Case(
        "exp(-k*1.3^x*t^n)",
        lambda t, x, k, n: np.exp(-k * 1.3**x * t**n),
        {"k": 0.4, "n": 1.2},
        "k",
        5,
        0.003,
    ),
    "Weibull survival": Case(
        "n0 - (t/(d*1.2^x))^p",
        lambda t, x, n0, d, p: n0 - (t / (d * 1.2**x)) ** p,
        {"n0": 7, "d": 3, "p": 1.4},
        "d",
        9,
        0.02,
    ),
}


class Point(NamedTuple):
    case: str
    runs: int
    like: bool
    effect: str  # "none", "offset" or "variation"
    size: float


def settings(point: Point) -> list[tuple[Array, float]]:
    """Each run's times and condition."""
    levels = np.zeros(point.runs) if point.like else np.linspace(-1, 1, point.runs)
    return [(np.linspace(0, CASES[point.case].duration * 1.4**x, READINGS + 1)[1:], x) for x in levels]


def run_error(point: Point) -> float:
    """The size of the point's effect that doubles the variance of an estimate, by linear least squares."""
    case = CASES[point.case]
    blocks = [
        np.column_stack(
            [
                case.curve(t, x, **case.truth | {name: value + 1e-20j}).imag * 1e20
                for name, value in case.truth.items()
            ]
        )
        for t, x in settings(point)
    ]
    covariance = np.linalg.inv(sum(block.T @ block for block in blocks))
    column = list(case.truth).index(case.varied)
    effects = [block[:, column] if point.effect == "variation" else np.ones(READINGS) for block in blocks]
    harms = np.array([covariance @ block.T @ effect for block, effect in zip(blocks, effects, strict=True)])
    return float((case.sigma * np.sqrt(np.diag(covariance)) / np.linalg.norm(harms, axis=0)).min())


def simulated(point: Point, seed: int) -> list[Run]:
    case = CASES[point.case]
    random = np.random.default_rng([seed, point.runs, point.like, list(CASES).index(point.case)])
    departures = point.size * run_error(point) * random.standard_normal(point.runs)
    runs = []
    for number, ((t, x), departure) in enumerate(zip(settings(point), departures, strict=True)):
        own = {case.varied: case.truth[case.varied] + departure * (point.effect == "variation")}
        true = case.curve(t, x, **case.truth | own) + departure * (point.effect == "offset")
        readings = true + case.sigma * random.standard_normal(READINGS)
        runs.append(Run(str(number), Experiment(t, {}, {"x": x}), {"y": readings}))
    return runs


def fit_locally(model: Model, runs: Sequence[Run], runs_agree: bool = False) -> Fit:
    """The default fit without its global search, which would double the time and find the same optimum."""
    readings = [StackedReadings(model, run) for run in runs]
    likelihood = Likelihood(model, readings, first_noise(model, readings))
    optimum = minimise_locally(likelihood, model.values())
    fitted = fit_noise(likelihood, optimum.unknowns, "auto", runs_agree)
    return build_result(fitted, [], GlobalSearchResult([optimum], 1, 1, (), np.inf))


def measure(work: tuple[Point, range]) -> dict[str, Any]:
    """By parameter: the coverage, that of least squares, and the mean width over that of least squares."""
    point, seeds = work
    case = CASES[point.case]
    guesses = "\n".join(f"parameters.{name}.guess = {1.1 * value}" for name, value in case.truth.items())
    model = parse_model(
        f'time_unit = "h"\n{guesses}\nconditions.x.default = 0\noutputs.y.equals = "{case.formula}"'
    )
    samples = [simulated(point, seed) for seed in seeds]
    fits = [fit_locally(model, runs) for runs in samples]
    result = point._asdict() | {
        "coverage": _coverage([found.parameters for found in fits], case),
        "ordinary": _coverage([found.ordinary for found in fits], case),
        "width": _widths(fits),
    }
    if point.effect == "none":
        result["vouched"] = _widths([fit_locally(model, runs, runs_agree=True) for runs in samples])
    return result


def _coverage(results: Sequence[Any], case: Case) -> list[float]:
    held = [
        [found[name].low <= true <= found[name].high for name, true in case.truth.items()]
        for found in results
    ]
    return list(np.mean(held, axis=0))


def _widths(fits: Sequence[Fit]) -> list[float]:
    ours = np.mean([[found.half_width for found in result.parameters.values()] for result in fits], axis=0)
    ordinary = np.mean([[found.half_width for found in result.ordinary.values()] for result in fits], axis=0)
    return list(ours / ordinary)


def report(results: Sequence[dict[str, Any]]) -> None:
    print("Targets: coverage 92 %; widths 1.7 with three runs, 1.25 with six, 1.1 with runs_agree")
    print(f"{'':30}{'worst':>7}{'at':>16}{'OLS':>7}{'width':>13}{'vouched':>9}")
    for (case, runs, like), group in itertools.groupby(results, lambda row: tuple(row.values())[:3]):
        agreeing, *_ = rows = list(group)
        worst = min(rows, key=lambda row: min(row["coverage"]))
        print(
            f"{case:18}{runs} {'like' if like else 'unlike':10}{min(worst['coverage']):7.1%}"
            f"{worst['effect']:>12} {worst['size']:3g}{min(min(row['ordinary']) for row in rows):7.1%}"
            f"{min(agreeing['width']):8.2f}-{max(agreeing['width']):.2f}{max(agreeing['vouched']):9.2f}"
        )


def plot(results: Sequence[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.3), layout="constrained")
    sizes = sorted({row["size"] for row in results})
    for axes, runs in zip(figure.subplots(1, len(RUN_COUNTS), sharey=True), RUN_COUNTS, strict=True):
        for key, like, style, label in (
            ("coverage", True, "o-", "Like runs"),
            ("coverage", False, "s--", "Unlike runs"),
            ("ordinary", True, "k:", "Least squares, like runs"),
        ):
            rows = [row for row in results if (row["runs"], row["like"]) == (runs, like)]
            worst = [100 * min(min(row[key]) for row in rows if row["size"] == size) for size in sizes]
            axes.plot(sizes, worst, style, label=label)
        axes.axhline(95, color="grey", linewidth=0.6)
        axes.set_xscale("symlog", linthresh=3)
        axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
        axes.set(title=f"{runs} runs", xlim=(-0.2, 24), ylim=(70, 100))
    figure.axes[0].set_ylabel("Worst coverage (%)")
    figure.axes[-1].legend(loc="lower right")
    figure.supxlabel("Difference between runs, in errors of one run", fontsize="medium")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 seeds a point, not 500")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--json", type=Path, help="write every point here")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + (20 if arguments.quick else 500))
    effects = [("none", 0.0), *itertools.product(("offset", "variation"), SIZES)]
    points = [
        Point(*design, *effect)
        for design in itertools.product(CASES, RUN_COUNTS, (True, False))
        for effect in effects
    ]
    with open_executor(arguments.workers) as executor:
        results = run_all(measure, [(point, seeds) for point in points], executor)
    if arguments.json:
        arguments.json.write_text(json.dumps(results), encoding="utf-8")
    report(results)
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()

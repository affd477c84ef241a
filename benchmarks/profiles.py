"""Crauste's profile likelihood: does each end that is reported stand up to CVODES and IPOPT?

At a finite end, χ² must have risen by the threshold, and no refit may find clearly less, there or a little
beyond. At an open end, the bound must fit. Of an unknown end, it shows how far the profile found a fit.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterable, Sequence

import numpy as np

from analysis.arrays import Array
from analysis.confidence import LikelihoodProfile, profile
from analysis.data import read_runs
from analysis.estimate import fit
from analysis.model import load_model
from benchmarks.crauste import Crauste, Point
from benchmarks.petab import DATA

THRESHOLD = 3.8415  # of χ² with one degree of freedom, at 95 %
SLACK = 0.05  # in χ²
BEYOND = 0.05  # of the way from the estimate to the end, in the logarithm
OTHER_STARTS = 6
# A refit moves the held logarithm in steps of this size, and gives up at so great a rise in χ².
STRIDE = 0.1
HOPELESS = 5 * THRESHOLD
# These fit, and lay outside the intervals of a profile that took a stalled refit for an end.
KNOWN_TO_FIT = {"delta_EL": 0.633, "mu_N": 0.904, "mu_LL": 9.63e-6, "rho_E": 0.468}


class Referee:
    def __init__(self, peer: Crauste) -> None:
        self.peer = peer
        optimum = peer.solve(peer.published)
        if optimum is None:
            sys.exit("CVODES cannot solve the model at the published optimum")
        self.optimum = optimum

    def rise(self, point: Point | None) -> float:
        return point.chi_square - self.optimum.chi_square if point else math.nan

    def refit(self, start: Point, index: int, value: float) -> Point | None:
        """With one logarithm led from the start's to `value`.

        Where IPOPT fails, as it does at a spike of the pathogen that is shorter than its mesh, only rho_P is
        refitted.
        """
        return self._by_collocation(start, index, value) or self._by_bisection(start, index, value)

    def _by_bisection(self, start: Point, index: int, value: float) -> Point | None:
        if self.peer.names[index] == "rho_P":
            return None
        return self.peer.solve_near(np.where(np.arange(len(start.logs)) == index, value, start.logs), STRIDE)

    def _by_collocation(self, start: Point, index: int, value: float) -> Point | None:
        strides = max(math.ceil(abs(value - start.logs[index]) / STRIDE), 1)
        point = start
        for held in np.linspace(start.logs[index], value, strides + 1)[1:]:
            found = self.peer.refit(point, {index: held})
            if found is None or (held != value and self.rise(found) > HOPELESS):
                return None
            point = found
        return point

    def least_rise(self, points: Iterable[Point | None]) -> float:
        return min((self.rise(point) for point in points if point), default=math.nan)

    def finite_end(self, index: int, ours: Point, others: Sequence[Point]) -> tuple[str, bool]:
        end = ours.logs[index]
        beyond = end + BEYOND * (end - self.optimum.logs[index])
        nearest = sorted(others, key=lambda point: abs(point.logs[index] - end))[:OTHER_STARTS]
        starts = [ours, self.optimum, *nearest]
        refits = [point for start in starts if (point := self.refit(start, index, end))]
        at_end = self.least_rise(refits)
        further = self.least_rise(self.refit(point, index, beyond) for point in refits)
        text = f"least of {len(refits)} refits from {len(starts)} starts {at_end:.3f}, beyond {further:.3f}"
        is_on_threshold = abs(self.rise(ours) - THRESHOLD) < SLACK
        return text, is_on_threshold and at_end > THRESHOLD - SLACK and further > THRESHOLD


def outermost(found: LikelihoodProfile, direction: int) -> tuple[Array, float]:
    """The logarithms and the rise at the last point of one side that fits."""
    row = np.flatnonzero(found.rises < found.threshold + SLACK / 5)[0 if direction < 0 else -1]
    return np.log(found.parameters[row]), float(found.rises[row])


def check_ends(referee: Referee, profiles: dict[str, LikelihoodProfile]) -> list[str]:
    """Prints a line for each end, and names those that fail."""
    peer = referee.peer
    sides = [(name, direction) for name in profiles for direction in (-1, 1)]
    ours = {(name, direction): outermost(profiles[name], direction) for name, direction in sides}
    solved = {side: peer.solve_near(logs) for side, (logs, _) in ours.items()}
    failed = []
    print(f"{'':14}{'End':8}{'Fits to':>11}{'Rise':>7}{'CVODES':>9}  Refits")
    for side in sides:
        name, direction = side
        index = peer.names.index(name)
        logs, rise = ours[side]
        point = solved[side]
        end = profiles[name].low if direction < 0 else profiles[name].high
        kind = "unknown" if math.isnan(end) else "open" if math.isinf(end) else "finite"
        text = ""
        holds = kind == "unknown"
        if point and kind == "finite":
            others = [each for other, each in solved.items() if each and other != side]
            text, holds = referee.finite_end(index, point, others)
            holds &= math.isclose(math.log(end), logs[index])
        elif kind == "open":
            bound = (peer.low if direction < 0 else peer.high)[index]
            holds = abs(logs[index] - bound) < 1e-6 and referee.rise(point) < THRESHOLD
        label = f"{name} {'low' if direction < 0 else 'high'}"
        verdict = "" if kind == "unknown" else "confirmed" if holds else "FAILED"
        figures = f"{math.exp(logs[index]):11.5g}{rise:7.3f}{referee.rise(point):9.3f}"
        print(f"{label:14}{kind:8}{figures}  {text}{': ' if text else ''}{verdict}", flush=True)
        failed += [] if holds else [label]
    return failed


def check_values(referee: Referee, profiles: dict[str, LikelihoodProfile]) -> list[str]:
    """An unknown end excludes nothing, so each value must lie where the profile has found fits."""
    failed = []
    for name, value in KNOWN_TO_FIT.items():
        index = referee.peer.names.index(name)
        low, high = (math.exp(outermost(profiles[name], direction)[0][index]) for direction in (-1, 1))
        rise = referee.rise(referee.refit(referee.optimum, index, math.log(value)))
        holds = low < value < high and rise < THRESHOLD
        verdict = "inside" if holds else "FAILED for"
        print(
            f"{name} = {value:g}, with a rise of {rise:.2f} when refitted: {verdict} {low:.4g} to {high:.4g}"
        )
        failed += [] if holds else [f"{name} = {value:g}"]
    return failed


def main() -> None:
    folder = DATA / "Crauste"
    if not folder.is_dir():
        sys.exit(f"This needs the problem as a model file in {folder}")
    model = load_model(folder / "nominal.toml")
    runs = read_runs(model, [folder / "data.csv"])
    result = fit(model, runs, noise="white", effort="quick")
    began = time.process_time()
    profiles = profile(result, runs)
    seconds = time.process_time() - began
    referee = Referee(Crauste(folder))
    print(f"χ² {result.chi_square:.3f}, and {referee.optimum.chi_square:.3f} by CVODES")
    print(f"The profiles took {seconds:.0f} s of CPU", flush=True)
    failed = check_ends(referee, profiles) + check_values(referee, profiles)
    sys.exit(f"Not confirmed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()

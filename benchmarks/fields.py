"""A 70-minute run of the jar with sensitivities, beside SciPy's sparse BDF on the full model."""

from __future__ import annotations

import itertools
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import integrate, sparse

from analysis.arrays import Array
from analysis.experiment import Experiment, Signal
from analysis.model import Model, load_model
from analysis.solve import compile_model
from analysis.solve.conduction import as_conduction
from analysis.solve.reduce import reduce

TARGET_RATIO, TARGET_KELVIN = 100, 0.05
JAR = Path(__file__).resolve().parent.parent / "config" / "retort" / "model.toml"
FINAL = np.array([4.57e-7, 1.40e-5])
TIMES = 60.0 * np.arange(1, 71)
STAGES = ((0.0, 3000.0, 105.0), (3000.0, 4200.0, 111.0))
VALIDATION = Experiment(TIMES, {"Tr": Signal([0, 3000], [105, 111], "hold")}, {"T0": 25})


def scipy_peer(jar: Model, blocks: int) -> Callable[[], Array]:
    """BDF with the exact sparse Jacobian. Block 0 is the states; 1 and 2 are slopes by ln pk and ln pg."""
    form = as_conduction(jar, jar.fields[0])
    assert form
    full = form.operators
    pk, pg, lid = (
        size * sparse.kronsum(sparse.csr_array(along), sparse.csr_array(across))
        for size, across, along in zip([*FINAL, 1.0], *full.factors, strict=True)
    )
    whole, glass = pk + pg + lid, FINAL[1] * full.loads[0]
    matrix = -sparse.block_array([[whole, None, None], [pk, whole, None], [pg, None, whole]], format="csc")
    kept = slice(blocks * len(glass))
    matrix, load = matrix[kept, kept], np.concatenate([glass + full.loads[1], 0 * glass, glass])[kept]
    allowed = 1e-4 * np.tile(full.uniform, blocks)  # 0.0001 K at each node
    probes = full.probes[[form.readings.index(output.expression) for output in jar.outputs]]

    def solve() -> Array:
        state, parts = np.concatenate([25 * full.uniform, np.zeros(2 * len(glass))])[kept], []
        for start, end, level in STAGES:
            states = integrate.solve_ivp(
                lambda _, y, level=level: matrix @ y + level * load,
                (start, end),
                state,
                "BDF",
                TIMES[(start < TIMES) & (end >= TIMES)],
                jac=matrix,
                rtol=1e-6,
                atol=allowed,
            ).y
            state = states[:, -1]
            parts.append(states.T.reshape(-1, blocks, len(glass)) @ probes.T)
        return np.concatenate(parts)

    return solve


def ours(jar: Model, full: bool) -> Callable[[], Array]:
    """The parameters change a little at each call, so that nothing is remembered."""
    solver, calls = compile_model(jar, full=full), itertools.count()

    def solve() -> Array:
        solution = solver.solve(FINAL * (1 + 1e-12 * next(calls)), VALIDATION, sensitivities=True)
        return np.concatenate([solution.outputs[:, None], (solution.sensitivities * FINAL).mT], axis=1)

    return solve


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of three rounds, in CPU time for one call."""
    rounds = []
    for _ in range(3):
        began = time.process_time()
        for _ in range(repeats):
            work()
        rounds.append((time.process_time() - began) / repeats)
    return min(rounds)


def worst_reduction_error(jar: Model) -> float:
    """Over a 12 × 12 grid of the bounds, heating by 105 K and then cooling by 110 K."""
    times = np.concatenate([start + np.geomspace(0.1, 4200, 100) for start in (0, 4200)])
    run = Experiment(times, {"Tr": Signal([0, 4200], [125, 15], "hold")}, {"T0": 20})
    small, full = (compile_model(jar, full=each) for each in (False, True))
    grid = itertools.product(*(np.geomspace(each.low, each.high, 12) for each in jar.parameters))
    points = map(np.array, grid)
    return max(abs(small.solve(each, run).outputs - full.solve(each, run).outputs).max() for each in points)


def main() -> None:
    jar = load_model(JAR)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PILOTLOOP_CACHE"], began = empty, time.process_time()
        form = as_conduction(jar, jar.fields[0])
        reduction = form and reduce(jar, form)
        assert reduction
        built = time.process_time() - began
        print(
            f"{jar.fields[0].domain.nodes:,} nodes reduced to {reduction.size} modes in {built:.1f} s, once"
        )
        print(f"Reduced against full, worst: {worst_reduction_error(jar):.4f} K (target {TARGET_KELVIN} K)")

        compare(jar)


def compare(jar: Model) -> None:
    peer, began = scipy_peer(jar, 3), time.process_time()
    expected = peer()
    peer_time, bare_time = time.process_time() - began, seconds(scipy_peer(jar, 1), 1)
    print(
        f"SciPy's BDF, full model: {1000 * peer_time:.0f} ms; {1000 * bare_time:.0f} ms without sensitivities"
    )
    for label, full, repeats in (("Full", True, 50), ("Reduced", False, 300)):
        solve = ours(jar, full)
        difference, taken = abs(solve() - expected).max(), seconds(solve, repeats)
        target = "" if full else f" (target {TARGET_RATIO})"
        print(f"{label}, with sensitivities: {1000 * taken:.2f} ms, within {difference:.4f} K of SciPy's")
        print(
            f"  {peer_time / taken:.0f} times faster{target}; {bare_time / taken:.0f} times than SciPy without"
        )


if __name__ == "__main__":
    main()

"""Crauste's model of an immune response, solved and fitted with none of pilotloop's code.

Its pathogen follows an unstable balance, so a solution from t = 0 magnifies any change in the parameters, in
places by more than a double can hold. The refits are spared that by Radau collocation: the states are
unknowns too, the equations are constraints, and IPOPT solves for all at once.
"""

from __future__ import annotations

import csv
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np

from analysis.arrays import Array

CELLS = 1e4  # the unit of the effector and memory cells
START = np.array([np.log(8090.0), 0, 0, 0, 0])
# In days. The first steps are short, since the naive cells may be gone within minutes.
MESH = np.concatenate([[0], np.geomspace(2e-4, 0.1, 10), np.arange(1, 141) / 5])
DEGREE = 3
# Far from any fit. They keep IPOPT's trial points from overflowing.
LEAST_STATES = (-np.inf, -1, -1, -1, -np.inf)
MOST_STATES = (12, 100, 100, 100, 12)
# IPOPT may move a logarithm this far in one call. Unchecked, its first steps leave the valley.
MOVE = 1.0
MOST_MOVES = 20
# Two solvers' errors move the valley against each other by less than this, in ln(rho_P).
SHIFT = 1e-5
FINEST_SHIFT = 1e-14


class Point(NamedTuple):
    """`logs` are the parameters' logarithms. `states` has a row for each collocation point."""

    chi_square: float
    logs: Array
    states: Array


def rates(state: Any, p: dict[str, Any]) -> Any:
    """Of ln(naive cells), the early effector, late effector and memory cells, and ln(pathogen)."""
    naive = casadi.exp(state[0])
    early = CELLS * state[1]
    late = CELLS * state[2]
    pathogen = casadi.exp(state[4])
    growth = p["rho_E"] * pathogen - p["mu_EE"] * early - p["delta_EL"]
    loss = p["mu_LL"] * late + p["mu_LE"] * early + p["delta_LM"]
    return casadi.vertcat(
        -p["mu_N"] - p["delta_NE"] * pathogen,
        (p["delta_NE"] * pathogen * naive + growth * early) / CELLS,
        (p["delta_EL"] * early - loss * late) / CELLS,
        p["delta_LM"] * late / CELLS,
        p["rho_P"] * pathogen - p["mu_PE"] * early - p["mu_PL"] * late - p["mu_P"],
    )


class Crauste:
    """The bounds, the published optimum and the readings come from the files in `folder`."""

    def __init__(self, folder: Path) -> None:
        declared = tomllib.loads((folder / "nominal.toml").read_text(encoding="utf-8"))["parameters"]
        self.names = list(declared)
        self.published, self.low, self.high = (
            np.log([each[key] for each in declared.values()]) for key in ("guess", "min", "max")
        )
        logs = casadi.SX.sym("logs", len(self.names))
        state = casadi.SX.sym("state", len(START))
        rate = rates(state, dict(zip(self.names, casadi.vertsplit(casadi.exp(logs)), strict=True)))

        nodes = casadi.collocation_points(DEGREE, "radau")
        lengths = np.diff(MESH)
        times = (MESH[:-1, None] + lengths[:, None] * nodes).ravel()
        states = casadi.SX.sym("states", len(START), len(times))
        chi_square = _chi_square(folder / "data.csv", times, states)
        self._chi_square = casadi.Function("chi_square", [states], [chi_square])

        quiet = {"show_eval_warnings": False, "print_time": False}
        exact = {"reltol": 1e-11, "abstol": 1e-12, "max_num_steps": 10000, "disable_internal_warnings": True}
        equations = {"x": state, "p": logs, "ode": rate}
        self._cvodes = casadi.integrator("solve", "cvodes", equations, 0, times, exact | quiet)

        path = casadi.horzcat(START, states)
        derivative = casadi.collocation_coeff(nodes)[0]
        slopes = [
            path[:, DEGREE * step : DEGREE * (step + 1) + 1] @ derivative for step in range(len(lengths))
        ]
        all_rates = casadi.Function("rate", [state, logs], [rate])(states, logs)
        defects = casadi.horzcat(*slopes) - all_rates @ casadi.diag(np.repeat(lengths, DEGREE))
        problem = {"x": casadi.vertcat(logs, casadi.vec(states)), "f": chi_square, "g": casadi.vec(defects)}
        options = {"print_level": 0, "sb": "yes", "max_iter": 80, "tol": 1e-6, "mu_init": 1e-5}
        self._ipopt = casadi.nlpsol("refit", "ipopt", problem, {"ipopt": options} | quiet)

    def solve(self, logs: Array) -> Point | None:
        """By CVODES. None if the solution blows up."""
        try:
            states = self._cvodes(x0=START, p=logs)["xf"]
        except RuntimeError:
            return None
        return Point(float(self._chi_square(states)), logs, states.full().T)

    def solve_near(self, logs: Array, reach: float = SHIFT) -> Point | None:
        """The best solution near the blow-up, with ln(rho_P) shifted by `reach` at most."""
        growth = np.array(self.names) == "rho_P"
        solved = {}

        def chi_square(shift: float) -> float:
            if point := self.solve(logs + shift * growth):
                solved[shift] = point
            return point.chi_square if point else np.inf

        below = -reach
        above = reach
        while above - below > FINEST_SHIFT:
            middle = (below + above) / 2
            below, above = (middle, above) if np.isfinite(chi_square(middle)) else (below, middle)
        if not solved:
            return None
        best = min(solved, key=lambda shift: solved[shift].chi_square)
        for share in np.geomspace(0.25, 4, 17):
            chi_square(max(above - share * (above - best), -reach))
        return min(solved.values(), key=lambda point: point.chi_square)

    def refit(self, start: Point, held: dict[int, float]) -> Point | None:
        """The optimum near `start` with these logarithms `held`. None if IPOPT does not converge."""
        least, most = (np.tile(limits, len(start.states)) for limits in (LEAST_STATES, MOST_STATES))
        logs = start.logs
        states = start.states.ravel()
        for _ in range(MOST_MOVES):
            low = np.maximum(self.low, logs - MOVE)
            high = np.minimum(self.high, logs + MOVE)
            for index, value in held.items():
                low[index] = high[index] = value
            bounds = {"lbx": np.append(low, least), "ubx": np.append(high, most), "lbg": 0, "ubg": 0}
            found = self._ipopt(x0=np.append(logs, states), **bounds)
            if not self._ipopt.stats()["success"]:
                return None
            before = logs
            logs, states = np.split(found["x"].full().ravel(), [len(self.names)])
            if np.abs(logs - before).max() < 0.99 * MOVE:
                return Point(float(found["f"]), logs, states.reshape(start.states.shape))
        return None


def _chi_square(path: Path, times: Array, states: Any) -> Any:
    """Each reading in the file is already divided by its sigma, and has 1/sigma beside it."""
    cells = casadi.vertcat(casadi.exp(states[0, :]), CELLS * states[1:4, :])
    total = 0
    with path.open(encoding="utf-8") as file:
        for _, day, *row in list(csv.reader(file))[1:]:
            column = int(np.abs(times - float(day)).argmin())
            for kind, (reading, weight) in enumerate(zip(row[::2], row[1::2], strict=True)):
                if reading:
                    total += (float(weight) * cells[kind, column] - float(reading)) ** 2
    return total

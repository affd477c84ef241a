"""What every solver takes and returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Array
from analysis.experiment import Experiment
from analysis.model import Model

DEFAULT_TOLERANCE = 1e-8


class Status(enum.IntEnum):
    SOLVED = 0
    NOT_FINITE = 1
    TOO_MANY_STEPS = 2
    STEP_TOO_SMALL = 3
    REGROWN = 4

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.SOLVED: "Solved.",
    Status.NOT_FINITE: "The equations gave a value that is not a finite number. Look for a division by zero, "
    "an overflow, or a root or logarithm of a negative number, and bound the parameters.",
    Status.TOO_MANY_STEPS: "The solver ran out of steps. Look for a very fast oscillation or a where() that "
    "flips back and forth, and bound the parameters.",
    Status.STEP_TOO_SMALL: "The solution runs off to infinity or leaves the range where the equations hold. "
    "Check the signs in the rates, and bound the parameters.",
    Status.REGROWN: "A state falls by over 190 decades and then multiplies again, which the arithmetic "
    "cannot follow. Make its logarithm the state, or bound the parameters.",
}


class Checkpoint(NamedTuple):
    """Where a solution ended, for the same solver to go on from."""

    time: float
    state: Array


@dataclass(frozen=True, eq=False)
class Solution:
    """`outputs` is times × outputs. `sensitivities` is times × outputs × parameters: ∂y/∂θ in natural units.

    After a failure, both hold NaN from the time that was not reached. An output may also lack a value
    at some times only, as log(0) does. The solution is then not `ok`, but its `finite` cells are right.
    """

    status: Status
    outputs: Array
    sensitivities: Array
    end: Checkpoint
    steps: int = 0
    implicit_steps: int = 0

    @property
    def ok(self) -> bool:
        return self.status == Status.SOLVED

    @property
    def finite(self) -> NDArray[np.bool_]:
        """Times × outputs: where there is a value, with all its sensitivities."""
        return np.isfinite(self.outputs) & np.isfinite(self.sensitivities).all(axis=-1)

    @property
    def reached_end(self) -> bool:
        return self.ok or bool(self.finite[-1:].any())

    def covers(self, cells: NDArray[np.bool_] | tuple[NDArray[np.intp], NDArray[np.intp]]) -> bool:
        """Whether these cells, such as the measured ones, are all `finite`."""
        return self.ok or bool(self.finite[cells].all())


class Solver(Protocol):
    @property
    def model(self) -> Model: ...

    def solve(
        self,
        parameters: Array,
        experiment: Experiment,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        start: Checkpoint | None = None,
    ) -> Solution:
        """Outputs at the experiment's times, from t = 0 or from `start`. Hopeless parameters never raise.

        `tolerance` is the relative error allowed in one step of a model without fields. A field model
        is allowed 100 times as much, since its mesh errs far more, but is not loosened beyond 1e-5. Linear
        conduction takes no steps, and ignores it. Without `sensitivities`, their last axis is empty.
        Times before the start are given the starting state.
        """
        ...

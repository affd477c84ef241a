"""Outputs and their exact sensitivities, for any model."""

from analysis.solve.choose import compile_model
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Solver, Status

__all__ = ["DEFAULT_TOLERANCE", "Checkpoint", "Solution", "Solver", "Status", "compile_model"]

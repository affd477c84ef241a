"""The solver of a model with fields, which takes the quickest route that the equations allow.

- Conduction that the inputs drive linearly is propagated exactly, on a reduced basis if one is allowed.
- Conduction with ordinary states is reduced, and its modes go to the solver of ordinary equations.
- Any other small system goes there too, written out node by node.
- The rest is integrated with sparse Jacobians.
"""

from __future__ import annotations

import threading
from collections import OrderedDict

import numpy as np

from analysis.arrays import Array
from analysis.experiment import Experiment
from analysis.model import Model
from analysis.model.expand import written_out
from analysis.model.lines import discretise
from analysis.model.space import Reading
from analysis.solve.conduction import Conduction, as_conduction
from analysis.solve.coupled import CoupledSolver
from analysis.solve.limits import Limits
from analysis.solve.linear import LinearSolver, is_linear
from analysis.solve.ode import OdeSolver
from analysis.solve.reduce import Reduction, reduce
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Solver, Status
from analysis.solve.sparse import SparseSolver

MAX_WRITTEN_OUT = 130  # unknowns; beyond this, sparse factors beat compiled dense ones
_SLACK = 100  # the mesh's error is far above the usual tolerance in time
_REMEMBERED = 16

_routes: OrderedDict[object, tuple[Limits, Solver]] = OrderedDict()
_routing = threading.Lock()


class FieldSolver:
    """With `watched`, the outputs are that field's values at all nodes of its mesh."""

    def __init__(self, model: Model, full: bool, watched: str | None = None) -> None:
        self.model = model
        key = (model.fingerprint, model.parameters, model.conditions, full, watched)
        with _routing:
            if key not in _routes:
                _routes[key] = Limits(model), _route(model.needed_for(watched), full, watched)
                if len(_routes) > _REMEMBERED:
                    _routes.popitem(last=False)
            self._limits, self.route = _routes[key]

    def solve(
        self,
        parameters: Array,
        experiment: Experiment,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        start: Checkpoint | None = None,
    ) -> Solution:
        parameters = np.asarray(parameters, dtype=float)
        if parameters.shape != (len(self.model.parameters),):
            raise ValueError(f"Expected one value for each of {self.model.parameter_names}")
        if not self._limits.hold(self.model, parameters, experiment):
            shape = (len(experiment.times), len(self.model.outputs), len(parameters) * sensitivities)
            end = start or Checkpoint(0.0, np.empty(0))
            return Solution(Status.NOT_FINITE, np.full(shape[:2], np.nan), np.full(shape, np.nan), end)
        loosened = max(tolerance, min(tolerance * _SLACK, 1e-5))
        return self.route.solve(
            parameters, experiment, sensitivities=sensitivities, tolerance=loosened, start=start
        )


def _route(model: Model, full: bool, watched: str | None) -> Solver:
    if not model.fields:
        return OdeSolver(model)
    forms = [form for field in model.fields if (form := as_conduction(model, field))]
    conducts = len(forms) == len(model.fields)
    if conducts and is_linear(model, forms):
        reductions = [None if full else reduce(model, form) for form in forms]
        return LinearSolver(model, forms, reductions, watched is not None)
    if conducts and not full and (small := _reduced_for_coupling(model, forms)):
        return CoupledSolver(model, forms, small, lambda: _route(model, True, None))
    system = discretise(model, watched)
    if watched:  # it is solved only a few times, which would not repay compiling it
        return SparseSolver(
            model, system, next(each.domain.nodes for each in model.fields if each.name == watched)
        )
    if sum(system.counts.values()) <= MAX_WRITTEN_OUT:
        return OdeSolver(written_out(model, system))
    return SparseSolver(model, system, len(model.outputs))


def _reduced_for_coupling(model: Model, forms: list[Conduction]) -> list[Reduction]:
    """A reduction of every field, or none if they are small already or cannot be made so."""
    # A reduction is checked for given drives, not for drives that its own readings feed straight back.
    circular = any(drive.level.has(Reading) for form in forms for drive in form.drives)
    if circular or sum(len(form.free) for form in forms) <= MAX_WRITTEN_OUT:
        return []
    found = [each for form in forms if (each := reduce(model, form))]
    return found if len(found) == len(forms) and sum(each.size for each in found) <= MAX_WRITTEN_OUT else []

"""The solver of a model with fields, which takes the quickest route that the equations allow."""

from __future__ import annotations

import dataclasses
import threading
from collections import OrderedDict

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.errors import Place
from analysis.experiment import Experiment
from analysis.model import Model, symbol
from analysis.model.expand import written_out
from analysis.model.geometry import ROUNDING, Geometry
from analysis.model.lines import discretise
from analysis.model.space import At, Reading
from analysis.solve.conduction import Conduction, as_conduction
from analysis.solve.coupled import CoupledSolver
from analysis.solve.formulas import Formulas, fixed_values
from analysis.solve.linear import LinearSolver, is_linear
from analysis.solve.ode import OdeSolver
from analysis.solve.reduce import reduce
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Solver, Status
from analysis.solve.sparse import SparseSolver

MAX_WRITTEN_OUT = 130  # unknowns; beyond this, sparse factors beat compiled dense ones
_SLACK = 100  # the mesh's error is far above the usual tolerance in time
_REMEMBERED = 16

_routes: OrderedDict[object, tuple[_Limits, Solver]] = OrderedDict()
_routing = threading.Lock()


class FieldSolver:
    """With `watched`, the outputs are that field's values at all nodes of its mesh."""

    def __init__(self, model: Model, full: bool, watched: str | None = None) -> None:
        self.model = model
        key = (model.fingerprint, model.parameters, model.conditions, full, watched)
        with _routing:
            if key not in _routes:
                _routes[key] = _Limits(model), _route(needed_part(model, watched), full, watched)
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


def needed_part(model: Model, watched: str | None = None) -> Model:
    """The model without the states and fields that its outputs, or the watched field, do not depend on."""
    if watched:
        model = dataclasses.replace(model, outputs=())
    uses = {symbol(state.name): state.rate.free_symbols for state in model.states}
    for field in model.fields:
        uses[symbol(field.name)] = set().union(*(each.free_symbols for each in field.expressions()))
    pending = (
        {symbol(watched)}
        if watched
        else set().union(*(each.expression.free_symbols for each in model.outputs))
    )
    needed = set()
    while pending := (pending & uses.keys()) - needed:
        needed |= pending
        pending = set().union(*(uses[each] for each in pending))
    return dataclasses.replace(
        model,
        states=tuple(each for each in model.states if symbol(each.name) in needed),
        fields=tuple(each for each in model.fields if symbol(each.name) in needed),
    )


def conduction_forms(model: Model) -> list[Conduction]:
    """A form for each field, or none unless all have one."""
    forms = [form for field in model.fields if (form := as_conduction(model, field))]
    return forms if len(forms) == len(model.fields) else []


def _route(model: Model, full: bool, watched: str | None) -> Solver:
    if not model.fields:
        return OdeSolver(model)
    forms = conduction_forms(model)
    if forms and is_linear(model, forms):
        reductions = [None if full else reduce(model, form) for form in forms]
        return LinearSolver(model, forms, reductions, watched is not None)
    if forms and not full and sum(len(form.free) for form in forms) > MAX_WRITTEN_OUT and _uncircular(forms):
        small = [each for form in forms if (each := reduce(model, form))]
        if len(small) == len(forms) and sum(each.size for each in small) <= MAX_WRITTEN_OUT:
            return CoupledSolver(model, forms, small, lambda: _route(model, True, None))
    system = discretise(model, watched)
    if sum(system.counts.values()) <= MAX_WRITTEN_OUT:
        return OdeSolver(written_out(model, system))
    watched_nodes = sum(field.domain.nodes for field in model.fields if field.name == watched)
    return SparseSolver(model, system, watched_nodes or len(model.outputs))


def _uncircular(forms: list[Conduction]) -> bool:
    """A reduction is checked for given drives, not for drives that its own readings feed straight back."""
    return not any(drive.level.has(Reading) for form in forms for drive in form.drives)


class _Limits:
    """The sizes and probes that parameters or conditions can move."""

    def __init__(self, model: Model) -> None:
        geometry = Geometry(model, {})
        geometry.check_bodies(model, Place(model.source))
        sizes = {size for field in model.fields for size in field.domain.sizes}
        shares = {
            where / size
            for expression in model.expressions()
            for probe in expression.atoms(At)
            for where, size in zip(probe.args[1:], geometry.domain_of(probe.args[0]).sizes, strict=True)
        }
        self._sizes, self._shares = (
            Formulas(each for each in group if geometry.number(sympy.sympify(each)) is None)
            for group in (sizes, shares)
        )

    def hold(self, model: Model, parameters: Array, experiment: Experiment) -> bool:
        """False if the parameters are to blame. A run's conditions are the user's input, and raise."""
        if not (self._sizes.expressions or self._shares.expressions):
            return True
        conditions = model.condition_values(experiment.conditions)
        values = fixed_values(model, parameters, conditions)
        with np.errstate(all="ignore"):
            sizes, shares = self._sizes(values), self._shares(values)
        if all(0 < each < np.inf for each in sizes) and all(
            -ROUNDING <= each <= 1 + ROUNDING for each in shares
        ):
            return True
        given = {
            each.name: value
            for each, value in zip(model.conditions, conditions, strict=True)
            if np.isfinite(value)
        }
        listed = ", ".join(f"{name} = {value:g}" for name, value in given.items())
        Geometry(model, given).check_bodies(model, Place(model.source, f"with {listed}"))
        return False

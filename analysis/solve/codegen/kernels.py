"""A model's equations as LLVM functions, all of the form kernel(s, z, frame, out).

`z` holds the n states and then, for each of P parameters, the n sensitivities ∂x/∂θ. A kernel "with
tangents" writes its values and then their total derivatives by each parameter in the same way.

`frame` holds all that is constant between two input breaks: the time of the break (so t = frame[0] + s),
the inputs' values there and their slopes, the mode of each switch, the parameters, the conditions, and the
subexpressions that `prepare` works out once for a whole solution.

A switch is a comparison g > 0 in a rate. Rates read its mode from the frame, so that they stay smooth
within a step; the integrator finds where g changes sign.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from llvmlite import ir
from sympy.core.relational import Relational

from analysis.model import TIME, Model, StateVariable, symbol
from analysis.solve.codegen.emitter import DOUBLE, ZERO, Emitter, Partials, Value, number, with_expm1
from analysis.solve.codegen.landmarks import find_landmarks

_SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE, *[DOUBLE.as_pointer()] * 3])


class FrameLayout(NamedTuple):
    switches: int
    first_parameter: int
    frame_size: int
    landmark_kinds: list[int]


def write_kernels(model: Model) -> tuple[str, FrameLayout]:
    """LLVM text with `prepare`, `jacobian` and `landmarks`, and with `initial`, `rates`, `switches` and
    `outputs` each plain and as `…_tangents`."""
    writer = _ModuleWriter(model)
    rates = [state.rate for state in model.states]
    groups = {
        "initial": [state.initial for state in model.states],
        "rates": rates,
        "switches": list(writer.switches),
        "outputs": [with_expm1(output.expression) for output in model.outputs],
    }
    for name, expressions in groups.items():
        writer.write(name, expressions, tangents=False)
        writer.write(f"{name}_tangents", expressions, tangents=True)
    writer.write_jacobian(rates)
    # The nodes of a field pass a level one after another, and would cut every step short.
    watched = writer.moving - {
        symbol(state.name) for state in model.states if quantity_of(state) != state.name
    }
    landmarks = find_landmarks(rates, watched, model.fixed_symbols, comparisons=False)
    writer.write("landmarks", [level for level, _ in landmarks], tangents=False)
    writer.prepare.builder.ret_void()
    kinds = [kind for _, kind in landmarks]
    return str(writer.module), FrameLayout(
        len(writer.switches), writer.first_parameter, writer.frame_size, kinds
    )


def quantity_of(state: StateVariable) -> str:
    """The field whose node or mode a state such as T[3] is, or else the state's own name."""
    return state.name.partition("[")[0]


def _switch_of(comparison: Relational) -> tuple[sympy.Expr, bool]:
    """(g, sense) such that the comparison holds where (g > 0) == sense."""
    if comparison.rel_op in ("<", ">"):
        return comparison.gts - comparison.lts, True
    return comparison.lts - comparison.gts, False


class _ModuleWriter:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.module = ir.Module()
        self.states = [symbol(state.name) for state in model.states]
        self.parameters = [symbol(name) for name in model.parameter_names]
        self.moving = {TIME, *self.states, *map(symbol, model.input_names)}
        self.is_fixed = functools.cache(self._is_fixed)

        comparisons = sorted(set().union(*(state.rate.atoms(Relational) for state in model.states)), key=str)
        switching = [
            test for test in comparisons if test.rel_op not in ("==", "!=") and not self.is_fixed(test)
        ]
        first_mode = 1 + 2 * len(model.inputs)
        distinct = dict.fromkeys(_switch_of(comparison)[0] for comparison in switching)
        self.switches = {g: first_mode + index for index, g in enumerate(distinct)}

        self.first_parameter = first_mode + len(self.switches)
        given = [*model.parameter_names, *(condition.name for condition in model.conditions)]
        self.positions = {name: self.first_parameter + index for index, name in enumerate(given)}
        self.frame_size = self.first_parameter + len(given)
        self.prepare = _Kernel(self, "prepare")
        self._slots: dict[tuple[sympy.Basic, sympy.Symbol | None], int] = {}

    def _is_fixed(self, node: sympy.Basic) -> bool:
        return node not in self.moving and all(map(self.is_fixed, node.args))

    def slot(self, node: sympy.Basic, variable: sympy.Symbol | None = None) -> int:
        """Where `prepare` leaves a fixed node's value, or its derivative by `variable`."""
        if (node, variable) not in self._slots:
            value = self.prepare.value(node) if variable is None else self.prepare.partials(node)[variable]
            self.prepare.store(self.frame_size, value)
            self._slots[node, variable] = self.frame_size
            self.frame_size += 1
        return self._slots[node, variable]

    def write(self, name: str, expressions: Sequence[sympy.Expr], tangents: bool) -> None:
        kernel = _SteppingKernel(self, name, reads_modes=name.startswith("rates"))
        results = [kernel.value(expression) for expression in expressions]
        for index in range(len(self.parameters) if tangents else 0):
            results += [kernel.tangent(expression, index) for expression in expressions]
        for position, result in enumerate(results):
            kernel.store(position, result)
        kernel.builder.ret_void()

    def write_jacobian(self, rates: Sequence[sympy.Expr]) -> None:
        """∂f/∂x by rows. Entries that are always zero are left untouched."""
        kernel = _SteppingKernel(self, "jacobian", reads_modes=True)
        for row, rate in enumerate(rates):
            for variable, partial in kernel.partials(rate).items():
                if variable in kernel.state_index:
                    kernel.store(row * len(rates) + kernel.state_index[variable], partial)
        kernel.builder.ret_void()


class _Kernel(Emitter):
    def __init__(self, writer: _ModuleWriter, name: str) -> None:
        function = ir.Function(writer.module, _SIGNATURE, name)
        function.attributes.add("nounwind")
        super().__init__(
            ir.IRBuilder(function.append_basic_block()), self._symbol, writer.states + writer.parameters
        )
        self.writer = writer
        self.state_index = {state: index for index, state in enumerate(writer.states)}
        self.elapsed, self.z, self.frame, self.out = function.args

    def store(self, position: int, value: Value) -> None:
        self.builder.store(value, self._address(self.out, position))

    def read(self, array: Value, position: int) -> Value:
        return self.builder.load(self._address(array, position))

    def _address(self, array: Value, position: int) -> Value:
        return self.builder.gep(array, [ir.Constant(ir.IntType(64), position)])

    def _symbol(self, variable: sympy.Symbol) -> Value:
        model = self.writer.model
        if variable == TIME:
            return self.plus(self.read(self.frame, 0), self.elapsed)
        if variable in self.state_index:
            return self.read(self.z, self.state_index[variable])
        if variable.name in model.constants:
            return number(model.constants[variable.name])
        if variable.name in self.writer.positions:
            return self.read(self.frame, self.writer.positions[variable.name])
        position = 1 + model.input_names.index(variable.name)
        slope = self.read(self.frame, position + len(model.inputs))
        return self.plus(self.read(self.frame, position), self.times(slope, self.elapsed))


class _SteppingKernel(_Kernel):
    """A kernel that is called at every step, and so leaves to `prepare` all that it can."""

    def __init__(self, writer: _ModuleWriter, name: str, reads_modes: bool) -> None:
        super().__init__(writer, name)
        self.reads_modes = reads_modes

    def tangent(self, node: sympy.Expr, index: int) -> Value:
        """d node/dθ = Σ (∂node/∂x)·(∂x/∂θ) + ∂node/∂θ for the parameter at `index`."""
        offset = (index + 1) * len(self.state_index)
        terms = []
        for variable, partial in self.partials(node).items():
            if variable in self.state_index:
                terms.append(self.times(partial, self.read(self.z, offset + self.state_index[variable])))
            elif variable == self.writer.parameters[index]:
                terms.append(partial)
        return self.plus(*terms)

    def arguments(self, node: sympy.Basic) -> tuple[sympy.Basic, ...]:
        fixed, moving = sympy.sift(node.args, self.writer.is_fixed, binary=True)
        return (node.func(*fixed, evaluate=False), *moving) if len(fixed) > 1 else node.args

    def truth(self, node: sympy.Basic) -> Value:
        if self.reads_modes and isinstance(node, Relational) and node.rel_op not in ("==", "!="):
            g, sense = _switch_of(node)
            if g in self.writer.switches:
                mode = self.read(self.frame, self.writer.switches[g])
                return self.builder.fcmp_ordered("!=" if sense else "==", mode, ZERO)
        return super().truth(node)

    def _new_value(self, node: sympy.Basic) -> Value:
        if node.is_Atom or not self.writer.is_fixed(node):
            return super()._new_value(node)
        return self.read(self.frame, self.writer.slot(node))

    def _new_partials(self, node: sympy.Basic) -> Partials:
        if node.is_Atom or not self.writer.is_fixed(node):
            return super()._new_partials(node)
        variables = self.writer.prepare.partials(node)
        return {variable: self.read(self.frame, self.writer.slot(node, variable)) for variable in variables}

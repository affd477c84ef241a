"""Conduction fields driven linearly by the inputs: no time steps, and no error but that of the mesh."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.experiment import Experiment, InputTable
from analysis.model import TIME, Model, symbol
from analysis.solve.conduction import Conduction, Operators
from analysis.solve.formulas import Formulas, Values, fixed_values, parameter_symbols
from analysis.solve.modes import Modes
from analysis.solve.propagate import WORK_ROWS, propagate
from analysis.solve.reduce import Reduction
from analysis.solve.solution import DEFAULT_TOLERANCE, Checkpoint, Solution, Status

_NUMBERS_IN_A_BATCH = 500_000


def is_linear(model: Model, forms: Sequence[Conduction]) -> bool:
    levels = [drive.level for form in forms for drive in form.drives]
    return not model.states and all(_by_channel(model, level) is not None for level in levels)


def _by_channel(model: Model, level: sympy.Expr) -> list[sympy.Expr] | None:
    """The fixed factors of 1, t and each input in a level, if it is such a sum."""
    moving = [TIME, *map(symbol, model.input_names)]
    if not level.free_symbols <= {*model.fixed_symbols, *moving} or not level.is_polynomial(*moving):
        return None
    slopes = [level.diff(each) for each in moving]
    if any(slope.has(*moving) for slope in slopes):
        return None
    return [level.xreplace(dict.fromkeys(moving, sympy.S.Zero)), *slopes]


class LinearSolver:
    """With `watched`, the outputs are that field's values at all nodes, without sensitivities."""

    def __init__(
        self, model: Model, forms: Sequence[Conduction], reductions: Sequence[Reduction | None], watched: bool
    ) -> None:
        self.model, self._watched = model, watched
        self._bodies = [_Body(model, *each) for each in zip(forms, reductions, strict=True)]
        self._parameters, self._inputs = (
            parameter_symbols(model),
            [symbol(name) for name in model.input_names],
        )
        readings = {each: sympy.Dummy(real=True) for form in forms for each in form.readings}
        self._readings = list(readings.values())
        outputs = [] if watched else [output.expression.xreplace(readings) for output in model.outputs]
        self._outputs = Formulas(outputs, {*self._readings, *self._parameters})

    def solve(
        self,
        parameters: Array,
        experiment: Experiment,
        *,
        sensitivities: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        start: Checkpoint | None = None,
    ) -> Solution:
        model, inputs = self.model, experiment.input_table(self.model.input_names)
        values = fixed_values(model, parameters, model.condition_values(experiment.conditions))
        by = self._parameters if sensitivities else []
        begin = 0.0 if start is None else float(start.time)
        times = np.maximum(experiment.times, begin)
        channels, opening = np.split(_channels(inputs, np.append(times, begin)), [-1])
        values |= zip([TIME, *self._inputs], opening[0, 1:], strict=True)

        states, parts, first = [], [], 0
        with np.errstate(all="ignore"):
            for body in self._bodies:
                size = len(body.form.free)
                state = (
                    None if start is None else start.state.reshape(1 + len(by), -1)[:, first : first + size]
                )
                run = _Run(inputs, begin, times, channels)
                part, state = body.solve(values, by, run, state, self._watched)
                parts.append(part)
                states.append(state)
                first += size
            values |= zip([TIME, *self._inputs], channels.T[1:], strict=True)
            readings = np.concatenate(parts, axis=2)
            out = readings if self._watched else self._evaluate(values, by, readings)
        end = Checkpoint(float(times[-1]) if len(times) else begin, np.concatenate(states, axis=1).ravel())
        status = Status.SOLVED if np.isfinite(out).all() else Status.NOT_FINITE
        return Solution(status, out[:, 0], out[:, 1:].transpose(0, 2, 1), end)

    def _evaluate(self, values: Values, by: list[sympy.Symbol], readings: Array) -> Array:
        """Times × blocks × outputs, from the same for the readings."""
        values = {**values, **dict(zip(self._readings, readings[:, 0].T, strict=True))}
        out = np.zeros((len(readings), 1 + len(by), len(self.model.outputs)))
        results, partials = self._outputs.with_partials(values) if by else (self._outputs(values), [])
        for index, result in enumerate(results):
            out[:, 0, index] = result
        for (index, variable), partial in zip(self._outputs.pairs, partials, strict=False):
            if variable in by:
                out[:, 1 + by.index(variable), index] += partial
            else:
                out[:, 1:, index] += (readings[:, 1:, self._readings.index(variable)].T * partial).T
        return out


def _channels(inputs: InputTable, times: Array) -> Array:
    """1, t and the inputs, in a row for each time."""
    segment = inputs.breaks.searchsorted(times, side="right") - 1
    channels = np.ones((len(times), 2 + inputs.values.shape[1]))
    channels[:, 1] = times
    channels[:, 2:] = (
        inputs.values[segment] + inputs.slopes[segment] * (times - inputs.breaks[segment])[:, None]
    )
    return channels


class _Run(NamedTuple):
    inputs: InputTable
    begin: float
    times: Array
    channels: Array


class _Prepared(NamedTuple):
    """All that depends only on parameters and conditions. Block 0 holds values, and the rest derivatives.

    A state has the modes' amplitudes a, a row z for each parameter, and h = ∂a/∂λ. In the eigenbasis, the
    sensitivity is turn·a + z + stretch·h.
    """

    operators: Operators
    modes: Modes
    gains: Array  # blocks × channels × modes
    readout: Array  # (state's rows · modes) × (blocks · readings)
    direct: Array  # channels × (blocks · readings), through the nodes on held faces
    levels: Array  # drives × channels


class _Body:
    def __init__(self, model: Model, form: Conduction, reduction: Reduction | None) -> None:
        self.form, self._reduction, self._channels = form, reduction, 2 + len(model.inputs)
        levels: Any = [_by_channel(model, drive.level) for drive in form.drives]
        groups = [
            form.coefficients,
            [each for level in levels for each in level],
            [
                form.strength(drive._replace(level=each))
                for drive, level in zip(form.drives, levels, strict=True)
                for each in level
            ],
            [share for shares in form.moving.values() for share in shares],
        ]
        self._splits = np.cumsum([len(group) for group in groups])[:-1]
        parameters = set(parameter_symbols(model))
        self._fixed = Formulas(
            [*(each for group in groups for each in group), form.field.initial], parameters
        )
        self._prepare = functools.lru_cache(maxsize=64)(self._new_prepared)

    def solve(
        self, values: Values, by: list[sympy.Symbol], run: _Run, state: Array | None, watched: bool
    ) -> tuple[Array, Array]:
        """Times × blocks × readings (or nodes), and v with its derivatives at the last time."""
        table, blocks = self._fixed.tangents(values, by), 1 + len(by)
        width = self.form.mesh.size if watched else len(self.form.readings)
        out = np.full((len(run.times), blocks, width), np.nan)
        if not (np.isfinite(table).all() and table[0, 0] >= 0):
            return out, np.full((blocks, len(self.form.free)), np.nan)
        prepared = self._prepare(table[:, :-1].tobytes(), blocks)
        modes, basis = prepared.modes, prepared.operators.basis
        if state is None:
            rows = modes.amplitudes(table[:, -1:] * prepared.operators.uniform)
        else:
            rows = modes.amplitudes(state if basis is None else state @ basis)
        if by:
            rows[1:] -= modes.turn(rows[:1])[:, 0]
            rows = np.concatenate([rows, np.zeros_like(rows[:1])])

        batch, now = max(_NUMBERS_IN_A_BATCH // rows.size, 1), run.begin
        for first in range(0, len(run.times), batch):
            times, channels = run.times[first : first + batch], run.channels[first : first + batch]
            history, work = np.empty((len(times), *rows.shape)), np.empty((WORK_ROWS, rows.shape[1]))
            propagate(modes.rates, prepared.gains, run.inputs, now, times, rows, work, history)
            if watched:
                out[first : first + batch, 0] = self._nodal(prepared, history[:, 0], channels)
            else:
                read = history.reshape(len(times), -1) @ prepared.readout + channels @ prepared.direct
                out[first : first + batch] = read.reshape(len(times), blocks, width)
            now = float(times[-1])

        if by:
            rows = np.concatenate(
                [rows[:1], rows[1:-1] + (modes.turn(rows[:1]) + modes.stretch(rows[-1:]))[:, 0]]
            )
        return out, modes.vectors(rows) if basis is None else modes.vectors(rows) @ basis.T

    def _nodal(self, prepared: _Prepared, amplitudes: Array, channels: Array) -> Array:
        nodal = channels @ prepared.levels.T @ self.form.held
        nodal[:, self.form.free] = prepared.modes.vectors(amplitudes) / prepared.operators.uniform
        return nodal

    def _new_prepared(self, packed: bytes, blocks: int) -> _Prepared:
        form, table = self.form, np.frombuffer(packed).reshape(blocks, -1)
        coefficients, levels, strengths, positions = np.split(table, self._splits, axis=1)
        levels, strengths = (each.reshape(blocks, -1, self._channels) for each in (levels, strengths))
        operators = form.operators
        if self._reduction and self._reduction.covers(coefficients[0]):
            operators = self._reduction.operators
        modes = Modes(operators.factors, coefficients)
        gains = strengths.mT @ modes.amplitudes(operators.loads)
        gains[1:] -= modes.turn(gains[0])

        probes = np.zeros((blocks, *operators.probes.shape))
        shares = np.zeros((blocks, len(form.readings), len(form.drives)))
        probes[0], shares[0] = operators.probes, self._held_shares
        for row, position in zip(
            form.moving, np.split(positions, len(form.moving) or 1, axis=1), strict=False
        ):
            slopes = np.array([form.mesh.probe(position[0], k) for k in range(position.shape[1])])
            weights = np.vstack([form.mesh.probe(position[0]), position[1:] @ slopes])
            probes[:, row], shares[:, row] = form.probes(weights), weights @ form.held.T
        direct = shares @ levels[0]
        direct[1:] += shares[0] @ levels[1:]
        direct = direct.reshape(-1, self._channels).T
        return _Prepared(
            operators, modes, gains, _readout(modes, modes.amplitudes(probes)), direct, levels[0]
        )

    @functools.cached_property
    def _held_shares(self) -> Array:
        return self.form.weights @ self.form.held.T


def _readout(modes: Modes, probes: Array) -> Array:
    """The matrix from a state to the readings and their derivatives. `turn` is antisymmetric."""
    blocks, count, size = probes.shape
    readout = np.zeros((blocks, count, blocks + (blocks > 1), size))
    readout[:, :, 0] = probes
    if blocks > 1:
        readout[1:, :, 0] -= modes.turn(probes[0])
        readout[1:, :, -1] = modes.stretch(probes[0])
    for block in range(1, blocks):
        readout[block, :, block] = probes[0]
    return readout.reshape(blocks * count, readout.shape[2] * size).T

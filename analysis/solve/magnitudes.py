"""What a model's own text says about how small a state or a parameter can be and still matter."""

from __future__ import annotations

import numpy as np
import sympy

from analysis.arrays import Array
from analysis.model import Model, symbol

_LEAST_SHARE_OF_GUESS = 1e-3


def mattering_at_any_size(model: Model) -> frozenset[sympy.Symbol]:
    """The states and fields of which an output shows every decade: in a logarithm, or in a ratio such as
    a/(a + b). In a ratio, those that start at zero are left to follow the steps of the others."""
    at_zero = {symbol(state.name): sympy.S.Zero for state in model.states}
    started = {symbol(state.name) for state in model.states if state.initial != 0}
    found = set(model.symbols_in_logarithms)
    for output in model.outputs:
        divisors = (power.base for power in output.expression.atoms(sympy.Pow) if power.exp.is_negative)
        if any(divisor.xreplace(at_zero) == 0 for divisor in divisors):
            found |= output.expression.free_symbols & started
    return frozenset(found)


def least_magnitudes(model: Model) -> Array:
    """A parameter on a linear scale may lie next to zero, where its value says nothing of its range."""
    shares = [_LEAST_SHARE_OF_GUESS * (parameter.scale == "linear") for parameter in model.parameters]
    return abs(model.values()) * np.array(shares)


def magnitudes(parameters: Array, least: Array) -> Array:
    sizes = np.maximum(abs(parameters), least)
    return np.where(sizes == 0, 1.0, sizes + 1e-100)


def sensitivity_scales(parameters: Array, least: Array) -> Array:
    """The ∂x/∂θ, for each unit of x, below which a sensitivity's error stops mattering."""
    return 0.1 / magnitudes(parameters, least)

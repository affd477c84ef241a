"""Bigelow's model: a minute at T counts as 10^((T − reference)/z) minutes at the reference temperature."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import exprel, logsumexp

from analysis.arrays import Array
from analysis.model import Kinetics

DISCLAIMER = "These figures do not replace the validation of a process by a process authority."
_LN_10 = math.log(10)
_LARGEST_EXPONENT = 600.0


def lethal_minutes(minutes: Array, celsius: Array, kinetics: Kinetics) -> Array:
    """The lethality of each interval, along the first axis; exact where the temperature is linear in it.

    The trapezoid rule would credit more than that on every ramp.
    """
    exponents = np.minimum((celsius - kinetics.reference) * (_LN_10 / kinetics.z), _LARGEST_EXPONENT)
    rates = np.exp(np.maximum(exponents[:-1], exponents[1:])) * exprel(-abs(np.diff(exponents, axis=0)))
    return (rates.T * np.diff(minutes)).T


def running_total(parts: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(parts)])


def mass_average(lethality: Array, weights: Array, decimal_time: float) -> float:
    """The uniform lethality that would leave as much: −D·log10 mean(10^(−F/D)), safe from underflow."""
    rate = _LN_10 / decimal_time
    return float(-logsumexp(-rate * lethality, b=weights / weights.sum()) / rate)

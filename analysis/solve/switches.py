"""Comparisons in the rates: finding where one flips, and carrying sensitivities across.

Rows 0 and 1 of `levels` hold each switch's g, with its tangents, at the start and the end of a step.
"""

from __future__ import annotations

import math

from analysis.arrays import Array
from analysis.solve.machine_code import Addresses, call, compiled
from analysis.solve.steps import BASE, OLD, TRIAL


@compiled
def set_modes(code: Addresses, frame: Array, modes: Array, levels: Array, z: Array, elapsed: float) -> None:
    call(code.switches, elapsed, z, frame, levels[0])
    for switch in range(len(modes)):
        modes[switch] = levels[0, switch] > 0


@compiled
def first_flip(modes: Array, levels: Array) -> tuple[int, float]:
    """The switch that flips first within the step (−1 for none), and at about what share of the step."""
    first, earliest = -1, 2.0
    for switch in range(len(modes)):
        if (levels[1, switch] > 0) != (modes[switch] != 0):
            share = levels[0, switch] / (levels[0, switch] - levels[1, switch])
            share = share if 0 < share < 1 else 0.5
            if share < earliest:
                first, earliest = switch, share
    return first, earliest


@compiled
def cross(
    code: Addresses,
    frame: Array,
    modes: Array,
    levels: Array,
    work: Array,
    states: int,
    switch: int,
    elapsed: float,
    nudge: float,
) -> None:
    """Flip the modes at row OLD. If the time τ of the flip depends on θ, ∂x/∂θ jumps by (f⁻ − f⁺)·dτ/dθ,
    where dτ/dθ = −(dg/dθ)/(dg/dt)."""
    for i in range(work.shape[1]):
        work[BASE, i] = work[0, i]
        work[TRIAL, i] = work[OLD, i] - nudge * work[0, i]
    call(code.switches, elapsed - nudge, work[TRIAL], frame, levels[1])
    set_modes(code, frame, modes, levels, work[OLD], elapsed)
    speed = (levels[0, switch] - levels[1, switch]) / nudge
    call(code.rates, elapsed, work[OLD], frame, work[0])
    for block in range(1, work.shape[1] // states):
        delay = -levels[0, block * len(modes) + switch] / speed
        if math.isfinite(delay):
            for i in range(states):
                work[OLD, block * states + i] += (work[BASE, i] - work[0, i]) * delay
    call(code.rates, elapsed, work[OLD], frame, work[0])

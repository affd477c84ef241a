"""Events within a step: a comparison that flips, with the sensitivities' jump there, and a landmark passed.

Rows BEFORE and AFTER of `levels` hold each switch's g, with its tangents, at the start and the end of a step.
Those of `marks` hold the landmarks' values likewise.
"""

from __future__ import annotations

import math

import numpy as np

from analysis.arrays import Array
from analysis.solve.codegen.landmarks import FAST_CROSSING, QUARTER_TURN
from analysis.solve.codegen.machine_code import Addresses, call, compiled
from analysis.solve.ode.runge_kutta import BASE, FIRST_RATE, LAST_RATE, NEW, OLD, TRIAL

BEFORE = 0
AFTER = 1
WITHIN = 2
EVENT_RESOLUTION = 1e-10  # of the whole span
_FAST_CHANGE = 2.0  # most of the rise of a tanh


@compiled
def passes_landmark(kinds: Array, before: Array, after: Array) -> bool:
    for k in range(len(kinds)):
        if kinds[k] == QUARTER_TURN:
            passed = abs(np.floor(after[k] / (math.pi / 2)) - np.floor(before[k] / (math.pi / 2))) >= 1
        else:
            passed = before[k] < 0 < after[k] or after[k] < 0 < before[k]
        if passed and (kinds[k] != FAST_CROSSING or abs(after[k] - before[k]) > _FAST_CHANGE):
            return True
    return False


@compiled
def time_to_landmark(
    code: Addresses,
    frame: Array,
    kinds: Array,
    marks: Array,
    work: Array,
    states: int,
    elapsed: float,
    step: float,
    resolution: float,
) -> float:
    """How far into a step that passes a landmark it has just done so, by bisection on Hermite's cubic."""
    low = 0.0
    high = 1.0
    while (high - low) * step > resolution:
        share = (low + high) / 2
        rest = 1 - share
        for i in range(states):
            change = work[NEW, i] - work[OLD, i]
            bend = (share - rest) * change + step * (rest * work[FIRST_RATE, i] - share * work[LAST_RATE, i])
            work[BASE, i] = work[OLD, i] + share * (change + rest * bend)
        call(code.landmarks, elapsed + share * step, work[BASE], frame, marks[WITHIN])
        if passes_landmark(kinds, marks[BEFORE], marks[WITHIN]):
            high = share
        else:
            low = share
    return high * step


@compiled
def set_modes(code: Addresses, frame: Array, modes: Array, levels: Array, z: Array, elapsed: float) -> None:
    call(code.switches, elapsed, z, frame, levels[BEFORE])
    for switch in range(len(modes)):
        modes[switch] = levels[BEFORE, switch] > 0


@compiled
def first_flip(modes: Array, levels: Array) -> tuple[int, float]:
    """The switch that flips first within the step (−1 for none), and at about what share of the step."""
    first = -1
    earliest = 2.0
    for switch in range(len(modes)):
        if (levels[AFTER, switch] > 0) != (modes[switch] != 0):
            share = levels[BEFORE, switch] / (levels[BEFORE, switch] - levels[AFTER, switch])
            share = share if 0 < share < 1 else 0.5
            if share < earliest:
                first = switch
                earliest = share
    return first, earliest


@compiled
def apply_sensitivity_jump(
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
        work[BASE, i] = work[FIRST_RATE, i]
        work[TRIAL, i] = work[OLD, i] - nudge * work[FIRST_RATE, i]
    call(code.switches, elapsed - nudge, work[TRIAL], frame, levels[AFTER])
    set_modes(code, frame, modes, levels, work[OLD], elapsed)
    speed = (levels[BEFORE, switch] - levels[AFTER, switch]) / nudge
    call(code.rates, elapsed, work[OLD], frame, work[FIRST_RATE])
    for block in range(1, work.shape[1] // states):
        delay = -levels[BEFORE, block * len(modes) + switch] / speed
        if math.isfinite(delay):
            for i in range(states):
                work[OLD, block * states + i] += (work[BASE, i] - work[FIRST_RATE, i]) * delay
    call(code.rates, elapsed, work[OLD], frame, work[FIRST_RATE])

"""Ball's formula method, by integrating his heating line and cooling curve in place of his tables.

Times are in minutes from the corrected zero, temperatures in °C, and their differences in K.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import exp1, exprel

from analysis.errors import InputError, option
from analysis.model import Kinetics
from analysis.thermal.kinetics import lethal_minutes

COME_UP_CREDIT = 0.42  # the share of the come-up time that counts as time at the retort's temperature
ASSUMED_JC = 1.41
STEAM_M_PLUS_G = 100.0  # 180 °F from the retort down to the cooling water

_LN_10 = math.log(10)
_LETHAL_RANGE = 80 / 1.8  # Ball counts nothing further than 80 °F below the retort
# The cooling starts on the hyperbola Tg − T = 0.3·m·(√(1 + (t/(0.175·fc))²) − 1), and goes on as a line.
_HYPERBOLA_DEPTH = 0.3
_HYPERBOLA_TIME = 0.175
_HYPERBOLA_END = 0.3317
_COOLING_TIMES = np.concatenate([np.linspace(0, _HYPERBOLA_END, 400), np.linspace(_HYPERBOLA_END, 1, 100)])
_LONGEST_PROCESS = 1e5


@dataclass(frozen=True)
class HeatingFactors:
    """Tr − T = jh·(Tr − Ti)·10^(−t/fh). In broken heating, `f2` takes the place of `fh` from `xbh` on."""

    fh: float
    jh: float
    f2: float | None = None
    xbh: float | None = None

    def decades(self, time: float) -> float:
        """How far log10(Tr − T) has fallen along the lines."""
        if self.f2 is None or self.xbh is None or time <= self.xbh:
            return time / self.fh
        return self.xbh / self.fh + (time - self.xbh) / self.f2

    def carried_over(self, studied: tuple[float, float], other: tuple[float, float]) -> HeatingFactors:
        """From one pair of a retort and an initial temperature to another.

        One study cannot tell whether a break comes at a fixed time, product temperature or gap to the retort.
        So it is put at the earliest of the three, which heats most slowly.
        """
        if self.xbh is None or self.f2 is None or self.f2 <= self.fh or other[1] >= other[0]:
            return self
        gap = self.jh * (studied[0] - studied[1]) * 10 ** -self.decades(self.xbh)
        gap = max(gap, gap + other[0] - studied[0])
        time = self.fh * math.log10(self.jh * (other[0] - other[1]) / gap)
        return dataclasses.replace(self, xbh=min(self.xbh, max(time, 0.0)))


@dataclass(frozen=True)
class BallProcess:
    """`B` is Ball's process time, and `hold` the time from the end of the come-up to steam-off.

    `g` is how far the product is below the retort at steam-off.
    """

    retort: float
    initial: float
    B: float
    hold: float
    g: float
    F: float


@dataclass(frozen=True)
class BallMethod:
    """Cooling has jc = 1.41, and `fc` is fh unless it is given."""

    factors: HeatingFactors
    kinetics: Kinetics
    come_up: float
    m_plus_g: float = STEAM_M_PLUS_G
    fc: float | None = None

    def process(self, retort: float, initial: float, time: float) -> BallProcess:
        """The process whose B is `time`."""
        if initial >= retort:
            cause = f"The product starts at {initial:.4g} degC, which is not below the retort's {retort:.4g}"
            raise InputError("", cause, "Check both temperatures and their units")
        factors = self.factors
        start = math.log10(factors.jh * (retort - initial))
        end = start - factors.decades(time)
        at_break = end if factors.xbh is None else start - factors.decades(min(time, factors.xbh))
        at_retort = (
            factors.fh * self._heating(start, at_break)
            + (factors.f2 or 0.0) * self._heating(at_break, end)
            + (self.fc or factors.fh) * self._cooling(10**end)
        )
        lethality = at_retort * 10 ** min((retort - self.kinetics.reference) / self.kinetics.z, 300)
        hold = max(time - COME_UP_CREDIT * self.come_up, 0.0)
        return BallProcess(retort, initial, time, hold, 10**end, lethality)

    def process_for(self, retort: float, initial: float, target: float) -> BallProcess:
        """The shortest process that gives an F of `target`. It lasts at least for the come-up."""

        def excess(time: float) -> float:
            return self.process(retort, initial, time).F - target

        shortest = COME_UP_CREDIT * self.come_up
        if excess(_LONGEST_PROCESS) < 0:
            cause = f"No process at {retort:.4g} degC reaches F = {target:g} min"
            raise InputError(option("target"), cause, f"Check {option('reference')} and {option('z')}")
        time = shortest if excess(shortest) >= 0 else brentq(excess, shortest, _LONGEST_PROCESS)
        return self.process(retort, initial, time)

    def _heating(self, start: float, end: float) -> float:
        """Minutes at the retort's temperature for each minute of f, between two values of log10(Tr − T)."""

        def integral(decades: float) -> float:
            logarithm = _LN_10 * min(decades, math.log10(_LETHAL_RANGE)) + math.log(_LN_10 / self.kinetics.z)
            # E1(x) tends to −γ − ln x, and x itself underflows in a long process.
            return float(exp1(math.exp(logarithm))) if logarithm > -30 else -np.euler_gamma - logarithm

        return (integral(end) - integral(start)) / _LN_10

    def _cooling(self, g: float) -> float:
        """Minutes at the retort's temperature for each minute of fc."""
        times = _COOLING_TIMES
        hyperbola = _HYPERBOLA_DEPTH * (np.hypot(1, times / _HYPERBOLA_TIME) - 1)
        fallen = np.where(times <= _HYPERBOLA_END, hyperbola, 1 - ASSUMED_JC * 10**-times)
        below = g + max(self.m_plus_g - g, 0) * fallen
        counted = below <= _LETHAL_RANGE
        return float(lethal_minutes(times[counted], -below[counted], Kinetics(0, self.kinetics.z)).sum())


def come_up_share(come_up: float, fh: float) -> float:
    """The share of a straight ramp from the initial temperature that truly counts. Ball takes 0.42."""
    ratio = min(max(come_up * _LN_10 / fh, 1e-6), 700.0)
    return 1 - math.log(exprel(ratio)) / ratio

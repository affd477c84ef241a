"""The heating and cooling factors of one container, from its probe's readings."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.arrays import Array
from analysis.model import Kinetics
from analysis.thermal.logged import LoggedLethality
from analysis.thermal.penetration.ball import BallMethod, BallProcess, HeatingFactors, come_up_share
from analysis.thermal.penetration.cycle import Cycle
from analysis.thermal.penetration.straight_part import Line, Span, straight_parts

LOW_JH = 0.9  # at a cold point jh is at least 1, but for the error of the corrected zero
_COOLED = 3.0  # K below the peak
_OVERSHOOT = 0.15  # of the time to the peak: how long a centre may go on heating after steam-off
_ROUNDING = 1e-6  # min
_LARGEST_EXPONENT = 100.0


@dataclass(frozen=True, eq=False)
class Container:
    """A probe's container, or one whose factors were given. What could not be found is None.

    `heating` has the lines behind the `factors`, and `cooling` the one behind `fc` and `jc`. `ball` is the
    process that took place, and `required` the one for the target F, both by Ball's method.
    """

    name: str
    initial: float | None
    factors: HeatingFactors | None
    fc: float | None = None
    jc: float | None = None
    heating: tuple[Line, ...] = ()
    cooling: Line | None = None
    logged: LoggedLethality | None = field(default=None, repr=False)
    ball: BallProcess | None = None
    required: BallProcess | None = None

    def method(self, cycle: Cycle, kinetics: Kinetics, retort: float, initial: float) -> BallMethod:
        """A logged fc is only compared with Ball's assumption, whereas one that was given is used."""
        assert self.initial is not None
        factors = self._cautious_factors(cycle).carried_over((cycle.retort, self.initial), (retort, initial))
        fc = None if self.logged else self.fc
        return BallMethod(factors, kinetics, cycle.come_up, cycle.m_plus_g(retort), fc)

    def _cautious_factors(self, cycle: Cycle) -> HeatingFactors:
        """A line with a low jh is hotter than the product before it starts, so a chord leads to it."""
        factors = self.factors
        assert factors
        if len(self.heating) != 1 or factors.jh >= LOW_JH or self.heating[0].start <= cycle.corrected_zero:
            return factors
        start = self.heating[0].start - cycle.corrected_zero
        return HeatingFactors(
            start / (factors.decades(start) - math.log10(factors.jh)), 1.0, factors.fh, start
        )

    def summary(self, cycle: Cycle, kinetics: Kinetics) -> dict[str, Any]:
        factors = vars(self.factors) if self.factors else dict.fromkeys(("fh", "jh", "f2", "xbh"))
        logged = self.logged
        return {
            "name": self.name,
            "initial": self.initial,
            **factors,
            "fc": self.fc,
            "jc": self.jc,
            "F": logged.total if logged else None,
            "F_heating": _until(logged, cycle.steam_off) if logged else None,
            "F_trapezoid": _trapezoid(logged, kinetics) if logged else None,
            "come_up_share": come_up_share(cycle.come_up, self.factors.fh) if self.factors else None,
        }


def logged_container(
    name: str,
    logged: LoggedLethality,
    cycle: Cycle,
    initial: float | None,
    heating_span: Span | None,
    cooling_span: Span | None,
) -> Container:
    """The spans are the user's choice of straight parts, in the log's minutes."""
    times = logged.minutes
    celsius = logged.celsius
    if len(times) < 2:
        return Container(name, initial, None, logged=logged)
    if initial is None:
        initial = float(celsius[max(int(times.searchsorted(cycle.steam_on + _ROUNDING)) - 1, 0)])
    start = cycle.steam_on + cycle.come_up
    end = _end_of_heating(times, celsius, cycle)
    if heating_span:
        start = max(heating_span[0], start if np.isinf(heating_span[0]) else cycle.steam_on)
        end = end if np.isinf(heating_span[1]) else min(heating_span[1], cycle.steam_off or np.inf)
    rows = _between(times, start, end)
    gaps = cycle.retort - celsius[rows]
    heating = straight_parts(
        times[rows], gaps, is_stated=heating_span is not None, may_break=True, wander=cycle.wander
    )
    factors = None
    if heating and initial < cycle.retort:
        first = heating[0]
        jh = _gap_at(first, cycle.corrected_zero) / (cycle.retort - initial)
        broken = [(line.f, first.meets(line) - cycle.corrected_zero) for line in heating[1:]]
        factors = HeatingFactors(first.f, jh, *(broken[0] if broken else ()))

    cooling = _cooling(times, celsius, cycle, cooling_span)
    jc = None
    if cooling and cycle.steam_off is not None and cycle.cooling_water is not None:
        at_steam_off = float(np.interp(cycle.steam_off, times, celsius))
        if at_steam_off > cycle.cooling_water:
            jc = _gap_at(cooling, cycle.steam_off) / (at_steam_off - cycle.cooling_water)
    return Container(
        name, initial, factors, cooling.f if cooling else None, jc, tuple(heating), cooling, logged
    )


def has_cooled(celsius: Array) -> bool:
    return bool(len(celsius) and celsius[-1] < celsius.max() - _COOLED)


def _end_of_heating(times: Array, celsius: Array, cycle: Cycle) -> float:
    if cycle.steam_off is not None:
        return cycle.steam_off
    if not has_cooled(celsius):
        return np.inf
    peak = float(times[celsius.argmax()])
    return peak - _OVERSHOOT * (peak - cycle.steam_on)


def _cooling(times: Array, celsius: Array, cycle: Cycle, span: Span | None) -> Line | None:
    if cycle.cooling_water is None or not has_cooled(celsius):
        return None
    start, end = span or (-np.inf, np.inf)
    rows = _between(times, max(start, cycle.steam_off or times[celsius.argmax()]), end)
    lines = straight_parts(times[rows], celsius[rows] - cycle.cooling_water, is_stated=span is not None)
    return lines[0] if lines else None


def _between(times: Array, start: float, end: float) -> np.ndarray:
    return (times >= start - _ROUNDING) & (times <= end + _ROUNDING)


def _gap_at(line: Line, time: float) -> float:
    return 10 ** min(line.decades(time), _LARGEST_EXPONENT)


def _until(logged: LoggedLethality, time: float | None) -> float | None:
    if time is None or not len(logged.minutes):
        return None
    return float(np.interp(time, logged.minutes, logged.lethality))


def _trapezoid(logged: LoggedLethality, kinetics: Kinetics) -> float:
    """F as the textbooks sum it, with the lethal rate taken as linear between the readings."""
    rates = 10 ** np.minimum((logged.celsius - kinetics.reference) / kinetics.z, _LARGEST_EXPONENT)
    parts = (rates[:-1] + rates[1:]) / 2 * np.diff(logged.minutes)
    return float(parts[np.diff(logged.lethality) > 0].sum())

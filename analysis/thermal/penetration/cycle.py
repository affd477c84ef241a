"""A retort's cycle: when the steam came on and went off, and how hot the steam and the cooling water were."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Array
from analysis.errors import InputError, option
from analysis.thermal.penetration.ball import COME_UP_CREDIT, STEAM_M_PLUS_G

_NEAR_THE_TOP = 8.0  # K; the hold lies within this of the highest reading, whatever the overshoot
_AT_TEMPERATURE = 1.0  # K
_RISEN = 3.0  # K above the coldest reading before the come-up
_STILL = 0.5  # K; the noise of a retort that is not yet heated
_RISING = 1.0  # K/min
_COOLED = 20.0  # K below the hold
_SETTLED = 8.0  # K; the most that the last quarter of the cooling may span
_UNSTEADY = 1.0  # K


@dataclass(frozen=True)
class Cycle:
    """Times are the log's, in minutes, and temperatures in °C. `wander` is the hold's standard deviation."""

    retort: float
    come_up: float
    steam_on: float = 0.0
    steam_off: float | None = None
    cooling_water: float | None = None
    wander: float = 0.0

    @property
    def corrected_zero(self) -> float:
        return self.steam_on + (1 - COME_UP_CREDIT) * self.come_up

    def m_plus_g(self, retort: float) -> float:
        """Ball's 180 °F, or more if the water is colder, since faster cooling kills less."""
        return (
            STEAM_M_PLUS_G if self.cooling_water is None else max(STEAM_M_PLUS_G, retort - self.cooling_water)
        )


def logged_cycle(name: str, times: Array, celsius: Array, stated: Cycle) -> tuple[Cycle, list[str]]:
    """The cycle that the retort's good readings show, and warnings.

    What is `stated` stays, unless it is None or NaN.
    """
    come_up = stated.come_up
    steam_on = stated.steam_on
    steam_off = stated.steam_off
    cooling_water = stated.cooling_water
    if len(times) < 2:
        remedy = f"Check its unit, or give the temperature, as in {option('retort', '121.1')}"
        raise InputError(f"column {name}", "The retort has no good readings", remedy)
    top = celsius[celsius >= celsius.max() - _NEAR_THE_TOP]
    level = np.median(top)
    is_hot = celsius >= level - max(_AT_TEMPERATURE, 4 * np.median(abs(top - level)))
    first, last = np.flatnonzero(is_hot)[[0, -1]]
    if celsius[first : last + 1].min() < (level + celsius.min()) / 2 < level - _COOLED:
        remedy = f"Pick one with {option('window')}"
        raise InputError(f"column {name}", "The retort cools and heats again, as in several runs", remedy)
    if np.isnan(steam_on):
        steam_on = _steam_on(times[: first + 1], celsius[: first + 1], come_up)
    if steam_off is None and celsius[-1] < level - _RISEN:
        steam_off = float(times[last])
    if steam_off is not None and last + 1 < len(times) and steam_off > times[last + 1]:
        cause = f"{name} has already fallen at {times[last + 1]:.4g} min"
        raise InputError(
            option("steam_off"), cause, "Give the time at which the steam went off, or leave it out"
        )
    held = (times >= steam_on + come_up) & (times <= min(times[last], steam_off or np.inf))
    if not (held & is_hot).any():
        cause = (
            f"The retort is not at its temperature after the come-up, from {steam_on + come_up:.4g} min on"
        )
        raise InputError(f"column {name}", cause, f"Check {option('come_up')} and its unit")
    hold = celsius[held & is_hot]
    after = celsius[last + 1 :]
    after = after[3 * len(after) // 4 :]
    if cooling_water is None and len(after) and after[-1] < level - _COOLED and np.ptp(after) < _SETTLED:
        cooling_water = float(np.median(after))
    cycle = Cycle(float(hold.mean()), come_up, steam_on, steam_off, cooling_water, float(hold.std()))

    warnings = []
    slack = max(1.0, 0.2 * come_up, times[first] - times[max(first - 1, 0)])
    if not first and times[0] < steam_on + come_up - slack:
        warnings.append(
            f"{name} is hot from its first reading. If the log starts after steam-on, jh is too low: "
            f"give {option('steam_on')}, which may be negative, and {option('initial')}."
        )
    if first and abs(times[first] - steam_on - come_up) > slack:
        warnings.append(
            f"{name} reaches its temperature {times[first] - steam_on:.3g} min after steam-on, and not "
            f"{come_up:.3g} min. Check {option('come_up')} and {option('steam_on')}: jh depends on both."
        )
    strays = abs(celsius[held & (times >= times[first])] - cycle.retort).max()
    if strays > _UNSTEADY:
        warnings.append(
            f"{name} strays by up to {strays:.2g} K during the hold. "
            "The factors and Ball's method take it as steady, and only the general method does not."
        )
    return cycle, warnings


def _steam_on(times: Array, celsius: Array, come_up: float) -> float:
    """The last reading before the rise, from those up to the first hot one. Too early only raises jh."""
    if len(times) == 1:
        return min(float(times[0]), 0.0)
    index = int(np.flatnonzero(celsius <= celsius.min() + _RISEN)[-1])
    resting = np.median(celsius[: index + 1])
    is_rising = np.append(False, np.diff(celsius) > _RISING * np.diff(times))
    while index and (celsius[index] > resting + _STILL or is_rising[index]):
        index -= 1
    if index and index == len(times) - 2:
        return float(max(times[index], times[-1] - come_up))
    return float(times[index])

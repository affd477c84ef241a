"""Where a study is incomplete, and where Ball's assumptions flatter the process."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from analysis.errors import option
from analysis.thermal.logged import LoggedLethality
from analysis.thermal.penetration.ball import ASSUMED_JC, COME_UP_CREDIT, come_up_share
from analysis.thermal.penetration.container import Container, has_cooled
from analysis.thermal.penetration.cycle import Cycle
from analysis.thermal.penetration.straight_part import Line
from analysis.thermal.penetration.study import Study

# Each margin was chosen by judgement, to be just beyond what noise does.
_LOW_FC = 0.95  # of fh
_STEEPENING = 0.96  # f of the later half over f of the earlier
_FLATTENING = 1.1
_LAGGING = 0.5  # K
_SHORT_LINE = 0.3  # decades
_LOWEST_JH = 0.5  # the mean temperature of a can has 0.56
_HIGH_JH = 3.0  # conduction gives at most 2.06
_BALL_OVER_GENERAL = 1.02
_ABOVE_THE_RETORT = 0.3  # K
_FAR_RETORT = 6.0  # K
_STILL_LETHAL = 1.5  # z values below the peak
_SMALL_GAP = 2.0  # K; a break nearer the retort than this changes little


def doubts(study: Study) -> list[str]:
    """Each doubt once, after the names of the probes that it holds for."""
    names: dict[str, list[str]] = {}
    for container in study.containers:
        for text in (*_of_readings(container, study), *_of_method(container, study)):
            names.setdefault(text, []).append(container.name)
    return [*_of_study(study), *(f"{', '.join(probes)}: {text}" for text, probes in names.items())]


def _of_study(study: Study) -> Iterator[str]:
    cycle = study.cycle
    totals = {found.name: found.logged.total for found in study.containers if found.logged and found.factors}
    if any(found.logged and has_cooled(found.logged.celsius) for found in study.containers):
        if cycle.steam_off is None:
            yield (
                "Steam-off is not known, so there is no jc and no F by Ball's method. "
                f"Add {option('steam_off')}."
            )
        if cycle.cooling_water is None:
            yield f"The cooling water is not known, so there is no fc or jc. Add {option('cooling_water')}."
    if study.slowest in totals and min(totals.values()) < totals[study.slowest]:
        yield (
            f"{min(totals, key=totals.__getitem__)} received less lethality than {study.slowest}, "
            "which is the slowest by Ball's method from the same initial temperature."
        )
    if totals and any(abs(row.retort - cycle.retort) > _FAR_RETORT for _, row in study.process_times):
        yield (
            f"The table goes over {_FAR_RETORT:g} K from the retort temperature of this log. "
            "The factors may differ there, above all in a product that thickens or flows."
        )


def _of_readings(container: Container, study: Study) -> Iterator[str]:
    logged = container.logged
    cycle = study.cycle
    if logged is None:
        return
    if container.factors is None:
        yield (
            "No straight part was found, as with a probe that failed or lies outside the product. No process "
            f"time here covers its container. If the probe is sound, state the part with {option('use')}."
        )
        return
    last = container.heating[-1]
    if container.cooling is None and cycle.cooling_water is not None and has_cooled(logged.celsius):
        yield "The cooling has no straight part, so Ball's assumptions about it are unchecked."
    if logged.minutes[0] > cycle.steam_on + max(cycle.come_up / 2, 1.0):
        yield (
            "The readings start after steam-on, "
            f"so jh needs the true {option('initial')} and {option('steam_on')}."
        )
    if last.drift < _STEEPENING or last.fall < _SHORT_LINE:
        yield (
            "The straight part is short or still bends, so it is not yet the asymptote. "
            "The factors hold for that part only. Heat for longer."
        )
    if last.drift > _FLATTENING or _lag_after(last, logged, cycle) > _LAGGING:
        yield (
            "The heating slows along or after the straight part, so the line flatters a long process. "
            "Look at the plot for a break, and check the probe against the retort's thermometer."
        )
    if container.factors.jh > _HIGH_JH:
        yield (
            f"jh is above {_HIGH_JH:g}, which conduction cannot give. "
            f"Check {option('steam_on')} and {option('come_up')}."
        )
    top = logged.celsius[logged.celsius >= logged.peak - 1]
    if np.median(top) > cycle.retort + _ABOVE_THE_RETORT:
        yield (
            "The probe settles above the retort's temperature. "
            "If it reads high, its F and its factors flatter."
        )
    if logged.celsius[-1] > logged.peak - _STILL_LETHAL * study.kinetics.z:
        yield (
            "The readings end while the product is hot. F lacks the cooling, "
            "and Ball's credit for it is unchecked."
        )
    elif container.ball and _BALL_OVER_GENERAL * logged.total < container.ball.F:
        yield (
            "Ball's F is above the general method's, so his method flatters this process, "
            "and its times are too short."
        )
    rows = [row for name, row in study.process_times if name == container.name]
    unseen = (cycle.retort - logged.peak) / 2
    if unseen > _SMALL_GAP and any(row and row.g < unseen for row in (container.required, *rows)):
        yield "The process for the target goes well beyond the logged heating, where a break would go unseen."


def _lag_after(line: Line, logged: LoggedLethality, cycle: Cycle) -> float:
    """How far the readings stay behind the line for one more f, where they are too near the retort to fit."""
    end = min(line.end + line.f, cycle.steam_off or logged.minutes[logged.celsius.argmax()])
    after = (logged.minutes > line.end) & (logged.minutes <= end)
    expected = [10 ** line.decades(time) for time in logged.minutes[after]]
    return float(np.median(cycle.retort - logged.celsius[after] - expected)) if expected else 0.0


def _of_method(container: Container, study: Study) -> Iterator[str]:
    factors = container.factors
    if factors is None:
        return
    if factors.jh < _LOWEST_JH:
        yield (
            f"jh is below {_LOWEST_JH:g}, as after a break that was missed or with a probe far from the cold "
            "point. The line does not hold for a short process."
        )
    start = study.cycle.retort, container.initial
    if factors.f2 and any((row.retort, row.initial) != start for _, row in study.process_times):
        yield (
            "The break may move with the retort or initial temperature. The table puts it at the same time, "
            "product temperature or gap to the retort, whichever comes first. Test the process you choose."
        )
    if container.jc is not None and container.jc < ASSUMED_JC:
        yield (
            f"jc is below the {ASSUMED_JC} that Ball assumes, "
            "so his method credits the cooling with too much."
        )
    if container.logged and container.fc is not None and container.fc < _LOW_FC * factors.fh:
        yield "fc is below fh, which Ball takes it to equal, so his method credits the cooling with too much."
    if come_up_share(study.cycle.come_up, factors.fh) < COME_UP_CREDIT:
        yield (
            "The come-up is long beside fh, so less than Ball's 42 % of a straight ramp counts. "
            "Do not carry jh over to another come-up."
        )
    if container.required and not container.required.hold:
        yield "The target is met within the come-up, where Ball's line does not hold. Use the general method."

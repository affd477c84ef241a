"""Lethality at each probe of a log, with the sensor's band and the doubts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.errors import option
from analysis.model import Kinetics
from analysis.thermal.logged import LoggedLethality, logged_lethality
from analysis.thermal.predicted import Figure
from analysis.thermal.probes import ProbeLog, check_scale, run_remedy

_LARGEST_EXPONENT = 300  # of ten, so that a float holds the power
_BOILING = 102.0  # °C, with a margin. In °F so low a peak would be no heat treatment


@dataclass(frozen=True, eq=False)
class ProbeLethality:
    """`F` is in minutes. Its band is for a sensor that is off by its whole uncertainty throughout.

    `decades` is F over the D value, if there is one. `logged` has the curve, the peak and the gaps.
    """

    F: Figure
    decades: float | None
    logged: LoggedLethality = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        logged = self.logged
        return {
            "F": self.F.to_json(),
            "decades": self.decades,
            "peak": logged.peak,
            "missing": logged.missing,
            "faulted": logged.faulted,
            "uncounted": logged.uncounted,
            "curve": {"t": logged.minutes, "F": logged.lethality},
        }


def lethality_of_log(
    log: ProbeLog,
    kinetics: Kinetics,
    *,
    uncertainty: float | None = None,
    hottest: float | None = None,
    longest_gap: float | None = None,
) -> tuple[dict[str, ProbeLethality], list[str]]:
    """F over the picked readings of each probe, with the least first, and warnings.

    `uncertainty` is in K; the rest are as in `logged_lethality`.
    """
    spread = 10 ** min(uncertainty / kinetics.z, _LARGEST_EXPONENT) if uncertainty else math.nan
    probes = {}
    warnings: list[str] = []
    for name, probe in log.probes.items():
        check_scale(name, probe, log.account.source, max(_BOILING, kinetics.reference + 0.7 * kinetics.z))
        logged = logged_lethality(
            probe.minutes,
            probe.celsius,
            kinetics,
            hottest=hottest,
            longest_gap=longest_gap,
            picked=probe.picked,
        )
        warnings += _doubts(name, logged)
        if _stops_while_hot(logged, log, kinetics):
            warnings.append(
                f"{name} has no readings after {logged.minutes[-1]:.4g} min, when it is still at "
                f"{logged.celsius[-1]:.4g} degC and the log goes on. Its F is only that up to then."
            )
        if (heatings := _heatings(logged, kinetics)) > 1:
            warnings.append(
                f"{name} is heated {heatings} times, and F is their sum. If these are separate batches, "
                f"pick one with {option('use')}, or {run_remedy()}."
            )
        total = logged.total
        decades = total / kinetics.decimal_time if kinetics.decimal_time else None
        probes[name] = ProbeLethality(Figure(total, total / spread, total * spread), decades, logged)
    return dict(sorted(probes.items(), key=lambda item: item[1].F.value)), warnings


def _heatings(logged: LoggedLethality, kinetics: Kinetics) -> int:
    """How often the probe comes near its peak, after having been so cold that it gained nothing."""
    is_hot = logged.celsius > logged.peak - kinetics.z
    telling = is_hot[is_hot | (logged.celsius < logged.peak - 4 * kinetics.z)]
    return int(np.count_nonzero(np.diff(telling.astype(int), prepend=0) == 1))


def _stops_while_hot(logged: LoggedLethality, log: ProbeLog, kinetics: Kinetics) -> bool:
    """Whether its last reading is near its peak, and well before the end of the rows that it is among."""
    if len(logged.minutes) < 2 or logged.celsius[-1] < logged.peak - kinetics.z:
        return False
    last = logged.minutes[-1]
    later = last + 3 * np.median(np.diff(logged.minutes))
    spans = (probe.minutes[probe.picked] for probe in log.probes.values())
    return any(len(span) and span[0] < last and span[-1] > later for span in spans)


def _doubts(name: str, logged: LoggedLethality) -> list[str]:
    doubts = []
    if len(logged.minutes) < 2 and not logged.faulted:
        doubts.append(f"{name} has {len(logged.minutes)} reading(s), so no time counts and its F is 0.")
    if logged.frozen:
        doubts.append(
            f"{name} repeats one value for {logged.frozen} readings and then jumps, as a frozen sensor does. "
            "They count as faults."
        )
    if others := logged.faulted - logged.frozen:
        doubts.append(
            f"{name} has {others} reading(s) that are out of range or a spike, and count as faults. "
            f"If the unit is not degC, say so with {option('units')}."
        )
    if logged.uncounted:
        lost = sum(end - start for start, end in logged.uncounted)
        start, end = logged.uncounted[0]
        doubts.append(
            f"{name} has no good readings for {lost:.3g} min in {len(logged.uncounted)} gap(s), the first "
            f"from {start:.4g} to {end:.4g} min. That time adds nothing to F."
        )
    return doubts

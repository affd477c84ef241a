"""What the rig logged of a run, as far as it helps to place a logger's file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.alignment import Record
from analysis.plan import Plan
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import samples_of
from orchestrator.rig.records import CHECK, LOAD, PROFILE_START, SAFE, USABLE, Sample
from orchestrator.store import RunRecord


@dataclass(frozen=True)
class RunLog:
    """Times are in seconds from the start of the profile, which was at the Unix time `wall`.

    `phases` are when each began. `readings` are from when the product, and so the logger, was in the plant.
    """

    number: int
    wall: float
    duration: float
    sample_times: list[float]
    phases: dict[str, float]
    readings: dict[str, Record]


def run_log(history: History, run: RunRecord) -> RunLog:
    assert run.design is not None
    rig = history.campaign.needed_rig()
    unit_s = history.campaign.model.seconds_per_unit
    plan = Plan.from_json(run.design)
    zero = run.facts[PROFILE_START]
    by_hand = {CHECK, LOAD, *(step.name for step in rig.start if step.ask)}
    phases: dict[str, float] = {}
    loaded = 0.0
    before = CHECK
    for name, t in run.facts["phases"]:
        phases.setdefault(name, t - zero)
        if before in by_hand:
            loaded = t
        before = name
    samples = list(_before_any_restart(samples_of(history, run)))
    nearest = min(samples, key=lambda sample: abs(sample.t - zero))
    readings = {}
    for channel in {column.same_as for column in rig.later.values() if column.same_as}:
        points = {
            sample.t - zero: sample.value
            for sample in samples
            if (sample.channel, sample.kind) == (channel, "reading")
            and sample.t >= loaded
            and sample.value is not None
            and sample.quality in USABLE
        }
        readings[channel] = Record(*np.array(sorted(points.items())).reshape(-1, 2).T)
    return RunLog(
        number=run.number,
        wall=nearest.wall - (nearest.t - zero),
        duration=plan.duration * unit_s,
        sample_times=sorted(t * unit_s for t in plan.sample_times),
        phases=phases,
        readings=readings,
    )


def _before_any_restart(samples: Iterator[Sample]) -> Iterator[Sample]:
    """A process that takes over after a crash adds to the run's samples, and counts its time from zero."""
    latest: dict[tuple[str, str], float] = {}
    for sample in samples:
        key = sample.channel, sample.kind
        if sample.phase == SAFE and sample.t < latest.get(key, 0.0):
            return
        latest[key] = sample.t
        yield sample

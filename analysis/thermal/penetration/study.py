"""A heat-penetration study: Ball's figures for each container, the slowest one, and process times."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from analysis.model import Kinetics
from analysis.thermal.penetration.ball import BallProcess
from analysis.thermal.penetration.container import Container
from analysis.thermal.penetration.cycle import Cycle
from analysis.thermal.penetration.straight_part import Line


@dataclass(frozen=True, eq=False)
class Study:
    """`process_times` has the longest process that any container needs for the `target` F, with its name,
    for each pair of a retort and an initial temperature."""

    cycle: Cycle
    kinetics: Kinetics
    containers: tuple[Container, ...]
    slowest: str | None
    target: float | None
    process_times: tuple[tuple[str, BallProcess], ...]

    def to_json(self) -> dict[str, Any]:
        cycle = self.cycle
        return {
            "reference": self.kinetics.reference,
            "z": self.kinetics.z,
            "retort": cycle.retort,
            "cooling_water": cycle.cooling_water,
            "m_plus_g": cycle.m_plus_g(cycle.retort),
            "steam_on": cycle.steam_on,
            "come_up": cycle.come_up,
            "corrected_zero": cycle.corrected_zero,
            "steam_off": cycle.steam_off,
            "probes": [
                {
                    **container.summary(cycle, self.kinetics),
                    "heating": [_span(line) for line in container.heating],
                    "cooling": container.cooling and _span(container.cooling),
                    "ball": container.ball and vars(container.ball),
                    "required": container.required and vars(container.required),
                }
                for container in self.containers
            ],
            "slowest": self.slowest,
            "target": self.target,
            "process_times": [{"probe": name, **vars(process)} for name, process in self.process_times],
        }


def study(
    containers: Sequence[Container],
    cycle: Cycle,
    kinetics: Kinetics,
    target: float | None = None,
    retorts: Sequence[float] = (),
    initials: Sequence[float] = (),
) -> Study:
    """Containers are compared as if each had started as cold as the coldest, which is also the default of
    `initials`. The slowest needs the longest process for the target or, without one, gets the least F."""
    containers = tuple(_with_ball(container, cycle, kinetics, target) for container in containers)
    working = [container for container in containers if container.factors]
    if not working:
        return Study(cycle, kinetics, containers, None, target, ())
    coldest = min(container.initial for container in working if container.initial is not None)

    def longest(retort: float, initial: float, lethality: float) -> tuple[str, BallProcess]:
        processes = [
            (
                container.name,
                container.method(cycle, kinetics, retort, initial).process_for(retort, initial, lethality),
            )
            for container in working
        ]
        return max(processes, key=lambda named: named[1].B)

    if target is not None:
        table = [
            longest(retort, initial, target)
            for retort in retorts or [cycle.retort]
            for initial in initials or [coldest]
        ]
        slowest = longest(cycle.retort, coldest, target)[0]
        return Study(cycle, kinetics, containers, slowest, target, tuple(table))
    end = cycle.steam_off or max(container.heating[-1].end for container in working)

    def lethality(container: Container) -> float:
        method = container.method(cycle, kinetics, cycle.retort, coldest)
        return method.process(cycle.retort, coldest, end - cycle.corrected_zero).F

    return Study(cycle, kinetics, containers, min(working, key=lethality).name, None, ())


def _with_ball(container: Container, cycle: Cycle, kinetics: Kinetics, target: float | None) -> Container:
    if container.factors is None or container.initial is None:
        return container
    start = cycle.retort, container.initial
    method = container.method(cycle, kinetics, *start)
    return dataclasses.replace(
        container,
        ball=None
        if cycle.steam_off is None
        else method.process(*start, cycle.steam_off - cycle.corrected_zero),
        required=None if target is None else method.process_for(*start, target),
    )


def _span(line: Line) -> dict[str, float]:
    return {"from": line.start, "to": line.end, "readings": line.readings}

"""A heat-penetration study for people."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from orchestrator.cli.lethality_view import kinetics_title, show_table
from orchestrator.cli.output import say

if TYPE_CHECKING:
    from orchestrator.workflows.heat_penetration import HeatPenetrationResult


def show_heat_penetration(result: HeatPenetrationResult) -> None:
    def degrees(celsius: float | None) -> str | None:
        if celsius is None:
            return None
        return f"{celsius * 1.8 + 32:.1f} degF" if result.in_fahrenheit else f"{celsius:.1f} degC"

    _show_cycle(result, degrees)
    _show_factors(result)
    _show_lethality(result, degrees)
    if result.slowest and len(result.probes) > 1:
        unassessed = ", ".join(probe.name for probe in result.probes if not probe.factors)
        doubt = f", but nothing is known of {unassessed}, which may be slower" if unassessed else ""
        say(f"The slowest container is {result.slowest}{doubt}.")
    study = result.study
    if study.process_times:
        rows = [
            (degrees(row.retort), degrees(row.initial), row.B, row.hold, name if result.files_read else None)
            for name, row in study.process_times
        ]
        title = f"Process times for F = {study.target:g} min, by Ball's method"
        _show(["Retort", "Initial", "B (min)", "Hold (min)", "Set by"], rows, title)
        say("B counts from the corrected zero, and the hold from the end of the come-up.")
    say(
        "Ball's curves are integrated, and not read from his tables. "
        f"They have jc = 1.41 and m + g = {study.cycle.m_plus_g(study.cycle.retort):.0f} K."
    )
    say(result.note)


def _show_cycle(result: HeatPenetrationResult, degrees: Callable[[float | None], str | None]) -> None:
    cycle = result.study.cycle
    water = (
        "" if cycle.cooling_water is None else f", and the cooling water at {degrees(cycle.cooling_water)}"
    )
    off = "" if cycle.steam_off is None else f", and steam-off at {cycle.steam_off:.4g} min"
    say(f"The retort is at {degrees(cycle.retort)}{water}.")
    say(
        f"Steam-on is at {cycle.steam_on:.4g} min, the corrected zero at {cycle.corrected_zero:.4g} min{off}."
    )


def _show_factors(result: HeatPenetrationResult) -> None:
    heating = []
    cooling = []
    for probe in result.probes:
        factors = vars(probe.factors).values() if probe.factors else [None] * 4
        heating.append((probe.name, *factors, _spans(probe.heating) if probe.factors else "none"))
        if probe.cooling:
            cooling.append((probe.name, probe.fc, probe.jc, _spans([probe.cooling])))
    _show(["Probe", "fh (min)", "jh", "f2 (min)", "xbh (min)", "Straight part (min)"], heating, "Heating")
    _show(["Probe", "fc (min)", "jc", "Straight part (min)"], cooling, "Cooling")


def _show_lethality(result: HeatPenetrationResult, degrees: Callable[[float | None], str | None]) -> None:
    headers = ["Probe", "Initial", "F, general (min)", "F, Ball (min)", "B for the target (min)"]
    rows = [
        (
            probe.name,
            degrees(probe.initial),
            probe.logged.total if probe.logged else None,
            probe.ball.F if probe.ball else None,
            probe.required.B if probe.required else None,
        )
        for probe in result.probes
    ]
    _show(headers, rows, kinetics_title(result.study.kinetics))


def _spans(lines: Sequence[Any]) -> str | None:
    return ", ".join(f"{line.start:.5g}..{line.end:.5g}" for line in lines) or None


def _show(headers: Sequence[str], rows: Sequence[Sequence[Any]], title: str) -> None:
    rounded = [[float(f"{cell:.4g}") if isinstance(cell, float) else cell for cell in row] for row in rows]
    if rows:
        show_table(headers, rounded, title)

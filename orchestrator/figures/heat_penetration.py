"""The semi-log plots of a heat-penetration study: a row for each probe, with its heating and its cooling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from analysis.arrays import Array
from analysis.thermal.penetration.container import Container
from analysis.thermal.penetration.straight_part import Line
from analysis.thermal.penetration.study import Study
from orchestrator.figures.saving import literal

_PANEL = (5.0, 3.0)  # inches
_SMALLEST_GAP = 0.2  # K
_MOST_POINTS = 400
_ROWS_IN_A_COLUMN = 6


def semi_log_plots(study: Study, in_fahrenheit: bool) -> Figure:
    """Heating is drawn as the trade draws it, on an inverted scale, so that the curve rises."""
    containers = study.containers
    panels = 2 if any(container.cooling for container in containers) else 1
    columns = min(-(-len(containers) // _ROWS_IN_A_COLUMN), 4 // panels)
    rows = -(-len(containers) // columns)
    figure = Figure(figsize=(_PANEL[0] * panels * columns, _PANEL[1] * rows), layout="constrained")
    degree = ("°F", 1.8) if in_fahrenheit else ("K", 1.0)
    for index, container in enumerate(containers):
        for panel, draw in enumerate((_heating, _cooling)[:panels], 1):
            draw(figure.add_subplot(rows, panels * columns, panels * index + panel), container, study, degree)
    return figure


def _heating(axes: Axes, container: Container, study: Study, degree: tuple[str, float]) -> None:
    assert container.logged
    cycle = study.cycle
    times = container.logged.minutes
    shown = (times >= cycle.steam_on) & (times <= (cycle.steam_off or np.inf))
    gaps = cycle.retort - container.logged.celsius
    _curve(axes, times[shown], gaps[shown], container.heating, cycle.corrected_zero, degree[1])
    axes.invert_yaxis()
    axes.set_ylabel(f"Retort − product [{degree[0]}]")
    factors = container.factors
    text = f"fh = {factors.fh:.3g} min, jh = {factors.jh:.3g}" if factors else "no straight part"
    if factors and factors.f2:
        text += f", f2 = {factors.f2:.3g} min, xbh = {factors.xbh:.3g} min"
    slowest = " (slowest)" if container.name == study.slowest and len(study.containers) > 1 else ""
    axes.set_title(f"{literal(container.name)}{slowest}: {text}", loc="left", fontsize="medium")
    axes.axvline(cycle.corrected_zero, color="0.3", linestyle=":", linewidth=1, label="Corrected zero")
    axes.legend(loc="lower right", fontsize="small")


def _cooling(axes: Axes, container: Container, study: Study, degree: tuple[str, float]) -> None:
    line = container.cooling
    cycle = study.cycle
    if line is None or container.logged is None or cycle.cooling_water is None:
        axes.set_axis_off()
        return
    times = container.logged.minutes
    start = cycle.steam_off or float(times[container.logged.celsius.argmax()])
    gaps = container.logged.celsius - cycle.cooling_water
    _curve(axes, times[times >= start], gaps[times >= start], [line], start, degree[1])
    axes.set_ylabel(f"Product − water [{degree[0]}]")
    lag = "" if container.jc is None else f", jc = {container.jc:.3g}"
    axes.set_title(f"Cooling: fc = {line.f:.3g} min{lag}", loc="left", fontsize="medium")


def _curve(
    axes: Axes, times: Array, gaps: Array, lines: Sequence[Line], zero: float, per_kelvin: float
) -> None:
    """The readings, and each line: solid over those that it was fitted to, and dashed back to its start."""
    drawn = np.flatnonzero(gaps >= _SMALLEST_GAP)
    drawn = drawn[:: len(drawn) // _MOST_POINTS + 1]
    axes.set_yscale("log")
    axes.plot(times[drawn], gaps[drawn] * per_kelvin, ".", color="0.55", markersize=4, label="Readings")
    for index, line in enumerate(lines):
        moments = np.array([lines[0].meets(line) if index else zero, line.start, line.end])
        heights = per_kelvin * 10 ** np.array([min(line.decades(moment), 4) for moment in moments])
        axes.plot(moments[:2], heights[:2], "--", color=f"C{index}", linewidth=1)
        label = f"Line through {line.start:.4g} to {line.end:.4g} min"
        axes.plot(moments[1:], heights[1:], color=f"C{index}", linewidth=1.5, label=label)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", color="0.9", linewidth=0.5)
    axes.set_xlabel("Time [min]")

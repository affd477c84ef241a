"""A heat-penetration study, from a log of probes in containers or from factors that are known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

from analysis.data import read_sheets
from analysis.errors import InputError, option
from analysis.model import Kinetics
from analysis.thermal import DISCLAIMER
from analysis.thermal.penetration.container import Container
from analysis.thermal.penetration.cycle import Cycle
from analysis.thermal.penetration.doubts import doubts
from analysis.thermal.penetration.study import Study, study
from orchestrator.figures.saving import format_of, save
from orchestrator.workflows.base.observer import EarlyWarnings, note_file
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amount, PathLike, names_of, path_of, refuse_given
from orchestrator.workflows.inputs.containers import (
    Thermometer,
    given_container,
    logged_containers,
    minutes_of,
    read_study,
    span_in_use,
    span_of,
)
from orchestrator.workflows.inputs.data import ReadKeywords, TableLike, read_options, table_source
from orchestrator.workflows.inputs.kinetics import above, is_fahrenheit, stated_kinetics


@dataclass(frozen=True, eq=False)
class HeatPenetrationResult(TabularResult):
    """Times are in minutes, temperatures in °C, and g in K. Its table has a row for each probe.

    Attributes:
        probes: Each container's `name`, its `factors` (`fh`, `jh`, `f2`, `xbh`), `fc` and `jc`.
        slowest: The name of the slowest container.
        study: The details, such as the retort's `cycle` and the `process_times` for the target.
        in_fahrenheit: Whether the temperatures came in °F, as the terminal and the plots then show them.
        note: What the figures may not be used for.
    """

    probes: tuple[Container, ...]
    slowest: str | None
    study: Study = field(repr=False)
    in_fahrenheit: bool = field(repr=False)
    note: str = DISCLAIMER

    def _document(self) -> dict[str, Any]:
        return {**self.study.to_json(), "note": self.note}

    def _table(self) -> list[dict[str, Any]]:
        return [probe.summary(self.study.cycle, self.study.kinetics) for probe in self.probes]


@workflow
def heat_penetration(
    log: TableLike | None = None,
    *,
    retort: Amount,
    come_up: Amount,
    temperature: str | Sequence[str] | None = None,
    initial: Amount | None = None,
    steam_on: Amount | None = None,
    steam_off: Amount | None = None,
    cooling_water: Amount | None = None,
    use_cooling: tuple[Amount | None, Amount | None] | None = None,
    plot: PathLike | None = None,
    target: Amount | None = None,
    table_retort: Sequence[Amount] = (),
    table_initial: Sequence[Amount] = (),
    reference: Amount | None = None,
    z: Amount | None = None,
    fh: Amount | None = None,
    jh: float | None = None,
    f2: Amount | None = None,
    xbh: Amount | None = None,
    fc: Amount | None = None,
    jc: float | None = None,
    hold: Amount | None = None,
    **reading: Unpack[ReadKeywords],
) -> HeatPenetrationResult:
    """Give each container's heating and cooling factors, its F, and process times by Ball's method.

    A plain number is in minutes, or in °C unless the log is in °F. Text may have a unit, as in "250 degF".

    Args:
        log: A file or a DataFrame with a probe in each container. Without one, give `fh` and `jh`.
        retort: The retort's column, or its temperature.
        come_up: The time from steam-on until the retort is at its temperature.
        temperature: The probes' columns. The default is each other column of temperatures.
        initial: The product's temperature at steam-on. The default is each probe's reading then.
        steam_on: Its time in the log. The default is from the retort's column, or else zero.
        steam_off: Its time in the log. The default is from the retort's column.
        cooling_water: Its temperature. The default is from the retort's column.
        use_cooling: The start and end of the straight part of the cooling, as `use` gives the heating's.
        plot: A .png, .svg or .pdf file for the semi-log plots.
        target: The F for which process times are wanted.
        table_retort: Retort temperatures for those times. The default is `retort`.
        table_initial: Initial temperatures for those times. The default is the coldest container's.
        reference: The reference temperature of F. The default is 121.1.
        z: The rise that makes killing ten times faster, in K or as "18 degF". The default is 10.
        fh: Without a log, the time in which the gap to the retort falls tenfold.
        jh: Without a log, the lag factor, from the corrected zero.
        f2: Without a log, what takes the place of `fh` after a break.
        xbh: Without a log, the time of that break, from the corrected zero.
        fc: Without a log, the cooling's f. The default is `fh`.
        jc: Without a log, the cooling's lag factor. It is only compared with Ball's 1.41.
        hold: Without a log, the time from the end of the come-up to steam-off, for the F of that process.
        **reading: How to read the log. `use` states the straight part of the heating, and leaves F whole.
    """
    early = EarlyWarnings()
    options = read_options(reading)
    kinetics = Kinetics(**stated_kinetics(reference, z, None, early))
    wanted = above(target, "min", "target")
    if wanted is None and (len(table_retort) or len(table_initial)):
        raise InputError(option("target"), "A table of process times needs a target F", "Add it")
    if plot is not None:
        format_of(path_of(plot, "plot"))
    factors = {"fh": fh, "jh": jh, "f2": f2, "xbh": xbh, "fc": fc, "jc": jc}
    if log is None:
        spans = {"use": options.use if any(options.use) else None, "use_cooling": use_cooling}
        others = {"temperature": temperature, "steam_on": steam_on, "steam_off": steam_off, "plot": plot}
        refuse_given(spans | others, "This is for a log, and there is none")
        read = None
        column = None
    else:
        refuse_given(factors | {"hold": hold}, "This is for a study without a log")
        table, *sheets = read_sheets(table_source(log, "log", "log"), options)
        if sheets:
            names = ", ".join(sheet.sheet for sheet in (table, *sheets))
            raise InputError(option("sheet"), "A study reads one sheet at a time", f"Name one of {names}")
        read, column = read_study(table, retort, names_of(temperature), options)
        note_file(read.account)
    units = [used.unit for used in read.account.used if used.column in read.probes] if read else [retort]
    thermometer = Thermometer(all(map(is_fahrenheit, units)), early)
    start = thermometer.optional(initial, "initial")

    rise = minutes_of(come_up, "come_up", 0) or 0.0
    on = minutes_of(steam_on, "steam_on")
    held = minutes_of(hold, "hold", 0)
    cycle = Cycle(
        retort=math.nan if column else thermometer.celsius(retort, "retort"),
        come_up=rise,
        steam_on=(math.nan if column else 0.0) if on is None else on,
        steam_off=minutes_of(steam_off, "steam_off", (on or 0) + rise) if held is None else rise + held,
        cooling_water=thermometer.optional(cooling_water, "cooling_water"),
    )
    if read:
        heating = span_in_use(table, options)
        cooling = span_of(use_cooling, "use_cooling")
        cycle, containers = logged_containers(read, column, cycle, start, heating, cooling, kinetics, early)
    elif wanted is None and held is None:
        remedy = f"Add {option('target', 'F')} for a process time, or {option('hold', 'TIME')} for an F"
        raise InputError("", "Without a log, nothing says which process is meant", remedy)
    else:
        containers = [given_container(start, factors)]

    retorts = [thermometer.celsius(level, "table_retort") for level in table_retort]
    initials = [thermometer.celsius(level, "table_initial") for level in table_initial]
    found = study(containers, cycle, kinetics, wanted, retorts, initials)
    if plot is not None:
        from orchestrator.figures.heat_penetration import semi_log_plots

        save(semi_log_plots(found, thermometer.in_fahrenheit), path_of(plot, "plot"))
    return HeatPenetrationResult(
        probes=found.containers,
        slowest=found.slowest,
        study=found,
        in_fahrenheit=thermometer.in_fahrenheit,
        warnings=(*early, *doubts(found)),
    )

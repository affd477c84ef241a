"""The containers and the retort's cycle of a heat-penetration study, from a log or from known factors."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from analysis.data import DataTable, ReadOptions, picked
from analysis.errors import InputError, option
from analysis.model import Kinetics
from analysis.thermal import lethality_of_log
from analysis.thermal.penetration.ball import HeatingFactors
from analysis.thermal.penetration.container import Container, logged_container
from analysis.thermal.penetration.cycle import Cycle, logged_cycle
from analysis.thermal.penetration.straight_part import Span
from analysis.thermal.probes import ProbeLog, read_probes
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.inputs.arguments import Amount, number_of
from orchestrator.workflows.inputs.kinetics import ABSOLUTE_ZERO, UNLIKELY_CELSIUS, above, is_bare

_ABOVE_THE_RETORT = 3.0  # K; no error of calibration is so large


@dataclass(frozen=True)
class Thermometer:
    """Reads the user's temperatures as °C. A plain number is in °F where the log or the retort is."""

    in_fahrenheit: bool
    warnings: EarlyWarnings

    def celsius(self, given: Amount, keyword: str) -> float:
        if is_bare(given) and self.in_fahrenheit:
            self.warnings.add(f"{option(keyword)} has no unit, and is taken to be in degF like the rest.")
            given = f"{given} degF"
        value = above(given, "degC", keyword, ABSOLUTE_ZERO)
        assert value is not None
        if is_bare(given) and value > UNLIKELY_CELSIUS:
            cause = f"{value:g} looks like degF, but a plain number is degC"
            raise InputError(option(keyword), cause, f'Give its unit: "{value:g} degF"')
        return value

    def optional(self, given: Amount | None, keyword: str) -> float | None:
        return None if given is None else self.celsius(given, keyword)


def read_study(
    table: DataTable, retort: Amount, headers: Sequence[str], options: ReadOptions
) -> tuple[ProbeLog, str | None]:
    """The log's probes, and which of them is the retort's if `retort` names a column.

    They are read whole, since `use` only states the straight part.
    """
    options = dataclasses.replace(options, use=(None, None))
    if not isinstance(retort, str) or (table.find(retort) is None and retort.lstrip("+-. ")[:1].isdigit()):
        return read_probes(table, headers, options), None
    (name,) = read_probes(table, [retort], dataclasses.replace(options, columns={})).probes
    log = read_probes(table, headers, options)
    if name not in log.probes:
        log = read_probes(table, [retort, *(headers or log.probes)], options)
    if len(log.probes) == 1:
        remedy = f"Name the probes with {option('temperature', 'HEADER')}"
        raise InputError(table.source, f"There is no probe besides the retort's, {name}", remedy)
    used = [
        dataclasses.replace(column, role="retort") if column.column == name else column
        for column in log.account.used
    ]
    return dataclasses.replace(log, account=dataclasses.replace(log.account, used=tuple(used))), name


def logged_containers(
    log: ProbeLog,
    retort_column: str | None,
    stated: Cycle,
    initial: float | None,
    use: Span | None,
    use_cooling: Span | None,
    kinetics: Kinetics,
    warnings: EarlyWarnings,
) -> tuple[Cycle, list[Container]]:
    """The least F comes first. The retort's column supplies what is not `stated` of the cycle."""
    found, notes = lethality_of_log(log, kinetics)
    logs = {name: probe.logged for name, probe in found.items()}
    warnings.add(*log.warnings, *notes)
    cycle = stated
    if retort_column:
        medium = logs.pop(retort_column)
        cycle, notes = logged_cycle(retort_column, medium.minutes, medium.celsius, stated)
        warnings.extend(notes)
    peaks = [logged.peak for logged in logs.values() if len(logged.minutes)]
    if not peaks:
        remedy = f"If the unit is not degC, say so with {option('units')}"
        raise InputError(log.account.source, "No probe has a good reading", remedy)
    if statistics.median(peaks) > cycle.retort + _ABOVE_THE_RETORT:
        cause = f"The probes reach {max(peaks):.4g} degC, which is above the retort's {cycle.retort:.4g} degC"
        raise InputError(option("retort"), cause, "Check the column, or the value and its unit")
    if initial is not None and initial >= cycle.retort:
        raise InputError(option("initial"), "This is not below the retort's temperature", "Check its unit")
    return cycle, [
        logged_container(name, logged, cycle, initial, use, use_cooling) for name, logged in logs.items()
    ]


def given_container(initial: float | None, factors: Mapping[str, Amount | None]) -> Container:
    """`factors` has the options fh, jh, f2, xbh, fc and jc."""
    values = {name: above(given, None if name[0] == "j" else "min", name) for name, given in factors.items()}
    if initial is None or values["fh"] is None or values["jh"] is None:
        remedy = f"Give a log, or all of {option('fh')}, {option('jh')} and {option('initial')}"
        raise InputError("", "Nothing says how the product heats", remedy)
    if (values["f2"] is None) != (values["xbh"] is None):
        remedy = f"Give both {option('f2')} and {option('xbh')}"
        raise InputError("", "Broken heating needs the second f and the time of the break", remedy)
    heating = HeatingFactors(values["fh"], values["jh"], values["f2"], values["xbh"])
    return Container("given", initial, heating, values["fc"], values["jc"])


def minutes_of(given: Amount | None, keyword: str, least: float = -math.inf) -> float | None:
    if given is None:
        return None
    value = number_of(given, "min", option(keyword))
    if value < least:
        raise InputError(option(keyword), f"{given} is out of range", f"Give at least {least:g} min")
    return value


def span_of(given: tuple[Amount | None, Amount | None] | None, keyword: str) -> Span | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        remedy = f"Write {option(keyword, ('120 min', None))}"
        raise InputError(option(keyword), "This is not a start and an end", remedy)
    start = minutes_of(given[0], keyword)
    start = -math.inf if start is None else start
    end = minutes_of(given[1], keyword, start)
    return start, math.inf if end is None else end


def span_in_use(table: DataTable, options: ReadOptions) -> Span | None:
    """In the log's minutes."""
    if options.use == (None, None):
        return None
    minutes = table.times("min")[picked(table, options)]
    start, end = options.use
    return -math.inf if start is None else minutes.min(), math.inf if end is None else minutes.max()

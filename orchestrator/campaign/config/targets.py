"""A campaign file's [stop] table: how narrow each interval must get, and within how many runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import Field, StrictFloat

from analysis.errors import InputError, Place, suggest
from analysis.files import Table
from analysis.model import Model

_DEFAULT_RELATIVE_HALF_WIDTH = 0.05


class StopTable(Table):
    relative_half_width: StrictFloat | dict[str, StrictFloat] | None = None
    absolute_half_width: StrictFloat | dict[str, StrictFloat] | None = None
    min_runs: int = Field(default=3, ge=2, le=1000)
    max_runs: int = Field(default=6, ge=1, le=1000)


@dataclass(frozen=True)
class Target:
    """Met when the 95 % half-width is within either limit."""

    relative: float = 0.0
    absolute: float = 0.0

    def half_width(self, estimate: float) -> float:
        return max(self.absolute, self.relative * abs(estimate))


@dataclass(frozen=True)
class StopRule:
    targets: Mapping[str, Target]
    min_runs: int
    max_runs: int


def stop_rule(table: StopTable, model: Model, place: Place) -> StopRule:
    """A limit for one parameter replaces those for all. A parameter with no limit need not be precise."""
    shared = [parameter.name for parameter in model.parameters if not parameter.per_run]
    general: dict[str, float] = {}
    own: dict[str, dict[str, float]] = {}
    for kind, limits in (("relative", table.relative_half_width), ("absolute", table.absolute_half_width)):
        here = place / f"{kind}_half_width"
        if isinstance(limits, dict):
            for name, limit in limits.items():
                if name not in shared:
                    raise InputError(here, f"'{name}' is not a parameter of all runs", suggest(name, shared))
                own.setdefault(name, {})[kind] = _positive(limit, here / name)
        elif limits is not None:
            general[kind] = _positive(limits, here)
    if not general and not own:
        general = {"relative": _DEFAULT_RELATIVE_HALF_WIDTH}
    targets = {name: Target(**own.get(name, general)) for name in shared if general or name in own}
    return StopRule(targets, table.min_runs, table.max_runs)


def _positive(limit: float, place: Place) -> float:
    if limit <= 0:
        raise InputError(place, "A half-width must be above zero", "Write 0.05 for 5 %")
    return limit

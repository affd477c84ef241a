"""One run from its rows: sampling times, readings, input signals and conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from analysis.arrays import Array
from analysis.data.cells.shapes import Mask
from analysis.data.options import Notes
from analysis.data.time.gaps import gaps
from analysis.errors import InputError, Place, option
from analysis.experiment import Experiment, Run, Signal
from analysis.first_readings import USED_AS_READ, is_after_start, late_warnings
from analysis.units import convert

if TYPE_CHECKING:
    from analysis.model import Condition, Input, Model

_NOTABLE_CHANGE = 0.05  # of an input's range


@dataclass(frozen=True)
class Assembly:
    """`values` holds each name's column, in the model's `units`.

    `kept` marks the rows in the window, and `picked` those of them whose readings are used.
    """

    model: Model
    times: Array
    kept: Mask
    picked: Mask
    values: Mapping[str, Array]
    constants: Mapping[str, float]
    units: Mapping[str, str | None]
    warn: Notes

    def run(self, name: str, source: str, at_every_row: bool) -> Run | None:
        """None if no row is left to sample."""
        outputs = {output: self.values[output] for output in self.model.output_names if output in self.values}
        is_read = np.any([~np.isnan(values) for values in outputs.values()], axis=0)
        sampled = self.picked & (at_every_row | is_read)
        if not sampled.any():
            return None
        place = Place(source, f"run {name}")
        readings = {
            output: column[sampled] for output, column in outputs.items() if _known(column[sampled]).size
        }
        inputs = {declared.name: self._signal(declared, place) for declared in self.model.inputs}
        given = {condition.name: self._condition(condition, place) for condition in self.model.conditions}
        conditions = {condition: value for condition, value in given.items() if value is not None}
        known = [
            condition.name
            for condition in self.model.conditions
            if condition.first and self._is_given(condition)
        ]
        run = Run(name, Experiment(self.times[sampled], inputs, conditions), readings, known)
        if at_every_row:
            for text in late_warnings(self.model, run, USED_AS_READ):
                self.warn(text)
        return run

    def _is_given(self, declared: Condition) -> bool:
        name = declared.name
        return name in self.constants or (name in self.values and _known(self.values[name]).size > 0)

    def _first_reading(self, output: str) -> Array:
        """Empty if there is none. A late one is the first that is picked, by which a fit knows it as late."""
        is_read = ~np.isnan(self.values[output])
        times = self.times[self.kept & is_read] * self.model.seconds_per_unit
        end = self.times[self.picked][-1] * self.model.seconds_per_unit
        is_late = times.size and is_after_start(times[0], end) and (self.picked & is_read).any()
        return self.values[output][(self.picked if is_late else self.kept) & is_read][:1]

    def _signal(self, declared: Input, place: Place) -> Signal:
        """The input from t = 0 to the last row that is picked, with the row on each side that shapes it."""
        if declared.name in self.constants:
            return Signal.constant(self.constants[declared.name])
        known = ~np.isnan(self.values[declared.name])
        if not known.any():
            raise _no_value(place, "input", declared.name)
        times = self.times[known]
        values = self.values[declared.name][known]
        end = self.times[self.picked][-1]
        starts_late = times[0] > 0.1 * end
        ends_early = times[-1] < 0.9 * end and declared.between == "linear"
        if (starts_late or ends_early) and values.min() < values.max():
            self.warn(
                f"The input {declared.name} is logged only from t = {times[0]:g} to {times[-1]:g} "
                f"{self.model.time_unit}, and is taken as level outside that."
            )
        for row in gaps(times):
            is_change = abs(values[row + 1] - values[row]) > _NOTABLE_CHANGE * np.ptp(values)
            if is_change and declared.between == "linear" and times[row] < end and times[row + 1] > 0:
                self.warn(
                    f"The input {declared.name} is not logged from t = {times[row]:g} to {times[row + 1]:g} "
                    f"{self.model.time_unit}, and is taken to change evenly there."
                )
                break
        first = max(int(times.searchsorted(0)) - (0 not in times), 0)
        last = int(times.searchsorted(end, side="right")) + (end not in times)
        return Signal(times[first:last], values[first:last], declared.between)

    def _condition(self, declared: Condition, place: Place) -> float | None:
        """From the user, a column, or the first reading of an output; None leaves the default."""
        name = declared.name
        if name in self.constants:
            return self.constants[name]
        if name in self.values and (written := self._within_window_if_any(name)).size:
            if written.min() < written.max():
                self.warn(
                    f"The condition {name} changes within a run, and its first value is used. "
                    f"To make a run of each value, add {option('columns', {'run': name})}."
                )
            return float(written[0])
        output = declared.first or ""
        if output in self.values and (first := self._first_reading(output)).size:
            unit = self.units[output]
            wanted = self.model.conversion_unit(name, declared.unit)
            return float((convert(first, unit, wanted, place) if unit and wanted else first)[0])
        if declared.default is None:
            raise _no_value(place, "condition", name)
        if name in self.values:
            self.warn(f"The condition {name} is empty in {place.key}, so its default is used.")
        return None

    def _within_window_if_any(self, name: str) -> Array:
        within = _known(self.values[name][self.kept])
        return within if within.size else _known(self.values[name])


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _no_value(place: Place, kind: str, name: str) -> InputError:
    return InputError(place, f"The {kind} {name} has no value", f"Add {option('constants', {name: 'VALUE'})}")

"""What is done to a plant, and what was measured on it. All values are in the model's units."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Array
from analysis.errors import InputError, require_choice, suggest

if TYPE_CHECKING:
    from pandas import DataFrame

Between = Literal["hold", "linear"]

_NOTHING: Mapping[str, Any] = MappingProxyType({})


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """An input over time: held or linear between its points, and level beyond them.

    Times do not decrease. Two points at one time are a jump, and the later value applies at that time.

    Args:
        times: The times of its points.
        values: The value at each.
        between: "linear" joins the points, and "hold" keeps each value until the next.
    """

    times: Array
    values: Array
    between: Between

    def __init__(self, times: ArrayLike, values: ArrayLike, between: Between = "linear") -> None:
        times = _times(times, "Signal times")
        values = _finite(values, "Signal values")
        if not 0 < len(times) == len(values):
            cause = f"There are {len(values)} values for {len(times)} times"
            raise InputError("Signal", cause, "Give one value for each time, and at least one")
        require_choice(between, ("hold", "linear"), "between")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "between", between)

    @classmethod
    def constant(cls, value: float) -> Signal:
        return cls([0.0], [value], "hold")

    def to_json(self) -> dict[str, Any]:
        return {"times": self.times.tolist(), "values": self.values.tolist(), "between": self.between}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Signal:
        return cls(document["times"], document["values"], document.get("between", "linear"))

    def __call__(self, times: ArrayLike) -> Array:
        return self.value_and_slope(np.asarray(times, dtype=float))[0]

    def value_and_slope(self, times: Array) -> tuple[Array, Array]:
        """The value and its rate of change just after each time."""
        after = self.times.searchsorted(times, side="right")
        left = np.maximum(after - 1, 0)
        if self.between == "hold":
            return self.values[left], np.zeros(times.shape)
        right = np.minimum(after, len(self.times) - 1)
        span = self.times[right] - self.times[left]
        slope = (self.values[right] - self.values[left]) / np.where(span > 0, span, np.inf)
        return self.values[left] + slope * (times - self.times[left]), slope


class InputTable(NamedTuple):
    """All inputs on shared breaks: u(t) = values[k] + slopes[k]·(t − breaks[k]) from break k to the next."""

    breaks: Array
    values: Array
    slopes: Array

    @classmethod
    def merge(cls, signals: Sequence[Signal]) -> InputTable:
        breaks = np.unique(np.concatenate([[0.0], *(signal.times for signal in signals)]))
        breaks = breaks[breaks >= 0]
        values, slopes = np.empty((2, len(breaks), len(signals)))
        for column, signal in enumerate(signals):
            values[:, column], slopes[:, column] = signal.value_and_slope(breaks)
        # Each break restarts the solver, so those where nothing changes are dropped.
        needed = np.ones(len(breaks), dtype=bool)
        needed[1:] = ((values[1:] != values[:-1]) | (slopes[1:] != 0) | (slopes[:-1] != 0)).any(axis=1)
        return cls(breaks[needed], values[needed], slopes[needed])


@dataclass(frozen=True, eq=False, init=False)
class Experiment:
    """What is done to a plant, and when it is sampled.

    Args:
        times: The sampling times. They do not decrease, and may repeat.
        inputs: A `Signal` for each input by name, or a number for one that is constant.
        conditions: A number for each condition by name. One that is left out takes the model's default.
    """

    times: Array
    inputs: Mapping[str, Signal]
    conditions: Mapping[str, float]
    _tables: dict[tuple[str, ...], InputTable] = field(init=False, repr=False)

    def __init__(
        self,
        times: ArrayLike,
        inputs: Mapping[str, Signal | float] = _NOTHING,
        conditions: Mapping[str, float] = _NOTHING,
    ) -> None:
        signals = {
            name: given if isinstance(given, Signal) else Signal.constant(_level(given, "input", name))
            for name, given in _by_name(inputs, "Experiment inputs")
        }
        levels = {
            name: _level(given, "condition", name)
            for name, given in _by_name(conditions, "Experiment conditions")
        }
        object.__setattr__(self, "times", _times(times, "Experiment times"))
        object.__setattr__(self, "inputs", signals)
        object.__setattr__(self, "conditions", levels)
        object.__setattr__(self, "_tables", {})

    def input_table(self, names: tuple[str, ...]) -> InputTable:
        if names not in self._tables:
            self.require_inputs(names)
            self._tables[names] = InputTable.merge([self.inputs[name] for name in names])
        return self._tables[names]

    def require_inputs(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.inputs:
                cause = f"The input {name} is missing; there is {', '.join(self.inputs) or 'none'}"
                raise InputError("Experiment inputs", cause, "Give it a Signal or a number")


@dataclass(frozen=True, eq=False, init=False)
class Run:
    """An experiment as it happened.

    Args:
        name: What results and messages call it.
        experiment: Its sampling times, inputs and conditions.
        readings: For each output by name, one reading at each of those times. NaN marks a gap.
        known: Conditions that were not taken from a late first reading, though they may equal one.
    """

    name: str
    experiment: Experiment
    readings: Mapping[str, Array]
    known: tuple[str, ...]

    def __init__(
        self, name: str, experiment: Experiment, readings: Mapping[str, ArrayLike], known: Sequence[str] = ()
    ) -> None:
        place = f"Run '{name}'"
        if not isinstance(experiment, Experiment):
            raise InputError(place, "It has no Experiment", "Write Run(name, Experiment(times), readings)")
        columns = {}
        for output, given in _by_name(readings, place):
            columns[output] = _vector(given, f"{place}, {output}")
            if len(columns[output]) != len(experiment.times):
                cause = f"{output} has {len(columns[output])} readings for {len(experiment.times)} times"
                raise InputError(place, cause, "Give one for each time, with NaN for a gap")
            if np.isinf(columns[output]).any():
                time = experiment.times[np.isinf(columns[output]).argmax()]
                cause = f"The reading of {output} at t = {time:g} is infinite"
                raise InputError(place, cause, "Correct it, or write NaN for a gap")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "experiment", experiment)
        object.__setattr__(self, "readings", columns)
        object.__setattr__(self, "known", tuple(_listed(known)))

    @classmethod
    def from_frame(
        cls,
        frame: DataFrame,
        *,
        time: str = "t",
        inputs: Sequence[str] = (),
        conditions: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
        between: Between = "linear",
        name: str = "run",
    ) -> Run:
        """The run in a DataFrame whose columns have the model's names and hold numbers in its units.

        Args:
            frame: A row for each time, in order.
            time: The column, or the named index, that holds the times.
            inputs: The columns that are inputs. An empty cell is no point of its signal.
            conditions: The columns that are conditions, each with one value throughout.
            outputs: The columns that are readings. By default they are all the others.
            between: How the inputs go from row to row: "linear" or "hold".
            name: The run's name.
        """
        if time == frame.index.name:
            frame = frame.reset_index(drop=time in frame.columns)
        headers = list(map(str, frame.columns))

        def column(header: str) -> Array:
            if header not in headers:
                raise InputError("frame", f"There is no column '{header}'", suggest(header, headers))
            cells = frame.iloc[:, headers.index(header)]
            if cells.dtype.kind not in "iufb" or headers.count(header) > 1:
                remedy = "Convert it, or give the DataFrame to the job itself, which reads it as a file"
                raise InputError(f"frame, column {header}", "This is not one column of numbers", remedy)
            return cells.to_numpy(dtype=float, na_value=np.nan)

        times = column(time)
        signals = {}
        for header in _listed(inputs):
            known = ~np.isnan(column(header))
            signals[header] = Signal(times[known], column(header)[known], between)
        levels = {}
        for header in _listed(conditions):
            found = np.unique(column(header)[~np.isnan(column(header))])
            if len(found) != 1:
                cause = f"A condition has one value in a run, and this has {len(found)}"
                raise InputError(f"frame, column {header}", cause, "Make a run of each, or call it an input")
            levels[header] = float(found[0])
        if outputs is None:
            outputs = [header for header in headers if header not in (time, *signals, *levels)]
        readings = {header: column(header) for header in _listed(outputs)}
        return cls(name, Experiment(times, signals, levels), readings, list(levels))

    def to_frame(self) -> DataFrame:
        """A row for each sampling time: `t`, the inputs at that time, the conditions and the readings.

        What an input does between the sampling times is not in it.
        """
        import pandas

        times = self.experiment.times
        inputs = {name: signal(times) for name, signal in self.experiment.inputs.items()}
        return pandas.DataFrame({"t": times, **inputs, **self.experiment.conditions, **self.readings})

    def matrix(self, outputs: Sequence[str]) -> Array:
        """Readings as times × outputs, all NaN for an output that was not measured."""
        unmeasured = np.full(len(self.experiment.times), np.nan)
        return np.column_stack([self.readings.get(name, unmeasured) for name in outputs])

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "times": self.experiment.times.tolist(),
            "inputs": {name: signal.to_json() for name, signal in self.experiment.inputs.items()},
            "conditions": dict(self.experiment.conditions),
            "readings": {name: values.tolist() for name, values in self.readings.items()},
        } | ({"known": list(self.known)} if self.known else {})

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Run:
        inputs = {name: Signal.from_json(signal) for name, signal in document["inputs"].items()}
        readings = {name: np.array(values, dtype=float) for name, values in document["readings"].items()}
        for values in readings.values():
            values[np.isinf(values)] = np.nan  # a stored run has to open, and such a reading was never fitted
        experiment = Experiment(document["times"], inputs, document["conditions"])
        return cls(document["name"], experiment, readings, document.get("known", ()))


def _vector(given: ArrayLike, place: str) -> Array:
    remedy = "Give a list or an array of plain numbers, in the model's units"
    try:
        array = np.asarray(given)
        if array.dtype.kind in "mMc":  # NumPy would take a date for a count of its ticks
            raise TypeError
        vector = np.array(array, dtype=float, ndmin=1)
        if isinstance(given, np.ma.MaskedArray):
            vector[np.ma.getmaskarray(given)] = np.nan
    except (TypeError, ValueError):
        raise InputError(place, "These are not numbers", remedy) from None
    if vector.ndim != 1:
        raise InputError(place, f"This has {vector.ndim} dimensions, not one", remedy)
    return vector


def _finite(given: ArrayLike, place: str) -> Array:
    vector = _vector(given, place)
    if not np.isfinite(vector).all():
        raise InputError(place, "Some are NaN or infinite", "Leave those points out")
    return vector


def _times(given: ArrayLike, place: str) -> Array:
    times = _vector(given, place)
    # NaN fails any comparison, so one pass serves the design search, which makes very many of these.
    is_ordered = (times[1:] >= times[:-1]).all()
    if len(times) and not (is_ordered and math.isfinite(times[0]) and math.isfinite(times[-1])):
        _finite(times, place)
        raise InputError(place, "They must not decrease", "Sort them, or make a run of each part")
    return times


def _level(given: Any, kind: str, name: str) -> float:
    if not isinstance(given, (float, numbers.Real)) or not math.isfinite(given):
        remedy = "Give Signal(times, values), or one number" if kind == "input" else "Give one number"
        raise InputError(f"Experiment {kind} {name}", "This is not a finite number", remedy)
    return float(given)


def _by_name(given: Any, place: str) -> Iterable[tuple[str, Any]]:
    if not hasattr(given, "items"):
        raise InputError(place, "This does not map names to values", 'Write {"NAME": ...}')
    return given.items()


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names

"""How a rig serves a model: a channel stands for the input, output or condition of the same name."""

from __future__ import annotations

import difflib
from collections.abc import Collection

from analysis.amounts import unit_maps
from analysis.errors import InputError, Place
from analysis.model import Model
from analysis.plan import Plan
from analysis.response import Response
from orchestrator.rig.config.rig import Rig, plant_is_optional
from orchestrator.rig.config.types import Drive


def check_rig(rig: Rig, model: Model) -> None:
    """Raises `InputError` unless the rig and any simulated plant that it names can serve the model."""
    Binding(rig, model)
    if rig.plant is not None:
        from simulator import check_plant

        with plant_is_optional():
            check_plant(rig.plant, model)


def later_outputs(rig: Rig, model: Model) -> list[str]:
    """What a run has to wait for: outputs, and the readings of which a condition is the mean."""
    averaged = {name for condition in rig.conditions.values() for name in condition.channels}
    return [name for name in rig.later if name in model.output_names or name in averaged]


def assay_times(model: Model, plan: Plan, assays: Collection[str]) -> list[float]:
    """The plan's sampling times, and t = 0 if the model starts from the first result of one of these."""
    starts = any(condition.first in assays for condition in model.conditions) and 0 not in plan.sample_times
    return sorted([0.0, *plan.sample_times] if starts else plan.sample_times)


class Binding:
    """`to_model[name]` is the (gain, offset) from the rig's unit to the model's. Mismatches raise at once."""

    def __init__(self, rig: Rig, model: Model) -> None:
        self._rig = rig
        self._model = model
        self._place = Place(rig.source)
        self.unit_s = model.seconds_per_unit
        self._check_names()
        units = {entry.name: entry.unit for entry in rig.entries}
        units |= {name: channel.unit for name, channel in rig.channels.items()}
        units |= {name: column.unit for name, column in rig.later.items()}
        units |= {name: condition.unit for name, condition in rig.conditions.items()}
        self.to_model = unit_maps(model, units, self._place / "channels")

    def from_model(self, name: str, value: float) -> float:
        gain, offset = self.to_model[name]
        return (value - offset) / gain

    def by_hand(self, plan: Plan) -> dict[str, str]:
        """An instruction to the operator for each planned condition that the rig cannot bring about."""
        rig = self._rig
        return {
            condition.name: f"Prepare {condition.name} = {f'{value:.4g} {condition.unit or str()}'.strip()}."
            for condition in self._model.conditions
            if (value := plan.conditions.get(condition.name, condition.default)) != condition.default
            and condition.name not in (*rig.drives, *rig.conditions)
        }

    def responses(self) -> dict[str, Response]:
        """How each input follows its set-point according to the rig file, in the model's units."""
        drives = self._rig.drives
        return {
            name: self._response(name, drives[name]) for name in self._model.input_names if name in drives
        }

    def _response(self, name: str, drive: Drive) -> Response:
        (gain, offset) = self.to_model[name]
        loop = drive.response or Response()
        return Response(
            lag=loop.lag / self.unit_s,
            max_rise=min(loop.max_rise, drive.ramp_up) * gain * self.unit_s,
            max_fall=min(loop.max_fall, drive.ramp_down) * gain * self.unit_s,
            low=drive.low * gain + offset,
            high=drive.high * gain + offset,
            start=drive.start * gain + offset if isinstance(drive.start, float) else drive.start,
        )

    def _check_names(self) -> None:
        rig = self._rig
        model = self._model
        conditions = [condition.name for condition in model.conditions]
        for name in rig.later:
            if name in (*model.input_names, *conditions):
                cause = f"Only an output can come later, and the model's '{name}' is none"
                remedy = "Give an input a live channel, and take a condition from `first` or `mean_of`"
                raise InputError(self._place / "later" / name, cause, remedy)
        for name, condition in rig.conditions.items():
            if assays := [used for used in condition.channels if used in rig.later and rig.later[used].assay]:
                cause = f"{assays[0]} is an assay, and no sample is taken before the profile"
                raise InputError(self._place / "conditions" / name, cause, "Use `first` in the model")
        live = [name for name in model.output_names if name not in rig.later]
        for kind, names in (("input", model.input_names), ("output", live)):
            for name in names:
                if name not in rig.channels:
                    raise self._missing(kind, name, [*model.input_names, *model.output_names, *conditions])
        for name in live:
            if not rig.channels[name].has_readings:
                cause = f"The model's output '{name}' is not measured"
                raise InputError(
                    self._place / "channels" / name,
                    cause,
                    "Give the channel `read` or `equals`, or move it to [later]",
                )
        for name in rig.conditions:
            if name not in conditions:
                cause = f"The model has no condition '{name}'"
                raise InputError(
                    self._place / "conditions" / name, cause, "Declare it there, or remove it here"
                )

    def _missing(self, kind: str, name: str, used: list[str]) -> InputError:
        spare = [channel for channel in self._rig.channels if channel not in used]
        near = difflib.get_close_matches(name, spare, n=1, cutoff=0.5)
        remedy = f"Add [channels.{name}]" + (f", or rename '{near[0]}'" if near else "")
        if kind == "output":
            remedy += f". If a logger or an assay gives it after the run, add [later.{name}]"
        return InputError(self._place / "channels", f"No channel serves the model's {kind} '{name}'", remedy)

"""A plant file joined to a model: its true parameters, units and sensors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from analysis.amounts import seconds, unit_maps, width
from analysis.arrays import Array
from analysis.errors import InputError, Place, require_known
from analysis.formula import Formula
from analysis.model import Model, Output
from analysis.noise import OutputNoise
from analysis.units import quantity
from simulator.draught import Draught
from simulator.schema import SensorTable
from simulator.sensor import Sensor
from simulator.spec import PlantSpec


@dataclass(frozen=True, eq=False)
class Truth:
    """`to_model[name]` is the (gain, offset) from the rig's unit to that of `model`, the true one."""

    model: Model
    parameters: Array
    conditions: Mapping[str, float]
    to_model: Mapping[str, tuple[float, float]]
    sensors: Mapping[str, Sensor]


def check_plant(spec: PlantSpec, fitted: Model) -> Truth:
    """Raises `InputError` unless the plant can stand in for a rig that serves this model."""
    model = spec.model or fitted
    file = spec.file
    place = spec.place
    require_known(file.parameters, model.parameter_names, "a parameter of the model", place / "parameters")
    require_known(file.variation, model.parameter_names, "a parameter of the model", place / "variation")
    declared = {condition.name: condition for condition in model.conditions}
    require_known(file.conditions, declared, "a condition of the model", place / "conditions")
    require_known(model.input_names, spec.wiring.units, "a channel of the rig", place / "model" / "inputs")
    if missing := [name for name in model.parameter_names if name not in file.parameters]:
        raise InputError(place / "parameters", f"{', '.join(missing)}: no true value is given", "Add it")
    to_model = unit_maps(model, {**spec.wiring.entries, **spec.wiring.units}, place)
    values = {
        name: quantity(file.parameters[name], model.conversion_unit(name, unit), place / "parameters" / name)
        for name, unit in model.parameter_units.items()
    }
    conditions = {
        name: quantity(value, model.conversion_unit(name, declared[name].unit), place / "conditions" / name)
        for name, value in file.conditions.items()
    }
    # A plant has no way to warn, and a campaign that is under way must go on.
    for section in () if spec.is_stored else ("parameters", "conditions"):
        for name, value in getattr(file, section).items():
            if doubt := model.conversion_doubt(name, value, place / section / name):
                raise doubt
    names = [*to_model, *spec.wiring.rest, *spec.wiring.entries, *file.switches]
    read = [*spec.wiring.calibration, *spec.wiring.later]
    sensors = {name: _sensor(name, spec, model, names, to_model) for name in read}
    return Truth(model, model.values(values), conditions, to_model, sensors)


def _sensor(
    name: str, spec: PlantSpec, model: Model, names: list[str], to_model: Mapping[str, tuple[float, float]]
) -> Sensor:
    table = spec.file.sensors.get(name, SensorTable())
    place = spec.place / "sensors" / name
    if table.equals is None and name not in names:
        cause = f"The model has no '{name}', so the plant cannot tell what this channel reads"
        raise InputError(place, cause, "Give it `equals`, or list it under [switches]")
    unit = spec.wiring.units[name]
    sigma = width(table.sigma or 0.0, unit, place / "sigma")
    relative = table.sigma_relative or 0.0
    memory = seconds(table.correlation_time or 0.0, place / "correlation_time")
    if table.equals is None and name in model.output_names:
        output = model.outputs[model.output_names.index(name)]
        if table.sigma is None and table.sigma_relative is None:
            sigma, relative = _declared_noise(output, place)
            sigma /= to_model[name][0]
        if table.correlation_time is None:
            memory = (output.correlation_time or 0.0) * model.seconds_per_unit
    offset = width(table.offset_sigma, unit, place / "offset_sigma")
    draught = None
    if table.draught is not None:
        movable = [*spec.wiring.rest, *spec.file.switches]
        draught = Draught.from_table(table.draught, unit, movable, place / "draught")
    return Sensor(
        equals=None if table.equals is None else Formula(table.equals, names, place / "equals"),
        noise=OutputNoise(sigma, relative, memory, table.white_share, offset),
        resolution=width(table.resolution, unit, place / "resolution"),
        calibration=spec.wiring.calibration.get(name, (1.0, 0.0)),
        draught=draught,
    )


def _declared_noise(output: Output, place: Place) -> tuple[float, float]:
    if output.sigma is None and output.sigma_relative is None:
        cause = f"Neither the model nor this file says how noisy '{output.name}' is"
        raise InputError(place, cause, "Give it a sigma, or 0 for none")
    return output.sigma or 0.0, output.sigma_relative or 0.0

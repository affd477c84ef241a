"""The options `reference`, `z` and `d_value`, of which the first two are often meant in °F."""

from __future__ import annotations

import re

from analysis.errors import InputError, option
from analysis.model import Kinetics
from analysis.unit_labels import spelling
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.inputs.arguments import Amount, number_of

ABSOLUTE_ZERO = -273.15  # °C
UNLIKELY_CELSIUS = 180.0  # no moist heat is so hot
# Moist-heat processes are referred to at most 135 °C. The usual ones in °F run from 140 to 250.
_DOUBTFUL_REFERENCE = 140.0
# Most micro-organisms have a z of 4 to 12 K. The usual ones in °F run from 12.5 to 20.
_DOUBTFUL_Z = (12.5, 20.0)
_Z_OF_F0_IN_FAHRENHEIT = 18.0
_NUMERALS = r"^[-+−\d.eE\s]+"


def stated_kinetics(
    reference: Amount | None, z: Amount | None, d_value: Amount | None, warnings: EarlyWarnings
) -> dict[str, float]:
    """The fields of `Kinetics` that the user gave."""
    stated = {
        "reference": above(reference, "degC", "reference", ABSOLUTE_ZERO),
        "z": above(z, "delta_degC", "z"),
        "decimal_time": above(d_value, "min", "d_value"),
    }
    changes = {name: value for name, value in stated.items() if value is not None}
    if is_bare(reference) and changes["reference"] >= _DOUBTFUL_REFERENCE:
        _doubt("reference", changes["reference"], "degC", warnings, UNLIKELY_CELSIUS)
    if is_bare(z) and _DOUBTFUL_Z[0] <= changes["z"] <= _DOUBTFUL_Z[1]:
        _doubt("z", changes["z"], "K", warnings, 0 if is_fahrenheit(reference) else _DOUBTFUL_Z[1])
    return changes


def doubt_declared(kinetics: Kinetics, stated: dict[str, float], warnings: EarlyWarnings) -> None:
    """Warns of a model file's own numbers, where the user has not replaced them."""
    if "reference" not in stated and kinetics.reference > UNLIKELY_CELSIUS:
        warnings.add(f"The model's reference is {kinetics.reference:g} degC. If degF is meant, write that.")
    if "z" not in stated and kinetics.z == _Z_OF_F0_IN_FAHRENHEIT:
        warnings.add("The model's z is 18 K. If 18 degF is meant, write z = 10.")


def above(given: Amount | None, unit: str | None, keyword: str, floor: float = 0.0) -> float | None:
    if given is None:
        return None
    value = number_of(given, unit, option(keyword))
    if value <= floor:
        raise InputError(option(keyword), f"{given} is out of range", f"Give a number above {floor:g}")
    return value


def is_bare(given: Amount | None) -> bool:
    """Whether it is a number without a unit."""
    return given is not None and not (isinstance(given, str) and re.sub(_NUMERALS, "", given))


def is_fahrenheit(given: Amount | None) -> bool:
    """Of a temperature or of its unit."""
    return isinstance(given, str) and spelling(re.sub(_NUMERALS, "", given)) == "degF"


def _doubt(keyword: str, value: float, unit: str, warnings: EarlyWarnings, refused_above: float) -> None:
    remedy = f'Give its unit: "{value:g} degF" or "{value:g} {unit}"'
    if value > refused_above:
        raise InputError(option(keyword), f"{value:g} looks like degF, but a plain number is {unit}", remedy)
    warnings.add(f"{option(keyword)} is taken as {value:g} {unit}, but looks like degF. {remedy}.")

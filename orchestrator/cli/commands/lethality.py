from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data

if TYPE_CHECKING:
    from analysis.data import ReadOptions


def _option(metavar: str, text: str, panel: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_KINETICS, _MODEL, _LOG = "Kinetics", "From a model", "From a log"


@reads_data
def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A thermocouple's log, or a model file.")],
    temperature: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The product's temperature: columns of a log, or a name in the model."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        _option("TEMPERATURE", "The reference, in degC or as `250 degF`. Default: 121.1.", _KINETICS),
    ] = None,
    z: Annotated[
        float | None,
        _option("K", "The rise that makes killing ten times faster. Default: 10.", _KINETICS, "--z"),
    ] = None,
    d_value: Annotated[
        str | None, _option("MINUTES", "The decimal reduction time at the reference.", _KINETICS)
    ] = None,
    inputs: Annotated[
        Path | None, _option("FILE", "The run: its times, with the inputs at those times.", _MODEL)
    ] = None,
    fit: Annotated[
        Path | None, _option("FILE", "Take the parameters, and a band, from `fit --json`.", _MODEL)
    ] = None,
    settings: options.Settings = None,
    uncertainty: Annotated[
        float | None, _option("K", "How far off the thermocouple may be, for a band.", _LOG)
    ] = None,
    max_temperature: Annotated[
        str | None, _option("TEMPERATURE", "A higher reading is a fault. Default: 160 degC.", _LOG)
    ] = None,
    max_gap: Annotated[
        str | None, _option("MINUTES", "A longer pause in the log counts for nothing.", _LOG)
    ] = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Give a heat treatment's lethality F, from a logged thermocouple or throughout a modelled product."""
    from orchestrator.cli.lethality_views import LogLimits, of_log, of_model

    of_models = {"--inputs": inputs, "--fit": fit, "--set": settings}
    of_logs = {"--uncertainty": uncertainty, "--max-temperature": max_temperature, "--max-gap": max_gap}
    is_model = path.suffix.lower() == ".toml"
    for name, value in (of_logs if is_model else of_models).items():
        if value is not None:
            raise InputError(
                name, f"This is for a {'log' if is_model else 'model'}, and {path} is not one", "Remove it"
            )
    given = {
        "reference": _number(reference, "degC", "--reference", -273.15),
        "z": _number(z, None, "--z"),
        "decimal_time": _number(d_value, "min", "--d-value"),
    }
    kinetics = {name: value for name, value in given.items() if value is not None}
    if not is_model:
        limits = LogLimits(
            _number(uncertainty, None, "--uncertainty"),
            _number(max_temperature, "degC", "--max-temperature", -273.15),
            _number(max_gap, "min", "--max-gap"),
        )
        of_log(path, temperature or [], kinetics, limits, reading, as_json)
    elif inputs is None:
        raise InputError(str(path), "A model needs a run", "Add --inputs FILE, with the times and the inputs")
    elif len(temperature or ()) > 1:
        raise InputError("--temperature", "A model is followed at one temperature at a time", "Give it once")
    else:
        name, changes = (temperature or [""])[0], options.assignments(settings, "--set")
        of_model(path, inputs, name, kinetics, fit, changes, reading, as_json)


def _number(written: str | float | None, unit: str | None, option: str, above: float = 0.0) -> float | None:
    from analysis.units import quantity

    value = None if written is None else quantity(written, unit, option)
    if value is not None and not above < value < math.inf:
        raise InputError(option, f"{written} is out of range", f"Give a number above {above:g}")
    return value

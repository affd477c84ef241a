from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.presenter import presenting

if TYPE_CHECKING:
    from analysis import ReadOptions


def _option(metavar: str, text: str, panel: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_KINETICS = "Kinetics"
_MODEL = "From a model"
_LOG = "From a log"


@reads_data
def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A thermocouple's log, or a model file.")],
    temperature: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The product's temperature: columns of a log, or a name in the model."
        ),
    ] = None,
    reference: options.Reference = None,
    z: options.ZValue = None,
    d_value: Annotated[
        str | None, _option("MINUTES", "The decimal reduction time at the reference.", _KINETICS)
    ] = None,
    inputs: Annotated[
        Path | None, _option("FILE", "The run: its times, with the inputs at those times.", _MODEL)
    ] = None,
    fit: Annotated[
        Path | None, _option("FILE", "Take the parameters, and a band, from `fit --json`.", _MODEL)
    ] = None,
    probability: Annotated[
        float | None, _option("P", "How sure the bound for a new container is. Default: 0.975.", _MODEL)
    ] = None,
    seed: options.Seed = None,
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
    from orchestrator.cli.lethality_view import show_lethality
    from orchestrator.workflows.lethality import lethality

    with presenting(partial(show_lethality, is_fitted=fit is not None), as_json) as present:
        result = lethality(
            path,
            temperature=temperature,
            reference=reference,
            z=z,
            d_value=d_value,
            inputs=inputs,
            fit=fit,
            probability=probability,
            seed=seed or 0,
            set=options.assignments(settings, "--set"),
            uncertainty=uncertainty,
            max_temperature=max_temperature,
            max_gap=max_gap,
            **vars(reading),
        )
        present(result)

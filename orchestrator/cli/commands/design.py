"""pilotloop design"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, suggest
from orchestrator.cli import options
from orchestrator.cli.data_options import reads_data
from orchestrator.cli.output import print_json, progress_bar, warn

if TYPE_CHECKING:
    from analysis.data import ReadOptions
    from analysis.model import Model


@reads_data
def command(
    campaign_path: options.CampaignPath,
    more_data: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Earlier runs. They are fitted first.")
    ] = None,
    settings: options.Settings = None,
    ideal: Annotated[bool, typer.Option("--ideal", help="Ignore the rig's lags and rate limits.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Search briefly; the design may be poorer.")] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Design the next experiment, without running it."""
    from analysis.data import read_runs
    from analysis.design import design
    from orchestrator.campaign.file import load_campaign
    from orchestrator.cli.design_view import show_design
    from orchestrator.workers import open_executor

    if more_data and not data:
        raise InputError(str(more_data[0]), "design takes one campaign file", "Put --data before data files")
    campaign = load_campaign(campaign_path, rig_optional=True)
    if campaign.file.rig and not campaign.rig and not ideal:
        warn(f"The rig file '{campaign.file.rig}' does not exist, so the plant is taken to be ideal.")
    model, seed = campaign.model, campaign.seed if seed is None else seed
    paths = [*(data or ()), *(more_data or ())]
    runs = [*campaign.earlier, *(read_runs(model, paths, reading, notes=warn) if paths else ())]
    given = _given_values(model, options.assignments(settings, "--set"))

    with open_executor(workers, scheduler) as executor:
        fitted, noise, information = {}, None, None
        if runs:
            from analysis.estimate import fit

            with progress_bar("Fitting") as progress:
                result = fit(
                    model,
                    runs,
                    noise=campaign.file.fit.noise,
                    seed=seed,
                    executor=executor,
                    progress=progress,
                )
            fitted, noise = dict(zip(model.parameter_names, result.values, strict=True)), result.noise
            information = None if given else result.information
            for text in result.warnings:
                warn(text)
        with progress_bar("Designing") as progress:
            chosen = design(
                campaign.space,
                parameters=model.values(fitted | given),
                earlier=runs,
                information=information,
                noise=noise,
                response={} if ideal else campaign.response,
                seed=seed,
                effort="quick" if quick else "thorough",
                executor=executor,
                progress=progress,
            )
    for text in chosen.notes:
        warn(text)
    if as_json:
        print_json(chosen.to_json())
    else:
        show_design(chosen, model)


def _given_values(model: Model, written: dict[str, str]) -> dict[str, float]:
    from analysis.units import quantity

    parameters, values = {each.name: each for each in model.parameters}, {}
    for name, text in written.items():
        place = f"--set {name}"
        if name not in parameters:
            raise InputError(place, f"'{name}' is not a parameter", suggest(name, parameters))
        each = parameters[name]
        values[name] = value = quantity(text, each.unit, place)
        if not each.low <= value <= each.high or (each.scale == "log" and value == 0):
            raise InputError(place, f"{value:g} is outside the parameter's bounds", "Move it or the bounds")
    return values

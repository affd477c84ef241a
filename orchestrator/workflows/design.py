"""Designing the next experiment, as the loop would, without running it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

from analysis.checked_fit import judge
from analysis.design import Design
from analysis.model import Model
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.numerics import design_next_run, fit_runs
from orchestrator.workers import open_executor
from orchestrator.workflows.base.observer import EarlyWarnings, stage
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, path_of, require_whole
from orchestrator.workflows.inputs.data import Data, ReadKeywords, earlier_runs_of, read_options
from orchestrator.workflows.inputs.overrides import conversion_doubts, parse_values, require_within_bounds


@dataclass(frozen=True, eq=False)
class DesignResult(TabularResult):
    """The next run. Its table has a row for each period, with the set-points at its start and its end.

    Attributes:
        half_widths: Each parameter's expected 95 % half-width, with any earlier runs.
        design: The details, such as `periods`, `plan.sample_times`, `plan.conditions` and `information`.
        model: The campaign's model.
    """

    half_widths: Mapping[str, float]
    design: Design = field(repr=False)
    model: Model = field(repr=False)

    def _document(self) -> dict[str, Any]:
        return self.design.to_json()

    def _table(self) -> list[dict[str, Any]]:
        rows = []
        for period in self.design.periods:
            at_end = {f"{name} at end": value for name, value in period.inputs_at_end.items()}
            rows.append({"start": period.start, "end": period.end, **period.inputs, **at_end})
        return rows


@workflow
def design(
    campaign: Campaign | PathLike,
    data: Data | None = None,
    *,
    set: Amounts | None = None,
    ideal: bool = False,
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    **reading: Unpack[ReadKeywords],
) -> DesignResult:
    """Find the optimal design of the next experiment, without running it.

    Args:
        campaign: A campaign, or its file.
        data: Earlier runs, which are fitted first: a file, a DataFrame or a `Run`, or a list of them.
        set: Parameter values by name to design for, in place of the guesses or the estimates.
        ideal: Ignore the rig's lags and rate limits.
        quick: Search briefly. The design may be poorer.
        seed: The seed of every random choice. By default it is the campaign's.
        workers: Processes for the numerics. None takes one a core, up to 8.
        scheduler: The address of a Dask scheduler to use instead.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    require_whole(seed, "seed", 0)
    require_whole(workers, "workers", 1)
    options = read_options(reading)
    warnings = EarlyWarnings()
    if not isinstance(campaign, Campaign):
        campaign = load_campaign(path_of(campaign, "campaign"), rig_optional=True)
    if campaign.file.rig and not campaign.rig and not ideal:
        warnings.add(f"The rig file '{campaign.file.rig}' does not exist, so the plant is taken to be ideal.")
    model = campaign.model
    seed = campaign.seed if seed is None else seed
    runs = earlier_runs_of(campaign, data, options, warnings)
    assumed = parse_values(model, set, model.parameter_units, "set", "a parameter")
    warnings.add(*conversion_doubts(model, set, "set"))
    require_within_bounds(model, model.values(assumed))

    with open_executor(workers, scheduler) as executor:
        fitted = None
        if runs:
            with stage("Fitting") as progress:
                fitted = fit_runs(campaign, runs, seed=seed, executor=executor, progress=progress)
                fitted, _ = judge(fitted, runs)
            for text in fitted.warnings:
                warnings.add(text)
        with stage("Designing") as progress:
            chosen = design_next_run(
                campaign,
                runs,
                fitted,
                assumed=assumed,
                ideal=ideal,
                seed=seed,
                effort="quick" if quick else "thorough",
                executor=executor,
                progress=progress,
            )
    return DesignResult(chosen.half_widths, chosen, model, warnings=(*warnings, *chosen.notes))

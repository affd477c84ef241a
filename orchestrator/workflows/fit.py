"""Estimating a model's parameters from runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Unpack

from analysis import confidence
from analysis.checked_fit import fit_and_judge
from analysis.confidence import Adequacy, Influence, LikelihoodProfile, MonteCarlo
from analysis.confidence.profile_likelihood import profile_warnings
from analysis.confidence.run_parameters import fitted_runs
from analysis.estimate import Estimate, Fit
from analysis.experiment import Run
from analysis.model import Model
from orchestrator.workflows.base.observer import EarlyWarnings, stage
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, model_of, require_whole
from orchestrator.workflows.inputs.data import Data, ReadKeywords, read_options, runs_of
from orchestrator.workflows.inputs.fitting import executor_for_fits
from orchestrator.workflows.inputs.overrides import model_to_fit, parse_set, parse_values


@dataclass(frozen=True, eq=False)
class FitResult(TabularResult):
    """The estimates, and how far to trust them. Its table has a row for each parameter.

    Attributes:
        parameters: Each parameter's `estimate`, `std_error`, and 95 % interval from `low` to `high`.
        adequacy: The lack-of-fit test: whether the model is `adequate`, and the `explanation`.
        fit: The details, such as `covariance`, `sse` and `noise_summary`.
        runs: The runs as they were read.
        ranking: The parameters, the most influential first.
        profiles: Profile-likelihood intervals by parameter, if they were asked for.
        monte_carlo: Intervals from refits to simulated data, if they were asked for.
        set: The constants, conditions and inputs that were given in place of the file's.
        fix: The parameters that were held. A job that takes this fit holds them too.
    """

    parameters: Mapping[str, Estimate]
    adequacy: Adequacy
    fit: Fit = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)
    ranking: tuple[Influence, ...] = field(repr=False)
    profiles: Mapping[str, LikelihoodProfile] = field(repr=False)
    monte_carlo: MonteCarlo | None = field(repr=False)
    set: Mapping[str, float] = field(repr=False)
    fix: Mapping[str, float] = field(repr=False)

    def _document(self) -> dict[str, Any]:
        document = self.fit.to_json()
        document["adequacy"] = self.adequacy.to_json()
        document["ranking"] = [influence.to_json() for influence in self.ranking]
        document["fitted_runs"] = [run.to_json() for run in fitted_runs(self.fit, self.runs)]
        document["set"] = dict(self.set)
        document["fix"] = dict(self.fix)
        if self.profiles:
            document["profiles"] = {name: profile.to_json() for name, profile in self.profiles.items()}
        if self.monte_carlo:
            document["monte_carlo"] = self.monte_carlo.to_json()
        return document

    def _table(self) -> list[dict[str, Any]]:
        units = self.fit.model.parameter_units
        ends = {
            name: {"profile_low": found.low, "profile_high": found.high}
            for name, found in self.profiles.items()
        }
        return [
            {"parameter": name, **estimate.to_json(), "unit": units[name], **ends.get(name, {})}
            for name, estimate in self.parameters.items()
        ]


@workflow
def fit(
    model: Model | PathLike,
    data: Data,
    *,
    noise: Literal["auto", "white"] = "auto",
    runs_agree: bool = False,
    profile: bool = False,
    monte_carlo: int | None = None,
    quick: bool = False,
    time_limit: float | None = None,
    set: Amounts | None = None,
    fix: Amounts | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **reading: Unpack[ReadKeywords],
) -> FitResult:
    """Estimate the parameters, with 95 % confidence intervals and a test for lack of fit.

    Args:
        model: A model, or its file.
        data: A file, a DataFrame or a `Run`, or a list of them.
        noise: "auto" judges the noise from the residuals. "white" is ordinary weighted least squares.
        runs_agree: Your word that runs do not differ, for narrower intervals from few runs.
        profile: Add profile-likelihood intervals.
        monte_carlo: Add intervals from this many refits, at least 10.
        quick: Trust the guesses, and search only briefly.
        time_limit: The seconds after which the search ends with the best point so far, and a warning.
        set: Values by name in place of the file's, for guesses, constants, conditions and inputs.
        fix: Parameters to hold, with their values.
        seed: The seed of every random choice.
        workers: Processes for the numerics. None takes one a core, up to 8, if the job is large.
        scheduler: The address of a Dask scheduler to use instead.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    require_whole(monte_carlo, "monte_carlo", 10)
    require_whole(seed, "seed", 0)
    warnings = EarlyWarnings()
    declared = model_of(model)
    model, options = model_to_fit(declared, set, fix, read_options(reading))
    given = parse_set(declared, set)
    runs = runs_of(model, data, options, warnings)
    profiles = {}
    refits = None
    with executor_for_fits(workers, scheduler, model, runs, 1 + profile, monte_carlo or 0) as executor:
        with stage("Fitting") as progress:
            fitted, adequacy = fit_and_judge(
                model,
                runs,
                noise=noise,
                runs_agree=runs_agree,
                seed=seed,
                effort="quick" if quick else "thorough",
                time_limit=time_limit,
                executor=executor,
                progress=progress,
            )
        if profile:
            with stage("Profiles") as progress:
                profiles = confidence.profile(fitted, runs, executor=executor, progress=progress)
        if monte_carlo:
            with stage("Refits") as progress:
                refits = confidence.monte_carlo(
                    fitted, runs, monte_carlo, seed=seed, executor=executor, progress=progress
                )
    return FitResult(
        parameters=fitted.parameters,
        adequacy=adequacy,
        fit=fitted,
        runs=tuple(runs),
        ranking=tuple(confidence.ranking(fitted, runs)),
        profiles=profiles,
        monte_carlo=refits,
        set={name: value for name, value in given.items() if name not in declared.parameter_names},
        fix=parse_values(declared, fix, declared.parameter_units, "fix", "a parameter"),
        warnings=(*warnings, *fitted.warnings, *profile_warnings(profiles)),
    )

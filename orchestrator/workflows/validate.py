"""Predicting runs that were not fitted, by default with leave-one-run-out cross-validation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Unpack

from analysis import checked_fit, confidence
from analysis.confidence import Validation
from analysis.errors import InputError, option
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.first_readings import ESTIMATED, late_warnings
from analysis.model import Model
from analysis.parallel import part_of
from orchestrator.workflows.base.observer import EarlyWarnings, stage
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import (
    Amount,
    Amounts,
    PathLike,
    entry,
    model_of,
    number_of,
    require_whole,
)
from orchestrator.workflows.inputs.data import Data, ReadKeywords, read_options, runs_of
from orchestrator.workflows.inputs.fitting import EarlierFit, FitLike, executor_for_fits
from orchestrator.workflows.inputs.overrides import model_to_fit

Spans = Mapping[str, tuple[Amount | None, Amount | None]]


@dataclass(frozen=True, eq=False)
class ValidationResult(TabularResult):
    """How well each run was predicted. Its table has a row for each run and output.

    Attributes:
        passed: Whether every run passed.
        runs: Each run's `passed`, `p_value`, `summary`, `errors` by output, and prediction `band`.
        phases: The spans of time in which the errors are also reported.
    """

    passed: bool
    runs: tuple[Validation, ...] = field(repr=False)
    phases: Mapping[str, tuple[float, float]] = field(repr=False)

    def _document(self) -> dict[str, Any]:
        return {"passed": self.passed, "runs": [check.to_json(self.phases) for check in self.runs]}

    def _table(self) -> list[dict[str, Any]]:
        rows = []
        for check in self.runs:
            verdict = {"run": check.run.name, "passed": check.passed, "p_value": check.p_value}
            errors = [{"output": name, **found.to_json()} for name, found in check.errors.items()]
            rows += [verdict | row for row in errors] or [verdict]
        return rows


@workflow
def validate(
    model: Model | PathLike,
    data: Data,
    *,
    fit: FitLike | None = None,
    fitted: Data | None = None,
    phase: Spans | None = None,
    noise: Literal["auto", "white"] = "auto",
    runs_agree: bool = False,
    set: Amounts | None = None,
    fix: Amounts | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **reading: Unpack[ReadKeywords],
) -> ValidationResult:
    """Predict runs that were not fitted. Without `fit` or `fitted`, each run is predicted from the others.

    Args:
        model: A model, or its file.
        data: The runs to predict: a file, a DataFrame or a `Run`, or a list of them.
        fit: Predict from this result of `fit`, or from a file that holds its JSON.
        fitted: Predict from a fit to these runs.
        phase: Spans of time by name in which to report the errors, as `{"cooling": ("50 min", None)}`.
        noise: "auto" judges the noise from the residuals. "white" is ordinary weighted least squares.
        runs_agree: Your word that the fitted runs do not differ, for narrower bands.
        set: Values by name in place of the file's, for guesses, constants, conditions and inputs.
        fix: Parameters to hold, with their values.
        seed: The seed of every random choice.
        workers: Processes for the numerics. None takes one a core, up to 8, if the job is large.
        scheduler: The address of a Dask scheduler to use instead.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    if fit is not None and fitted is not None:
        raise InputError(option("fit"), f"It excludes {option('fitted')}", "Give one of them")
    require_whole(seed, "seed", 0)
    early = EarlyWarnings()
    model = model_of(model)
    earlier = None if fit is None else EarlierFit(fit)
    if earlier:
        set, fix = earlier.as_it_was_fitted(model, set, fix, early)
        for name in set.keys() & model.parameter_names:
            early.add(f"{entry('set', name)} is only a guess, so the fit's estimate is used.")
    model, options = model_to_fit(model, set, fix, read_options(reading))
    phases = _phases(phase or {}, model.time_unit)
    runs = runs_of(model, data, options, early)
    if earlier:
        fits = [(earlier.of(model), earlier.is_adequate)]
    else:
        groups = (
            _leave_one_out(runs) if fitted is None else [runs_of(model, fitted, options, early, "fitted")]
        )
        fits = _fit_groups(model, groups, noise, runs_agree, seed, workers, scheduler)
    checks = [_predict(run, *fits[index % len(fits)]) for index, run in enumerate(runs)]
    warnings = [*early, *(text for result, _ in fits for text in result.warnings)]
    warnings += [text for run in runs for text in late_warnings(model, run, ESTIMATED)]
    warnings += [
        f"A run named '{check.run.name}' was fitted. If this is the same run, it is no test."
        for check in checks
        if check.run.name in check.fit.run_names
    ]
    passed = all(check.passed for check in checks)
    return ValidationResult(passed, tuple(checks), phases, warnings=tuple(dict.fromkeys(warnings)))


def _predict(run: Run, fit: Fit, is_adequate: bool) -> Validation:
    """A misfit passes for noise, and a run would then pass however badly it was predicted."""
    check = confidence.validate(fit, run)
    if is_adequate or not check.passed:
        return check
    summary = f"'{run.name}' cannot confirm a model that did not fit its own data."
    return dataclasses.replace(check, passed=False, p_value=math.nan, summary=summary)


def _leave_one_out(runs: Sequence[Run]) -> list[list[Run]]:
    if len(runs) < 2:
        raise InputError(
            runs[0].name,
            "There is no other run to predict this one from",
            f"Give more runs, or {option('fitted', 'FILE')}, or {option('fit', 'FILE')}",
        )
    return [[other for other in runs if other is not run] for run in runs]


def _fit_groups(
    model: Model,
    groups: Sequence[Sequence[Run]],
    noise: Literal["auto", "white"],
    runs_agree: bool,
    seed: int,
    workers: int | None,
    scheduler: str | None,
) -> list[tuple[Fit, bool]]:
    """Each group's fit, and whether the model is adequate for it."""
    fits = []
    count = len(groups)
    with (
        executor_for_fits(workers, scheduler, model, groups[0], count) as executor,
        stage("Fitting") as whole,
    ):
        for index, runs in enumerate(groups):
            part = part_of(whole, index / count, (index + 1) / count)
            fitted, adequacy = checked_fit.fit_and_judge(
                model, runs, noise=noise, runs_agree=runs_agree, seed=seed, executor=executor, progress=part
            )
            fits.append((fitted, adequacy.adequate))
    return fits


def _phases(spans: Spans, time_unit: str) -> dict[str, tuple[float, float]]:
    phases = {}
    for name, span in spans.items():
        place = entry("phase", name)
        if not isinstance(span, tuple | list) or len(span) != 2:
            raise InputError(place, "This is not a span of time", "Give its start and its end")
        start = -math.inf if span[0] is None else number_of(span[0], time_unit, place)
        end = math.inf if span[1] is None else number_of(span[1], time_unit, place)
        if start > end:
            raise InputError(place, "This is not a span of time", "Give its start first, and then its end")
        phases[name] = start, end
    return phases

"""A fit as a user should get it: tested for lack of fit, and with the cause of any singularity.

`analysis.estimate.fit` leaves both out, for those who refit many times or make the test themselves.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np

from analysis import estimate
from analysis.arrays import Array
from analysis.confidence import Adequacy, adequacy
from analysis.errors import InputError, command, require_choice, suggest
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.first_readings import ESTIMATED, late_warnings
from analysis.model import Model
from analysis.noise import NoiseModel
from analysis.parallel import Progress

_STRUCTURE_LIMIT_S = 10


def fit(
    model: Model,
    runs: Sequence[Run],
    *,
    noise: Literal["auto", "white"] | NoiseModel = "auto",
    runs_agree: bool = False,
    seed: int = 0,
    start: Array | None = None,
    effort: Literal["thorough", "quick"] = "thorough",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fit:
    """The parameters that fit all runs best, with 95 % intervals. Its `warnings` say when to doubt them.

    Args:
        model: The model.
        runs: The runs, in the model's units.
        noise: "auto" judges the noise from the residuals, "white" is ordinary weighted least squares, and
            a `NoiseModel` is taken as known.
        runs_agree: Your word that runs do not differ, for narrower intervals from few runs.
        seed: One seed gives one result, whatever the executor.
        start: A parameter vector in natural units, to try besides the guesses.
        effort: With "quick", the global search is only a brief check on the guesses and `start`.
        time_limit: The seconds after which the search ends with the best point so far, and a warning.
        executor: Where to run the searches. By default they run here.
        progress: Is given the share done, from 0 to 1.
    """
    fitted, _ = fit_and_judge(
        model,
        runs,
        noise=noise,
        runs_agree=runs_agree,
        seed=seed,
        start=start,
        effort=effort,
        time_limit=time_limit,
        executor=executor,
        progress=progress,
    )
    return fitted


def fit_and_judge(model: Model, runs: Sequence[Run], **options: Any) -> tuple[Fit, Adequacy]:
    """`fit`, and the lack-of-fit test behind its warning."""
    require_choice(options.get("effort", "thorough"), ("thorough", "quick"), "effort")
    if not isinstance(options.get("noise"), NoiseModel):
        require_choice(options.get("noise", "auto"), ("auto", "white"), "noise")
    start = options.get("start")
    if start is not None and np.shape(start) != (len(model.parameters),):
        raise InputError("start", f"It needs one value for each of {', '.join(model.parameter_names)}")
    if isinstance(runs, Run) or not all(isinstance(run, Run) for run in runs):
        raise InputError("runs", "This is not a list of runs", "Give [Run(...), ...], or use read_runs")
    for run in runs:
        model.check_experiment(run.experiment)
    return judge(estimate.fit(model, runs, **options), runs)


def judge(fitted: Fit, runs: Sequence[Run]) -> tuple[Fit, Adequacy]:
    """The fit with a warning for each reason to doubt it, and the lack-of-fit test."""
    model = fitted.model
    late = (text for run in runs for text in late_warnings(model, run, ESTIMATED))
    warnings = [*model.warnings, *_unused_readings(model, runs), *late, *fitted.warnings]
    if len(fitted.null_space):
        warnings.append(_cause_of_singularity(fitted.model, runs))
    test = adequacy(fitted, runs)
    if not test.adequate:
        warnings.append(f"The model does not fit, so its intervals cannot be trusted. {test.explanation}")
    elif test.significant:
        warnings.append(f"The lack of fit is small but clear, and may bias the estimates. {test.explanation}")
    return dataclasses.replace(fitted, warnings=tuple(warnings)), test


def _unused_readings(model: Model, runs: Sequence[Run]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in run.readings if name not in model.output_names)
    return [
        f"'{name}' is not an output, so its readings are not fitted. {suggest(name, model.output_names)}"
        for name in names
    ]


def _cause_of_singularity(model: Model, runs: Sequence[Run]) -> str:
    """Whether other runs could help, or the model's structure hides its parameters."""
    from analysis.identifiability import identifiability  # slow to import, and seldom needed

    sensors = [
        name for name in model.output_names if any(np.isfinite(run.matrix([name])).any() for run in runs)
    ]
    adjustable = [condition.name for condition in model.conditions]
    adjustable += [declared.name for declared in model.inputs if declared.constant]
    try:
        verdict = identifiability(
            model, local_only=True, across_runs=adjustable, sensors=sensors, time_limit=_STRUCTURE_LIMIT_S
        )
    except InputError as error:
        return f"The model's structure could not be checked. {error.cause}"
    if verdict.unidentifiable:
        cause = "The cause is in the model's structure, so no more runs of these outputs will help."
        return f"{cause} {verdict.summary} {verdict.remedy}".strip()
    return (
        "The model is structurally identifiable, so a different run can settle this. "
        f"{command('design')} finds one."
    )

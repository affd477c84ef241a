"""A campaign's fit and its next design, for the loop and for the job `design`, and the loop's assessment."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np

from analysis.confidence import adequacy, validate
from analysis.design import Design, achieved_share, design
from analysis.estimate import Fit, fit
from analysis.experiment import Run
from orchestrator.campaign.config.file import Campaign
from orchestrator.campaign.control.controls import Progress
from orchestrator.campaign.records.history import History
from orchestrator.campaign.stop_rule import Verdict

Effort = Literal["thorough", "quick"]


def fit_runs(
    campaign: Campaign,
    runs: Sequence[Run],
    *,
    before: Fit | None = None,
    seed: int,
    effort: Effort = "thorough",
    executor: Executor | None,
    progress: Progress | None,
) -> Fit:
    """`before`, a fit of fewer runs, is tried as a start. The test for lack of fit is the caller's."""
    return fit(
        campaign.model,
        runs,
        noise=campaign.file.fit.noise,
        runs_agree=campaign.file.fit.runs_agree,
        seed=seed,
        start=before.values if before else None,
        effort=effort,
        executor=executor,
        progress=progress,
    )


def design_next_run(
    campaign: Campaign,
    runs: Sequence[Run],
    fitted: Fit | None,
    *,
    assumed: Mapping[str, float] | None = None,
    ideal: bool = False,
    seed: int,
    effort: Effort,
    executor: Executor | None,
    progress: Progress | None,
) -> Design:
    """The run that adds most to `runs`, at their `fitted` estimates or else at the guesses.

    `assumed` replaces some of those values, and those that the runs hardly determine move towards their
    guesses. The fit's information and covariance hold only at its own estimates, so the design then works
    out its own.
    """
    values = fitted.values_for_design(runs) if fitted else campaign.model.values()
    estimates = dict(zip(campaign.model.parameter_names, values.tolist(), strict=True))
    at_estimates = fitted if fitted and not assumed and (values == fitted.values).all() else None
    return design(
        campaign.space,
        parameters=campaign.model.values({**estimates, **(assumed or {})}),
        earlier=runs,
        information=at_estimates.information if at_estimates else None,
        covariance=at_estimates.covariance if at_estimates else None,
        noise=fitted.noise if fitted else None,
        response={} if ideal else campaign.response,
        seed=seed,
        effort=effort,
        executor=executor,
        progress=progress,
    )


class Numerics:
    """The loop's three computations. Each takes its inputs from the store now, and runs later in a thread."""

    def __init__(self, history: History, executor: Executor | None) -> None:
        self._history = history
        self._executor = executor
        self._settings = history.settings()
        self._campaign = history.campaign

    def designer(self) -> Callable[[Progress], Design]:
        history = self._history
        campaign = history.campaign
        runs = history.fitted_runs()
        known = self._fit_of(list(runs))
        seed = self._seed(len(history.runs()))
        chosen: dict[str, Any] = {"criterion": self._settings.criterion, "robust": self._settings.robust}
        changes = {name: value for name, value in chosen.items() if value is not None}
        space = dataclasses.replace(campaign.space, goal=dataclasses.replace(campaign.space.goal, **changes))
        campaign = dataclasses.replace(campaign, space=space)
        return lambda progress: design_next_run(
            campaign,
            list(runs.values()),
            known,
            seed=seed,
            effort=self._settings.effort,
            executor=self._executor,
            progress=progress,
        )

    def fitter(self) -> Callable[[Progress], Fit]:
        runs = self._history.fitted_runs()
        before = self._fit_of(list(runs)[:-1])
        return lambda progress: self._fit(list(runs.values()), before, progress)

    def assessor(self, result: Fit) -> Callable[[Progress], Verdict]:
        history = self._history
        numbers, runs = zip(*history.fitted_runs().items(), strict=True)
        stored = self._fit_of(list(numbers[:-1]))
        planned = next(history.design(run) for run in history.runs() if run.number == numbers[-1])
        rule = history.campaign.stop

        def assess(progress: Progress) -> Verdict:
            before = stored or (self._fit(list(runs[:-1]), None, progress) if len(runs) > 1 else None)
            check, noise = (validate(before, runs[-1]), before.noise) if before else (None, None)
            fitness = adequacy(result, runs)
            share = achieved_share(planned, result.model, runs[-1], noise) if planned else None
            estimates = result.parameters
            return Verdict(
                half_widths={name: found.half_width for name, found in estimates.items()},
                targets={
                    name: target.half_width(estimates[name].estimate) for name, target in rule.targets.items()
                },
                predicted=check.passed if check else None,
                prediction=check.summary if check else "",
                adequate=fitness.adequate,
                evidence=fitness.explanation,
                information_share=share,
                runs_short=max(rule.min_runs - len(runs), 0),
            )

        return assess

    def _fit(self, runs: list[Run], before: Fit | None, progress: Progress) -> Fit:
        return fit_runs(
            self._campaign,
            runs,
            before=before,
            seed=self._seed(len(runs)),
            effort=self._settings.effort,
            executor=self._executor,
            progress=progress,
        )

    def _fit_of(self, numbers: list[int]) -> Fit | None:
        assessment = self._history.assessment_of(numbers)
        return self._history.fit(assessment) if assessment else None

    def _seed(self, stage: int) -> int:
        return int(np.random.SeedSequence([self._settings.seed or 0, stage]).generate_state(1)[0])

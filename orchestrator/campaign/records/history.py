"""A stored campaign as objects: what the loop goes on from, and what every view shows."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from pathlib import Path

from analysis.design import Design
from analysis.estimate import Fit
from analysis.experiment import Run
from analysis.files import SourceFiles
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.stop_rule import Verdict
from orchestrator.store import AssessmentRecord, CampaignRecord, RunRecord, RunStatus, Store


class History:
    """Reads the store afresh at each call. The campaign is built from its own copies of its files."""

    def __init__(self, store: Store, campaign: int | None = None) -> None:
        self.store = store
        self.id = store.campaign(campaign).id

    @cached_property
    def campaign(self) -> Campaign:
        record = self.record()
        path = Path(record.entry)
        return load_campaign(path, SourceFiles(path.parent, record.files), rig_optional=True)

    def record(self) -> CampaignRecord:
        return self.store.campaign(self.id)

    def settings(self) -> Settings:
        return Settings.from_json(self.record().settings)

    def folder(self) -> Path:
        """Where the campaign's report and run sheets go."""
        folder = (self.store.workspace or Path()) / f"campaign-{self.id}"
        folder.mkdir(exist_ok=True)
        return folder

    def runs(self) -> list[RunRecord]:
        return self.store.runs(self.id)

    def fitted_runs(self) -> dict[int, Run]:
        """By number: the completed and imported runs that are not excluded."""
        return {run.number: Run.from_json(run.data) for run in self.runs() if run.is_fitted and run.data}

    def awaited(self) -> RunRecord | None:
        """The run that a rig has finished, and whose later outputs are still to come."""
        return next((run for run in self.runs() if run.is_awaited), None)

    def runs_spent(self) -> int:
        return sum(run.status == RunStatus.COMPLETED for run in self.runs())

    def seed(self) -> int:
        return self.settings().seed or 0

    def max_runs(self) -> int:
        return self.settings().max_runs or self.campaign.stop.max_runs

    def assessments(self) -> list[AssessmentRecord]:
        return self.store.assessments(self.id)

    def assessment_of(self, numbers: list[int]) -> AssessmentRecord | None:
        """The newest assessment of exactly these runs."""
        return next(
            (assessment for assessment in reversed(self.assessments()) if assessment.runs == numbers), None
        )

    def current_assessment(self) -> AssessmentRecord | None:
        return self.assessment_of([run.number for run in self.runs() if run.is_fitted])

    def verdicts(self) -> list[Verdict]:
        """Those on all fitted runs but the latest and on all of them, as far as they exist."""
        numbers = [run.number for run in self.runs() if run.is_fitted]
        found = (self.assessment_of(numbers[:-1]), self.assessment_of(numbers))
        return [self.verdict(assessment) for assessment in found if assessment]

    def fit(self, assessment: AssessmentRecord) -> Fit:
        """With the warnings about its model, which may be newer than the fit."""
        fitted = Fit.from_json(self.campaign.model, assessment.fit)
        warnings = dict.fromkeys((*fitted.model.warnings, *fitted.warnings))
        return dataclasses.replace(fitted, warnings=tuple(warnings))

    @staticmethod
    def verdict(assessment: AssessmentRecord) -> Verdict:
        return Verdict.from_json(assessment.verdict)

    @staticmethod
    def design(run: RunRecord) -> Design | None:
        """None for a run that was not designed: an imported one, or one from a fixed plan."""
        return Design.from_json(run.design) if run.design and "criterion" in run.design else None

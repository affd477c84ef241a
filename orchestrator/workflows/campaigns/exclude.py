"""Leaving a bad run out of a campaign's fits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError, option
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import exclude_run
from orchestrator.store import Store
from orchestrator.workflows.base.result import Result, workflow
from orchestrator.workflows.inputs.arguments import DEFAULT_WORKSPACE, PathLike, path_of


@dataclass(frozen=True, eq=False)
class ExclusionResult(Result):
    """Whether the `run` of this `campaign` is now `excluded`."""

    campaign: int
    run: int
    excluded: bool

    def _document(self) -> dict[str, Any]:
        return {"campaign": self.campaign, "run": self.run, "excluded": self.excluded}


@workflow
def exclude(
    run: int,
    *,
    reason: str = "",
    undo: bool = False,
    campaign: int | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
) -> ExclusionResult:
    """Leave a bad run out of the fit. Its readings are kept, and `resume` fits again.

    Args:
        run: The run's number, as `status` gives it.
        reason: Why. It is recorded, and shown in the report.
        undo: Let the run count again.
        campaign: The campaign's number. By default it is the newest.
        workspace: The folder that holds the store and the reports.
    """
    if not undo and not reason.strip():
        example = option("reason", "the tray fell", quoted=True)
        raise InputError(option("reason"), "A run is excluded only with a reason", f"Add one: {example}")
    with Store(path_of(workspace, "workspace")) as store:
        history = History(store, campaign)
        exclude_run(history, run, None if undo else reason.strip())
    return ExclusionResult(history.id, run, not undo)

"""A campaign's report."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.report import DEFAULT_REFITS, write_report
from orchestrator.store import Store
from orchestrator.workers import open_executor
from orchestrator.workflows.base.observer import stage
from orchestrator.workflows.base.result import Result, workflow
from orchestrator.workflows.inputs.arguments import DEFAULT_WORKSPACE, PathLike, path_of, require_whole


@dataclass(frozen=True, eq=False)
class ReportResult(Result):
    """`report` is the HTML file that was written."""

    report: Path

    def _document(self) -> dict[str, Any]:
        return {"report": self.report}


@workflow
def report(
    output: PathLike | None = None,
    *,
    refits: int = DEFAULT_REFITS,
    campaign: int | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> ReportResult:
    """Write a campaign's report as one HTML file that opens offline.

    Args:
        output: Where to write it. By default it goes in the campaign's folder.
        refits: The Monte Carlo refits. 0 leaves out these and the profiles.
        campaign: The campaign's number. By default it is the newest.
        workspace: The folder that holds the store and the reports.
        workers: Processes for the numerics. None takes one a core, up to 8.
        scheduler: The address of a Dask scheduler to use instead.
    """
    require_whole(refits, "refits", 0)
    require_whole(workers, "workers", 1)
    path = None if output is None else path_of(output, "output")
    with (
        Store(path_of(workspace, "workspace")) as store,
        open_executor(workers, scheduler) as executor,
        stage("Reporting"),
    ):
        return ReportResult(write_report(store, campaign, path, refits=refits, executor=executor).resolve())

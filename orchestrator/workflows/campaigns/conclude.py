"""What comes after the loop has stopped: the report, a manual campaign's run sheet, and the result."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.errors import InputError, command
from orchestrator.campaign.engine import Ending
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.run_sheet import write_run_sheet
from orchestrator.campaign.records.runs import awaited_run
from orchestrator.campaign.records.summary import summarise
from orchestrator.campaign.states import FINISHED, State
from orchestrator.report import DEFAULT_REFITS, write_report
from orchestrator.workflows.base.observer import stage
from orchestrator.workflows.campaigns.summary import CampaignSummary


@dataclass(frozen=True, eq=False, kw_only=True)
class CampaignResult(CampaignSummary):
    """Where a campaign stopped: its number `campaign`, `status`, `message`, `runs` and `parameters`.

    Attributes:
        safe: Whether the rig was confirmed safe.
        report: The HTML report, unless it could not be written.
        run_sheet: For a manual campaign, the instructions for the run that it waits for.
        results_table: The table to fill in for that run.
    """

    safe: bool
    report: Path | None
    run_sheet: Path | None
    results_table: Path | None

    def _document(self) -> dict[str, Any]:
        document = super()._document() | {"safe": self.safe, "report": self.report}
        if self.run_sheet:
            document |= {"run_sheet": self.run_sheet, "results_table": self.results_table}
        return document


def conclude(
    history: History, ending: Ending, executor: Executor | None, warnings: Sequence[str] = ()
) -> CampaignResult:
    """Whoever stops a campaign does not want to wait, so only a finished one's report has the slow parts."""
    refits = DEFAULT_REFITS if ending.state in FINISHED else 0
    report = run_sheet = results_table = None
    try:
        with stage("Writing the report"):
            if ending.state is State.AWAITING_RESULT and history.settings().mode == "manual":
                run_sheet, results_table = write_run_sheet(history, awaited_run(history))
            report = write_report(history.store, history.id, refits=refits, executor=executor).resolve()
    except (OSError, InputError) as error:
        warnings = [*warnings, f"{error} Nothing in the store is lost; {command('report')} tries again."]
    summary = summarise(history.store, history.record())
    return CampaignResult(
        campaign=history.id,
        status=ending.state.value,
        message=ending.message,
        runs=summary["runs"],
        _summary=summary,
        safe=ending.safe,
        report=report,
        run_sheet=run_sheet,
        results_table=results_table,
        warnings=tuple(dict.fromkeys([*summary["warnings"], *warnings])),
    )

"""A campaign in one JSON document, as the commands and the service give it."""

from __future__ import annotations

from collections.abc import Iterable

from orchestrator.campaign.control.lock import true_state
from orchestrator.store import CampaignRecord, Document, RunRecord, RunStatus, Store


def alignments_of(runs: Iterable[RunRecord]) -> list[Document]:
    """How the clock of each file that came after a run was aligned with the rig's."""
    return [
        {key: value for key, value in found.items() if key != "marks"}
        for run in runs
        for found in run.facts.get("alignments", [])
    ]


def summarise(store: Store, record: CampaignRecord) -> Document:
    """Needs no numerics. `parameters` is empty until the present set of runs has been fitted once."""
    runs = store.runs(record.id)
    assessments = store.assessments(record.id)
    fitted = [run.number for run in runs if run.is_fitted]
    # While the newest run is being fitted, the estimates before it still stand.
    latest = next(
        (
            assessment
            for n in (None, -1)
            for assessment in reversed(assessments)
            if assessment.runs == fitted[:n]
        ),
        None,
    )
    document: Document = {
        "campaign": record.id,
        "name": record.name,
        "mode": record.settings["mode"],
        "created": record.created,
        "status": true_state(store, record),
        "message": record.message,
        "runs": sum(run.status == RunStatus.COMPLETED for run in runs),
        "attempts": [
            {"number": run.number, "status": run.status, "reason": run.reason, "excluded": run.excluded}
            for run in runs
        ],
        "parameters": latest.fit["parameters"] if latest else {},
        "targets": latest.verdict["targets"] if latest else {},
        "warnings": [
            *(latest.fit["warnings"] if latest else ()),
            *(text for run in runs if run.is_fitted for text in run.facts.get("warnings", ())),
        ],
    }
    if alignments := alignments_of(runs):
        counted = {run.number for run in runs if run.excluded is None}
        doubts = [text for found in alignments if found["run"] in counted for text in found["warnings"]]
        document |= {"alignments": alignments, "warnings": [*document["warnings"], *doubts]}
    return document if record.truth is None else document | {"truth": record.truth}

"""One SQLite file for each workspace: the only record of campaigns, runs, readings and fits."""

from orchestrator.store.database import StoreError
from orchestrator.store.records import (
    AssessmentRecord,
    CampaignRecord,
    Document,
    EventRecord,
    RunRecord,
    RunStatus,
)
from orchestrator.store.store import SAMPLE_COLUMNS, STORE_NAME, Store

__all__ = [
    "SAMPLE_COLUMNS",
    "STORE_NAME",
    "AssessmentRecord",
    "CampaignRecord",
    "Document",
    "EventRecord",
    "RunRecord",
    "RunStatus",
    "Store",
    "StoreError",
]

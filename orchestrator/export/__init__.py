"""A stored campaign as CSV, a workbook or JSON."""

from __future__ import annotations

from pathlib import Path

from analysis.errors import InputError, suggest
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.summary import summarise
from orchestrator.export.tables import TABLES
from orchestrator.export.writers import write_csv, write_json, write_xlsx
from orchestrator.output_files import replacing
from orchestrator.store import Store

__all__ = ["FORMATS", "TABLES", "export"]

FORMATS = ("csv", "xlsx", "json")


def export(store: Store, campaign: int | None, format: str, path: Path, table: str | None = None) -> Path:
    """Writes one file, with only `table` if given. Otherwise CSV holds "data", and the others hold all."""
    if format not in FORMATS:
        raise InputError(str(path), f"'{format}' is not a format for export", suggest(format, FORMATS))
    if table is not None and table not in TABLES:
        raise InputError(str(path), f"There is no table '{table}'", suggest(table, TABLES))
    history = History(store, campaign)
    names = [table] if table else ["data"] if format == "csv" else list(TABLES)
    sheets = {name: TABLES[name](history) for name in names}
    with replacing(path) as draft:
        if format == "csv":
            write_csv(draft, sheets[names[0]])
        elif format == "xlsx":
            write_xlsx(draft, sheets)
        else:
            write_json(draft, summarise(store, history.record()), sheets)
    return path

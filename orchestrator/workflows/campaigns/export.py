"""A campaign's tables as files."""

from __future__ import annotations

from orchestrator import export as tables
from orchestrator.campaign.records.history import History
from orchestrator.export import FORMATS, TABLES
from orchestrator.store import Store
from orchestrator.workflows.base.result import FilesResult, workflow
from orchestrator.workflows.inputs.arguments import DEFAULT_WORKSPACE, PathLike, path_of


@workflow
def export(
    output: PathLike | None = None,
    *,
    format: str | None = None,
    table: str | None = None,
    campaign: int | None = None,
    workspace: PathLike = DEFAULT_WORKSPACE,
) -> FilesResult:
    """Write a campaign's readings, designs, estimates and provenance as CSV, xlsx or JSON.

    Args:
        output: A .csv, .xlsx or .json file, or else a folder. By default it is in the campaign's folder.
        format: "csv", "xlsx" or "json". By default a folder gets all three.
        table: Only "data", "readings", "runs", "designs", "estimates", "events", "provenance" or
            "alignments".
        campaign: The campaign's number. By default it is the newest.
        workspace: The folder that holds the store and the reports.
    """
    path = None if output is None else path_of(output, "output")
    suffix = path.suffix.lower().removeprefix(".") if path else ""
    with Store(path_of(workspace, "workspace")) as store:
        history = History(store, campaign)
        if path and suffix in FORMATS:
            return FilesResult((tables.export(store, history.id, format or suffix, path, table),))
        folder = path or history.folder() / "export"
        files = [
            tables.export(store, history.id, kind, folder / f"{name or 'campaign'}.{kind}", name)
            for kind in ([format] if format else FORMATS)
            for name in (TABLES if kind == "csv" and not table else [table])
        ]
    return FilesResult(tuple(files))

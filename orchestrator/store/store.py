"""A workspace's store. Every write is committed before its call returns, unless within `transaction`."""

from __future__ import annotations

import json
import operator
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

from analysis.errors import InputError, command, option
from orchestrator.jsonable import jsonable
from orchestrator.store.database import connect, transaction
from orchestrator.store.records import (
    AssessmentRecord,
    CampaignRecord,
    Document,
    EventRecord,
    RunRecord,
    RunStatus,
)

STORE_NAME = "pilotloop.sqlite"
SAMPLE_COLUMNS = ("channel", "kind", "t", "wall", "phase", "value", "quality", "raw", "unit")
_SAMPLE_CELLS = operator.attrgetter(*SAMPLE_COLUMNS)
_JSON_COLUMNS = frozenset(
    {
        "files",
        "settings",
        "versions",
        "identifiability",
        "truth",
        "design",
        "data",
        "facts",
        "runs",
        "fit",
        "verdict",
    }
)


class Store:
    """For one thread. With no workspace it lives in memory. A failed write raises `StoreError`."""

    def __init__(self, workspace: Path | None, *, create: bool = False, any_thread: bool = False) -> None:
        self.workspace = workspace
        if workspace is not None and not (workspace / STORE_NAME).exists():
            if not create:
                remedy = (
                    f"Start one with {command('run')}, or name the right folder with {option('workspace')}"
                )
                raise InputError(str(workspace), "There is no campaign in this workspace", remedy)
            try:
                workspace.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = f"Cannot make this folder ({error.strerror})"
                raise InputError(str(workspace), cause, f"Choose another {option('workspace')}") from None
        self.connection = connect(None if workspace is None else workspace / STORE_NAME, any_thread)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def for_another_thread(self) -> Store:
        """A second connection, for a recorder whose waits must not hold up this thread."""
        assert self.workspace is not None
        return Store(self.workspace, any_thread=True)

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """Within it, a write fails soon if another process has locked the store."""
        (usual,) = self.connection.execute("PRAGMA busy_timeout").fetchone()
        self.connection.execute("PRAGMA busy_timeout = 200")
        try:
            yield
        finally:
            self.connection.execute(f"PRAGMA busy_timeout = {usual}")

    def transaction(self) -> AbstractContextManager[sqlite3.Connection]:
        return transaction(self.connection)

    def skip_disk_flush(self) -> None:
        """For simulated plants: this connection's commits survive a killed process, but not a power cut."""
        self.connection.execute("PRAGMA synchronous = NORMAL")

    def add_campaign(self, **columns: Any) -> int:
        return self._insert("campaigns", created=time.time(), **columns)

    def update_campaign(self, campaign: int, **columns: Any) -> None:
        self._update("campaigns", campaign, columns)

    def campaigns(self) -> list[CampaignRecord]:
        return [CampaignRecord(**row) for row in self._select("campaigns ORDER BY id")]

    def campaign(self, campaign: int | None = None) -> CampaignRecord:
        """The campaign with this number, or else the newest."""
        for row in self._select("campaigns WHERE id = coalesce(?, id) ORDER BY id DESC LIMIT 1", campaign):
            return CampaignRecord(**row)
        cause = "There is no campaign" + ("" if campaign is None else f" {campaign}")
        raise InputError(str(self.workspace), f"{cause} in this workspace", "`pilotloop status` lists them")

    def request(self, campaign: int) -> str | None:
        return self.connection.execute("SELECT request FROM campaigns WHERE id = ?", [campaign]).fetchone()[0]

    def add_run(self, campaign: int, status: RunStatus, **columns: Any) -> RunRecord:
        with self.transaction() as connection:
            (last,) = connection.execute(
                "SELECT max(number) FROM runs WHERE campaign = ?", [campaign]
            ).fetchone()
            return self.run(
                self._insert("runs", campaign=campaign, number=(last or 0) + 1, status=status, **columns)
            )

    def update_run(self, run: int, **columns: Any) -> None:
        self._update("runs", run, columns)

    def run(self, run: int) -> RunRecord:
        (row,) = self._select("runs WHERE id = ?", run)
        return _run_record(row)

    def runs(self, campaign: int) -> list[RunRecord]:
        return [_run_record(row) for row in self._select("runs WHERE campaign = ? ORDER BY number", campaign)]

    def add_samples(self, run: int, samples: Iterable[Any]) -> None:
        """Each sample has the attributes named in `SAMPLE_COLUMNS`."""
        rows = [(run, *_SAMPLE_CELLS(sample)) for sample in samples]
        with self.transaction() as connection:
            connection.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def samples(self, run: int) -> Iterator[sqlite3.Row]:
        """Rows of `SAMPLE_COLUMNS`, in the order of recording."""
        columns = ", ".join(SAMPLE_COLUMNS)
        return self.connection.execute(f"SELECT {columns} FROM samples WHERE run = ? ORDER BY rowid", [run])

    def add_assessment(self, campaign: int, runs: list[int], fit: Document, verdict: Document) -> None:
        self._insert("assessments", campaign=campaign, runs=runs, fit=fit, verdict=verdict)

    def assessments(self, campaign: int) -> list[AssessmentRecord]:
        rows = self._select("assessments WHERE campaign = ? ORDER BY id", campaign)
        return [AssessmentRecord(**row) for row in rows]

    def forget_assessments(self, campaign: int, number: int) -> None:
        """Those that rest on a run whose data have changed."""
        stale = [[found.id] for found in self.assessments(campaign) if number in found.runs]
        with self.transaction() as connection:
            connection.executemany("DELETE FROM assessments WHERE id = ?", stale)

    def add_event(self, campaign: int | None, kind: str, text: str, run: int | None = None) -> None:
        self._insert("events", campaign=campaign, run=run, wall=time.time(), kind=kind, text=text)

    def events(self, campaign: int | None) -> list[EventRecord]:
        return [
            EventRecord(**row) for row in self._select("events WHERE campaign IS ? ORDER BY id", campaign)
        ]

    def _insert(self, table: str, **columns: Any) -> int:
        statement = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        with self.transaction() as connection:
            return connection.execute(statement, _encoded(columns)).lastrowid or 0

    def _update(self, table: str, key: int, columns: dict[str, Any]) -> None:
        statement = f"UPDATE {table} SET {', '.join(f'{name} = ?' for name in columns)} WHERE id = ?"
        with self.transaction() as connection:
            connection.execute(statement, [*_encoded(columns), key])

    def _select(self, clause: str, *values: Any) -> list[dict[str, Any]]:
        rows = self.connection.execute(f"SELECT * FROM {clause}", values)
        return [
            {
                name: json.loads(cell) if name in _JSON_COLUMNS and cell else cell
                for name, cell in dict(row).items()
            }
            for row in rows
        ]


def _encoded(columns: dict[str, Any]) -> list[Any]:
    return [
        json.dumps(jsonable(value)) if name in _JSON_COLUMNS and value is not None else value
        for name, value in columns.items()
    ]


def _run_record(row: dict[str, Any]) -> RunRecord:
    return RunRecord(**{**row, "status": RunStatus(row["status"])})

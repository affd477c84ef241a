"""What is new in the store since a reader last looked. A cursor is the last row that the reader has seen."""

from __future__ import annotations

import sqlite3

from orchestrator.store.records import EventRecord
from orchestrator.store.store import Store


def samples_after(store: Store, run: int, cursor: int, limit: int) -> list[sqlite3.Row]:
    columns = "rowid, channel, kind, t, value, quality, unit"
    statement = f"SELECT {columns} FROM samples WHERE run = ? AND rowid > ? ORDER BY rowid LIMIT ?"
    return store.connection.execute(statement, [run, cursor, limit]).fetchall()


def events_after(store: Store, cursor: int) -> list[EventRecord]:
    rows = store.connection.execute("SELECT * FROM events WHERE id > ? ORDER BY id", [cursor])
    return [EventRecord(**row) for row in rows]


def latest_commands(store: Store, limit: int) -> list[EventRecord]:
    """Commands to any campaign, and the service's own events. The newest comes first."""
    statement = "SELECT * FROM events WHERE kind = 'command' OR campaign IS NULL ORDER BY id DESC LIMIT ?"
    return [EventRecord(**row) for row in store.connection.execute(statement, [limit])]


def event_cursor(store: Store, campaign: int | None = None) -> int:
    """The newest event of a campaign, or of all. Every change of state adds one."""
    where, values = ("", []) if campaign is None else ("WHERE campaign = ?", [campaign])
    return store.connection.execute(f"SELECT max(id) FROM events {where}", values).fetchone()[0] or 0

import sqlite3
from contextlib import closing

import pytest

from analysis.errors import InputError
from orchestrator.store import STORE_NAME, RunStatus, Store, StoreError, database


@pytest.fixture
def workspace(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add_campaign(name="Peas", entry="c.toml", files={}, settings={}, versions={}, state="held")
    return tmp_path


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def test_a_newer_format_is_refused_untouched(workspace):
    execute(workspace / STORE_NAME, "PRAGMA user_version = 99")
    before = (workspace / STORE_NAME).read_bytes()
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        Store(workspace)
    assert (workspace / STORE_NAME).read_bytes() == before


def test_an_older_format_is_copied_and_then_migrated(workspace, monkeypatch):
    version = len(database.MIGRATIONS)
    monkeypatch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, "CREATE TABLE later (x);"])
    with Store(workspace) as store:
        assert store.campaign().name == "Peas"
    assert execute(workspace / STORE_NAME, "SELECT count(*) FROM later") == [(0,)]
    assert execute(workspace / f"{STORE_NAME}.format-{version}", "SELECT name FROM campaigns") == [("Peas",)]


def test_a_migration_that_fails_changes_nothing(workspace, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, "DELETE FROM campaigns;\nNOT SQL;"])
        with pytest.raises(InputError):
            Store(workspace)
    with Store(workspace) as store:
        assert store.campaign().name == "Peas"


def test_other_files_in_the_stores_place_are_refused(tmp_path):
    execute(tmp_path / STORE_NAME, "CREATE TABLE recipes (x)")
    with pytest.raises(InputError, match="not pilotloop's"):
        Store(tmp_path)
    (tmp_path / STORE_NAME).write_text("no database at all" * 20)
    with pytest.raises(InputError, match="Cannot open the store"):
        Store(tmp_path)


def test_a_view_does_not_create_a_workspace(tmp_path):
    with pytest.raises(InputError, match="no campaign"):
        Store(tmp_path / "typo")
    assert not (tmp_path / "typo").exists()


def test_a_full_disk_is_an_os_error_and_keeps_what_was_committed(workspace):
    with Store(workspace) as store:
        run = store.add_run(1, RunStatus.RUNNING)
        store.connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(StoreError, match="full"):
            store.update_run(run.id, reason="x" * 100_000)
        assert store.run(run.id) == run

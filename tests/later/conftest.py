import pytest

from tests.later.bath import Bath


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PILOTLOOP_STATE", str(tmp_path / "state"))


@pytest.fixture
def bath(store, tmp_path):
    return Bath(store, tmp_path)

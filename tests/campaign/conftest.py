import pytest

from orchestrator.store import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "workspace", create=True) as opened:
        yield opened

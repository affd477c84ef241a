import asyncio
import json
import os
from dataclasses import dataclass

for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from tests.support import ROOT, program, unavailable  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's measured data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        unavailable("the public data in ../shared/data")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs `pilotloop` in this process, from an empty folder."""
    from orchestrator.cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
async def no_leftover_tasks():
    """Fails an async test that leaves a task running."""
    before = asyncio.all_tasks()
    yield
    await asyncio.sleep(0)
    assert not asyncio.all_tasks() - before - {asyncio.current_task()}


@pytest.fixture
def browser():
    """The system's Chromium, kept from the network."""
    from playwright.sync_api import sync_playwright

    path = program("chromium")
    flags = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with sync_playwright() as playwright:
        arguments = ["--no-first-run", *(f"--disable-{flag}" for flag in flags)]
        with playwright.chromium.launch(executable_path=path, args=arguments) as opened:
            yield opened


@pytest.fixture
def store(tmp_path):
    from orchestrator.store import Store

    with Store(tmp_path / "workspace", create=True) as opened:
        yield opened


def pytest_sessionstart(session):
    """Compiles the stepping loop once, before each parallel worker would."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        from analysis import Experiment, compile_model, parse_model

        compile_model(parse_model('outputs.y.equals = "t"')).solve([], Experiment([1]))

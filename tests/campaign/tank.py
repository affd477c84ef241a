"""A small campaign that takes well under a second: one lag, two unknowns."""

import asyncio
import contextlib
import subprocess
import sys
import time

from analysis.errors import InputError
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.launch import add_campaign
from orchestrator.store import Store
from tests.support import write_campaign

TRUTH = {"K": 0.5, "tau": 40.0}
FILES = {
    "model.toml": """
name = "Tank"
[parameters]
K = { guess = 1, min = 0.1, max = 5 }
tau = { guess = 100, min = 5, max = 500, scale = "log", unit = "s" }
[inputs]
Q = { unit = "percent", between = "hold" }
[states]
x = { initial = 20, rate = "(20 + K*Q - x)/tau" }
[outputs]
T = { equals = "x", unit = "degC", sigma = 0.2 }
""",
    "campaign.toml": """
model = "model.toml"
rig = "rig.toml"
seed = 1
[experiment]
duration = 200
periods = 2
samples = { every = 5 }
inputs.Q = { min = 0, max = 100 }
[stop]
relative_half_width = 0.05
min_runs = 2
max_runs = 4
""",
    "rig.toml": """
name = "Tank"
plant = "plant.toml"
tick = 5
[channels]
Q = { unit = "percent", min = 0, max = 100, start = 0 }
T = { unit = "degC", trip_above = 110 }
[[safe]]
set = { Q = 0 }
""",
    "plant.toml": """
[parameters]
K = 0.5
tau = 40
[sensors]
T = { sigma = 0.2 }
""",
}


def write_tank(folder, *changes):
    return write_campaign(folder, FILES, *changes)


def stored_tank(store, folder, *changes, mode="dry-run", **settings):
    campaign = load_campaign(write_tank(folder, *changes))
    return add_campaign(store, campaign, Settings(mode, effort="quick", **settings))


def work(store, number, **options):
    loop = Loop(store, number, **options)
    return asyncio.run(loop.run()), loop.history


def start_process(folder, *arguments, **options):
    command = [sys.executable, "-m", "orchestrator", *map(str, arguments)]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(command, cwd=folder, text=True, **options)


def wait_for(workspace, test, process):
    """Until `test(store)` holds in another process's workspace."""
    while True:
        ended = process.poll() is not None
        with contextlib.suppress(InputError), Store(workspace) as store:
            if test(store):
                return
        assert not ended, f"The process ended first: {process.communicate()}"
        time.sleep(0.02)


def in_profile(store):
    return store.connection.execute("SELECT count(*) FROM samples WHERE phase = 'profile'").fetchone()[0] > 6


def last_setpoint(store, run):
    return [row["value"] for row in store.samples(run.id) if row["kind"] == "setpoint"][-1]

"""A probe in a bath, in closed form: the rig's log of a real run, and the files of a logger beside it."""

import datetime

import numpy as np

from analysis.data import ReadOptions
from analysis.experiment import Signal
from analysis.plan import Plan
from drivers import Quality
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.later.clocks import ClockWord
from orchestrator.campaign.launch import add_campaign
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import close_run
from orchestrator.rig import Sample
from orchestrator.store import RunStatus
from orchestrator.workflows.campaigns.hand_in import Submission, hand_in
from tests.support import write_campaign

TAU = 120.0
DURATION, BEFORE, AFTER = 600, 200, 300
SAMPLES = tuple(range(20, 601, 20))
CORNERS, LEVELS = np.array([0, 100, 300, 400, 600, 800.0]), (20, 80, 80, 50, 60, 20)
START = datetime.datetime(2026, 1, 15, 14, 5)  # on this computer's clock
FILES = {
    "model.toml": """
name = "Bath"
parameters.tau = { guess = 60, min = 5, max = 500, scale = "log", unit = "s" }
conditions.T0 = { default = 20, unit = "degC" }
inputs.Tb = { unit = "degC" }
states.x = { initial = "T0", rate = "(Tb - x)/tau" }
outputs.T = { equals = "x", unit = "degC", sigma = 0.05 }
""",
    "campaign.toml": """
model = "model.toml"
rig = "rig.toml"
seed = 1
stop = { min_runs = 2, max_runs = 3 }
[experiment]
duration = 600
periods = 2
samples = { every = 20 }
inputs.Tb = { min = 20, max = 90 }
""",
    "rig.toml": """
plant = "plant.toml"
operator = false
tick = 4
lines.network = { host = "127.0.0.1", port = 1 }
devices.plc = { line = "network", profile = "generic-plc", points = { sp1.unit = "degC", pv1.unit = "degC" } }
channels.Tb = { read = "plc.pv1", write = "plc.sp1", min = 20, max = 90, start = 20, response.lag = 20 }
later.T = { unit = "degC" }
later.water = { unit = "degC", same_as = "Tb" }
safe = [{ set = { Tb = 20 }, hold = 60 }]
""",
    "plant.toml": """
parameters.tau = 120
loops.Tb = { ambient = 20, time_constant = "1 h", heating = "200 K/min", cooling = "200 K/min", band = 70 }
logger = { every = 3, clock_error = "-3 min" }
[sensors]
Tb = { sigma = 0.02 }
water = { equals = "Tb", sigma = 0.02 }
""",
}
NO_REFERENCE = (
    ('later.water = { unit = "degC", same_as = "Tb" }', ""),
    ('water = { equals = "Tb", sigma = 0.02 }', ""),
)
ASSAY = (*NO_REFERENCE, ('later.T = { unit = "degC" }', 'later.T = { unit = "degC", assay = true }'))


def write_bath(folder, *changes):
    return write_campaign(folder, FILES, *changes)


def response(t, lag=0.0, levels=LEVELS):
    """What a first-order lag makes of the bath's ramps."""
    bends = np.diff(np.diff(levels) / np.diff(CORNERS), prepend=0, append=0)
    since = np.maximum(np.asarray(t, dtype=float)[:, None] - CORNERS, 0)
    return levels[0] + (since + (lag * np.expm1(-since / lag) if lag else 0)) @ bends


class Bath:
    """An armed campaign whose first run is over."""

    def __init__(self, store, folder, *changes, levels=LEVELS):
        campaign = load_campaign(write_bath(folder, *changes))
        number = add_campaign(store, campaign, Settings("armed", effort="quick"), verdict={"summary": ""})
        store.update_campaign(number, state="awaiting-result", identifiability=None)
        self.folder, self.store, self.history = folder, store, History(store, number)
        self.random = np.random.default_rng(0)
        self.add_run(START, levels)

    def add_run(self, start, levels=LEVELS):
        plan = Plan(DURATION, {"Tb": Signal(CORNERS[:5], levels[:5])}, SAMPLES)
        phases = [["load", 0], ["settle", 0], ["profile", BEFORE], ["safe", BEFORE + DURATION]]
        facts = {"phases": phases, "profile_start": BEFORE}
        run = self.store.add_run(self.history.id, RunStatus.RUNNING, design=plan.to_json(), facts=facts)
        times = np.arange(-BEFORE, DURATION + AFTER, 4.0)
        values = response(times, levels=levels) + self.random.normal(0, 0.02, len(times))
        names = np.where(times < 0, "settle", np.where(times <= DURATION, "profile", "safe"))
        samples = [
            Sample("Tb", "reading", t + BEFORE, start.timestamp() + t, name, value, Quality.GOOD, "", "degC")
            for t, name, value in zip(times.tolist(), names.tolist(), values.tolist(), strict=True)
        ]
        self.store.add_samples(run.id, samples)
        close_run(self.history, run.id, RunStatus.COMPLETED, "")

    def file(self, name="logger.csv", span=(-900, 1500), every=3, clock=None, header="Time", **columns):
        """`clock` writes a time of the run as the logger does, and each column is a function of that time."""
        times = np.arange(span[0] + 1.0, span[1], every)
        columns = columns or {"T": core, "water": response}
        cells = [values(times) + self.random.normal(0, 0.02, len(times)) for values in columns.values()]
        rows = zip(map(clock or stamps(180), times.tolist()), *np.round(cells, 3).tolist(), strict=True)
        lines = [",".join(map(str, row)) for row in [(header, *columns), *rows]]
        (self.folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return self.folder / name

    def submit(self, *files, offset=None, event=None, tolerance=None, run=None, partial=False, **reading):
        """The first file's alignment."""
        word = ClockWord(offset, event or {}, tolerance)
        submission = Submission(list(files), ReadOptions(**reading), word, run, partial)
        alignments, self.warnings = hand_in(self.history, submission)
        return alignments[0]

    @property
    def run(self):
        return list(self.history.fitted_runs().values())[-1]

    @property
    def worst_error(self):
        """Of the joined readings against the closed form. A second off is up to 0.3 K."""
        return np.abs(self.run.readings["T"] - core(self.run.experiment.times)).max()


def core(t):
    return response(t, TAU)


def stamps(ahead, form="%Y-%m-%d %H:%M:%S.%f", start=START, drift=0.0):
    return lambda t: format(start + datetime.timedelta(seconds=ahead + t * (1 + drift)), form)

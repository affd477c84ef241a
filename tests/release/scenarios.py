"""Uses of the command line. Each runs in an empty folder, and gives the documents that were printed."""

import contextlib
import csv
import io
import json
import math
import shutil
import sqlite3
from pathlib import Path

from tests.support import CONFIG

INPUTS = Path(__file__).with_name("inputs")
WORKSPACES = Path(__file__).with_name("workspaces")
TANK = INPUTS / "tank"
TANK_RUNS = [TANK / f"run-{letter}.csv" for letter in "abc"]
ALONE = ("--workers", 1)
SEEDED = ("--seed", 1, *ALONE)


def command(*arguments):
    from orchestrator.cli.app import main

    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            main([*map(str, arguments), "--json"])
    except SystemExit as stop:
        assert not stop.code, f"{arguments} ended with {stop.code}"
    return json.loads(printed.getvalue())


def restore(name, workspace=Path("pilotloop-workspace"), then=""):
    """Makes a workspace from a dump, and runs the SQL `then` on it."""
    from orchestrator.store import STORE_NAME

    workspace.mkdir()
    with contextlib.closing(sqlite3.connect(workspace / STORE_NAME)) as connection:
        connection.executescript((WORKSPACES / f"{name}.sql").read_text(encoding="utf-8") + then)
    return workspace / STORE_NAME


def fill_in(path):
    """Writes the readings of a tank with K = 0.5 and tau = 40 s into a results table."""
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    level = 20.0
    before = 0.0
    heating = float(rows[0][1])
    for index, row in enumerate(rows):
        goal = 20 + 0.5 * heating
        level = goal + (level - goal) * math.exp((before - float(row[0])) / 40)
        row[-1] = f"{level + 0.25 * math.sin(index**2):.3f}"
        before = float(row[0])
        heating = float(row[1])
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def files():
    return {
        "init": command("init", "heater", "heater"),
        "init, to list": command("init"),
        "check model": command("check", TANK / "model.toml"),
        "check rig": command("check", TANK / "rig.toml"),
        "check campaign": command("check", TANK / "campaign.toml"),
        "inspect": command("inspect", INPUTS / "probe-log.csv"),
        "simulate": command("simulate", TANK / "model.toml", "--inputs", TANK_RUNS[0]),
        "refine": command("refine", CONFIG / "sphere/model.toml", "--inputs", CONFIG / "sphere/air.csv"),
    }


def fits():
    tank = (TANK / "model.toml", *TANK_RUNS, "--quick", *SEEDED)
    monod = (CONFIG / "monod/model.toml", CONFIG / "monod/batches.csv", "--quick", *SEEDED)
    documents = {
        "fit auto": command("fit", *tank, "--noise", "auto"),
        "fit white": command("fit", *tank, "--noise", "white", "--profile", "--monte-carlo", 20),
        "fit monod": command("fit", *monod),
    }
    Path("fit.json").write_text(json.dumps(documents["fit auto"]), encoding="utf-8")
    return documents | {
        "validate": command(
            "validate", TANK / "model.toml", TANK / "run-d.csv", "--fit", "fit.json", *SEEDED
        ),
        "validate in turn": command("validate", TANK / "model.toml", *TANK_RUNS, "--noise", "white", *SEEDED),
    }


def designs():
    return {
        "design heater": command("design", CONFIG / "heater/campaign.toml", "--quick", *SEEDED),
        "design tank": command("design", TANK / "campaign.toml", "--data", TANK_RUNS[0], "--quick", *SEEDED),
    }


def lethality():
    can = (CONFIG / "can/model.toml", "--inputs", CONFIG / "can/process.csv")
    return {
        "lethality log": command(
            "lethality", INPUTS / "probe-log.csv", "--d-value", 0.21, "--uncertainty", 0.5
        ),
        "lethality model": command("lethality", *can),
    }


def identifiability():
    Path("product.toml").write_text(
        "parameters = { a = { guess = 1 }, b = { guess = 2 }, c = { guess = 3 } }\n"
        'states.x = { initial = "c", rate = "-a*b*x" }\n'
        'outputs.y.equals = "x"\n',
        encoding="utf-8",
    )
    return {
        "identifiability tank": command("identifiability", TANK / "model.toml", "--tableau"),
        "identifiability product": command("identifiability", "product.toml"),
    }


def campaigns():
    return {
        f"run {folder.name}": command("run", folder / "campaign.toml", "--dry-run", "--quick", *SEEDED)
        for folder in (CONFIG / "heater", TANK)
    }


def workspace():
    documents = {
        "run": command("run", TANK / "campaign.toml", "--dry-run", "--quick", *SEEDED),
        "status": command("status"),
        "report": command("report", "--refits", 0, *ALONE),
        "export": command("export", "--output", "all.json"),
        "the exported file": json.loads(Path("all.json").read_text(encoding="utf-8")),
        "acknowledge": command("acknowledge", TANK / "rig.toml"),
        "run --manual": command("run", TANK / "campaign.toml", "--manual", "--quick", *SEEDED),
        "resume": command("resume", "--campaign", 2, *ALONE),
    }
    documents["submit"] = command("submit", fill_in(documents["resume"]["results_table"]), *ALONE)
    documents["study"] = command(
        "study", TANK / "campaign.toml", "--repeats", 2, "--compare", "grid", *SEEDED
    )
    return documents


def schedule():
    missed = "INSERT INTO starts (booking, due, status) VALUES (2, 1e9, 'missed'), (3, 1e9, 'missed');"
    restore("booked", then=missed)
    return {
        "schedule add": command(
            "schedule", "add", TANK / "campaign.toml", "--dry-run", "--cron", "0 9 * * *"
        ),
        "schedule list": command("schedule", "list"),
        "schedule start": command("schedule", "start", 2),
        "schedule dismiss": command("schedule", "dismiss", 3),
        "schedule cancel": command("schedule", "cancel", 4),
    }


def instruments():
    from tests.service.harness import edit, free_port

    rig = shutil.copytree(CONFIG / "dryer", Path("dryer")) / "rig.toml"
    edit(rig, "port = 5020", f"port = {free_port()}")
    edit(rig, ":5021", f":{free_port()}")
    return {
        "probe": command("probe", rig, "--emulate", "--frames"),
        "emulate": command("emulate", rig, "--seconds", 0),
    }


SCENARIOS = {
    scenario.__name__: scenario
    for scenario in (
        files, fits, designs, lethality, identifiability, campaigns, workspace, schedule, instruments
    )
}  # fmt: skip

# For each scenario, the relative tolerance and the paths of its pinned figures. A search for a design may
# take another way on another processor, so what follows from one has a wider tolerance.
FIGURES = {
    "files": (1e-5, ["simulate.outputs.T.?0", "inspect.columns.*.mean"]),
    "fits": (
        1e-3,
        [
            "fit *.parameters.*",
            "fit *.sse",
            "fit *.noise.*",
            "fit *.adequacy.adequate",
            "fit *.adequacy.misfit.*",
            "fit *.profiles.*.low",
            "fit *.profiles.*.high",
            "validate*.passed",
            "validate*.p_value",
            "validate*.outputs.T.rmse",
            "validate*.outputs.T.reading_high.20",
        ],
    ),
    "designs": (2e-2, ["design *.trace_inverse", "design *.log_det", "design *.half_widths.*"]),
    "lethality": (
        1e-4,
        ["*.F.value", "*log*.F.low", "*log*.F.high", "*.Fs.value", "*.retention.*.value", "*.decades"],
    ),
    "identifiability": (0, ["*.parameters.*", "*.combinations.*", "*.rank", "*.fix_sets.*"]),
    "campaigns": (
        2e-2,
        # The heater has several designs that are equally good, and the processor's rounding picks among them.
        ["run heater.status", "run tank.status", "run *.runs", "*.estimate", "run tank.*.std_error"],
    ),
}

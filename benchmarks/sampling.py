"""32 channels through the executor into the store: how late the readings are, and whether memory stays flat.

Lateness is from each tick's due time to the arrival of each reading, at 1 Hz in real time, on an armed rig of
four emulated PLCs in another process, while a design occupies every core. Memory is over 72 simulated hours.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import psutil

from analysis.design import design
from analysis.experiment import Signal
from analysis.model import load_model
from analysis.plan import Plan
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.control.callbacks import Listener
from orchestrator.campaign.control.recorder import StoreRecorder
from orchestrator.rig import Mode, Sample, load_rig, open_station
from orchestrator.store import RunStatus, Store
from orchestrator.workers import open_executor

ROOT = Path(__file__).resolve().parent.parent
PLCS = 4
INPUTS = 8
TARGET_MS = 50
TARGET_GROWTH_MB = 5
MODEL = """
time_unit = "s"
parameters.tau = { guess = 600 }
inputs.c0 = { unit = "degC" }
states.T = { initial = "20", rate = "(c0 - T)/tau" }
outputs.c1 = { equals = "T", unit = "degC", sigma = 0.1 }
"""


def write_rig(folder: Path, tick: float, ports: Sequence[int]) -> Path:
    rig = ['plant = "plant.toml"', "operator = false", f"tick = {tick}", "safe.set.c0 = 20"]
    plant = [
        "parameters.tau = 900",
        "loops.c0 = { ambient = 20, time_constant = 2000, heating = 1, band = 30 }",
    ]
    for plc, port in enumerate(ports):
        points = "".join(f', points.pv{point + 1}.unit = "degC"' for point in range(INPUTS))
        device = f'line = "l{plc}", profile = "generic-plc", points.sp1.unit = "degC"{points}'
        rig.append(f'lines.l{plc} = {{ host = "127.0.0.1", port = {port} }}')
        rig.append(f"devices.p{plc} = {{ {device} }}")
    for index in range(PLCS * INPUTS):
        point = f"p{index // INPUTS}.pv{index % INPUTS + 1}"
        loop = ', write = "p0.sp1", min = 20, max = 90, start = 20, response.lag = 30' * (index == 0)
        rig.append(f'channels.c{index} = {{ read = "{point}", trip_above = 99{loop} }}')
        plant.append(f'sensors.c{index} = {{ equals = "c{min(index, 1)}", sigma = 0.1 }}')
    for name, text in (("model", MODEL), ("plant", "\n".join(plant)), ("rig", "\n".join(rig))):
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return folder / "rig.toml"


async def record(rig: Path, mode: Mode, seconds: float, listener: Listener) -> None:
    """One run with a ramp, so that a set-point is written at every tick too."""
    plan = Plan(seconds, {"c0": Signal([0, seconds], [20, 80])}, (seconds,))
    with Store(rig.parent / mode, create=True) as store:
        if mode is Mode.DRY_RUN:
            store.skip_disk_flush()
        campaign = store.add_campaign(name="", entry="", files={}, settings={}, versions={}, state="running")
        run = store.add_run(campaign, RunStatus.RUNNING)
        async with open_station(load_rig(rig), load_model(rig.with_name("model.toml")), mode=mode) as station:
            with store.for_another_thread() if station.in_real_time else nullcontext(store) as own:
                outcome = await station.execute(plan, 1, StoreRecorder(own, campaign, run, listener))
    if outcome.status != "completed":
        raise SystemExit(f"The run did not complete: {outcome.reason}")


class Arrivals(Listener):
    def __init__(self) -> None:
        self.start = 0.0
        self.times = dict[str, list[float]]()

    def phase(self, number: int, name: str, t: float) -> None:
        self.start = t if name == "profile" else self.start

    def samples(self, number: int, samples: Sequence[Sample]) -> None:
        for each in samples:
            if each.phase == "profile" and each.kind == "reading" and each.value is not None:
                self.times.setdefault(each.channel, []).append(each.t - self.start)

    def lateness(self, seconds: int) -> np.ndarray:
        """From every tick to each channel's next reading, so that a skipped tick counts as a second late."""
        ticks = np.arange(seconds)
        series = [np.array([*times, np.inf]) for times in self.times.values()]
        return np.concatenate([times[times.searchsorted(ticks)] - ticks for times in series])


@contextmanager
def designing() -> Iterator[None]:
    campaign = load_campaign(ROOT / "config/dryer/campaign.toml")
    busy = threading.Event()
    done = threading.Event()

    def work() -> None:
        with open_executor(max(os.cpu_count() or 1, 2)) as executor:
            while not done.is_set():
                guess = campaign.model.values()
                response = campaign.response
                design(
                    campaign.space,
                    parameters=guess,
                    response=response,
                    executor=executor,
                    progress=lambda share: share > 0 and busy.set(),
                )

    thread = threading.Thread(target=work)
    thread.start()
    try:
        busy.wait(300)
        yield
    finally:
        done.set()
        thread.join()


def measure_lateness(folder: Path, seconds: int) -> None:
    # The emulator keeps the ports of 127.0.0.1, and chooses free ones for any other address.
    text = write_rig(folder, 1, range(1, PLCS + 1)).read_text(encoding="utf-8")
    (folder / "rig.toml").write_text(text.replace("127.0.0.1", "127.0.0.2"), encoding="utf-8")
    command = [sys.executable, "-m", "orchestrator", "emulate", str(folder / "rig.toml"), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as emulator:
        try:
            assert emulator.stdout is not None
            lines = json.loads("".join(iter(emulator.stdout.readline, "}\n")) + "}")["lines"]
            rig = write_rig(folder, 1, [line["port"] for line in lines.values()])
            arrivals = Arrivals()
            with designing():
                psutil.cpu_percent()
                asyncio.run(record(rig, Mode.ARMED, seconds, arrivals))
                load = psutil.cpu_percent()
        finally:
            emulator.terminate()
    late = 1000 * arrivals.lateness(seconds)
    print(
        f"{len(arrivals.times)} channels at 1 Hz for {seconds} s, with the cores {load:.0f} % busy: "
        f"lateness median {np.median(late):.1f} ms, p99 {np.percentile(late, 99):.1f} ms, "
        f"worst {late.max():.1f} ms. Target: p99 under {TARGET_MS} ms."
    )


class Footprint(Listener):
    def __init__(self) -> None:
        self.count = 0
        self.megabytes = list[float]()

    def samples(self, number: int, samples: Sequence[Sample]) -> None:
        self.count += len(samples)
        if samples[0].t >= 3600 * (len(self.megabytes) + 1):
            self.megabytes.append(psutil.Process().memory_info().rss / 1e6)


def measure_memory(folder: Path, hours: int) -> None:
    footprint = Footprint()
    began = time.process_time()
    asyncio.run(record(write_rig(folder, 5, range(1, PLCS + 1)), Mode.DRY_RUN, 3600 * hours, footprint))
    first = footprint.megabytes[0]
    most = max(footprint.megabytes)
    spent = time.process_time() - began
    print(
        f"{footprint.count:,} samples over {hours} simulated hours, in {spent:.0f} s of CPU: "
        f"{first:.1f} MB after the first hour, and at most {most - first:.1f} MB more. "
        f"Target: under {TARGET_GROWTH_MB} MB more."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 s of sampling, and 6 simulated hours")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PILOTLOOP_STATE"] = folder
        measure_memory(Path(folder), 6 if quick else 72)
        measure_lateness(Path(folder), 20 if quick else 120)


if __name__ == "__main__":
    main()

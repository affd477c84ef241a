"""Armed campaigns on instruments that fail, in processes that are killed: is anything lost, or left unsafe?

Each campaign runs through the real engine, store and drivers, against emulators in another process. Links
drop, replies come late or corrupt, probes break and freeze, the controller is left in manual, and the
process gets SIGKILL. After each stop the faults are mended, the trip is acknowledged and the campaign is
resumed, until it has made its runs. It needs a POSIX system.
"""

from __future__ import annotations

import argparse
import asyncio
import multiprocessing
import os
import random
import re
import shutil
import signal
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

from benchmarks.fault_victim import FILES, MODEL, Kill, work
from benchmarks.fault_witness import PROMISES, STUCK, UNSAFE, Tally, Witness
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.launch import add_campaign
from orchestrator.campaign.states import ACTIVE, FINISHED, State
from orchestrator.rig import Mode, acknowledge, load_rig
from orchestrator.rig.links.emulation import emulate
from orchestrator.store import Store

PHASES = {"check": 1, "load": 1, "settle": 3, "profile": 24, "safe": 5}
TARGETS = (*sorted(ACTIVE), *PHASES)
MOST_LIVES = 16
LONGEST_LIFE_S = 180


def plan_kills(seed: int) -> list[Kill]:
    """The seeds take the states and phases in turn. A second kill falls anywhere, the recovery included."""
    draw = random.Random(-1 - seed)
    first = TARGETS[seed % len(TARGETS)]
    second = draw.choice(TARGETS)
    delays = (
        0.0 if seed < len(TARGETS) or draw.random() < 0.5 else draw.uniform(0, 0.02),
        draw.uniform(0, 0.02),
    )
    kills = [
        Kill(str(where), draw.randint(0, PHASES.get(where, 0)), delay)
        for where, delay in zip((first, second), delays, strict=True)
    ]
    return kills[: draw.choice((1, 1, 2))]


async def live(folder: Path, witness: Witness, armed: bool, kill: Kill | None) -> bool:
    """One process, from its start to its end. True if it was killed."""
    context = multiprocessing.get_context("forkserver")
    loop = asyncio.get_running_loop()
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(folder, theirs, armed, kill))
    witness.ending = None
    witness.alarmed = False
    witness.phase = ""
    await asyncio.to_thread(process.start)
    theirs.close()
    gone = loop.create_future()
    loop.add_reader(ours, answer, ours, witness, gone)
    try:
        await asyncio.wait_for(gone, LONGEST_LIFE_S)
    except BaseException:
        process.kill()
        raise
    finally:
        loop.remove_reader(ours)
        ours.close()
        await asyncio.to_thread(process.join)
    if witness.ending is None and process.exitcode != -signal.SIGKILL:
        raise RuntimeError(f"The campaign's process crashed with code {process.exitcode}")
    return witness.ending is None


def answer(pipe: Connection, witness: Witness, gone: asyncio.Future[None]) -> None:
    try:
        kind, *details = pipe.recv()
        pipe.send(getattr(witness, f"on_{kind}")(*details))
    except (EOFError, OSError):
        if not gone.done():
            gone.set_result(None)


async def campaign(seed: int, folder: Path, rig_text: str, tally: Tally) -> None:
    shutil.copytree(FILES, folder)
    (folder / "rig.toml").write_text(rig_text, encoding="utf-8")
    rig = load_rig(folder / "rig.toml")
    witness = Witness(rig, MODEL, seed, tally)
    async with emulate(rig, witness) as witness.emulation:
        ports = [line.endpoint.rpartition(":")[2] for line in witness.emulation.lines.values()]
        text = re.sub(r"\b100([1-4])\b", lambda found: ports[int(found[1]) - 1], rig_text)
        (folder / "rig.toml").write_text(text, encoding="utf-8")
        loaded = load_campaign(folder / "campaign.toml")
        with Store(folder, create=True) as store:
            add_campaign(store, loaded, Settings("armed", seed, approve=True, effort="quick"))
            await see_through(folder, store, witness, plan_kills(seed), tally)
            witness.judge(store)
    tally.seen["campaigns"] += 1
    shutil.rmtree(folder)


async def see_through(folder: Path, store: Store, witness: Witness, kills: list[Kill], tally: Tally) -> None:
    rig = load_rig(folder / "rig.toml")
    armed = True
    for _ in range(MOST_LIVES):
        if await live(folder, witness, armed, kills[0] if kills else None):
            kills = kills[1:]
            state = State(store.campaign(1).state)
            tally.seen[
                f"kills while {state}"
                + f": {witness.phase or 'before its first phase'}" * (state is State.RUNNING)
            ] += 1
            witness.on_advance(witness.time + 20)
            armed = False  # as with a plain `resume`, which must only make the rig safe
            continue
        assert witness.ending is not None
        if witness.ending.state in FINISHED and witness.is_safe():
            return
        witness.breach(STUCK, witness.ending.message, "Internal error" in witness.ending.message)
        witness.repair()
        with mock.patch.dict(os.environ, PILOTLOOP_STATE=str(folder / "state")):
            acknowledge(rig, Mode.ARMED)
        armed = True
    witness.breach(STUCK, f"it was started {MOST_LIVES} times")
    witness.breach(UNSAFE, "the last ending", not witness.is_safe())


def rig_file(instruments: str | None) -> str:
    text = (FILES / "rig.toml").read_text("utf-8")
    if instruments is None:
        return text
    tables = (FILES / f"{instruments}.toml").read_text("utf-8")
    return text[: text.index("[lines]")] + tables + text[text.index("[channels") :]


async def run_all(seeds: range, rig_text: str, at_once: int) -> Tally:
    tally = Tally()
    turns = asyncio.Semaphore(at_once)

    async def one(seed: int, root: Path) -> None:
        async with turns:
            await campaign(seed, root / str(seed), rig_text, tally)

    with tempfile.TemporaryDirectory() as root:
        async with asyncio.TaskGroup() as group:
            for seed in seeds:
                group.create_task(one(seed, Path(root)))
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one campaign for each state and phase")
    parser.add_argument(
        "--campaigns", type=int, default=6 * len(TARGETS), help="each makes three or four runs"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--instruments", choices=["opc-ua", "scpi"], help="in place of all but the balance")
    parser.add_argument("--jobs", type=int, default=4, metavar="N", help="campaigns at a time")
    options = parser.parse_args()
    began = time.monotonic()
    multiprocessing.set_forkserver_preload(
        ["benchmarks.fault_victim", "benchmarks.fault_witness", "orchestrator.rig.links.devices"]
    )
    count = len(TARGETS) if options.quick else options.campaigns
    seeds = range(options.first_seed, options.first_seed + count)
    tally = asyncio.run(run_all(seeds, rig_file(options.instruments), options.jobs))
    for name, number in sorted(tally.seen.items()):
        print(f"{number:8}  {name}")
    print(f"\nIn {time.monotonic() - began:.0f} s. The target for each of these is 0:")
    for promise in PROMISES:
        print(f"{tally.broken[promise]:8}  {promise}")
    if tally.notes:
        raise SystemExit("\n".join(tally.notes))


if __name__ == "__main__":
    main()

"""Plays a script against pilotloop, in virtual time."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.safety.cases import CASES, model
from benchmarks.safety.process import Killed, Process, Site, Store
from benchmarks.safety.script import Fault, Script
from benchmarks.safety.virtual_time import VirtualLoop
from orchestrator.rig import Mode, Sample, Station
from orchestrator.rig.safety.state_files import StateFiles
from simulator import LogEntry, Plant

_IDLE_S = 30.0
_HORIZON_S = 5000.0


class Record(NamedTuple):
    log: list[LogEntry]
    committed: list[Sample]

    @property
    def weighings(self) -> list[tuple[float, float | None]]:
        """The time and value of each reading that an action took for the fit."""
        return [(sample.wall, sample.value) for sample in self.committed if sample.kind == "sample"]


def play(script: Script) -> Record:
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(_Play(script, runner.get_loop()).run())


class _Play:
    """The station is given no plant, as when it is armed, so nothing resets the plant between runs."""

    def __init__(self, script: Script, loop: VirtualLoop) -> None:
        self._script = script
        self._case = CASES[script.case]
        self._loop = loop
        self._plant = Plant(self._case.rig.plant, model(), loop.time)
        self._site = Site(loop, self._plant, script.latency)
        self._process = Process(self._site)
        self._restart = 0.0

    async def run(self) -> Record:
        if self._script.hot:
            for name, value in self._case.hot.items():
                self._plant.write(name, value)
        self._plant.load((self._script.seed, 0), None, {})
        log = self._plant.start_log()
        for fault in self._script.faults:
            self._schedule(fault)
        self._loop.call_at(_HORIZON_S, self._give_up)
        jobs = ["run", "watch", "run"]
        while not await self._live(jobs) and self._restart < math.inf:
            await asyncio.sleep(self._restart - self._loop.time())
            self._process = Process(self._site)
            jobs = ["recovery", "watch"]
        return Record(log, self._site.committed)

    async def _live(self, jobs: list[str]) -> bool:
        """False if the process was killed."""
        process = self._process
        rig = self._case.rig
        files = StateFiles(rig, Mode.DRY_RUN, None)
        station = Station(rig, process.link, process, files=files, model=model())
        for number, job in enumerate(jobs):
            # A second run costs little where it must be refused, so then it is always tried.
            if number == 2 and not (self._script.runs_twice or station.latched or process.abort.is_set()):
                break
            process.note("start", job)
            try:
                outcome = await self._work(job, station, number + 1)
            except Killed:
                return False
            process.note("end", job, float(station.latched is not None), outcome)
        return process.is_alive

    async def _work(self, job: str, station: Station, number: int) -> str:
        process = self._process
        store = Store(process)
        if job == "watch":
            stop = asyncio.Event()
            self._loop.call_later(_IDLE_S, stop.set)
            await station.watch(store, stop)
            return ""
        if job == "run":
            safe = (await station.execute(self._case.plan, number, store, process, process.abort)).safe
        else:
            safe = await station.make_safe(store)
        return "safe" if safe.confirmed else "unsafe"

    def _give_up(self) -> None:
        self._restart = math.inf
        self._process.kill(hung=True)

    def _kill(self, downtime: float) -> None:
        self._restart = self._loop.time() + downtime
        self._process.kill()

    def _schedule(self, fault: Fault) -> None:
        """The plant's faults keep the plant's time. The others wait for the computer, if that has stalled."""
        timeline = self._plant.timeline
        timeline.at(fault.start, lambda: timeline.note("inject", fault.kind))
        match fault.kind:
            case "abort":
                self._loop.call_at(fault.start, lambda: self._process.stop())
            case "kill":
                self._loop.call_at(fault.start, self._kill, fault.duration)
            case "stall":
                self._loop.call_at(fault.start, self._site.stall, fault.duration)
            case "stall in a scan":
                timeline.at(fault.start, lambda: self._site.stalls.update({fault.target: fault.duration}))
            case "panel stop" | "panel change":
                timeline.at(fault.start, lambda: self._plant.write(fault.target, fault.value))
            case _:
                switch = self._switch(fault)
                timeline.at(fault.start, lambda: switch(True))
                timeline.at(fault.start + fault.duration, lambda: switch(False))

    def _switch(self, fault: Fault) -> Callable[[bool], None]:
        plant = self._plant
        _, _, _, target, value = fault
        return {
            "locked store": self._site.set_locked,
            "manual": lambda on: plant.set_manual(target, on),
            "rival master": lambda on: plant.controllers.set_rival(target, value if on else None),
            "halted PLC": plant.set_halted,
            "stuck valve": lambda on: plant.set_stuck(target, on, value),
            "flagged error": lambda on: plant.set_error(target, math.nan if on else None),
            "error code": lambda on: plant.set_error(target, value if on else None),
            "frozen probe": lambda on: plant.set_frozen(target, on),
            "unsettled weight": lambda on: plant.set_unsettled(target, on),
            "stuck damper": lambda on: plant.set_stuck(target, on),
            "faulty balance": lambda on: plant.set_error(target, math.nan if on else None),
            "link drop": lambda on: plant.bus.set_dropped(on, [target] if target else None),
            "lost replies": plant.bus.set_losing,
            "refused heartbeat": plant.bus.set_refusing,
            "open door": lambda on: plant.set_switch("door", int(not on)),
            "emergency stop": lambda on: plant.set_switch("estop", int(on)),
        }[fault.kind]

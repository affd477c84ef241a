"""The process that the fault benchmark kills: an armed campaign, as `run` and `resume` would drive it.

It tells a witness what it has committed, and its clock is the witness's. Importing this module loads the
compiled solver, so that each process forked from it starts at once.
"""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from analysis.experiment import Experiment, Signal
from analysis.solve import compile_model
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.control.callbacks import Listener, Supervisor
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.states import State
from orchestrator.rig import Sample
from orchestrator.store import Store

FILES = Path(__file__).with_name("fault_rig")
MODEL = load_campaign(FILES / "campaign.toml").model
for _sensitivities in (False, True):
    _experiment = Experiment([1.0], {"air": Signal.constant(20)})
    compile_model(MODEL).solve(MODEL.values(), _experiment, sensitivities=_sensitivities)


@dataclass(frozen=True)
class Kill:
    """`ticks` and then `delay` seconds after the campaign enters `where`, a state or a phase of a run."""

    where: str
    ticks: int
    delay: float


class _Victim(Listener):
    """Also the clock. Each message waits for its answer, so the witness sees the plant as it then is."""

    def __init__(self, witness: Connection, kill: Kill | None) -> None:
        self._witness = witness
        self._kill = kill
        self._ticks_left: int | None = None
        self._now = self.tell("advance", 0.0)

    def tell(self, *message: Any) -> Any:
        self._witness.send(message)
        return self._witness.recv()

    def now(self) -> float:
        return self._now

    def wall(self) -> float:
        return self._now

    async def sleep_until(self, t: float) -> None:
        await asyncio.sleep(0)
        self._now = self.tell("advance", t)

    def state(self, state: State, message: str) -> None:
        self._reach(state)

    def phase(self, number: int, name: str, t: float) -> None:
        self.tell("phase", number, name)
        self._reach(name)

    def samples(self, number: int, samples: Sequence[Sample]) -> None:
        self.tell("committed", number, [sample[:6] for sample in samples])
        if self._ticks_left is not None:
            self._count_down(self._ticks_left - 1)

    def event(self, kind: str, text: str) -> None:
        self.tell("event", kind)

    def _reach(self, where: str) -> None:
        if self._kill is not None and where == self._kill.where and self._ticks_left is None:
            self._count_down(self._kill.ticks)

    def _count_down(self, left: int) -> None:
        self._ticks_left = left
        if left == 0 and self._kill is not None:
            if self._kill.delay == 0:
                os.kill(os.getpid(), signal.SIGKILL)
            timer = threading.Timer(self._kill.delay, os.kill, (os.getpid(), signal.SIGKILL))
            timer.daemon = True
            timer.start()


def work(workspace: Path, witness: Connection, armed: bool, kill: Kill | None) -> None:
    os.environ["PILOTLOOP_STATE"] = str(workspace / "state")
    logging.getLogger("pilotloop.rig").setLevel(logging.CRITICAL + 1)  # the witness hears the alarms
    victim = _Victim(witness, kill)
    with Store(workspace) as store:
        loop = Loop(store, 1, supervisor=Supervisor(), listener=victim, armed=armed, clock=victim)
        victim.tell("ended", asyncio.run(loop.run()))

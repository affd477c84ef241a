"""Taking hold of a rig: its lock, and the link to its real, emulated or simulated plant."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.rig.clock import Clock, RealClock, VirtualClock
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.execution.station import Station
from orchestrator.rig.planning.binding import check_rig
from orchestrator.rig.records import Mode
from orchestrator.rig.safety.awake import kept_awake
from orchestrator.rig.safety.latch import TripLatch
from orchestrator.rig.safety.lock import Holder, RigLock
from orchestrator.rig.safety.state_files import StateFiles

if TYPE_CHECKING:
    from analysis.model import Model


@contextlib.asynccontextmanager
async def open_station(
    rig: Rig,
    model: Model | None = None,
    *,
    mode: Mode,
    clock: Clock | None = None,
    seed: int = 0,
    state_dir: Path | None = None,
    holder: Holder | None = None,
) -> AsyncIterator[Station]:
    """Takes the rig's lock and connects. Nothing is written until a run or `make_safe` begins.

    A real rig needs no model to be made safe, and then no numerics are imported. It keeps its lock and latch
    in the user's state folder, and a simulated one under `state_dir`.
    """
    clock = clock or (RealClock() if mode is Mode.ARMED else VirtualClock())
    if model is not None:
        check_rig(rig, model)
    rig.check_mode(mode)
    files = StateFiles(rig, mode, state_dir)
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(RigLock(files).held(holder or Holder()))
        TripLatch(files).reserve()
        if mode is Mode.ARMED:
            from orchestrator.rig.links.devices import open_link

            if isinstance(clock, RealClock):
                stack.enter_context(kept_awake())
            link = await stack.enter_async_context(open_link(rig, rig.instruments.lines, clock, real=True))
            if model is not None:  # a run is coming, and nothing urgent
                await link.prepare()
            yield Station(rig, link, clock, files, model)
            return
        from simulator import Plant

        assert model is not None and rig.plant is not None
        plant = Plant(rig.plant, model, clock.now)
        if mode is Mode.DRY_RUN:
            from orchestrator.rig.links.simulated import SimulatedLink

            yield Station(rig, SimulatedLink(plant, clock), clock, files, model, plant, seed)
            return
        from orchestrator.rig.links.devices import open_link
        from orchestrator.rig.links.emulation import emulate

        emulation = await stack.enter_async_context(emulate(rig, plant))
        link = await stack.enter_async_context(open_link(rig, emulation.lines, clock))
        link.refresh = {}  # nothing lapses in an emulator, and hours of refreshes would take minutes
        yield Station(rig, link, clock, files, model, plant, seed, emulation)

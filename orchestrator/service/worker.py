"""A campaign in a process of its own, where nothing but its own rig competes with its samples.

The service stops it by closing its pipe. The system does the same when the service dies, so in both cases
the rig goes to its safe state.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import os
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from multiprocessing.connection import Connection

from analysis.errors import InputError
from analysis.plan import Plan
from analysis.units import linear_map
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.history import History
from orchestrator.campaign.states import FINISHED, State
from orchestrator.service.attendant import Attendant
from orchestrator.service.logs import log
from orchestrator.service.messages import Answer, Assignment, Command, Outcome
from orchestrator.service.relay import Relay
from orchestrator.stop_signals import on_stop_signals
from orchestrator.store import Store
from orchestrator.workers import open_executor


def work(assignment: Assignment, commands: Connection, news: Connection) -> None:
    relay, line = Relay(news.send), _Line(commands)
    with contextlib.ExitStack() as stack:
        try:
            store = stack.enter_context(Store(assignment.workspace))
            executor = stack.enter_context(open_executor(assignment.workers, assignment.scheduler))
            outcome = asyncio.run(_conduct(store, assignment, executor, relay, line))
        except InputError as error:
            outcome = Outcome(None, str(error))
        relay.end(outcome)
        if outcome.state in FINISHED:
            # The rig is free now, and nobody should have to wait for a report that can be made again.
            line.follow(lambda command: None if command else os._exit(0))
            _report(History(store, assignment.campaign), executor)


async def _conduct(
    store: Store, assignment: Assignment, executor: Executor | None, relay: Relay, line: _Line
) -> Outcome:
    def give_up(reason: str) -> None:
        loop.controls.abort()
        relay.event("warning", reason)
        store.add_event(assignment.campaign, "warning", reason)

    def stop() -> None:
        # An unarmed real rig is only being made safe, which must not be cut short.
        if assignment.armed or settings.is_simulated:
            task.cancel()

    def obey(command: Command | None) -> None:
        if command is None:
            stop()
        elif isinstance(command, Answer):
            attendant.hear(command)
        else:
            (loop.controls.abort if command == "abort" else loop.controls.hold)()

    def timing(plan: Plan) -> tuple[float, float]:
        campaign = loop.history.campaign
        seconds = plan.duration * linear_map(campaign.model.time_unit, "s")[0]
        return seconds, campaign.needed_rig().tick_for(seconds) * max(pace, 1.0)

    settings = History(store, assignment.campaign).settings()
    pace = 1.0 if not settings.is_simulated else 1 / settings.speed if settings.speed else 0.0
    attendant = Attendant(relay, assignment.hours, pace=pace, prompts=assignment.prompts, give_up=give_up)
    loop = Loop(
        store,
        assignment.campaign,
        supervisor=attendant,
        listener=relay,
        executor=executor,
        armed=assignment.armed,
    )
    relay.timing, events = timing, asyncio.get_running_loop()
    gc.freeze()  # a full collection of all that the imports made would make a sample late
    task = asyncio.ensure_future(loop.run())
    line.follow(lambda command: events.call_soon_threadsafe(obey, command))
    try:
        with on_stop_signals(stop):
            await asyncio.wait([task])
    finally:
        line.follow(lambda _: None)
    if task.cancelled():
        return Outcome(State.INTERRUPTED, "The process was stopped.")
    return Outcome(task.result().state, task.result().message)


def _report(history: History, executor: Executor | None) -> None:
    from orchestrator.report import DEFAULT_REFITS, write_report

    refits = 0 if history.settings().effort == "quick" else DEFAULT_REFITS
    try:
        write_report(history.store, history.id, refits=refits, executor=executor)
    except (OSError, InputError) as error:
        log.warning("Campaign %d has no report yet. %s", history.id, error)


class _Line:
    """The service's commands, and None once its pipe has closed."""

    def __init__(self, connection: Connection) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._unheard: list[Command | None] = []
        self._hear: Callable[[Command | None], object] = self._unheard.append
        threading.Thread(target=self._read, args=(connection,), daemon=True).start()

    def follow(self, hear: Callable[[Command | None], object]) -> None:
        """`hear` is called from another thread. It first gets what nobody has heard, and the closing."""
        with self._lock:
            self._hear = hear
            for command in [*filter(None, self._unheard), *[None] * self._closed]:
                hear(command)
            self._unheard.clear()

    def _read(self, connection: Connection) -> None:
        while not self._closed:
            try:
                command = connection.recv()
            except (EOFError, OSError):
                command = None
            with self._lock:
                self._closed = command is None
                self._hear(command)

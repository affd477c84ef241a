"""The loop within a campaign's process, obeying the service's commands."""

from __future__ import annotations

import asyncio
import gc
from concurrent.futures import Executor
from zoneinfo import ZoneInfo

from analysis.plan import Plan
from orchestrator.campaign.control.recovery import Claim
from orchestrator.campaign.engine import Loop
from orchestrator.campaign.records.history import History
from orchestrator.campaign.states import State
from orchestrator.rig.execution.cycle import PROCESS_STOPPED
from orchestrator.service.scheduling.hours import WorkingHours
from orchestrator.service.worker.contacts import Contacts
from orchestrator.service.worker.messages import HOLD_IS_PENDING, Answer, Assignment, Command, Outcome
from orchestrator.service.worker.remote_supervisor import RemoteSupervisor
from orchestrator.stop_signals import on_stop_signals
from orchestrator.store import Store

_STOPPED = "The service was stopped."
_DIED = "The service died, or was killed."
_SIGNAL = "The campaign's process was stopped by a signal."


async def supervise(
    store: Store,
    assignment: Assignment,
    claim: Claim,
    executor: Executor | None,
    contacts: Contacts,
) -> Outcome:
    def give_up(reason: str) -> None:
        loop.controls.abort()
        contacts.tell("warning", reason)

    def stop(cause: str) -> None:
        # An unarmed real rig is only being made safe, which must not be cut short.
        if not causes and not task.done() and (assignment.armed or settings.is_simulated):
            causes.append(cause)
            task.cancel(cause)
            # The engine raises the alarm for a run that is interrupted.
            if cause != _STOPPED and assignment.armed and forwarder.campaign_state is not State.RUNNING:
                contacts.tell("fault", f"The campaign was interrupted between its runs. {cause}")

    def obey(command: Command | None) -> None:
        if command is None or command == "stop":
            stop(_DIED if command is None else _STOPPED)
        elif isinstance(command, Answer):
            supervisor.hear(command)
        elif command == "abort":
            loop.controls.abort()
        elif command == "hold":
            loop.controls.hold()
        elif forwarder.campaign_state in HOLD_IS_PENDING and not loop.controls.aborted.is_set():
            loop.controls.held.clear()

    def timing(plan: Plan) -> tuple[float, float]:
        campaign = loop.history.campaign
        seconds = plan.duration * campaign.model.seconds_per_unit
        return seconds, campaign.needed_rig().tick_for(seconds) * max(pace, 1.0)

    forwarder = contacts.forwarder
    causes: list[str] = []
    settings = History(store, assignment.campaign).settings()
    pace = 1.0 if not settings.is_simulated else 1 / settings.speed if settings.speed else 0.0
    supervisor = RemoteSupervisor(
        forwarder,
        assignment.hours or WorkingHours.parse((), ZoneInfo("UTC")),
        pace=pace,
        prompts=assignment.prompts,
        give_up=give_up,
        call=contacts.announcer.question,
    )
    loop = Loop(
        store,
        assignment.campaign,
        supervisor=supervisor,
        listener=forwarder,
        executor=executor,
        armed=assignment.armed,
        claim=claim,
    )
    forwarder.timing = timing
    forwarder.pace = pace
    events = asyncio.get_running_loop()
    gc.freeze()  # a full collection of all that the imports made would make a sample late
    task = asyncio.ensure_future(loop.run())
    contacts.pipe.follow(lambda command: events.call_soon_threadsafe(obey, command))
    try:
        with on_stop_signals(lambda: stop(_SIGNAL)):
            if contacts.signalled:
                events.call_soon(stop, _SIGNAL)
            await asyncio.wait([task])
    finally:
        contacts.pipe.follow(lambda _: None)
    if task.cancelled():
        return Outcome(State.INTERRUPTED, causes[0] if causes else PROCESS_STOPPED)
    return Outcome(task.result().state, task.result().message)

"""A campaign in a process of its own, where nothing but its own rig competes with its samples.

The service stops it by closing its pipe. The system does the same when the service dies, so in both cases
the rig goes to its safe state. The engine is loaded only once a rig that may be running has been made safe.
"""

from __future__ import annotations

import asyncio
import contextlib
import os
from concurrent.futures import Executor
from multiprocessing.connection import Connection

from analysis.errors import InputError
from orchestrator.alarms.announcer import Announcer
from orchestrator.alarms.notifier import Notifier
from orchestrator.campaign.control.recovery import take_over
from orchestrator.campaign.states import ACTIVE, FINISHED, State
from orchestrator.service.logs import log
from orchestrator.service.worker.command_pipe import CommandPipe
from orchestrator.service.worker.contacts import Contacts
from orchestrator.service.worker.event_forwarder import EventForwarder
from orchestrator.service.worker.messages import Assignment, Command, Outcome
from orchestrator.stop_signals import at_stop_signals
from orchestrator.store import Store
from orchestrator.store.event_writer import EventWriter
from orchestrator.workers import open_executor


def work(assignment: Assignment, commands: Connection, news: Connection) -> None:
    def leave_with_the_service(command: Command | None) -> None:
        if command is None:
            notifier.close()
            os._exit(0)

    forwarder = EventForwarder(news.send)
    pipe = CommandPipe(commands)
    campaign = assignment.campaign
    with contextlib.ExitStack() as stack:
        events = stack.enter_context(EventWriter(assignment.workspace))
        notifier = stack.enter_context(
            Notifier(assignment.notify, lambda text: contacts.tell("warning", text))
        )
        try:
            store = stack.enter_context(Store(assignment.workspace))
            contacts: Contacts = Contacts(
                campaign, pipe, forwarder, Announcer(notifier, store, campaign), events
            )
            forwarder.announce = contacts.announcer.event
            with at_stop_signals(contacts.note_signal), take_over(store, campaign, forwarder) as claim:
                from orchestrator.service.worker.supervision import supervise
                from orchestrator.workflows.campaigns.preflight import preflight_of_stored

                _tell_of_a_death_between_runs(store, contacts)
                if assignment.armed:
                    notifier.check()  # so that Apprise is not loaded in the middle of a trip
                    preflight_of_stored(store.campaign(campaign), claim)
                # A rig that is not confirmed safe starts nothing, and no cluster may hold up its ending.
                scheduler = assignment.scheduler if claim.safe is None or claim.safe.confirmed else None
                executor = stack.enter_context(open_executor(assignment.workers, scheduler))
                outcome = asyncio.run(supervise(store, assignment, claim, executor, contacts))
                contacts.announcer.ending(State(str(outcome.state)), outcome.message)
        except InputError as error:
            outcome = Outcome(None, str(error))
        forwarder.end(outcome)
        if outcome.state in FINISHED:
            # The rig is free now, and nobody should have to wait for a report that can be made again.
            pipe.follow(leave_with_the_service)
            _report(store, campaign, executor)


def _tell_of_a_death_between_runs(store: Store, contacts: Contacts) -> None:
    """The engine raises the alarm for a death within a run."""
    record = store.campaign(contacts.campaign)
    if record.settings["mode"] == "armed" and record.state in ACTIVE - {State.RUNNING}:
        contacts.tell(
            "fault", f"The campaign was interrupted. Its process died in the state '{record.state}'."
        )


def _report(store: Store, campaign: int, executor: Executor | None) -> None:
    from orchestrator.report import DEFAULT_REFITS, write_report

    refits = 0 if store.campaign(campaign).settings["effort"] == "quick" else DEFAULT_REFITS
    try:
        write_report(store, campaign, refits=refits, executor=executor)
    except (OSError, InputError) as error:
        log.warning("Campaign %d has no report yet. %s", campaign, error)

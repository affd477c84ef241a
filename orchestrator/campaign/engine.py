"""The loop: design, execute, identify, assess, until the stop rule or a person ends it.

Each pass reads from the store what comes next, and commits its result before the next pass. Going on after
a crash is therefore the same as going on after a step, and no finished work is repeated.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from analysis.design import Design
from analysis.errors import InputError
from analysis.plan import Plan
from orchestrator.campaign.control.callbacks import Listener, Supervisor, log, log_exceptions
from orchestrator.campaign.control.controls import Controls, compute, run_until_set
from orchestrator.campaign.control.recorder import StoreRecorder
from orchestrator.campaign.control.recovery import Claim, claimed, holder_of
from orchestrator.campaign.forecast import budget_warning
from orchestrator.campaign.later import rehearsal
from orchestrator.campaign.later.waiting import instructions
from orchestrator.campaign.numerics import Numerics
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.runs import close_run, has_later_outputs, recover_runs
from orchestrator.campaign.states import ACTIVE, FINISHED, State, check_change
from orchestrator.campaign.stop_rule import decide
from orchestrator.rig import (
    Clock,
    Mode,
    RealClock,
    RunOutcome,
    Station,
    VirtualClock,
    open_station,
    rig_status,
)
from orchestrator.rig.execution.cycle import PROCESS_STOPPED
from orchestrator.store import RunRecord, RunStatus, Store, StoreError


@dataclass(frozen=True)
class Ending:
    """Where a loop stopped. `safe` is False if the rig could not be confirmed to be in its safe state."""

    state: State
    message: str
    safe: bool = True


class Loop:
    """Works on one stored campaign. A real rig is only made safe unless `armed`.

    `plans` are run as they are, in order, before anything is designed. With a `claim`, the caller holds the
    campaign's lock, and may have made its rig safe already. `without_rig`, it fits and designs, and leaves
    the rig alone.
    """

    def __init__(
        self,
        store: Store,
        campaign: int,
        *,
        supervisor: Supervisor | None = None,
        listener: Listener | None = None,
        executor: Executor | None = None,
        armed: bool = False,
        clock: Clock | None = None,
        plans: Sequence[Plan] = (),
        claim: Claim | None = None,
        without_rig: bool = False,
    ) -> None:
        self.history = History(store, campaign)
        self.controls = Controls()
        self.station: Station | None = None
        self._store = store
        self._id = campaign
        self._settings = self.history.settings()
        self._supervisor = supervisor
        self._listener = listener or Listener()
        self._armed = armed
        self._without_rig = without_rig
        self._clock = clock or (
            VirtualClock(self._settings.speed) if self._settings.is_simulated else RealClock()
        )
        self._plans = plans
        self._numerics = Numerics(self.history, executor)
        self._claim = claim
        self._state = State.NEW
        self._safe = True
        self._rig_store = store
        self._has_alarmed = False

    async def run(self) -> Ending:
        """Raises `InputError`, with nothing changed, if the campaign or its rig is in use or out of reach."""
        async with contextlib.AsyncExitStack() as stack:
            claim = self._claim or stack.enter_context(claimed(self._store, self._id))
            record = self.history.record()
            self._state = State.INTERRUPTED if State(record.state) in ACTIVE else State(record.state)
            if self._state in FINISHED:
                return Ending(self._state, record.message)
            if self._settings.mode != "manual" and not self._without_rig:
                self.station = await stack.enter_async_context(self._open_station())
                if self.station.in_real_time:
                    self._rig_store = stack.enter_context(self._store.for_another_thread())
            requests = asyncio.ensure_future(self.controls.follow(claim.inbox))
            try:
                return self._end(await self._work(claim))
            except asyncio.CancelledError as error:
                self._end(Ending(State.INTERRUPTED, str(error) or PROCESS_STOPPED))
                raise
            except (InputError, StoreError) as error:
                return self._end(Ending(State.FAULT, str(error)))
            except Exception as error:
                log.exception("The campaign failed")
                return self._end(Ending(State.FAULT, f"Internal error: {error!r}"))
            finally:
                requests.cancel()

    def _open_station(self) -> contextlib.AbstractAsyncContextManager[Station]:
        campaign = self.history.campaign
        settings = self._settings
        if settings.is_simulated:
            self._store.skip_disk_flush()
        return open_station(
            campaign.needed_rig(),
            campaign.model,
            mode=Mode(settings.mode),
            clock=self._clock,
            seed=self.history.seed(),
            state_dir=self._store.workspace,
            holder=holder_of(self._store, self._id),
        )

    async def _work(self, claim: Claim) -> Ending:
        ending = await self._start(claim)
        while ending is None:
            async with self._watching():
                step = await self._prepare(claim)
            if isinstance(step, Ending):
                return self._refusal() or step
            ending = self._refusal() or await self._execute(step)
        return ending

    async def _start(self, claim: Claim) -> Ending | None:
        """The rig comes first, since the store may be slow or full."""
        safe = claim.safe
        # Only a new simulated plant is known to be cold.
        doubtful = self._state is not State.NEW or not self._settings.is_simulated
        unfinished = next((run for run in self.history.runs() if run.status == RunStatus.RUNNING), None)
        with self._store.impatient(), contextlib.suppress(StoreError):
            self._enter(State.STARTING, request=None)
        if safe is None and self.station is not None and doubtful:
            safe = await self.station.make_safe(self._rig_recorder(unfinished))
        self._safe = safe is None or safe.confirmed
        if self._without_rig:
            self._safe = rig_status(self.history.campaign.needed_rig(), Mode.ARMED).condition != "unsafe"
        if self.history.record().state != State.STARTING:
            self._store.update_campaign(self._id, state=State.STARTING, message="", request=None)
        for run in recover_runs(self.history):
            if not self._settings.is_simulated:
                self._tell("fault", f"Run {run.number} was interrupted. {run.reason}", run)
        if self._settings.mode == "armed" and not (
            self._armed or self._without_rig or self.history.awaited()
        ):
            return self._refusal() or Ending(
                State.HELD, "The rig is in its safe state. To go on, arm it again."
            )
        return self._refusal()

    def _refusal(self) -> Ending | None:
        if self.station is not None and (reason := self.station.latched):
            return Ending(State.FAULT, f"The rig is stopped until someone acknowledges this: {reason}")
        return None

    @contextlib.asynccontextmanager
    async def _watching(self) -> AsyncIterator[None]:
        """A real rig's limits are watched between its runs too. A trip there ends every wait."""
        station = self.station
        if station is None or not station.in_real_time:
            yield
            return
        done = asyncio.Event()
        watch = asyncio.ensure_future(station.watch(self._rig_recorder(None), done))
        watch.add_done_callback(lambda _: None if done.is_set() else self.controls.abort())
        try:
            yield
        finally:
            done.set()
            try:
                await watch
            finally:
                outcome = station.last_outcome
                if outcome is not None and outcome.status != "completed":
                    self._safe = outcome.safe.confirmed
        if watch.result().status == "fault":
            raise StoreError(watch.result().reason)

    async def _prepare(self, claim: Claim) -> Ending | RunRecord:
        """Everything up to the next run, or to the campaign's end."""
        while True:
            self.controls.obey(claim.inbox)
            if step := await self._step():
                return step

    async def _step(self) -> Ending | RunRecord | None:
        if self.controls.aborted.is_set():
            return Ending(State.ABORTED, "Stopped on request.")
        if awaited := self.history.awaited():
            return self._await_result(awaited)
        runs = self.history.runs()
        assessment = self.history.current_assessment()
        if assessment is None and any(run.is_fitted for run in runs):
            await self._identify()
            return None
        if decision := decide(self.history.verdicts(), self.history.runs_spent(), self.history.max_runs()):
            return Ending(*decision)
        if self.controls.held.is_set():
            return Ending(State.HELD, "Held on request.")
        waiting = next((run for run in runs if run.status in (RunStatus.DESIGNED, RunStatus.APPROVED)), None)
        if waiting is None:
            await self._design()
            return None
        if self._without_rig or (self._settings.mode == "armed" and not self._armed):
            return Ending(State.HELD, f"Run {waiting.number} is designed. To go on, arm the rig again.")
        if self._settings.approve and waiting.status == RunStatus.DESIGNED:
            return await self._seek_approval(waiting)
        if self.station is None:
            return Ending(
                State.AWAITING_RESULT, f"Run {waiting.number} is designed and waits for its results."
            )
        await self._await_start(waiting)
        return None if self.controls.held.is_set() else waiting

    def _await_result(self, run: RunRecord) -> Ending | None:
        """A simulated plant's files are handed in at once, unless the user wants to do that."""
        if not self._settings.is_simulated or self._settings.wait:
            return Ending(State.AWAITING_RESULT, instructions(self.history, run))
        try:
            joined = rehearsal.hand_in_files(self.history, run)
        except InputError as error:
            return Ending(State.AWAITING_RESULT, f"{error} {instructions(self.history, run)}")
        with log_exceptions():
            for alignment in joined.alignments:
                self._listener.event("note", f"{alignment['source']}: {alignment['text']}")
        return None

    async def _design(self) -> None:
        self._enter(State.DESIGNING)
        if (spent := self.history.runs_spent()) < len(self._plans):
            self._store.add_run(self._id, RunStatus.DESIGNED, design=self._plans[spent].to_json())
            return
        design = await run_until_set(self.controls.held, compute(self._numerics.designer(), self._progress))
        if design is None:
            return
        run = self._store.add_run(self._id, RunStatus.DESIGNED, design=design.to_json())
        with log_exceptions():
            self._listener.designed(run.number, design)
        if warning := budget_warning(self.history, design):
            self._tell("warning", warning)

    async def _seek_approval(self, run: RunRecord) -> Ending | None:
        self._enter(State.AWAITING_APPROVAL)
        if self._supervisor is None:
            return Ending(State.HELD, f"Run {run.number} needs approval, and there is nobody to give it.")
        assert run.design is not None
        approved = await run_until_set(
            self.controls.held, self._supervisor.approve(run.number, Design.from_json(run.design))
        )
        if approved is None:
            return None
        self._store.update_run(run.id, status=RunStatus.APPROVED if approved else RunStatus.REJECTED)
        self._tell(
            "note", f"The design of run {run.number} was {'approved' if approved else 'rejected'}.", run
        )
        return None if approved else Ending(State.HELD, "The design was rejected. Going on makes a new one.")

    async def _await_start(self, run: RunRecord) -> None:
        self._enter(State.AWAITING_START)
        if self._supervisor is not None:
            seconds = self.history.campaign.seconds_for(_plan(run))
            await run_until_set(self.controls.held, self._supervisor.wait_for_start(seconds))

    async def _execute(self, run: RunRecord) -> Ending | None:
        station = self.station
        assert station is not None
        plan = _plan(run)
        self._store.update_run(run.id, status=RunStatus.RUNNING)
        self._enter(State.RUNNING, f"Run {run.number}")
        with log_exceptions():
            self._listener.run_began(run.number, plan)
        self._safe = False
        try:
            recorder = self._rig_recorder(run)
            outcome = await station.execute(
                plan, run.number, recorder, self._supervisor, self.controls.aborted
            )
        except asyncio.CancelledError:
            if station.last_outcome is not None:
                self._close(run, station.last_outcome, interrupted=not self.controls.aborted.is_set())
            raise
        run = self._close(run, outcome)
        if run.status in (RunStatus.COMPLETED, RunStatus.AWAITING_RESULT) or not self._safe:
            return self._refusal()
        if run.status == RunStatus.ABORTED:
            return self._refusal() or Ending(State.ABORTED, run.reason)
        return Ending(State.FAULT, run.reason)

    def _close(self, run: RunRecord, outcome: RunOutcome, interrupted: bool = False) -> RunRecord:
        self._safe = outcome.safe.confirmed
        self._has_alarmed = outcome.status in ("tripped", "fault")
        status = RunStatus(outcome.status)
        if interrupted and status == RunStatus.ABORTED:
            status = RunStatus.INTERRUPTED
            if not self._settings.is_simulated:
                self._tell("fault", f"Run {run.number} was interrupted. {outcome.reason}", run)
        if status == RunStatus.COMPLETED and self._settings.is_simulated and has_later_outputs(self.history):
            assert self.station is not None
            rehearsal.write_files(self.history, self._store.run(run.id), self.station, self._clock)
        return close_run(self.history, run.id, status, outcome.reason)

    async def _identify(self) -> None:
        self._enter(State.IDENTIFYING)
        fit = await run_until_set(self.controls.aborted, compute(self._numerics.fitter(), self._progress))
        if fit is None:
            return
        self._enter(State.ASSESSING)
        verdict = await run_until_set(
            self.controls.aborted, compute(self._numerics.assessor(fit), self._progress)
        )
        if verdict is None:
            return
        self._store.add_assessment(
            self._id, list(self.history.fitted_runs()), fit.to_json(), verdict.to_json()
        )
        with log_exceptions():
            self._listener.assessed(fit, verdict)

    def _enter(self, state: State, message: str = "", **columns: object) -> None:
        check_change(self._state, state)
        self._state = state
        try:
            with self._store.transaction():
                self._store.update_campaign(self._id, state=state, message=message, **columns)
                self._store.add_event(self._id, "state", f"{state}: {message}" if message else state)
        finally:
            with log_exceptions():
                self._listener.state(state, message)

    def _end(self, ending: Ending) -> Ending:
        if ending.state is State.FAULT and not self._has_alarmed:
            self._tell("fault", ending.message)
        try:
            self._enter(ending.state, ending.message)
            if self.station is not None and self.station.truth is not None:
                self._store.update_campaign(self._id, truth=self.station.truth)
        except StoreError as error:
            log.error("The campaign's ending is not recorded. %s", error)
        return Ending(ending.state, ending.message, self._safe)

    def _tell(self, kind: str, text: str, run: RunRecord | None = None) -> None:
        """An event is heard even if the store cannot take it."""
        with log_exceptions():
            self._listener.event(kind, text)
        with contextlib.suppress(StoreError):
            self._store.add_event(self._id, kind, text, run.id if run else None)

    def _rig_recorder(self, run: RunRecord | None) -> StoreRecorder:
        return StoreRecorder(self._rig_store, self._id, run, self._listener)

    def _progress(self, share: float) -> None:
        with log_exceptions():
            self._listener.progress(share)


def _plan(run: RunRecord) -> Plan:
    assert run.design is not None
    return Plan.from_json(run.design)

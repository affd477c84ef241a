"""The deciding core: pure functions of the time, the state and what was just read.

Checking, loading, starting, the profile, the safe sequence and the watch between runs are phases of this one
machine, under one set of interlocks. It touches no plant, clock or store: `cycle.py` does that for it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from orchestrator.rig.execution import fallback, steering
from orchestrator.rig.execution.intake import (
    is_verification_due,
    say_once,
    setpoint_sample,
    take_scan,
    warn_of_trouble,
)
from orchestrator.rig.execution.run_sequence import RunSequence
from orchestrator.rig.execution.safe_sequence import SafeSequence
from orchestrator.rig.execution.scan import Decision, ReadRequest, Scan, WriteResult
from orchestrator.rig.execution.state import ScanState
from orchestrator.rig.execution.transitions import begin_loading, end, enter, react, stop
from orchestrator.rig.records import (
    CHECK,
    IDLE,
    PROFILE,
    PROFILE_START,
    Sample,
)
from orchestrator.rig.safety import rules
from orchestrator.rig.safety.interlocks import Duty


def read_request(state: ScanState, t: float, urgent: bool) -> ReadRequest:
    """What a scan that begins at `t` must read. It is `urgent` when a stop or an answer is waiting.

    In the profile the controller of a measured loop is asked only before it is written to, every
    `verify_every`, and at the end, so that no run counts whose set-point was lost.
    """
    image = state.image
    setpoints = image.setpoints
    is_over = state.phase == PROFILE and state.run is not None and state.run.has_ended
    if not urgent and state.sequence is None and t < state.timing.full_scan_due - rules.SAME_TIME:
        lapsing = [
            name for name, setpoint in setpoints.items() if steering.is_refresh_due(image, setpoint, t)
        ]
        return ReadRequest(state.reread, tuple(setpoints if is_over else lapsing), full=False)
    is_thorough = is_over or image.readings.trouble or is_verification_due(state, t)
    if state.phase != PROFILE or state.run is None or is_thorough:
        return ReadRequest(image.rig.measured, tuple(setpoints), full=True)
    acting = image.rig.sample.resting if state.run.actions.may_act(t) else ()
    controllers = [
        name
        for name, setpoint in setpoints.items()
        if not setpoint.arrived
        or name in image.rig.known_by_read_back
        or name in acting
        or setpoint.gap
        or setpoint.formula is not None
        or steering.is_refresh_due(image, setpoint, t)
        or state.run.planned(name, t) not in (None, setpoint.target)
    ]
    return ReadRequest(image.rig.measured, tuple(controllers), full=True)


def decide(state: ScanState, scan: Scan) -> tuple[ScanState, Decision]:
    """The next state, and what to write and record. The given state is left as it was."""
    state = state.clone()
    image = state.image
    decision = Decision()
    unwatched = scan.t - image.t
    gap = state.timing.note_scan(scan, unwatched)
    readings = take_scan(state, scan, decision)
    breaches = rules.broken_limits(state.interlocks, image, readings, state.duty, unwatched)
    warn_of_trouble(state, decision)
    if gap is not None and state.sequence is not None:
        state.sequence.after_gap(gap)
    elif gap is not None and state.run is not None:
        state.run.actions.after_gap(image, gap)
    phase = state.phase
    react(state, scan, breaches, decision)
    if state.sequence is not None:
        fallback.note_changes(image)
    if gap is not None:  # only now, since this scan's own readings may be from before the gap
        image.forget()
    if gap is not None or state.phase != phase or state.has_ended:
        state.timing.hurry()
        return state, decision
    if state.sequence is not None:
        _advance_safe_sequence(state, state.sequence, decision)
    elif state.run is not None:
        _advance_run(state, state.run, scan, decision)
    if state.phase == phase and not state.has_ended:
        _steer(state, scan, decision)
    return state, decision


def note_writes(state: ScanState, results: Sequence[WriteResult]) -> tuple[ScanState, list[Sample]]:
    """The state once this scan's writes have been read back, and their records."""
    state = state.clone()
    image = state.image
    samples = []
    jumped = []
    is_in_a_step = state.phase != PROFILE or (state.run is not None and state.run.actions.is_under_way)
    for write, t, wall, held, failure in results:
        name = write.channel
        setpoint = image.setpoints[name]
        if held is None:
            setpoint.fail(failure, t)
            continue
        is_refresh = setpoint.intact and setpoint.written == write.value
        awaited = not setpoint.reached or setpoint.gap
        if held != setpoint.held and name in image.rig.without_lag:
            jumped.append(name)
        setpoint.succeed(write.value, held, t)
        image.readings.take_setpoint(name, held, setpoint.running_at)
        if not is_refresh:
            setpoint.next_write = round(image.t + setpoint.drive.write_every, 6)
            samples.append(setpoint_sample(state, name, t, wall))
        setpoint.reached |= setpoint.arrived
        if awaited and setpoint.arrived and setpoint.target is not None and is_in_a_step:
            state.timing.hurry()  # the next step need not wait for the next tick
    if state.phase == PROFILE and state.run is not None and jumped:
        # Where no lag is declared a reading may jump with its set-point, so both sides are recorded.
        state.reread = tuple(name for name in jumped if image.rig.channels[name].measured)
        state.timing.follow_up = bool(state.reread) or state.timing.follow_up
        if state.run.repeat_sample():
            state.timing.hurry()
    return state, samples


def _advance_safe_sequence(state: ScanState, sequence: SafeSequence, decision: Decision) -> None:
    standing = state.interlocks.standing.values()
    sequence.advance(state.image, standing)
    state.out_of_control |= fallback.is_out_of_control(state.image, standing, state.timing.phase_began)
    if sequence.alarm is not None and sequence.outcome is None:
        say_once(state, decision, "alarm", "unsafe", sequence.alarm)
    outcome = sequence.outcome
    if outcome is None:
        return
    if state.phase == CHECK and outcome.confirmed:
        begin_loading(state, outcome, decision)
        return
    if state.phase == CHECK:
        stop(state, decision, "tripped", outcome.detail)
    end(state, outcome, decision)


def _advance_run(state: ScanState, run: RunSequence, scan: Scan, decision: Decision) -> None:
    image = state.image
    for setpoint in image.setpoints.values():  # the interlocks have found it as it was left
        setpoint.gap &= not setpoint.is_fresh(image.t)
    if run.has_ended:
        stop(state, decision, "completed", "")
    elif scan.full:
        run.advance(image, scan.answer, decision)
        steering.follow_formulas(image)
        state.timing.follow_up = run.has_ended
        if run.failure is not None:
            stop(state, decision, "tripped", run.failure.rstrip(".") + ".")
        elif run.phase != state.phase:
            enter(state, decision, run.phase)
            if run.phase == PROFILE:
                image.readings.expect_change(True)
                decision.facts[PROFILE_START] = image.t


def _steer(state: ScanState, scan: Scan, decision: Decision) -> None:
    image = state.image
    stopping = state.sequence is not None
    decision.writes = steering.steer(image, stopping)
    decision.not_after = image.t + state.timing.allowance
    aimed = (setpoint.target is not None for setpoint in image.setpoints.values())
    state.has_run |= state.duty is Duty.RUNNING and any(aimed)
    if not scan.full:
        return
    decision.heartbeat = not stopping or (not state.out_of_control and fallback.may_beat(image))
    if state.phase == IDLE and not state.at_rest:  # the watchdog may be all that keeps this plant safe
        decision.heartbeat = all(setpoint.holds(setpoint.safe) for setpoint in image.setpoints.values())
    leader = state.sequence or state.run
    state.timing.plan(math.inf if leader is None else leader.due, soon=image.awaits_proof)

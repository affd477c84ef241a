"""A campaign's states, and the changes between them that are allowed."""

from __future__ import annotations

import enum


class State(enum.StrEnum):
    NEW = "new"
    STARTING = "starting"
    DESIGNING = "designing"
    AWAITING_APPROVAL = "awaiting-approval"
    AWAITING_START = "awaiting-start"
    RUNNING = "running"
    IDENTIFYING = "identifying"
    ASSESSING = "assessing"

    AWAITING_RESULT = "awaiting-result"
    HELD = "held"
    ABORTED = "aborted"
    FAULT = "fault"
    INTERRUPTED = "interrupted"

    CONVERGED = "converged"
    BUDGET_SPENT = "budget-spent"
    MODEL_INADEQUATE = "model-inadequate"


FINISHED = frozenset({State.CONVERGED, State.BUDGET_SPENT, State.MODEL_INADEQUATE})
_STOPS = frozenset({State.HELD, State.ABORTED, State.FAULT, State.INTERRUPTED})
_TOWARDS_A_RUN = frozenset({State.AWAITING_APPROVAL, State.AWAITING_START, State.AWAITING_RESULT})

_WORK: dict[State, frozenset[State]] = {
    # Starting goes on from wherever the store says that the work had got to.
    State.STARTING: _TOWARDS_A_RUN | FINISHED | {State.DESIGNING, State.IDENTIFYING},
    State.DESIGNING: _TOWARDS_A_RUN,
    State.AWAITING_APPROVAL: frozenset({State.AWAITING_START, State.AWAITING_RESULT}),
    State.AWAITING_START: frozenset({State.RUNNING}),
    State.RUNNING: frozenset({State.IDENTIFYING, State.AWAITING_RESULT}),
    State.IDENTIFYING: frozenset({State.ASSESSING}),
    State.ASSESSING: _TOWARDS_A_RUN | FINISHED | {State.DESIGNING},
}
ACTIVE = frozenset(_WORK)

ALLOWED: dict[State, frozenset[State]] = {
    **{state: following | _STOPS for state, following in _WORK.items()},
    **dict.fromkeys(_STOPS | {State.NEW, State.AWAITING_RESULT}, frozenset({State.STARTING})),
    # New evidence, such as an excluded run or a larger budget, reopens a finished campaign.
    **dict.fromkeys(FINISHED, frozenset({State.HELD})),
}


def check_change(old: State, new: State) -> None:
    if new not in ALLOWED[old]:
        raise RuntimeError(f"A campaign cannot go from '{old}' to '{new}'")

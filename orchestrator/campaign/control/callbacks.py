"""Who a campaign asks, and who it tells. The terminal and the service each supply their own."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.design import Design
    from analysis.estimate import Fit
    from analysis.plan import Plan
    from orchestrator.campaign.states import State
    from orchestrator.campaign.stop_rule import Verdict
    from orchestrator.rig import Prompt, Sample

log = logging.getLogger("pilotloop.campaign")


class Supervisor:
    """Decides what a person decides. This one agrees to everything, which suits only a simulated plant."""

    async def ask(self, prompt: Prompt) -> dict[str, float]:
        """The operator's confirmation, with any numbers that the prompt asks for."""
        return {}

    async def approve(self, number: int, design: Design) -> bool:
        return True

    async def wait_for_start(self, seconds: float) -> None:
        """Returns when a run of about this length may begin."""


class Listener:
    """Is told what happened. It must never block.

    `event` is called at once, perhaps before the store has it. On a real rig, `phase` and `samples` are
    called from the recorder's thread, after the commit.
    """

    def state(self, state: State, message: str) -> None: ...

    def progress(self, share: float) -> None:
        """How far the present state has got, from 0 to 1. It may be called from another thread."""

    def designed(self, number: int, design: Design) -> None: ...

    def run_began(self, number: int, plan: Plan) -> None: ...

    def phase(self, number: int, name: str, t: float) -> None: ...

    def samples(self, number: int, samples: Sequence[Sample]) -> None: ...

    def event(self, kind: str, text: str) -> None: ...

    def assessed(self, fit: Fit, verdict: Verdict) -> None: ...


@contextmanager
def log_exceptions() -> Iterator[None]:
    """A fault in a display must not stop a plant."""
    try:
        yield
    except Exception:
        log.exception("A listener failed")

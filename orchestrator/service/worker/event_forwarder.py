"""A campaign's news on its way to the service."""

from __future__ import annotations

import contextlib
import dataclasses
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from orchestrator.campaign.control.callbacks import Listener
from orchestrator.campaign.states import State
from orchestrator.service.worker.messages import News, Outcome, Situation, Tick, Value

if TYPE_CHECKING:
    from analysis.plan import Plan
    from orchestrator.rig import Sample

Item = TypeVar("Item")
_PAUSE_SECONDS = 0.1
_MOST_TICKS = 50
_MOST_EVENTS = 1000


class EventForwarder(Listener):
    """Sends from a thread of its own, ten times a second. Ticks that the service has not taken in time are
    dropped, oldest first: the store has them all.

    `timing` gives a plan's duration on the rig's clock, and the real time between its samples, in seconds.
    `pace` is the real time that a second of that clock takes. `announce` is given each event at once.
    """

    def __init__(self, send: Callable[[News], None]) -> None:
        self.situation = Situation()
        self.timing: Callable[[Plan], tuple[float, float]] = lambda _: (0.0, 0.0)
        self.pace = 1.0
        self.announce: Callable[[str, str], None] = lambda kind, text: None
        self.campaign_state = State.NEW
        self._send = send
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._ticks: deque[Tick] = deque(maxlen=_MOST_TICKS)
        self._events: deque[tuple[str, str]] = deque(maxlen=_MOST_EVENTS)
        self._outcome: Outcome | None = None
        self.profile_seconds = 0.0
        self._phase_began = 0.0
        self._thread = threading.Thread(target=self._send_until_ended, daemon=True)
        self._thread.start()

    def update(self, **changes: Any) -> None:
        with self._lock:
            self.situation = dataclasses.replace(self.situation, **changes)

    def end(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._ended.set()
        self._thread.join()

    def state(self, state: State, message: str) -> None:
        self.campaign_state = state
        self.update(progress=None, seconds_left=None, run=None, phase=None)

    def progress(self, share: float) -> None:
        self.update(progress=round(share, 3))

    def run_began(self, number: int, plan: Plan) -> None:
        self.profile_seconds, tick = self.timing(plan)
        self.update(run=number, tick=tick)

    def phase(self, number: int, name: str, t: float) -> None:
        self._phase_began = t
        self._update_run(number, phase=name, progress=None, seconds_left=None)

    def samples(self, number: int, samples: Sequence[Sample]) -> None:
        last = samples[-1]
        values = [
            Value(sample.channel, sample.kind, sample.value, str(sample.quality), sample.unit)
            for sample in samples
        ]
        self._ticks.append(Tick(number, last.phase, last.t, last.wall, values))
        if last.phase == "profile" and self.profile_seconds:
            share = min((last.t - self._phase_began) / self.profile_seconds, 1.0)
            left = round((1 - share) * self.profile_seconds * self.pace) if self.pace else None
            self._update_run(number, progress=round(share, 3), seconds_left=left)

    def event(self, kind: str, text: str) -> None:
        self._events.append((kind, text))
        self.announce(kind, text)

    def _update_run(self, number: int, **changes: Any) -> None:
        """The recorder's thread may tell of a run after the campaign has gone on from it."""
        with self._lock:
            if self.campaign_state in (State.NEW, State.RUNNING):
                self.situation = dataclasses.replace(self.situation, run=number, **changes)

    def _send_until_ended(self) -> None:
        told = Situation()
        ended = False
        with contextlib.suppress(OSError):  # the service has gone
            while not ended:
                ended = self._ended.wait(_PAUSE_SECONDS)
                outcome = self._outcome if ended else None
                news = News(self.situation, _drained(self._ticks), _drained(self._events), outcome)
                if news != News(told, [], []):
                    self._send(news)
                    told = news.situation


def _drained(items: deque[Item]) -> list[Item]:
    return [items.popleft() for _ in range(len(items))]

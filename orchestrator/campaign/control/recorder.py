"""The way from a rig into the store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from orchestrator.campaign.control.callbacks import Listener, log_exceptions
from orchestrator.rig import Sample
from orchestrator.store import RunRecord, Store


class StoreRecorder:
    """Tells the listener of an event at once, and of all else once it is committed.

    Without a run it keeps only events.
    """

    def __init__(self, store: Store, campaign: int, run: RunRecord | None, listener: Listener) -> None:
        self._store = store
        self._campaign = campaign
        self._run = run
        self._listener = listener
        self.facts = dict(run.facts) if run else {}

    def samples(self, samples: Sequence[Sample]) -> None:
        if self._run:
            self._store.add_samples(self._run.id, samples)
            with log_exceptions():
                self._listener.samples(self._run.number, samples)

    def phase(self, name: str, t: float) -> None:
        if self._run:
            self.fact("phases", [*self.facts.get("phases", []), [name, t]])
            with log_exceptions():
                self._listener.phase(self._run.number, name, t)

    def event(self, kind: str, text: str) -> None:
        self._store.add_event(self._campaign, kind, text, self._run.id if self._run else None)

    def announce(self, kind: str, text: str) -> None:
        with log_exceptions():
            self._listener.event(kind, text)

    def fact(self, name: str, value: Any) -> None:
        if self._run:
            self._store.update_run(self._run.id, facts=self.facts | {name: value})
            self.facts[name] = value  # only now, since a call that fails is made again

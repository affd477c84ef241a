"""A campaign's events on standard error. It loads quickly, so it can speak while a rig is made safe."""

from __future__ import annotations

import contextlib
import functools
import queue
import threading
from collections.abc import Callable
from typing import Self

from orchestrator.alarms.announcer import Announcer
from orchestrator.campaign.control.callbacks import Listener
from orchestrator.cli.output import err

_STYLES = {"warning": "yellow", "trip": "bold red", "fault": "bold red", "unsafe": "bold white on red"}


class BackgroundPrinter:
    """Prints from a thread of its own, since a terminal that is paused or gone must not hold up a plant."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._print_for_ever, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def say(self, text: str, style: str | None = None, end: str = "\n") -> None:
        self._jobs.put(functools.partial(err.print, text, style=style, end=end, soft_wrap=True))

    def _print_for_ever(self) -> None:
        while job := self._jobs.get():
            with contextlib.suppress(OSError, ValueError, SystemExit):  # Rich exits on a broken pipe
                job()


class Printer(BackgroundPrinter, Listener):
    def __init__(self, announcer: Announcer) -> None:
        super().__init__()
        self.announcer = announcer

    def event(self, kind: str, text: str) -> None:
        self.announcer.event(kind, text)
        self.say(f"  {kind.capitalize()}: {text}" if kind in _STYLES else f"  {text}", _STYLES.get(kind))

"""Ctrl-C and its kin, for processes that must stop in good order."""

from __future__ import annotations

import asyncio
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def on_stop_signals(act: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
    """No signal becomes an exception, so none can cut the safe sequence short."""
    events = asyncio.get_running_loop()
    return _handled(lambda: events.call_soon_threadsafe(act))


def deaf_to_stop_signals() -> contextlib.AbstractContextManager[None]:
    """For a process that is stopping already, and still has to say how that went."""
    return _handled(lambda: None)


@contextlib.contextmanager
def _handled(handle: Callable[[], object]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # A signal that was set to be ignored, as by nohup, stays ignored.
    before = {
        number: signal.signal(number, lambda *_: handle())
        for number in numbers
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

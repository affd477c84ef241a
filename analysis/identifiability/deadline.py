"""A time limit for the work done in this process, which comes in steps short enough to be checked."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)


class _OutOfTime(Exception):
    pass


@contextlib.contextmanager
def until(deadline: float | None) -> Iterator[None]:
    """Leaves the block at the first `check_time` after the deadline, on `time.monotonic`."""
    token = _DEADLINE.set(deadline)
    try:
        with contextlib.suppress(_OutOfTime):
            yield
    finally:
        _DEADLINE.reset(token)


def check_time() -> None:
    if (deadline := _DEADLINE.get()) is not None and time.monotonic() >= deadline:
        raise _OutOfTime

"""Runs a generator under a time limit, in a process of its own: nothing can interrupt a call into FLINT.

It is a plain subprocess: `multiprocessing` would import the caller's main script again, and is barred from
daemonic workers.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

Result = TypeVar("Result")
ORPHAN_GRACE_S = 5
LONGEST_S = 10**6  # the longest wait that every system's timers accept


def last_result(
    work: Callable[..., Iterator[Result]], arguments: tuple[Any, ...], deadline: float | None
) -> Result | None:
    """The last thing yielded before the deadline, on `time.monotonic`. With None, the work is done here."""
    if deadline is None:
        return [None, *work(*arguments)][-1]
    if (seconds := min(deadline - time.monotonic(), LONGEST_S)) <= 0:
        return None
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # The request goes through a file, as Windows waits for a pipe to be read without any time limit.
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as answers:
        pickle.dump((work, arguments, seconds), request)
        request.seek(0)
        with subprocess.Popen(
            command, stdin=request, stdout=answers, stderr=subprocess.DEVNULL, env=environment
        ) as child:
            try:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(seconds)
            finally:
                child.kill()
        answers.seek(0)
        return _last_answer(answers)


def _last_answer(answers: IO[bytes]) -> Any:
    result = None
    with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last one may be cut short
        while not isinstance(result, Exception):
            result = pickle.load(answers)
    if isinstance(result, Exception):
        raise result
    return result


def serve() -> None:
    work, arguments, seconds = pickle.load(sys.stdin.buffer)
    # This watchdog is a C thread. It ends the process even within a long call, should the parent have died.
    faulthandler.dump_traceback_later(seconds + ORPHAN_GRACE_S, exit=True)
    try:
        for result in work(*arguments):
            _send(result)
    except Exception as error:
        error.add_note(traceback.format_exc())
        _send(error)


def _send(answer: Any) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.buffer.flush()

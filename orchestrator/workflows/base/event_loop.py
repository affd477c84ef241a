"""Jobs that start an event loop of their own, called from where one already runs, as in a notebook."""

from __future__ import annotations

import asyncio
import contextvars
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def outside_event_loop(job: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Moves the job to another thread only if it must, since Ctrl-C does not reach it there."""

    @functools.wraps(job)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if not _is_loop_running():
            return job(*arguments, **keywords)
        context = contextvars.copy_context()
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: context.run(job, *arguments, **keywords)).result()

    return call


def _is_loop_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True

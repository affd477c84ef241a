"""A job at the terminal: its progress and early warnings as they come, and then its result."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TypeVar

from orchestrator.cli.account_view import account_lines
from orchestrator.cli.output import err, out, print_json, progress_bar, warn
from orchestrator.workflows.base.observer import Observer, Progress, observed_by
from orchestrator.workflows.base.result import Result

Shown = TypeVar("Shown", bound=Result)


class TerminalObserver(Observer):
    def __init__(self) -> None:
        self._told: set[str] = set()

    def warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            warn(text)

    def stage(self, label: str) -> AbstractContextManager[Progress | None]:
        return progress_bar(label)


@contextlib.contextmanager
def presenting(
    show: Callable[[Shown], None], as_json: bool, *, is_data: bool = False
) -> Iterator[Callable[[Shown], None]]:
    """Surrounds a job, and yields the function that prints its result: by `show`, or as JSON.

    With `is_data`, what `show` prints is for a program, so nothing joins it on standard output.
    """
    observer = TerminalObserver()

    def present(result: Shown) -> None:
        if as_json:
            print_json(result.to_json())
        else:
            show(result)
            for line in account_lines(result.files_read):
                (err if is_data else out).print(line, soft_wrap=True)
        for text in result.warnings:
            observer.warn(text)

    with observed_by(observer):
        yield present

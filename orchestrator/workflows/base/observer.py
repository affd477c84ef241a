"""How a front end hears of a job while it runs."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.data import FileAccount

Progress = Callable[[float], None]


class Observer:
    """Ignores all that it hears. A front end overrides what it shows."""

    def warn(self, text: str) -> None:
        """A warning that should not wait for the result, which holds it too."""

    def stage(self, label: str) -> AbstractContextManager[Progress | None]:
        """Surrounds a long step, and yields a function that takes the share done, from 0 to 1."""
        return contextlib.nullcontext()


_NOBODY = Observer()
_observer = ContextVar("observer", default=_NOBODY)
_files_read: ContextVar[list[FileAccount] | None] = ContextVar("files_read", default=None)


@contextlib.contextmanager
def observed_by(observer: Observer) -> Iterator[None]:
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def stage(label: str) -> AbstractContextManager[Progress | None]:
    return _observer.get().stage(label)


@contextlib.contextmanager
def noting_files() -> Iterator[list[FileAccount]]:
    """Yields the list that gathers the account of each table that is read meanwhile."""
    accounts: list[FileAccount] = []
    token = _files_read.set(accounts)
    try:
        yield accounts
    finally:
        _files_read.reset(token)


def note_file(account: FileAccount) -> None:
    accounts = _files_read.get()
    if accounts is not None and account not in accounts:
        accounts.append(account)


class EarlyWarnings(list[str]):
    """Warnings about a job's input. They are told at once, since a long wait or an error may follow."""

    def add(self, *texts: str) -> None:
        for text in texts:
            if text not in self:
                self.append(text)
                _observer.get().warn(text)

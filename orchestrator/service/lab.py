"""What all parts of a running service share."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from orchestrator.service.folders import Folders
from orchestrator.service.hours import WorkingHours
from orchestrator.store import Store

Result = TypeVar("Result")


@dataclass(frozen=True)
class Lab:
    """`store` is for small queries on the event loop. Setting `changed` brings on the next tick."""

    workspace: Path
    store: Store
    folders: Folders
    hours: WorkingHours
    workers: int | None = None
    scheduler: str | None = None
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    _press: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))

    async def aside(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """`work(store, *arguments)` in a thread, with a store of its own."""
        return await asyncio.to_thread(self._with_store, work, *arguments)

    async def in_turn(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """The same for reports and other long work, one at a time, so that they cannot crowd out a start."""
        return await asyncio.get_running_loop().run_in_executor(
            self._press, self._with_store, work, *arguments
        )

    def close(self) -> None:
        self._press.shutdown(wait=False, cancel_futures=True)

    def _with_store(self, work: Callable[..., Result], *arguments: Any) -> Result:
        with Store(self.workspace) as store:
            return work(store, *arguments)

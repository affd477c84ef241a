"""The rigs of a workspace's campaigns and bookings, loaded from the store's copies of their files."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from analysis.errors import InputError
from analysis.files import SourceFiles
from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.config.settings import Settings
from orchestrator.campaign.control.recovery import stored_rig
from orchestrator.rig import Rig
from orchestrator.service.context import ServiceContext
from orchestrator.service.logs import log
from orchestrator.service.scheduling.booking import booked_rig
from orchestrator.store import Store
from orchestrator.store.bookings import BookedRig, Bookings

Source = tuple[Literal["campaign", "booking"], int]


class KnownRig(NamedTuple):
    booked: BookedRig
    rig: Rig


class KnownRigs:
    """Loading happens in a thread."""

    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._loaded: dict[Source, KnownRig | None] = {}
        self._loading: asyncio.Future[None] | None = None

    def __contains__(self, source: Source) -> bool:
        return source in self._loaded

    async def loaded(self) -> None:
        if self._loading is not None:
            await asyncio.wait([self._loading])

    def get(self, source: Source) -> KnownRig | None:
        """None until it is loaded, and for a campaign that is run by hand."""
        return self._loaded.get(source)

    def want(self, sources: Iterable[Source]) -> None:
        missing = {source for source in sources if source not in self._loaded}
        if missing and (self._loading is None or self._loading.done()):
            self._loading = asyncio.ensure_future(self._load(missing))

    async def _load(self, sources: set[Source]) -> None:
        self._loaded |= await self._context.aside(_load_all, sources)
        self._context.changed.set()


def _load_all(store: Store, sources: set[Source]) -> dict[Source, KnownRig | None]:
    by_files: dict[str, Rig] = {}  # a recurring booking makes many campaigns from the same files
    loaded: dict[Source, KnownRig | None] = dict.fromkeys(sources)
    for kind, number in sources:
        try:
            loaded[kind, number] = (
                _of_campaign(store, number, by_files) if kind == "campaign" else _of_booking(store, number)
            )
        except InputError as error:
            log.warning(
                "The rig of %s %d cannot be loaded, so its state is not shown. %s", kind, number, error
            )
    return loaded


def _of_campaign(store: Store, number: int, by_files: dict[str, Rig]) -> KnownRig | None:
    record = store.campaign(number)
    settings = Settings.from_json(record.settings)
    if settings.mode == "manual":
        return None
    files = repr((record.entry, record.files))
    if files not in by_files:
        by_files[files] = stored_rig(record)
    return KnownRig(booked_rig(by_files[files], settings), by_files[files])


def _of_booking(store: Store, number: int) -> KnownRig:
    template = Bookings(store).template(number)
    path = Path(template["entry"])
    rig = load_campaign(path, SourceFiles(path.parent, template["files"])).needed_rig()
    return KnownRig(booked_rig(rig, Settings.from_json(template["settings"])), rig)

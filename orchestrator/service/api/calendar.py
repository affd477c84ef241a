"""Routes for the calendar."""

import asyncio
import time

from fastapi import APIRouter, Response

from orchestrator.service import agenda
from orchestrator.service.api.parts import CHANGE, Arming, Number, Running, Source, accepted, as_json

router = APIRouter(tags=["Calendar"])


@router.get("/calendar")
async def show_calendar(service: Running) -> Response:
    """`bookings` with their `times` in the next two weeks, and `starts`: the open and the past week's."""
    return as_json(await service.lab.aside(agenda.calendar, time.time()))


@router.get("/files")
async def list_files(service: Running) -> Response:
    """The campaign files in the service's folders."""
    return as_json(await asyncio.to_thread(service.lab.folders.campaign_files))


@router.delete("/bookings/{booking}", status_code=202, **CHANGE)
async def cancel(booking: Number, service: Running, source: Source) -> Response:
    """Removes its later times, and its starts that wait. A campaign that is working goes on."""
    await service.lab.aside(agenda.cancel, booking, source)
    return accepted(service)


@router.post("/bookings/{booking}/start", status_code=202, **CHANGE)
async def start_missed(
    booking: Number, service: Running, source: Source, arming: Arming | None = None
) -> Response:
    """Queues its missed start now. A real rig has to be armed again."""
    await service.lab.aside(agenda.start_missed, booking, arming.armed_by if arming else None, source)
    return accepted(service)


@router.post("/bookings/{booking}/dismiss", status_code=202, **CHANGE)
async def dismiss_missed(booking: Number, service: Running, source: Source) -> Response:
    """Gives up its missed start. Its later times stand."""
    await service.lab.aside(agenda.dismiss_missed, booking, source)
    return accepted(service)

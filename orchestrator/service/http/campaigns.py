"""Routes for campaigns and their runs."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from orchestrator.campaign.config.settings import Settings
from orchestrator.service.http import schemas, views
from orchestrator.service.http.parts import (
    CHANGE,
    LARGEST_NUMBER,
    AnswerBody,
    Arming,
    CampaignNumber,
    NewCampaign,
    Number,
    Running,
    Source,
    accepted,
    as_json,
)
from orchestrator.service.http.prediction import predicted_run
from orchestrator.service.scheduling.booking import Order, book, book_again
from orchestrator.service.scheduling.local_time import time_zone
from orchestrator.service.worker.messages import Answer

router = APIRouter(prefix="/campaigns", tags=["Campaigns"])
# A report has scripts of its own. In a sandbox they can reach neither the token nor the API.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("", response_model=list[schemas.CampaignOut])
async def list_campaigns(service: Running) -> Response:
    """Every campaign in the workspace, with `campaign`, `name`, `status`, `runs` and `parameters`."""
    return as_json([service.with_rig(summary) for summary in await service.context.aside(views.campaigns)])


@router.post("", response_model=schemas.NewBooking, status_code=201, **CHANGE)
async def queue_campaign(new: NewCampaign, service: Running, source: Source) -> Response:
    """Gives the booking. For a later start `campaign` is null, since it is made when its turn comes."""
    context = service.context
    settings = Settings(
        effort="quick" if new.quick else "thorough",
        **new.model_dump(include={"mode", "seed", "speed", "approve", "max_runs", "allow_unidentifiable"}),
    )
    zone = time_zone(new.timezone) if new.timezone else context.hours.zone
    order = Order(settings, zone, new.at, new.cron, new.armed_by, new.prompts)
    booking = await asyncio.to_thread(
        lambda: book(context.workspace, context.folders.load(new.path), order, source)
    )
    return accepted(service, booking, 201)


@router.get("/{campaign}", response_model=schemas.CampaignDetail)
async def show_campaign(campaign: CampaignNumber, service: Running) -> Response:
    """As in the list, with the designs, the verdict, the units and the latest events."""
    return as_json(service.with_rig(await service.context.aside(views.campaign, campaign)))


@router.post("/{campaign}/hold", response_model=schemas.Accepted, status_code=202, **CHANGE)
async def hold(campaign: CampaignNumber, service: Running, source: Source) -> Response:
    """Lets the present run finish, and starts no other."""
    await service.commands.stop(campaign, "hold", source)
    return accepted(service)


@router.delete("/{campaign}/hold", response_model=schemas.Accepted, status_code=202, **CHANGE)
async def lift_hold(campaign: CampaignNumber, service: Running, source: Source) -> Response:
    """Takes a hold back while the run or its fit is still going on."""
    await service.commands.lift_hold(campaign, source)
    return accepted(service)


@router.post("/{campaign}/abort", response_model=schemas.Accepted, status_code=202, **CHANGE)
async def abort(campaign: CampaignNumber, service: Running, source: Source) -> Response:
    """Stops now, by way of the rig's safe state. This is not an emergency stop."""
    await service.commands.stop(campaign, "abort", source)
    return accepted(service)


@router.post("/{campaign}/resume", response_model=schemas.NewBooking, status_code=202, **CHANGE)
async def resume(
    campaign: CampaignNumber, service: Running, source: Source, arming: Arming | None = None
) -> Response:
    """Queues a campaign that has stopped. A real rig has to be armed again."""
    armed_by = arming.armed_by if arming else None
    return accepted(service, await service.context.aside(book_again, campaign, armed_by, source))


@router.post("/{campaign}/answer", response_model=schemas.Accepted, status_code=202, **CHANGE)
async def answer(campaign: CampaignNumber, reply: AnswerBody, service: Running, source: Source) -> Response:
    """Approves or rejects a design, or confirms a prompt. The open question is in /api/rigs."""
    await service.commands.answer(campaign, Answer(reply.question, reply.agreed, reply.values), source)
    return accepted(service)


@router.get("/{campaign}/runs/{run}/samples", response_model=schemas.SamplesOut)
async def samples(
    campaign: CampaignNumber,
    run: Number,
    service: Running,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER)] = 0,
) -> Response:
    """Readings and set-points by channel. To get only the newer ones, pass the last `cursor` as `after`."""
    return await service.context.aside(lambda store: as_json(views.samples(store, campaign, run, after)))


@router.get("/{campaign}/runs/{run}/prediction", response_model=schemas.PredictionOut)
async def prediction(campaign: CampaignNumber, run: Number, service: Running) -> Response:
    """The planned set-points, and the 95 % band for the readings from the fit of the runs before."""
    return as_json(await service.context.in_turn(predicted_run, campaign, run))


@router.get("/{campaign}/report", response_class=HTMLResponse)
async def report(campaign: CampaignNumber, service: Running) -> Response:
    page = await service.context.in_turn(views.report, campaign)
    return HTMLResponse(page, headers={"content-security-policy": _REPORT_POLICY})


@router.get("/{campaign}/export", response_class=Response)
async def export(
    campaign: CampaignNumber,
    service: Running,
    format: Literal["csv", "xlsx", "json"] = "csv",
    table: str | None = None,
) -> Response:
    """The file that `pilotloop export` writes."""
    content = await service.context.in_turn(views.download, campaign, format, table)
    name = f"campaign-{campaign}{f'-{table}' if table else ''}.{format}"
    return Response(
        content,
        headers={"content-disposition": f'attachment; filename="{name}"'},
        media_type=_MEDIA_TYPES[format],
    )

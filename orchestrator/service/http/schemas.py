"""The bodies of the responses, as /openapi.json describes them.

Times are Unix times unless they say otherwise. The tests check every response that they get against these.
"""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, Field

from orchestrator.campaign.states import State
from orchestrator.rig.safety.status import Condition
from orchestrator.store import RunStatus
from orchestrator.store.bookings import StartStatus

# JSON has no NaN or infinity, so null stands for them.
Real = float | None


class Refusal(BaseModel):
    detail: str = Field(description="The place, the cause and the remedy, in sentences.")


class Accepted(BaseModel):
    ok: Literal[True]


class EventOut(BaseModel):
    id: int
    campaign: int | None
    run: int | None = Field(description="The store's key of the run, which is not its number.")
    wall: float
    kind: str
    text: str


class EstimateOut(BaseModel):
    """`low` and `high` bound the 95 % confidence interval."""

    estimate: Real
    std_error: Real
    low: Real
    high: Real


class Attempt(BaseModel):
    number: int
    status: RunStatus
    reason: str
    excluded: str | None = Field(description="Why the run is left out of the fit, if it is.")


class CampaignOut(BaseModel):
    campaign: int
    name: str
    mode: Literal["dry-run", "emulate", "armed", "manual"]
    created: float
    status: State
    message: str
    runs: int = Field(description="How many are completed.")
    attempts: list[Attempt]
    parameters: dict[str, EstimateOut]
    targets: dict[str, Real] = Field(description="The half-width that each interval has to reach.")
    warnings: list[str]
    truth: dict[str, float] | None = Field(None, description="A simulated plant's parameters, at the end.")
    alignments: list[dict[str, Any]] = Field(
        default_factory=list, description="How the clock of each file that came after a run was aligned."
    )
    rig: str | None
    rig_name: str | None
    start: StartStatus | None
    booking: int | None


class DesignOut(BaseModel):
    """In the model's units."""

    periods: list[dict[str, Any]] | None = Field(description="As in `pilotloop design --json`.")
    sample_times: list[float]
    conditions: dict[str, float]
    duration: float
    half_widths: dict[str, Real] | None
    notes: list[str] | None


class CampaignDetail(CampaignOut):
    max_runs: int
    verdict: str | None
    units: dict[str, str | None]
    time_unit_s: float
    designs: dict[int, DesignOut] = Field(description="By the run's number.")
    events: list[EventOut]


class SeriesOut(BaseModel):
    t: list[float] = Field(description="Seconds since the run began.")
    values: list[Real]


class ChannelSamples(BaseModel):
    unit: str | None
    reading: SeriesOut | None = None
    setpoint: SeriesOut | None = None


class SamplesOut(BaseModel):
    cursor: int
    more: bool
    status: RunStatus
    phases: list[tuple[str, float]] = Field(description="Each phase's name, and the second of its start.")
    channels: dict[str, ChannelSamples]


class PlannedSetpoint(BaseModel):
    unit: str | None
    t: list[float] = Field(description="Seconds since the profile began.")
    values: list[Real]


class PredictedOutput(BaseModel):
    """`low` to `high` should hold 95 % of the readings. They are missing until there is a fit."""

    unit: str | None
    t: list[float] = Field(description="Seconds since the profile began.")
    predicted: list[Real]
    low: list[Real] | None = None
    high: list[Real] | None = None


class PredictionOut(BaseModel):
    fitted_runs: list[int]
    duration: float
    outputs: dict[str, PredictedOutput]
    setpoints: dict[str, PlannedSetpoint]


class BookedRigOut(BaseModel):
    key: str
    name: str
    real: bool
    claims: list[str]


class BookingOut(BaseModel):
    id: int
    name: str
    rig: BookedRigOut
    mode: str
    prompts: bool
    armed_by: str | None
    cron: str | None
    timezone: str
    due: float | None


class NewBooking(BookingOut):
    campaign: int | None = Field(description="Null for a later start, since it is made when its turn comes.")


class UpcomingBooking(BookingOut):
    times: list[float]
    more_times: bool


class StartOut(BaseModel):
    id: int
    booking: BookingOut
    campaign: int | None
    due: float
    status: StartStatus
    armed_by: str | None
    note: str


class CalendarOut(BaseModel):
    bookings: list[UpcomingBooking]
    starts: list[StartOut]


class HolderOut(BaseModel):
    text: str
    campaign: int | None = Field(description="Null unless it is a campaign of this workspace.")
    service: bool
    workspace: str | None
    pid: int
    since: float


class AlarmOut(BaseModel):
    time: float
    kind: str
    text: str


class EntryOut(BaseModel):
    name: str
    label: str
    unit: str | None
    low: Real
    high: Real
    default: Real


class QuestionOut(BaseModel):
    id: str
    kind: Literal["approval", "prompt"]
    run: int | None
    text: str
    fields: list[EntryOut] | None = None
    deadline: float | None


class LatestValue(BaseModel):
    name: str
    unit: str | None
    value: Real = None
    quality: str | None = None
    setpoint: Real = None


class LatestValues(BaseModel):
    age: float = Field(description="Seconds since the last sample.")
    stale: bool
    channels: list[LatestValue]


class RigInBrief(BaseModel):
    rig: str
    name: str
    campaign: int | None
    holder: HolderOut | None
    condition: Condition
    condition_since: float | None
    latched: str | None
    alarms: list[AlarmOut]


class RigOut(RigInBrief):
    real: bool
    queued: int
    missed: int
    next_start: float | None
    title: str | None
    state: State | Literal["idle"]
    message: str
    runs: int
    revision: int
    can_acknowledge: bool
    working: bool
    request: Literal["hold", "abort"] | None
    run: int | None
    phase: str | None
    progress: Real
    seconds_left: Real
    waiting_until: float | None
    question: QuestionOut | None
    readings: LatestValues | None


class Health(BaseModel):
    status: Literal["ok", "stopping", "failing"]
    problem: str | None
    attention: list[str]
    working: int
    rigs: list[RigInBrief]
    uptime_s: int

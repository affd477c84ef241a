"""A stored campaign as the API gives it. All of this is for a thread, with a store of its own."""

from __future__ import annotations

import dataclasses
import tempfile
from pathlib import Path

from orchestrator.alarms.standing import in_the_past
from orchestrator.campaign.records.history import History
from orchestrator.campaign.records.summary import summarise
from orchestrator.export import export
from orchestrator.service.errors import NotFoundError
from orchestrator.store import CampaignRecord, Document, RunRecord, Store
from orchestrator.store.bookings import Bookings
from orchestrator.store.tails import samples_after

_MOST_ROWS = 20_000
_MOST_EVENTS = 200
_DESIGN_KEYS = ("periods", "sample_times", "conditions", "duration", "half_widths", "notes")


def campaigns(store: Store) -> list[Document]:
    return [_summary(store, campaign) for campaign in store.campaigns()]


def campaign(store: Store, number: int) -> Document:
    history = History(store, number)
    model = history.campaign.model
    assessment = history.current_assessment()
    return _summary(store, history.record()) | {
        "max_runs": history.max_runs(),
        "verdict": assessment and history.verdict(assessment).summary,
        "units": {**model.parameter_units, **model.column_units},
        "time_unit_s": model.seconds_per_unit,
        "designs": {
            run.number: {key: run.design.get(key) for key in _DESIGN_KEYS}
            for run in history.runs()
            if run.design
        },
        "events": [dataclasses.asdict(event) for event in store.events(number)[-_MOST_EVENTS:]],
    }


def find_run(store: Store, campaign: int, number: int) -> RunRecord:
    for run in store.runs(campaign):
        if run.number == number:
            return run
    raise NotFoundError(f"campaign {campaign}", f"It has no run {number}")


def samples(store: Store, campaign: int, number: int, after: int) -> Document:
    """In columns. A reading that is not usable has the value null. With `more`, call again."""
    run = find_run(store, campaign, number)
    rows = samples_after(store, run.id, after, _MOST_ROWS)
    channels: dict[str, Document] = {}
    for _, name, kind, t, value, quality, unit in rows:
        series = channels.setdefault(name, {"unit": unit}).setdefault(kind, {"t": [], "values": []})
        series["t"].append(t)
        series["values"].append(value if quality in ("good", "unstable") else None)
    return {
        "cursor": rows[-1][0] if rows else after,
        "more": len(rows) == _MOST_ROWS,
        "status": run.status,
        "phases": run.facts.get("phases", []),
        "channels": channels,
    }


def report(store: Store, number: int) -> bytes:
    """The campaign's own report if it is up to date, or else a new one without the slow parts."""
    from orchestrator.report import write_report

    kept = History(store, number).folder() / "report.html"
    events = store.events(number)
    if kept.exists() and kept.stat().st_mtime >= max((event.wall for event in events), default=0):
        return kept.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        return write_report(store, number, Path(folder, "report.html"), refits=0).read_bytes()


def download(store: Store, number: int, format: str, table: str | None) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        return export(store, number, format, Path(folder, f"campaign.{format}"), table).read_bytes()


def _summary(store: Store, record: CampaignRecord) -> Document:
    start = Bookings(store).latest_start(record.id)
    return summarise(store, record) | {
        "message": in_the_past(record.message),
        "rig": start and start.booking.rig.key,
        "rig_name": start and start.booking.rig.name,
        "start": start and start.status,
        "booking": start and start.booking.id,
    }

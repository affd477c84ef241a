from __future__ import annotations

import getpass
import time
from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from orchestrator.cli import options
from orchestrator.cli.output import out, print_json, say, table, warn
from orchestrator.store import Document, Store

command = typer.Typer(help="Add, list and cancel the service's bookings.", no_args_is_help=True)

Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE",
        envvar="PILOTLOOP_TIMEZONE",
        help="The lab's, such as Europe/Paris. Default: the computer's.",
    ),
]
BookingNumber = Annotated[
    int, typer.Argument(metavar="BOOKING", min=1, max=2**62, help="Its number, as `schedule list` shows it.")
]


@command.command()
def add(
    campaign_path: options.CampaignPath,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Use the simulated plant.")] = False,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Use real drivers on emulated instruments.")
    ] = False,
    arm: options.Arm = False,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Start once, at '2027-03-01 08:30'.")] = None,
    cron: Annotated[
        str | None, typer.Option(metavar="LINE", help="Start again and again, at '30 8 * * mon-fri'.")
    ] = None,
    timezone: Timezone = None,
    approve: Annotated[bool, typer.Option("--approve", help="Each design waits for a person.")] = False,
    prompts: options.Prompts = False,
    quick: Annotated[bool, typer.Option("--quick", help="Search briefly for each design and fit.")] = False,
    max_runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Change the budget of runs.")
    ] = None,
    allow_unidentifiable: Annotated[
        bool,
        typer.Option("--allow-unidentifiable", help="Book it even if the sensors cannot find every unknown."),
    ] = False,
    speed: options.Speed = None,
    seed: options.Seed = None,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Book a campaign. With neither --at nor --cron, it starts as soon as its rig is free."""
    from orchestrator.campaign.config.file import load_campaign
    from orchestrator.campaign.config.settings import Settings
    from orchestrator.service.scheduling.booking import Order, book
    from orchestrator.service.scheduling.local_time import describe, time_zone

    if dry_run + emulate + arm != 1:
        remedy = "Give one of --dry-run, --emulate or, for the real rig, --arm"
        raise InputError(str(campaign_path), "It is not clear which plant to run on", remedy)
    settings = Settings(
        mode="armed" if arm else "emulate" if emulate else "dry-run",
        seed=seed,
        speed=speed,
        approve=approve,
        effort="quick" if quick else "thorough",
        max_runs=max_runs,
        allow_unidentifiable=allow_unidentifiable,
    )
    order = Order(settings, time_zone(timezone), at, cron, _user() if arm else None, prompts)
    booking = book(workspace, load_campaign(campaign_path.absolute()), order, _source())
    when = (
        "as soon as its rig is free"
        if booking["due"] is None
        else f"on {describe(booking['due'], order.zone)}"
    )
    arming = f" The real rig is armed by {order.armed_by}." if arm else ""
    _tell(
        as_json,
        booking,
        f"Booking {booking['id']}: {booking['name']} {'first ' * bool(cron)}starts {when}.{arming}",
    )
    _warn_if_unserved(workspace)


@command.command("list")
def list_bookings(
    workspace: options.Workspace = options.DEFAULT_WORKSPACE, as_json: options.Json = False
) -> None:
    """Show the coming starts, the queue, and starts that were missed."""
    from orchestrator.service.scheduling.local_time import describe, time_zone
    from orchestrator.service.scheduling.scheduler import calendar

    with Store(workspace) as store:
        document = calendar(store, time.time())
    if as_json:
        print_json(document)
        return
    waiting = [start for start in document["starts"] if start["status"] not in ("done", "dropped")]
    entries = [(start["booking"], start["due"], start["status"]) for start in waiting]
    entries += [(booking, booking["due"], booking["cron"] or "once") for booking in document["bookings"]]
    rows = [
        (entry["id"], entry["name"], _plant(entry), describe(due, time_zone(entry["timezone"])), status)
        for entry, due, status in entries
    ]
    out.print(
        table(["Booking", "Campaign", "Plant", "Start", "Status"], rows) if rows else "Nothing is booked."
    )
    for start in waiting:
        if start["status"] == "missed":
            number = start["booking"]["id"]
            remedy = f"Use `schedule start {number}` or `schedule dismiss {number}`."
            say(f"Booking {number}: {start['note']} {remedy}")
    if rows:
        _warn_if_unserved(workspace)


@command.command()
def cancel(
    booking: BookingNumber,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Remove a booking's coming and waiting starts. A campaign that is working goes on."""
    from orchestrator.service.scheduling import scheduler

    with Store(workspace) as store:
        scheduler.cancel(store, booking, _source())
    _tell(as_json, {"id": booking}, f"Booking {booking} is cancelled.")


@command.command()
def start(
    booking: BookingNumber,
    arm: options.Arm = False,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Queue a missed start now. A real rig needs --arm again."""
    from orchestrator.service.scheduling import scheduler

    with Store(workspace) as store:
        scheduler.start_missed(store, booking, _user() if arm else None, _source())
    _tell(as_json, {"id": booking}, f"Booking {booking} starts as soon as its rig is free.")
    _warn_if_unserved(workspace)


@command.command()
def dismiss(
    booking: BookingNumber,
    workspace: options.Workspace = options.DEFAULT_WORKSPACE,
    as_json: options.Json = False,
) -> None:
    """Give up a missed start. The booking's later times stand."""
    from orchestrator.service.scheduling import scheduler

    with Store(workspace) as store:
        scheduler.dismiss_missed(store, booking, _source())
    _tell(as_json, {"id": booking}, f"The missed start of booking {booking} is dismissed.")


def _tell(as_json: bool, document: Document, text: str) -> None:
    if as_json:
        print_json(document)
    else:
        say(text)


def _plant(booking: Document) -> str:
    return f"real, armed by {booking['armed_by']}" if booking["armed_by"] else booking["mode"]


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "an unnamed account"


def _source() -> str:
    return f"the command line ({_user()})"


def _warn_if_unserved(workspace: Path) -> None:
    from orchestrator.service.lock import is_served

    if not is_served(workspace):
        warn(f"No service is running, so nothing starts. Run: pilotloop serve --workspace {workspace}")

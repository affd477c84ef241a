"""pilotloop probe"""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError, suggest
from orchestrator.cli.options import Json, assignments
from orchestrator.cli.output import out, print_json, say, table, warn
from orchestrator.cli.rig_argument import RigPath, load_named_rig

if TYPE_CHECKING:
    from pathlib import Path

    from orchestrator.rig import Rig
    from orchestrator.rig.links.certificates import CertificateReport
    from orchestrator.rig.links.probing import PointReport, ProbeReport


def command(
    rig: RigPath,
    panel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANNEL=VALUE", help="What the instrument's own display shows, to compare with."
        ),
    ] = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Try it on emulated instruments.")] = False,
    frames: Annotated[bool, typer.Option("--frames", help="Show the bytes on the wire too.")] = False,
    browse: Annotated[
        str | None,
        typer.Option(metavar="DEVICE[=NODE]", help="List what a device offers, such as its OPC UA nodes."),
    ] = None,
    certificates: Annotated[
        str | None,
        typer.Option(metavar="DEVICE", help="Make an OPC UA client certificate, and show the server's."),
    ] = None,
    trust: Annotated[
        str | None,
        typer.Option(metavar="THUMBPRINT", help="With --certificates: save the server's, if it is this one."),
    ] = None,
    json: Json = False,
) -> None:
    """Read every channel once, and say what looks wrong (exit code 1). Nothing is written."""
    import asyncio

    if trust is not None and certificates is None:
        raise InputError("--trust", "This does not say which server to trust", "Add --certificates DEVICE")
    if certificates is not None:
        if browse is not None or emulate or panel or frames:
            raise InputError("--certificates", "This is a job of its own", "Give it only --trust or --json")
        _certificates(rig, certificates, trust, json)
        return
    if browse is not None:
        if panel or frames:
            raise InputError("--browse", "This is a job of its own", "Give it only --emulate or --json")
        _browse(rig, browse, emulate, json)
        return
    loaded, model = load_named_rig(rig)
    result = asyncio.run(_probe(loaded, model if emulate else None, _panel(loaded, panel)))
    if json:
        print_json({"rig": loaded.name, **result.to_json()})
    else:
        _show(result, frames)
    if not result.ok:
        raise typer.Exit(1)


def _browse(path: Path, where: str, emulate: bool, json: bool) -> None:
    import asyncio

    from orchestrator.rig.links.browsing import browse
    from orchestrator.rig.links.one_device import load_device, rig_document

    device, _, start = where.partition("=")
    rig = load_device(path, device, "--browse")
    model = None
    if emulate and {"plant", "channels"} <= rig_document(path)[1].keys():
        rig, model = load_named_rig(path)
    with contextlib.nullcontext() if emulate else _held(rig):
        listing = asyncio.run(browse(rig, device, start or None, emulated=emulate, model=model))
    if json:
        print_json({"rig": rig.name, **listing.to_json()})
    elif listing.problem:
        say(f"{device}: {listing.problem.removesuffix('.')}.")
    else:
        _show_rows(device, listing.rows)
    if listing.problem:
        raise typer.Exit(1)


def _show_rows(device: str, rows: list[dict[str, Any]]) -> None:
    """Plain lines, since a table would fold a long address that is meant to be copied."""
    keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key != "more"]
    keys = [key for key in keys if any(row.get(key) is not None for row in rows)]
    lines = [[key.capitalize() for key in keys], *([_cell(row.get(key)) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells, more in zip(lines, [False, *(row.get("more") for row in rows)], strict=True):
        text = "  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        say(text.rstrip() + "  …" * bool(more) if rows else "There is nothing here.")
    if any(row.get("more") for row in rows):
        say(f"\nThere is more where a line ends in …. To see it, use --browse '{device}=PATH'.")


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def _certificates(path: Path, device: str, trust: str | None, json: bool) -> None:
    from orchestrator.rig.links.certificates import exchange_certificates
    from orchestrator.rig.links.one_device import load_device

    rig = load_device(path, device, "--certificates")
    with _held(rig):
        report = exchange_certificates(rig, device, trust)
    if json:
        print_json({"rig": rig.name, **report.to_json()})
    else:
        _show_certificates(report)
    if report.problem:
        raise typer.Exit(1)


def _show_certificates(report: CertificateReport) -> None:
    for side, each in (("Client", report.client), ("Server", report.server)):
        if each is not None:
            say(f"{side}: {each.subject}, valid until {each.expires}\n  thumbprint {each.thumbprint}")
    for path in report.made:
        say(f"Made {path}")
    if report.client is not None:
        say(f"The server must trust {report.client.file}. Add it to the server's trusted clients.")
    say(report.problem or "The server's certificate is the trusted one.")


def _held(rig: Rig) -> contextlib.AbstractContextManager[None]:
    """A second master on a serial line would spoil a run's readings, and a PLC has few sessions."""
    from orchestrator.rig import Mode
    from orchestrator.rig.safety.lock import Holder, RigLock
    from orchestrator.rig.safety.state_files import StateFiles

    return RigLock(StateFiles(rig, Mode.ARMED, None)).held(Holder("`pilotloop probe`"))


def _panel(rig: Rig, items: list[str] | None) -> dict[str, float]:
    from analysis.units import quantity

    measured = [name for name, channel in rig.channels.items() if channel.measured]
    shown = {}
    for name, text in assignments(items, "--panel").items():
        if name not in measured:
            raise InputError("--panel", f"'{name}' is not a measured channel", suggest(name, measured))
        shown[name] = quantity(text, rig.channels[name].unit, f"--panel {name}")
    return shown


async def _probe(rig: Rig, model: Path | None, panel: dict[str, float]) -> ProbeReport:
    from orchestrator.rig import Mode, latched
    from orchestrator.rig.links.emulation import emulate, standalone_plant
    from orchestrator.rig.links.probing import probe

    if model is not None:
        async with emulate(rig, standalone_plant(rig, model)) as emulation:
            return await probe(rig, emulation.lines, panel)
    rig.check_mode(Mode.ARMED)
    with _held(rig):
        result = await probe(rig, rig.instruments.lines, panel)
        if reason := latched(rig, Mode.ARMED):
            result.warnings.append(f"The rig is stopped until someone acknowledges this: {reason}")
        return result


def _label(point: PointReport) -> str:
    return f"{point.channel} set" if point.kind == "setpoint" else point.channel


def _amount(point: PointReport) -> str:
    unit = "" if point.unit in (None, "dimensionless") else f" {point.unit}"
    return "" if point.value is None else f"{point.value:.5g}{unit}"


def _show(result: ProbeReport, frames: bool) -> None:
    points = [
        (_label(point), _amount(point), point.quality, point.raw, point.where) for point in result.points
    ]
    out.print(table(("Channel", "Value", "Quality", "Raw", "Where"), points))
    devices = [
        (
            device.name,
            device.line,
            "no answer" if device.latency is None else f"{1000 * device.latency:.1f} ms",
            device.mode,
            device.identity,
        )
        for device in result.devices
    ]
    out.print(table(("Device", "Line", "Latency", "Mode", "Identity"), devices))
    silent = {device.name for device in result.devices if not device.answered}
    for device in result.devices:
        for text in (*device.hints, *(device.frames if frames else ())):
            say(f"{device.name}: {text}")
    for point in result.points:
        if point.problems and point.point.rpartition(".")[0] not in silent:
            say(f"{point.channel} ({point.point}): {' '.join(point.problems)}")
    for text in result.warnings:
        warn(text)
    if result.ok:
        say("Every point answers. Compare each value with the instrument's panel: --panel CHANNEL=VALUE.")

"""pilotloop emulate"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, suggest
from orchestrator.cli.options import Json, Seed, assignments
from orchestrator.cli.output import print_json, say
from orchestrator.cli.rig_argument import RigPath, load_named_rig

if TYPE_CHECKING:
    from drivers import LineSettings
    from orchestrator.rig import Rig
    from simulator import Plant


def command(
    rig: RigPath,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The plant's model. Default: model.toml beside the rig."),
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.001, metavar="N", help="Run the plant at N times real time.")
    ] = 1,
    pty: Annotated[
        bool, typer.Option("--pty", help="Serve serial lines on pseudo-terminals (POSIX).")
    ] = False,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Stop after N seconds. Default: at Ctrl-C.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="DEVICE[.POINT]=KIND", help="Begin with a fault, such as plc.pv1=broken."),
    ] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Serve a rig's instruments on loopback, backed by its simulated plant."""
    import asyncio
    import contextlib

    from orchestrator.rig.links.emulation import standalone_plant

    loaded, nearby = load_named_rig(rig)
    plant = standalone_plant(loaded, model or nearby, speed, seed or 0)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_serve(loaded, plant, pty, assignments(fault, "--fault"), seconds, json))


async def _serve(
    rig: Rig, plant: Plant, pty: bool, faults: dict[str, str], seconds: float | None, json: bool
) -> None:
    import asyncio
    import sys

    from orchestrator.rig.links.emulation import emulate_in_place

    async with emulate_in_place(rig, plant, pty) as served:
        for where, kind in faults.items():
            device, _, point = where.partition(".")
            if device not in (devices := rig.instruments.devices):
                raise InputError("--fault", f"There is no device '{device}'", suggest(device, devices))
            served[devices[device].line].inject(device, kind, point or None)
        lines = {name: emulation.lines[name] for name, emulation in served.items()}
        if json:
            print_json({"rig": rig.name, "lines": {name: _keys(line) for name, line in lines.items()}})
        else:
            _announce(rig, lines)
        sys.stdout.flush()
        await (asyncio.Event().wait() if seconds is None else asyncio.sleep(seconds))


def _keys(line: LineSettings) -> dict[str, str | int]:
    return line.model_dump(include={"address", "host", "port"}, exclude_none=True)


def _announce(rig: Rig, lines: dict[str, LineSettings]) -> None:
    import json

    say(f"Serving '{rig.name}' until Ctrl-C. These instruments are simulated.\n\n[lines]")
    for name, line in lines.items():
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in _keys(line).items())
        devices = ", ".join(key for key, device in rig.instruments.devices.items() if device.line == name)
        say(f"{name} = {{ {keys} }}   # {devices}")
    pairs = [(line, rig.instruments.lines[name]) for name, line in lines.items()]
    if any((line.endpoint, line.address) != (own.endpoint, own.address) for line, own in pairs):
        say("\nThe rig file has other addresses. To reach these, put the lines above in a copy of it.")

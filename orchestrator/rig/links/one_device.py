"""One device of a rig file that is still being written, and that may have no point or channel yet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from analysis.errors import InputError, Place, suggest
from analysis.files import SourceFiles, Table, validate
from drivers import DeviceSettings, LineSettings
from orchestrator.rig.config.instruments import load_instruments
from orchestrator.rig.config.rig import Rig
from orchestrator.rig.config.sample_steps import SampleSteps

# A device needs a point. Every OPC UA server has this node, which holds its state.
_ANY_POINT = {"opc-ua": {"server_state": {"node": "i=2259"}}}


class _Excerpt(Table):
    name: str
    lines: dict[str, LineSettings]
    devices: dict[str, DeviceSettings]


def rig_document(path: Path) -> tuple[Path, dict[str, Any]]:
    """The rig file and its tables, unchecked. `path` may be that of a campaign file that names it."""
    document = SourceFiles().toml(path)
    if isinstance(document.get("rig"), str):
        path = path.parent / document["rig"]
        document = SourceFiles().toml(path)
    return path, document


def load_device(path: Path, name: str, option: str) -> Rig:
    """A rig of that device alone, to be locked and never run. `option` is where the name was given."""
    path, document = rig_document(path)
    devices = document.get("devices")
    devices = devices if isinstance(devices, dict) else {}
    if name not in devices:
        remedy = suggest(name, devices) if devices else f"Add its line, and [devices.{name}]"
        raise InputError(option, f"{path} has no device '{name}'", remedy)
    device = devices[name]
    if isinstance(device, dict) and not device.get("points") and "profile" not in device:
        device = device | {"points": _ANY_POINT.get(str(device.get("protocol")), {})}
    excerpt = {"name": document.get("name", path.stem), "lines": document.get("lines", {})}
    file = validate(_Excerpt, excerpt | {"devices": {name: device}}, Place(str(path)))
    return Rig(
        name=file.name,
        source=str(path),
        needs_operator=True,
        channels={},
        instruments=load_instruments(file.lines, file.devices, path, SourceFiles()),
        load_text="",
        entries=(),
        start=(),
        sample=SampleSteps(),
        safe=(),
        trips=(),
        of_one_run=frozenset(),
        conditions={},
        tick=None,
        verify_every=0.0,
        patience=0.0,
        retry_for=0.0,
        overhead_s=0.0,
        plant=None,
    )

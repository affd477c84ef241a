"""The model, campaign and rig files that a user of the fake retort would write."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

MODEL = """
time_unit = "s"
parameters.gain = { guess = 1, min = 0.5, max = 2 }
inputs.Tr = { unit = "degC" }
outputs.core = { equals = "gain*Tr", unit = "degC", sigma = 1 }
"""

START = """
[[start]]
set = { vent = 0 }

[[start]]
settle = true
timeout = 60
"""

SAFE = """
[[safe]]
name = "cool"
set = { Tr = 20, air = 0 }
until = "Tr < 40"
timeout = 40

[[safe]]
name = "open vent"
only_if = "Tr < 90"
set = { vent = 1 }
"""

MODBUS_PLC = """
profile = "generic-plc"
points.pv1 = { unit = "degC" }
points.sp1 = { unit = "degC" }
points.pv2 = { unit = "bar" }
points.sp2 = { unit = "bar" }
points.pv3 = { unit = "degC" }
points.pv4 = { unit = "degC" }
points.emergency_stop = { table = "discrete", address = 0 }
"""

OPC_UA_PLC = """
protocol = "opc-ua"
heartbeat = "heartbeat"
pulse = "pulse"
modes = [{ point = "manual", bit = 0, says = "in manual", affects = ["sp1"] }]
points.pv1 = { path = "pv1", unit = "degC" }
points.sp1 = { path = "sp1", unit = "degC", writable = true }
points.pv2 = { path = "pv2", unit = "bar" }
points.sp2 = { path = "sp2", unit = "bar", writable = true }
points.pv3 = { path = "pv3", unit = "degC" }
points.pv4 = { path = "pv4", unit = "degC" }
points.coil1 = { path = "coil1", type = "bool", writable = true }
points.emergency_stop = { path = "input1", type = "bool" }
points.heartbeat = { path = "heartbeat", type = "uint16", writable = true }
points.pulse = { path = "pulse" }
points.manual = { path = "manual" }
"""


@dataclass(frozen=True)
class Rig:
    """A run settles at 100 °C, and its profile then holds 121 °C. Text fields are TOML."""

    controller: str | None = None  # the profile of a serial steam controller; by default the PLC has the loop
    controller_keys: str = 'unit = "degC"'
    meter: str | None = None  # the profile of a further serial instrument
    pty: bool = False
    opc_ua: bool = False  # the PLC is reached through a gateway
    line_keys: str = ""
    cooling_ramp: bool = True
    channels: str = ""
    start: str = START
    safe: str = SAFE
    timing: dict[str, float] = field(default_factory=dict)
    max_age: float = 6
    operator: bool = False
    profile: str = '{ min = 120.99, max = 121, shape = "constant" }'
    duration: float = 240

    @property
    def instruments(self) -> dict[str, str]:
        profiles = {"controller": self.controller, "meter": self.meter}
        return {name: profile for name, profile in profiles.items() if profile}

    def write(self, folder: Path, ports: dict[str, int | str]) -> None:
        (folder / "model.toml").write_text(MODEL, encoding="utf-8")
        (folder / "campaign.toml").write_text(self._campaign_file(), encoding="utf-8")
        (folder / "rig.toml").write_text(self._rig_file(ports), encoding="utf-8")

    def _campaign_file(self) -> str:
        return f"""
model = "model.toml"
rig = "rig.toml"
stop.max_runs = 1
fit.noise = "white"

[experiment]
duration = {self.duration}
samples = {{ every = {self.duration / 4} }}
inputs.Tr = {self.profile}
"""

    def _rig_file(self, ports: dict[str, int | str]) -> str:
        timing = {"tick": 0.5, "verify_every": 30, "patience": 5, "retry_for": 5} | self.timing
        top = "\n".join(f"{key} = {seconds}" for key, seconds in timing.items())
        serial = "".join(self._serial_device(name, ports[name]) for name in self.instruments)
        read, write = ("controller.pv", "controller.setpoint") if self.controller else ("plc.pv1", "plc.sp1")
        return f"""
name = "Fake retort"
operator = {str(self.operator).lower()}
load.ask = "Load the retort."
{top}

[lines.plc]
host = "127.0.0.1"
port = {ports["plc"]}

[devices.plc]
line = "plc"
{OPC_UA_PLC if self.opc_ua else MODBUS_PLC}
{serial}
[channels.Tr]
read = "{read}"
write = "{write}"
unit = "degC"
min = 20
max = 130
start = 100
trip_above = 133
max_age = {self.max_age}
{"ramp_down = 10" if self.cooling_ramp else ""}

[channels]
core = {{ read = "plc.pv3", trip_above = 133, max_age = {self.max_age} }}
air = {{ read = "plc.pv2", write = "plc.sp2", min = 0, max = 3 }}
vent = {{ write = "plc.coil1", min = 0, max = 1 }}
{self.channels}
{self.start}
{self.safe}
"""

    def _serial_device(self, name: str, port: int | str) -> str:
        return f"""
[lines.{name}]
port = "{port}"
{self.line_keys}

[devices.{name}]
line = "{name}"
profile = "{self.instruments[name]}"
{self.controller_keys if name == "controller" else ""}
"""


EUROTHERM = 'unit = "degC"\ndecimals = 1'

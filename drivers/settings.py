"""The keys of a rig file's [lines] and [devices], and of a device profile."""

from __future__ import annotations

import hashlib
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationError,
    field_validator,
    model_validator,
)

from drivers.points import BasePoint, Point, WordOrder
from drivers.tables import Seconds, Table, Unit

FLAG_KINDS = ("faults", "modes", "mismatches", "warnings")


class LineSettings(Table):
    """A TCP connection (`host`, and `port` 502 unless given), or a serial `port` or pyserial URL.

    An `address` is for a driver with a connection of its own, in that driver's terms.
    """

    address: str | None = Field(default=None, min_length=1)
    host: str | None = Field(default=None, min_length=1)
    port: int | str | None = None
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    format: str = "8N1"
    handshake: Literal["none", "rtscts", "xonxoff"] = "none"
    timeout: Seconds | None = Field(default=None, gt=0, le=60)
    gap: Seconds | None = Field(default=None, ge=0, le=10)
    quiet: Seconds | None = Field(default=None, ge=0, le=60)
    echo: bool = False

    @field_validator("format")
    @classmethod
    def _is_a_format(cls, text: str) -> str:
        if not re.fullmatch("[78][NEOMS][12]", text.upper()):
            raise ValueError('Give data bits, parity and stop bits, such as "8N1" or "7E1"')
        return text.upper()

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.address is not None:
            if self.host is not None or self.port is not None:
                raise ValueError("Give an address, or else host and port")
            if re.match(r"[^/]*://[^/]*@", self.address):
                raise ValueError("Leave the user and password out of the address, since rig files are stored")
            return self
        if self.host is None and not (isinstance(self.port, str) and self.port):
            raise ValueError('Give host for a TCP line, a serial port such as port = "COM3", or an address')
        if self.host is not None and re.search(r"[/\s]|^[^:]*:[^:]*$", self.host):
            raise ValueError("Give the host's name or address alone, and its port under port")
        if self.host is not None and self.port is not None and self.port not in range(1, 65536):
            raise ValueError("The port of a host is a number from 1 to 65535, without quotes")
        if self.tcp_address is not None and not all(self.tcp_address):
            raise ValueError("Write the URL as socket://HOST:PORT")
        return self

    @property
    def tcp_address(self) -> tuple[str, int] | None:
        """Where the bytes go if they travel over plain TCP."""
        if self.host is not None:
            return self.host, int(self.port or 502)
        try:
            url = urlsplit(self.address or str(self.port))
        except ValueError:
            return None
        port = url.netloc.rpartition(":")[2]
        number = int(port) if port.isdecimal() and int(port) < 65536 else 0
        if self.address is not None:
            return (url.hostname, number) if url.hostname and number else None
        return (url.hostname or "", number) if url.scheme == "socket" else None

    @property
    def endpoint(self) -> str:
        """The same text for any two lines that are spelt as the same place."""
        address = self.tcp_address
        if address is None:
            return self.address or str(self.port)
        return f"{address[0].lower()}:{address[1]}"

    @property
    def file_stem(self) -> str:
        """For the files that are kept of this place."""
        return f"line-{hashlib.sha256(self.endpoint.encode()).hexdigest()[:16]}"

    @property
    def queues(self) -> bool:
        """Whether a network or a handshake can hold back bytes that were sent, and deliver them later."""
        return self.host is not None or "://" in str(self.port) or self.handshake != "none"

    @property
    def character_time(self) -> float:
        """Seconds for one byte on the serial line, or zero on a TCP line."""
        bits = 1 + int(self.format[0]) + (self.format[1] != "N") + int(self.format[2])
        return 0.0 if self.host is not None else bits / self.baud

    @property
    def frame_gap(self) -> float:
        """Seconds of silence before a request: by default the 3.5 characters of Modbus RTU."""
        if self.gap is not None:
            return self.gap
        return 0.0 if self.host is not None else max(3.5 * 11 / self.baud, 0.00175)

    def __str__(self) -> str:
        if self.address is not None:
            return self.address
        return self.endpoint if self.host is not None else f"{self.port} at {self.baud} {self.format}"


def _as_written(keys: Any) -> Any:
    """Only its driver knows which keys a point may have, so others are left for `describe_devices`."""
    try:
        return Point.model_validate(keys, strict=True)
    except ValidationError:
        if isinstance(keys, dict):
            return keys
        raise ValueError("A point is a table of keys, such as { address = 0 }") from None


def _as_point(keys: Any) -> Any:
    return Point.model_validate(keys) if isinstance(keys, dict) else keys


class Flag(Table):
    """Raised when `point` has `bit` set, holds one of `values`, or holds none of `unless`."""

    point: str
    says: str
    bit: int | None = Field(default=None, ge=0, le=31)
    values: tuple[int, ...] = ()
    unless: tuple[int, ...] = ()
    affects: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if (self.bit is not None) + bool(self.values) + bool(self.unless) != 1:
            raise ValueError("Give exactly one of bit, values and unless")
        return self

    def raised_by(self, value: float) -> bool:
        if self.bit is not None:
            return bool(int(value) >> self.bit & 1)
        return value in self.values if self.values else value not in self.unless

    def concerns(self, point: str) -> bool:
        return point in self.affects if self.affects else point != self.point


class Description(Table):
    """The keys that a profile and a device share. The device's take precedence, and its flags are added.

    A driver may have further keys, which `describe_devices` checks.
    """

    model_config = ConfigDict(extra="allow")

    protocol: str | None = None
    unit: Unit | None = None
    decimals: int | None = Field(default=None, ge=0, le=9)
    order: WordOrder = "ABCD"
    timeout: Seconds | None = Field(default=None, gt=0, le=60)
    max_block: int = Field(default=125, ge=1, le=125)
    max_gap: int = Field(default=0, ge=0, le=123)
    write_function: Literal[6, 16] = 6
    checksum: bool = False
    settle: Seconds = Field(default=0.2, ge=0, le=10)
    writes_per_day: int = Field(default=500, ge=1)
    heartbeat: str | None = None
    pulse: str | None = None
    pulse_timeout: Seconds = Field(default=5.0, gt=0)
    unit_from: str | None = None
    decimals_from: str | None = None
    never_write: tuple[int, ...] = ()
    points: dict[
        str,
        Annotated[InstanceOf[Point] | dict[str, Any], BeforeValidator(_as_written)],
    ] = Field(default_factory=dict)
    faults: tuple[Flag, ...] = ()
    modes: tuple[Flag, ...] = ()
    mismatches: tuple[Flag, ...] = ()
    warnings: tuple[Flag, ...] = ()


class DeviceProfile(Description):
    """A kind of instrument. `advice` is what to try when it is silent."""

    title: str = ""
    advice: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()


class DeviceSettings(Description):
    """One instrument on a line. `profile` is the name of a shipped profile, or the path of a TOML file."""

    line: str
    profile: str | None = None
    unit_id: int = Field(default=1, ge=0, le=255)
    serial_number: str | None = None
    decimals_confirmed: bool = False

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if self.profile is None and self.protocol is None:
            raise ValueError("Give a profile, or a protocol")
        return self


class DeviceSpec(DeviceSettings, DeviceProfile):
    """A device merged with its profile. Each point has its own address, word order, decimals and unit.

    `options` holds the keys of its driver, `folder` is that of the rig file, and `state_file` is where
    the driver may keep something.
    """

    name: str
    protocol: str
    timeout: float
    points: dict[str, Annotated[BasePoint, BeforeValidator(_as_point)]] = Field(default_factory=dict)  # type: ignore[assignment]
    options: Any = None
    folder: Path | None = None
    state_file: Path | None = None

    @property
    def flags(self) -> list[Flag]:
        return [flag for kind in FLAG_KINDS for flag in getattr(self, kind)]

    # Released names. The drivers themselves go by their class in the registry.
    @property
    def is_modbus(self) -> bool:
        return self.protocol.startswith("modbus")

    @property
    def is_balance(self) -> bool:
        return self.protocol in ("mt-sics", "sbi", "a-and-d")

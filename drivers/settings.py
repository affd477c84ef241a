"""The keys of a rig file's [lines] and [devices], and of a device profile."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticKnownError

from drivers.registry import protocol_names

DataType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64", "bool"]
WordOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
TableName = Literal["holding", "input", "coil", "discrete"]
FLAG_KINDS = ("faults", "modes", "mismatches", "warnings")
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}
_TABLE_OF_PREFIX: dict[str, TableName] = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if found := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(ms|s|min)\s*", value):
        return float(found[1]) * _SECONDS[found[2]]
    raise ValueError('Give seconds as a number, or text such as "40 ms"')


def _integer_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    try:
        return {int(key, 0) if isinstance(key, str) else key: text for key, text in table.items()}
    except ValueError:
        raise ValueError("Each key must be a whole number, such as 61 or 0x8003") from None


def _unit(text: Any) -> Any:
    found = re.fullmatch(r"(?:°|deg ?)?([CF])", text) if isinstance(text, str) else None
    return f"deg{found[1]}" if found else text


def _registered(protocol: Any) -> Any:
    if protocol not in protocol_names():
        *others, last = map(repr, protocol_names())
        raise PydanticKnownError("literal_error", {"expected": f"{', '.join(others)} or {last}"})
    return protocol


RegisteredProtocol = Annotated[str, BeforeValidator(_registered)]
Unit = Annotated[str, BeforeValidator(_unit)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
Codes = Annotated[dict[int, str], BeforeValidator(_integer_keys)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LineSettings(_Table):
    """A TCP connection (`host`, and `port` 502 unless given), or a serial `port` or pyserial URL."""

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
        if self.host is None and not (isinstance(self.port, str) and self.port):
            raise ValueError('Give host for a TCP line, or a serial port such as port = "COM3"')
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
        url = urlsplit(str(self.port))
        port = url.netloc.rpartition(":")[2]
        number = int(port) if port.isdecimal() and int(port) < 65536 else 0
        return (url.hostname or "", number) if url.scheme == "socket" else None

    @property
    def endpoint(self) -> str:
        """The same text for any two lines that are spelt as the same place."""
        address = self.tcp_address
        return str(self.port) if address is None else f"{address[0].lower()}:{address[1]}"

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
        return self.endpoint if self.host is not None else f"{self.port} at {self.baud} {self.format}"


class Point(_Table):
    """One value of a device: value = number on the wire × scale / 10^decimals + offset.

    A `unit` or `decimals` of "device" is taken from the device's table in the rig file. Some units lack
    an `optional` point, and the flags on it are then left out.
    """

    about: str = ""
    address: int | None = Field(default=None, ge=0, le=0xFFFF)
    reference: int | str | None = None
    table: TableName = "holding"
    mnemonic: str | None = Field(default=None, pattern="^[!-~]{2}$")
    channel: int | None = Field(default=None, ge=0, le=7)
    type: DataType = "int16"
    order: WordOrder | None = None
    bit: int | None = Field(default=None, ge=0, le=15)
    scale: float = 1.0
    offset: float = 0.0
    decimals: Annotated[int, Field(ge=0, le=9)] | Literal["device"] | None = None
    unit: Unit | None = None
    min: float | None = None
    max: float | None = None
    fault_codes: Codes = Field(default_factory=dict)
    states: Codes = Field(default_factory=dict)
    writable: bool = False
    eeprom: bool = False
    optional: bool = False
    refresh: Seconds | None = Field(default=None, gt=0)
    enable: dict[str, float] = Field(default_factory=dict)
    fallback: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.reference is not None:
            table, _ = split_reference(self.reference)
            if self.address is not None or ("table" in self.model_fields_set and table != self.table):
                raise ValueError("A reference gives both table and address: leave those keys out")
        if self.scale == 0:
            raise ValueError("The scale cannot be zero")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self

    @property
    def step(self) -> float:
        """The value of one count, if it travels as a whole number."""
        return self.scale / 10.0 ** int(self.decimals or 0)

    @property
    def width(self) -> int:
        """How many registers or bits it takes."""
        return {"int32": 2, "uint32": 2, "float32": 2, "float64": 4}.get(self.type, 1)


def split_reference(reference: int | str) -> tuple[TableName, int]:
    """The table and the 0-based address of a 1-based reference such as 40001, 400361 or "00017"."""
    found = re.fullmatch(r"([0134])([0-9]{4,5})", str(reference))
    if not found or not 1 <= int(found[2]) <= 0x10000:
        raise ValueError('A reference has five or six digits: 40001, 400361, 30001, 10001 or "00001"')
    return _TABLE_OF_PREFIX[found[1]], int(found[2]) - 1


class Flag(_Table):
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


class Description(_Table):
    """The keys that a profile and a device share. The device's take precedence, and its flags are added."""

    protocol: RegisteredProtocol | None = None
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
    points: dict[str, Point] = Field(default_factory=dict)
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
    """A device merged with its profile. Each point has its own address, word order, decimals and unit."""

    name: str
    protocol: RegisteredProtocol
    timeout: float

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

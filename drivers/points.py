"""The keys of a point: those of every driver, and those of the protocols that share a byte line."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers.tables import Codes, Seconds, Table, Unit, checked, given

DataType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64", "bool"]
WordOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
TableName = Literal["holding", "input", "coil", "discrete"]
_TABLE_OF_PREFIX: dict[str, TableName] = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}


class BasePoint(Table):
    """One value of a device: value = number on the wire × scale / 10^decimals + offset.

    A `unit` or `decimals` of "device" is taken from the device's table in the rig file. Some units lack
    an `optional` point, and the flags on it are then left out.
    """

    about: str = ""
    type: DataType = "float64"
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
    read_back: str | None = None
    write_only: bool = False
    momentary: Seconds | None = Field(default=None, gt=0, le=2)
    off: str | None = None

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if self.scale == 0:
            raise ValueError("The scale cannot be zero")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self

    @classmethod
    def merged(cls, layers: Sequence[Mapping[str, Any]], order: WordOrder, key: str) -> Self:
        """The point that a profile's keys and then a device's describe."""
        return checked(cls, {name: value for layer in layers for name, value in layer.items()}, key)

    @property
    def step(self) -> float:
        """The value of one count, if it travels as a whole number."""
        return self.scale / 10.0 ** int(self.decimals or 0)

    @property
    def is_switch(self) -> bool:
        return self.type == "bool"


class Point(BasePoint):
    """A point of Modbus, EI-Bisynch, an ADAM module or a balance."""

    address: int | None = Field(default=None, ge=0, le=0xFFFF)
    reference: int | str | None = None
    table: TableName = "holding"
    mnemonic: str | None = Field(default=None, pattern="^[!-~]{2}$")
    channel: int | None = Field(default=None, ge=0, le=7)
    type: DataType = "int16"
    order: WordOrder | None = None
    bit: int | None = Field(default=None, ge=0, le=15)

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if self.reference is not None:
            table, _ = split_reference(self.reference)
            if self.address is not None or ("table" in self.model_fields_set and table != self.table):
                raise ValueError("A reference gives both table and address: leave those keys out")
        return self

    @classmethod
    def merged(cls, layers: Sequence[Mapping[str, Any]], order: WordOrder, key: str) -> Self:
        """With a plain address, and a word order of its own."""
        keys: dict[str, Any] = {"order": order}
        for layer in layers:
            keys |= given(checked(cls, layer, key))
            if reference := keys.pop("reference", None):
                keys["table"], keys["address"] = split_reference(reference)
        if keys.get("table") in ("coil", "discrete"):
            keys["type"] = "bool"
        return cls().model_copy(update=keys)

    @property
    def is_switch(self) -> bool:
        return self.type == "bool" or self.bit is not None

    @property
    def width(self) -> int:
        """How many registers or bits it takes."""
        return {"int32": 2, "uint32": 2, "float32": 2, "float64": 4}.get(self.type, 1)


def name_of(point: BasePoint, points: Mapping[str, BasePoint]) -> str:
    """By identity, since two points may have the same keys."""
    return next(name for name, other in points.items() if other is point)


def split_reference(reference: int | str) -> tuple[TableName, int]:
    """The table and the 0-based address of a 1-based reference such as 40001, 400361 or "00017"."""
    found = re.fullmatch(r"([0134])([0-9]{4,5})", str(reference))
    if not found or not 1 <= int(found[2]) <= 0x10000:
        raise ValueError('A reference has five or six digits: 40001, 400361, 30001, 10001 or "00001"')
    return _TABLE_OF_PREFIX[found[1]], int(found[2]) - 1

"""Why a register gives no believable value: its word order, type, scale or address."""

from __future__ import annotations

import typing
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from drivers.errors import DeviceError
from drivers.misreadings import Alternative, Range, is_believable, other_scales
from drivers.points import Point, WordOrder
from drivers.protocols.modbus import registers
from drivers.readings import Quality, Reading

_REFERENCE_PREFIX = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_SIBLING_TABLE = {"holding": "input", "input": "holding", "coil": "discrete", "discrete": "coil"}
_OTHER_TYPES = {
    "int16": ("uint16",),
    "uint16": ("int16",),
    "int32": ("float32",),
    "uint32": ("int32", "float32"),
}


def location(point: Point) -> str:
    reference = f"{_REFERENCE_PREFIX[point.table]}{(point.address or 0) + 1:04d}"
    order = f" {point.order}" if point.width > 1 else ""
    return f"{point.table} {point.address} ({reference}), {point.type}{order}"


def alternatives(point: Point, reading: Reading) -> list[Alternative]:
    if not reading.raw or point.type == "bool" or point.bit is not None:
        return list(other_scales(point, reading.value))
    data = bytes.fromhex(reading.raw)
    is_flagged = reading.value is None and registers.decode(point, data).value is not None
    if is_flagged or reading.detail in point.fault_codes.values():
        return []
    return [*_other_layouts(point, data), *other_scales(point, _decoded(point, data))]


async def address_hints(
    read_block: Callable[[str, int, int], Awaitable[bytes]],
    point: Point,
    reading: Reading,
    expected: Range | None,
) -> list[str]:
    """Looks one register to each side, since manuals count from 0 or from 1, and in the other table."""
    missing = "no such address" in reading.detail and "flag" not in reading.detail
    value = reading.value
    if reading.quality is Quality.FAULT and reading.raw:
        data = bytes.fromhex(reading.raw)
        if registers.decode(point, data).value is None:  # and not because a flag says so
            value = _decoded(point, data)
    if not missing and (value is None or is_believable(value, point, expected)):
        return []
    own = point.address or 0
    hints = []
    if own // 10_000 in (3, 4):
        hints.append(f"This may be a 1-based reference: try reference = {own} in place of address.")
    for table, address in (
        (point.table, own - 1),
        (point.table, own + 1),
        (_SIBLING_TABLE[point.table], own),
    ):
        if not 0 <= address <= 0x10000 - point.width:
            continue
        try:
            value = _decoded(point, await read_block(table, address, point.width))
        except DeviceError:
            continue
        if is_believable(value, point, expected):
            hints.append(f"The address may be wrong: {table} {address} holds {value:g}.")
    return hints or ["Check the address against the manual, and compare the value with the device's display."]


def _decoded(point: Point, data: bytes, **changes: Any) -> float | None:
    unbounded = {"min": None, "max": None, "unit": None}
    return registers.decode(point.model_copy(update=unbounded | changes), data).value


def _other_layouts(point: Point, data: bytes) -> Iterator[Alternative]:
    orders = sorted(typing.get_args(WordOrder), key=lambda order: order not in ("ABCD", "CDAB"))
    if point.width > 1:
        for order in orders:
            hint = f'The word order may be wrong: order = "{order}" gives {{}}.'
            yield _decoded(point, data, order=order), hint
    for kind in _OTHER_TYPES.get(point.type, ()):
        yield _decoded(point, data, type=kind), f'The type may be wrong: type = "{kind}" gives {{}}.'

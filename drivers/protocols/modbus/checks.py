"""Mistakes in a Modbus point's keys."""

from __future__ import annotations

from collections.abc import Iterator

from drivers.points import Point
from drivers.protocols.base import missing_key
from drivers.settings import DeviceSpec


def point_mistakes(spec: DeviceSpec, point: Point) -> Iterator[tuple[str, str]]:
    if point.address is None:
        yield missing_key("address")
        return
    if point.address + point.width > 0x10000 or point.width > spec.max_block:
        yield "The value does not fit in one request", "Check its address and type, and max_block"
    if point.bit is not None and point.width > 1:
        yield "A bit is taken from a single register", "Remove type"
    if point.writable and point.table == "input":
        yield "An input register cannot be written", "Use a holding register or a coil"
    if point.writable and point.bit is not None:
        if point.table != "holding":
            yield "A coil has only one bit", "Remove bit"
        elif point.write_only and not spec.options.mask_write:
            remedy = "Add mask_write = true if the device has function 22, or else write the whole word"
            yield "The other bits of a word that cannot be read would be lost", remedy
    covered = range(point.address, point.address + point.width)
    if (
        point.writable
        and point.table == "holding"
        and any(address in covered for address in spec.never_write)
    ):
        yield (
            "The profile forbids writing to this register, which can disable the device",
            "Check the address",
        )

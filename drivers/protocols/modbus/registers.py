"""Values to and from the bytes of Modbus registers."""

from __future__ import annotations

import math
import struct

from drivers.errors import DeviceError
from drivers.points import Point, WordOrder
from drivers.protocols.base import judged
from drivers.readings import Reading, fault, is_temperature

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
# Where a failed input ends up, whatever its scale.
_ENDS = {"int16": (0x7FFF, 0x8000), "uint16": (0xFFFF,)}


def start(point: Point) -> int:
    """The address of a point that has been checked."""
    return point.address or 0


def reorder(data: bytes, order: WordOrder | None) -> bytes:
    """Between the wire's order and big-endian, either way. A single register is always high byte first."""
    if len(data) == 2:
        return data
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


def decode(point: Point, data: bytes) -> Reading:
    raw = data.hex(" ", 2).upper()
    ordered = reorder(data, point.order)
    unsigned = int.from_bytes(ordered)
    if point.bit is not None:
        return judged(point, float(unsigned >> point.bit & 1), raw)
    if point.type == "bool":
        return judged(point, float(unsigned != 0), raw)
    (number,) = struct.unpack(_FORMATS[point.type], ordered)
    # Before scaling, or 0x8003 would pass for -3276.5.
    if meaning := point.fault_codes.get(unsigned) or point.fault_codes.get(number):
        return fault(meaning, raw)
    if unsigned in _ENDS.get(point.type, ()) and is_temperature(point.unit) and not point.writable:
        return fault(f"{raw} is the end of the register's range, and no temperature", raw)
    if point.type == "float32" and math.isfinite(number):
        number = _shortest(number, ordered)
    return judged(point, number * point.scale / _divisor(point) + point.offset, raw)


def encode(point: Point, value: float) -> bytes:
    if point.is_switch:
        if value not in (0, 1):
            raise DeviceError(f"a switch takes 0 or 1, not {value:g}")
        return (int(value) << (point.bit or 0)).to_bytes(2)
    number = (value - point.offset) * _divisor(point) / point.scale
    try:
        packed = struct.pack(_FORMATS[point.type], number if "float" in point.type else round(number))
    except (struct.error, OverflowError, ValueError):
        raise DeviceError(f"{value:g} does not fit in its {point.type} register") from None
    return reorder(packed, point.order)


def _divisor(point: Point) -> int:
    return int(10 ** int(point.decimals or 0))


def _shortest(number: float, packed: bytes) -> float:
    """121.1 rather than 121.09999847, where both are the same float32."""
    short = float(f"{number:.7g}")
    return short if abs(short) < 3e38 and struct.pack(">f", short) == packed else number

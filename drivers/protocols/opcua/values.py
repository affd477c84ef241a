"""Between numbers and OPC UA's data values."""

from __future__ import annotations

import math
import struct

from asyncua import ua

from drivers.errors import DeviceError
from drivers.readings import Quality, Reading, fault, stale

Type = ua.VariantType
WHOLE_RANGES = {
    Type.Boolean: (0, 1),
    Type.SByte: (-(2**7), 2**7 - 1),
    Type.Byte: (0, 2**8 - 1),
    Type.Int16: (-(2**15), 2**15 - 1),
    Type.UInt16: (0, 2**16 - 1),
    Type.Int32: (-(2**31), 2**31 - 1),
    Type.UInt32: (0, 2**32 - 1),
    Type.Int64: (-(2**63), 2**63 - 1),
    Type.UInt64: (0, 2**64 - 1),
}
_LARGEST = {Type.Float: 3.4028234e38, Type.Double: 1.7976931348623157e308}
NUMERIC = (*WHOLE_RANGES, *_LARGEST)
# The node's type for each `type` of a point.
TYPES = {
    "bool": Type.Boolean,
    "int16": Type.Int16,
    "uint16": Type.UInt16,
    "int32": Type.Int32,
    "uint32": Type.UInt32,
    "float32": Type.Float,
    "float64": Type.Double,
}
# The server answers, and the source of its value does not.
_NO_ANSWER = {
    "BadCommunicationError",
    "BadNoCommunication",
    "BadNotConnected",
    "BadResourceUnavailable",
    "BadTimeout",
    "BadWaitingForInitialData",
    "UncertainNoCommunicationLastUsableValue",
}


def status_name(status: ua.StatusCode | None) -> str:
    """The lower half of a code holds flags, which are no part of its name."""
    code = 0 if status is None else status.value & 0xFFFF_0000
    name = ua.StatusCode(ua.UInt32(code)).name
    return name if getattr(ua.StatusCodes, name, None) == code else f"{name} (0x{code:08X})"


def is_good(value: ua.DataValue) -> bool:
    return value.StatusCode is None or value.StatusCode.is_good()


def content(value: ua.DataValue) -> ua.Variant:
    """Null unless its status is good."""
    return value.Value if value.Value is not None and is_good(value) else ua.Variant()


def reading(value: ua.DataValue, index: int | None) -> Reading:
    status = status_name(value.StatusCode)
    if not is_good(value):
        return (stale if status in _NO_ANSWER else fault)(f"the server says {status}", status)
    variant = content(value)
    number = variant.Value
    if number is None:
        return fault("the node has no value", status)
    if variant.VariantType not in NUMERIC:
        return fault(f"the node holds a {variant.VariantType.name}, which is not a number", status)
    if index is not None:
        if not isinstance(number, list):
            return fault("the node is not an array. Remove index", status)
        if index >= len(number):
            return fault(f"the array has {len(number)} elements, which count from 0", status)
        number = number[index]
    if isinstance(number, list):
        remedy = "Choose an element, as in index = 0" if index is None else "It must have one dimension"
        return fault(f"the node is an array. {remedy}", status)
    if variant.VariantType is Type.Float:
        number = _shortest(number)
    raw = f"{variant.VariantType.name} {number}" + ("" if status == "Good" else f" {status}")
    return Reading(float(number), Quality.GOOD, raw)


def _shortest(single: float) -> float:
    """The decimal that a 32-bit float stands for: 0.1, and not 0.10000000149."""
    if not abs(single) < 3e38:
        return single
    decimals = (float(f"{single:.{digits}g}") for digits in (6, 7, 8))
    return next((each for each in decimals if struct.pack("f", each) == struct.pack("f", single)), single)


def fitted(number: float, kind: Type) -> bool | int | float:
    """The number as a node of that type holds it. Raises `DeviceError` if the node cannot."""
    if kind in _LARGEST:
        if abs(number) <= _LARGEST[kind]:
            return float(number)
    elif math.isfinite(number):
        low, high = WHOLE_RANGES[kind]
        whole = round(number)
        if low <= whole <= high and abs(number - whole) < 1e-6:  # scaling leaves rounding errors
            return bool(whole) if kind is Type.Boolean else whole
    raise DeviceError(f"{number:g} does not fit the node's type, {kind.name}")

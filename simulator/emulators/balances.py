"""MT-SICS, Sartorius SBI and A&D balances."""

from __future__ import annotations

import abc
from typing import Protocol, runtime_checkable

from simulator.emulators.base import ProtocolEmulator, flipped, take_through
from simulator.emulators.faults import Fault

_DECIMALS = {"mg": 0, "kg": 6}


@runtime_checkable
class Settling(Protocol):
    """A backend that knows when a weight has come to rest. Behind any other, it always has."""

    def is_stable(self, device: str, point: str) -> bool: ...


class BalanceEmulator(ProtocolEmulator):
    """Resolves 1 mg unless the device has `decimals`, or the weight is too long for its field."""

    weigh: tuple[bytes, ...]
    width: int
    error: str

    def take_request(self, heard: bytearray) -> bytes | None:
        return take_through(heard, b"\r\n")

    def answer(self, request: bytes, busy: bool) -> bytes:
        line = self._weight(busy) if request in self.weigh else self.other(request)
        return line.encode("ascii", "replace") + b"\r\n" if line else b""

    def corrupted(self, reply: bytes) -> bytes:
        # There is no checksum. This is how a byte with a framing or parity error tends to arrive.
        return flipped(reply, len(reply) // 2, 0x80)

    @property
    def serial_number(self) -> str:
        return self.spec.serial_number or "0123456789"

    def _weight(self, busy: bool) -> str:
        name, point = next(iter(self.spec.points.items()))
        if self.instrument.sends_code(name):
            return self.error
        value = (self.instrument.values([name])[name] - point.offset) / point.scale
        decimals = _DECIMALS.get(str(point.unit), 3) if self.spec.decimals is None else self.spec.decimals
        texts = (f"{abs(value):.{places}f}" for places in range(decimals, -1, -1))
        digits = next((text for text in texts if len(text) <= self.width), None)
        if busy or digits is None or self.instrument.is_broken(name):
            return self.trouble(busy)
        backend = self.instrument.backend
        at_rest = not isinstance(backend, Settling) or backend.is_stable(self.spec.name, name)
        stable = at_rest and not self.instrument.faults.on(Fault.UNSTABLE, name)
        return self.weight("-" if value < 0 else "+", digits, str(point.unit), stable)

    @abc.abstractmethod
    def weight(self, sign: str, digits: str, unit: str, stable: bool) -> str: ...

    @abc.abstractmethod
    def trouble(self, busy: bool) -> str:
        """Busy, or else overloaded."""

    @abc.abstractmethod
    def other(self, request: bytes) -> str: ...


class SicsEmulator(BalanceEmulator):
    weigh = (b"SI", b"S")
    width = 9
    error = "S S  Error 10b"

    def weight(self, sign: str, digits: str, unit: str, stable: bool) -> str:
        return f"S {'S' if stable else 'D'} {sign.strip('+') + digits:>10} {unit}"

    def trouble(self, busy: bool) -> str:
        return "S I" if busy else "S +"

    def other(self, request: bytes) -> str:
        return f'I4 A "{self.serial_number}"' if request in (b"I4", b"@") else "ES"


class SbiEmulator(BalanceEmulator):
    weigh = (b"\x1bP",)
    width = 8
    error = "Stat     ERR 054    "

    def weight(self, sign: str, digits: str, unit: str, stable: bool) -> str:
        return f"N     {sign} {digits:>8} {unit if stable else '':<3}"

    def trouble(self, busy: bool) -> str:
        return f"Stat  {'--' if busy else 'High':^14}"

    def other(self, request: bytes) -> str:
        return self.serial_number if request == b"\x1bx2_" else ""


class AAndDEmulator(BalanceEmulator):
    weigh = (b"Q", b"SI", b"S")
    width = 8
    error = "EC,E11"

    def weight(self, sign: str, digits: str, unit: str, stable: bool) -> str:
        return f"{'ST' if stable else 'US'},{sign}{digits:0>8}{unit:>3}"

    def trouble(self, busy: bool) -> str:
        return "EC,E02" if busy else "OL,+9999999E+19"

    def other(self, request: bytes) -> str:
        return "EC,E01"

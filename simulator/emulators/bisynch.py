"""A Eurotherm controller that speaks EI-Bisynch."""

from __future__ import annotations

import re

from drivers.protocols.bisynch.driver import ACK, ENQ, EOT, NAK, STX, address, block, parse_value
from simulator.emulators.base import ProtocolEmulator

_REQUEST = re.compile(rb"\x04([0-9]{4})([ -~]{2}\x05|\x02[ -~]+\x03.)", re.DOTALL)
_UNKNOWN = 1
_READ_ONLY = 2
_DAMAGED = 7
_OUTSIDE_LIMITS = 8
_UPSCALE = 9999


class BisynchEmulator(ProtocolEmulator):
    _error = 0

    def take_request(self, heard: bytearray) -> bytes | None:
        if not (found := _REQUEST.search(bytes(heard))):
            return None
        del heard[: found.end()]
        return found[2] if found[1] == address(self.spec.unit_id) else b""

    def answer(self, request: bytes, busy: bool) -> bytes:
        if busy:
            return b""
        if not request.startswith(STX):
            text = self._shown(request.removesuffix(ENQ).decode())
            return EOT if text is None else block(request[:2] + text.encode())
        self._error = self._store(request)
        return NAK if self._error else ACK

    def _named(self, mnemonic: str) -> str | None:
        return next((name for name, point in self.points.items() if point.mnemonic == mnemonic), None)

    def _shown(self, mnemonic: str) -> str | None:
        if (name := self._named(mnemonic)) is None:
            return f">{self._error:04X}" if mnemonic == "EE" else None
        point = self.points[name]
        number = (self.instrument.values([name])[name] - point.offset) / point.scale
        if self.instrument.sends_code(name) or (self.instrument.is_broken(name) and point.fault_codes):
            return str(next(iter(point.fault_codes), _UPSCALE))
        if point.type == "uint16":
            return f">{int(number):04X}"
        return f"{number:z.{1 if point.decimals is None else point.decimals}f}"

    def _store(self, request: bytes) -> int:
        text = request[1:-2]
        if block(text) != request:
            return _DAMAGED
        if (name := self._named(text[:2].decode())) is None:
            return _UNKNOWN
        if not self.points[name].writable:
            return _READ_ONLY
        if (value := parse_value(self.points[name], text[2:].decode()).value) is None:
            return _OUTSIDE_LIMITS
        self.instrument.write(name, value)
        return 0

"""An ADAM-4018+ thermocouple module that takes ASCII commands."""

from __future__ import annotations

import re

from drivers.protocols.adam.driver import checksum
from simulator.emulators.base import ProtocolEmulator, flipped, take_through

_CHANNELS = 8


class AdamEmulator(ProtocolEmulator):
    def take_request(self, heard: bytearray) -> bytes | None:
        if (line := take_through(heard, b"\r")) is None:
            return None
        found = re.search(rb"[#$%@][0-9A-F]{2}[ -~]*\Z", line)
        command = found[0] if found else b""
        if self.spec.checksum:
            command = command[:-2] if checksum(command[:-2]) == command[-2:] else b""
        return command if command[1:3] == b"%02X" % self.spec.unit_id else b""

    def answer(self, request: bytes, busy: bool) -> bytes:
        if busy:
            return b""
        text = self._reply(request[1:3].decode(), (request[:1] + request[3:]).decode()).encode()
        return text + (checksum(text) if self.spec.checksum else b"") + b"\r"

    def corrupted(self, reply: bytes) -> bytes:
        return super().corrupted(reply) if self.spec.checksum else flipped(reply, len(reply) // 2, 0x80)

    def _reply(self, address: str, command: str) -> str:
        if command == "#":
            return ">" + "".join(map(self._field, range(_CHANNELS)))
        if re.fullmatch("#[0-7]", command):
            return ">" + self._field(int(command[1]))
        if command == "$B":
            broken = {p.channel or 0 for name, p in self.points.items() if self.instrument.is_broken(name)}
            return f"!{address}{sum(1 << channel for channel in broken):02X}"
        return f"?{address}"

    def _field(self, channel: int) -> str:
        names = [name for name, point in self.points.items() if point.channel == channel]
        if not names:
            return " " * 7
        values = self.instrument.values(names)
        if any(map(self.instrument.is_broken, names)):
            return "+888888"
        if any(map(self.instrument.sends_code, names)):
            return "+9999"
        # Of several names for one channel, only one may be wired to the plant.
        name = max(names, key=lambda name: abs(values[name]))
        number = (values[name] - self.points[name].offset) / self.points[name].scale
        texts = (f"{number:+07.{places}f}" for places in (2, 1))
        return next((text for text in texts if len(text) == 7), "+9999" if number > 0 else "-0000")

"""An instrument that answers the commands of any SCPI profile."""

from __future__ import annotations

import re

from drivers.protocols.scpi import keys, replies
from simulator.emulators.base import ProtocolEmulator, flipped, take_through
from simulator.emulators.instrument import Instrument

_OVERLOAD = "+9.90000000E+37"


class ScpiEmulator(ProtocolEmulator):
    def __init__(self, instrument: Instrument) -> None:
        super().__init__(instrument)
        self._options: keys.ScpiOptions = self.spec.options
        self._commands = keys.commands(self._options, self.points)
        self._setup = keys.setup_commands(self._options, self.points)
        self._errors: list[str] = []

    def take_request(self, heard: bytearray) -> bytes | None:
        return take_through(heard, self._options.write_termination.encode())

    def answer(self, request: bytes, busy: bool) -> bytes:
        reply = "" if busy else self._reply(request.decode("latin-1"))
        return (reply + self._options.read_termination).encode("latin-1") if reply else b""

    def corrupted(self, reply: bytes) -> bytes:
        # There is no checksum, so only a digit that turns into something else can be noticed.
        digit = re.search(rb"[0-9]\.", reply)
        return flipped(reply, digit.start() if digit else 0, 0x80)

    def _reply(self, request: str) -> str:
        options = self._options
        if request == options.identify:
            return ",".join(["Emulated", *options.models[:1], options.serial_number or "0"])
        if request == options.errors:
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if names := [name for name, commands in self._commands.items() if commands.query == request]:
            return self._readings(names)
        for name, commands in self._commands.items():
            point = self.points[name]
            if commands.command and (
                found := re.fullmatch(replies.pattern(commands.command, point), request)
            ):
                self.instrument.write(name, replies.value_of(found[1], point) * point.step + point.offset)
                return keys.filled(commands.acknowledge, {"value": found[1]})
        if request not in self._setup:
            self._errors = [*self._errors[-9:], '-113,"Undefined header"']
        return ""

    def _readings(self, names: list[str]) -> str:
        placed = any(self._commands[name].field for name in names)
        fields = ["0"] * (self._options.fields or 0) if placed else []
        for name, value in self.instrument.values(names).items():
            commands = self._commands[name]
            text = keys.filled(commands.reply, {"value": self._text(name, value)})
            if commands.field:
                fields[commands.field - 1] = text
            else:
                fields.append(text)
        return self._options.separator.join(fields)

    def _text(self, name: str, value: float) -> str:
        point = self.points[name]
        flagged = any(flag.concerns(name) for flag in self.spec.faults)
        if self.instrument.sends_code(name) or (self.instrument.is_broken(name) and not flagged):
            return str(next(iter(point.fault_codes), _OVERLOAD))
        number = (value - point.offset) / point.step
        return point.states.get(number) or (f"{number:+.8E}" if "float" in point.type else f"{number:.0f}")

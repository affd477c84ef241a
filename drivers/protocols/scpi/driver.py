"""The driver of any instrument whose commands and replies a profile can spell out."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence

from drivers.errors import DeviceError, GarbledError, NoReplyError
from drivers.plugin import Driver
from drivers.protocols.scpi import keys, replies
from drivers.protocols.scpi.keys import Commands, ScpiOptions, ScpiPoint
from drivers.protocols.scpi.visa import VisaPort
from drivers.readings import Reading, fault
from drivers.settings import LineSettings

_QUIET_SECONDS = 0.2
# No instrument's queue of errors is longer.
_MOST_ERRORS = 32


class ScpiDriver(Driver):
    point_type = ScpiPoint
    options_type = ScpiOptions
    open_timeout = 30.0
    options: ScpiOptions

    @classmethod
    def line_mistakes(cls, line: LineSettings) -> Iterator[tuple[str, str, str]]:
        if line.host is not None and line.port is None:
            yield "port", "The port is missing", "Add it. Many SCPI instruments listen on 5025"
        if line.address is None and line.tcp_address is None and "://" in str(line.port):
            yield "port", "VISA cannot open this URL", "Give a serial port, or host and port"
        if line.echo:
            yield "echo", "An echo would be taken for the reply", "Switch it off in the instrument"

    @classmethod
    def point_mistakes(cls, options: ScpiOptions, point: ScpiPoint) -> Iterator[tuple[str, str]]:
        return keys.point_mistakes(options, point)

    def open(self) -> None:
        options = self.options
        self._commands = keys.commands(options, self.points)
        self._port = VisaPort(self.line, self.timeout, options.write_termination, options.read_termination)
        time.sleep(options.startup)
        self._port.discard_input(_QUIET_SECONDS)
        self._identity = self._port.ask(options.identify) if options.identify else None
        self._check_identity()
        self._queued_errors()  # left by someone else
        for command in keys.setup_commands(options, self.points):
            self._send(command)

    def close(self) -> None:
        self._port.close()

    def identity(self) -> str | None:
        return self._identity

    def read(self, point: ScpiPoint) -> Reading:
        return self.read_many([point])[0]

    def read_many(self, points: Sequence[ScpiPoint]) -> list[Reading]:
        """Points with one query share its reply. A reply with none of them resets the connection."""
        found = {}
        wanted = [(point, self._commands_of(point)) for point in points]
        for query in dict.fromkeys(commands.query for _, commands in wanted):
            reply = self._port.ask(query)
            sharing = [at for at, (_, commands) in enumerate(wanted) if commands.query == query]
            garbled = []
            for at in sharing:
                try:
                    found[at] = replies.parse(reply, wanted[at][1], points[at], self.options)
                except GarbledError as error:
                    garbled.append(error)
                    found[at] = fault(str(error), reply[:80])
            if len(garbled) == len(sharing):
                raise garbled[0]
        return [found[at] for at in range(len(points))]

    def write(self, point: ScpiPoint, value: float) -> None:
        commands = self._commands_of(point)
        words = {"value": replies.text_of(value, point)}
        command = keys.filled(commands.command, words)
        if not commands.acknowledge:
            self._send(command)
            return
        reply = self._port.ask(command)
        if not re.fullmatch(replies.pattern(commands.acknowledge, point), reply, re.IGNORECASE):
            raise DeviceError(f"'{command}' was answered with '{reply[:80]}'")

    def _commands_of(self, point: ScpiPoint) -> Commands:
        return next(self._commands[name] for name, other in self.points.items() if other is point)

    def _check_identity(self) -> None:
        identity = self._identity or ""
        models = self.options.models
        if models and not any(model.lower() in identity.lower() for model in models):
            raise DeviceError(f"the instrument says '{identity[:80]}', and is no {' or '.join(models)}")
        serial_number = self.options.serial_number
        if serial_number is not None and serial_number not in re.split(r"\s*[,\s]\s*", identity):
            raise DeviceError(
                f"the instrument says '{identity[:80]}', without the serial number {serial_number}"
            )

    def _send(self, command: str) -> None:
        self._port.send(command)
        if errors := self._queued_errors():
            raise DeviceError(f"'{command}' was refused: {errors[0]}")

    def _queued_errors(self) -> list[str]:
        errors: list[str] = []
        while self.options.errors and len(errors) < _MOST_ERRORS:
            reply = self._port.ask(self.options.errors)
            code = re.match(r"([-+]?[0-9]+)\s*(,|$)", reply)
            if code is None:
                raise NoReplyError(f"'{self.options.errors}' was answered with '{reply[:80]}'")
            if int(code[1]) == 0:
                break
            errors.append(reply)
        return errors

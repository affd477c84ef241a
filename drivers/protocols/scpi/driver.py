"""The driver of any instrument whose commands and replies a profile can spell out."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence

from drivers.errors import DeviceError, GarbledError, NoReplyError
from drivers.plugin import Driver
from drivers.points import name_of
from drivers.protocols.scpi import keys, replies
from drivers.protocols.scpi.keys import Commands, ScpiOptions, ScpiPoint
from drivers.protocols.scpi.visa import VisaPort
from drivers.readings import Reading, fault
from drivers.settings import LineSettings

_QUIET_SECONDS = 0.2
_STRAY_SECONDS = 0.05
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
        """Points with one query share its reply. If none of them all is found, the connection is reset."""
        wanted = [self._commands_of(point) for point in points]
        queries = dict.fromkeys(commands.query for commands in wanted)
        answers = {query: self._port.ask(query, in_step=at > 0) for at, query in enumerate(queries)}
        if len(queries) > 1 or any(commands.reply == "{value}" for commands in wanted):
            self._require_in_step()
        readings = []
        garbled = []
        for point, commands in zip(points, wanted, strict=True):
            try:
                readings.append(replies.parse(answers[commands.query], commands, point, self.options))
            except GarbledError as error:
                garbled.append(error)
                readings.append(fault(str(error), answers[commands.query][:80]))
        if len(garbled) == len(points):
            raise garbled[0]
        return readings

    def _require_in_step(self) -> None:
        """A line that came unasked would have been taken for a reply, and each reply for the next.

        The answer to `identify` is like no other, so nothing came in between if it comes in its turn.
        """
        if not self._port.is_stream:
            return
        if self.options.identify:
            is_in_step = self._port.ask(self.options.identify, in_step=True) == self._identity
        else:
            is_in_step = not self._port.discard_input(_STRAY_SECONDS)
        if not is_in_step:
            raise GarbledError("the instrument sent a line unasked, so its replies cannot be told apart")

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
        return self._commands[name_of(point, self.points)]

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

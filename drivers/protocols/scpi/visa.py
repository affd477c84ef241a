"""Lines of text to and from a VISA resource."""

from __future__ import annotations

import contextlib
import os
import re
import socket
import time
from collections.abc import Iterator
from typing import Any, cast

from drivers.errors import DeviceError, NoReplyError
from drivers.settings import LineSettings
from drivers.transport.ports import reset_on_close

_PARITY = {"N": 0, "O": 1, "E": 2, "M": 3, "S": 4}
_FLOW_CONTROL = {"none": 0, "xonxoff": 1, "rtscts": 2}


def resource_name(line: LineSettings) -> str:
    if line.address is not None:
        return line.address
    if line.tcp_address is not None:
        return "TCPIP::{}::{}::SOCKET".format(*line.tcp_address)
    return f"ASRL{re.sub('(?i)^COM', '', str(line.port))}::INSTR"


class VisaPort:
    """Which VISA library is loaded is up to PYVISA_LIBRARY and PyVISA's settings, never to a rig file."""

    def __init__(self, line: LineSettings, timeout: float, ending: str, reply_ending: str) -> None:
        try:
            import pyvisa
        except ImportError:
            raise DeviceError("PyVISA is missing: install pilotloop with the extra [visa]") from None
        self._errors = (pyvisa.Error, OSError)
        self._timeout = timeout
        self._ending = ending
        self._reply_ending = reply_ending
        name = resource_name(line)
        self._is_serial = name.upper().startswith("ASRL")
        self.is_stream = self._is_serial or name.upper().endswith("::SOCKET")
        library = os.environ.get("PYVISA_LIBRARY", "@py" if line.address is None else "")
        self._manager = cast(Any, pyvisa.ResourceManager(library))
        with self._as_silence(f"cannot open {name}"):
            self._resource = self._manager.open_resource(name, open_timeout=round(1000 * max(timeout, 2)))
            self._resource.read_termination = reply_ending
            self._resource.timeout = 1000 * timeout
            if self._is_serial:
                self._resource.baud_rate = line.baud
                self._resource.data_bits = int(line.format[0])
                self._resource.parity = _PARITY[line.format[1]]
                self._resource.stop_bits = 10 * int(line.format[2])
                self._resource.flow_control = _FLOW_CONTROL[line.handshake]
        self._tune_socket()

    def close(self) -> None:
        self._manager.close()

    def discard_input(self, quiet: float = 0.0) -> bool:
        """Drops what was sent unasked or late, up to so many seconds of silence. True if any was."""
        if not self.is_stream:  # on GPIB, USB and VXI-11, a new command discards an unread reply
            return False
        deadline = time.monotonic() + max(self._timeout, 2 * quiet)
        found = False
        self._resource.timeout = max(1000 * quiet, 1)
        with contextlib.suppress(*self._errors):
            while self._resource.read_raw():
                found = True
                if time.monotonic() > deadline:
                    raise NoReplyError("the instrument keeps sending unasked")
        self._resource.timeout = 1000 * self._timeout
        return found

    def send(self, command: str) -> None:
        with self._as_silence(f"cannot send '{command}'"):
            self._resource.write_raw((command + self._ending).encode("latin-1"))

    def ask(self, command: str, in_step: bool = False) -> str:
        """`in_step` with the query before it, nothing is discarded, so that a stray line shows in the end."""
        if not in_step:
            self.discard_input()
        self.send(command)
        with self._as_silence(f"no reply to '{command}'"):
            reply = self._resource.read_raw().decode("latin-1")
        if self.is_stream and not reply.endswith(self._reply_ending):
            raise NoReplyError(f"the reply to '{command}' was cut short")
        return reply.removesuffix(self._reply_ending).strip()

    @contextlib.contextmanager
    def _as_silence(self, what: str) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            is_timeout = getattr(error, "abbreviation", "") == "VI_ERROR_TMO"
            raise NoReplyError(what if is_timeout else f"{what} ({error})") from None

    def _tune_socket(self) -> None:
        """A command that a dead network held back must not arrive after the connection is closed."""
        session = getattr(self._manager.visalib, "sessions", {}).get(self._resource.session)
        found = getattr(session, "interface", None)
        if isinstance(found, socket.socket):
            reset_on_close(found)
            found.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

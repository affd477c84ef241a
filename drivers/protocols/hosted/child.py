"""A driver's own process: it takes calls from its standard input until that is closed."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import signal
import time
from collections.abc import Sequence
from typing import Any

from drivers.errors import DeviceError, ExpiredError, LinkError, NoReplyError, RefusedError, WireError
from drivers.plugin import Driver
from drivers.protocols.hosted.messages import Answer, Call
from drivers.readings import Quality, Reading, fault

_CLOSING_SECONDS = 2.0


class _Host:
    def __init__(self) -> None:
        self._driver: Driver | None = None

    def answer(self, call: Call) -> Answer:
        if time.monotonic() > call.expires:
            return Answer(error=ExpiredError())
        try:
            if call.method == "open":
                return self._open(*call.arguments)
            assert self._driver is not None
            if call.method == "read":
                return _read(self._driver, *call.arguments)
            if call.method == "write":
                name, number = call.arguments
                self._driver.write(self._driver.points[name], number)
                return Answer()
            return Answer(getattr(self._driver, call.method)(*call.arguments))
        except WireError as error:
            return Answer(error=NoReplyError(_described(error)), broken=True)
        except Exception as error:
            return Answer(error=RefusedError(_described(error)), broken=not isinstance(error, DeviceError))

    def _open(self, pickled: bytes) -> Answer:
        self.close()
        try:
            kind, settings = pickle.loads(pickled)
            driver = self._driver = kind(*settings)
            driver.open()
        except Exception as error:
            self.close()
            return Answer(error=LinkError(_described(error)), broken=True)
        return Answer()

    def close(self) -> None:
        driver = self._driver
        self._driver = None
        if driver is not None:
            with contextlib.suppress(Exception):  # it may never have opened
                driver.close()


def _read(driver: Driver, names: Sequence[str]) -> Answer:
    results = list(driver.read_many([driver.points[name] for name in names]))
    if len(results) != len(names):
        raise DeviceError(f"the driver gave {len(results)} results for {len(names)} points")
    crashed = [isinstance(result, Exception) and not isinstance(result, DeviceError) for result in results]
    return Answer([_reading(result) for result in results], broken=all(crashed))


def _reading(result: Any) -> Reading:
    """Made of plain types alone, so that no vendor's code is needed to unpickle it."""
    if isinstance(result, Exception):
        return fault(_described(result))
    reading = result if isinstance(result, Reading) else Reading(result, Quality.GOOD, str(result)[:80])
    raw = str(reading.raw)
    quality = Quality(reading.quality)
    if quality in (Quality.STALE, Quality.FAULT):
        return Reading(None, quality, raw, str(reading.detail))
    if hasattr(reading.value, "__float__"):
        with contextlib.suppress(Exception):
            return Reading(float(reading.value), quality, raw, str(reading.detail))  # type: ignore[arg-type]
    return fault(f"the driver gave {repr(reading.value)[:60]}, which is not a number", raw)


def _described(error: Exception) -> str:
    if isinstance(error, DeviceError):
        return str(error) or "no reply"
    return f"the driver raised {type(error).__name__}: {error}".removesuffix(": ")


def main() -> None:
    # Ctrl-C, or a service manager's stop, is when the safe state must still be written through here.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Whatever a vendor's library prints or reads must not mix with the calls.
    calls = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    host = _Host()
    with contextlib.suppress(EOFError, OSError):
        while True:
            call = pickle.load(calls)
            # This needs neither the interpreter's lock nor a living parent, so no hung write can land later.
            faulthandler.dump_traceback_later(call.limit, exit=True, file=nowhere)
            answer = host.answer(call)
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(answer, answers)
            answers.flush()
    faulthandler.dump_traceback_later(_CLOSING_SECONDS, exit=True, file=nowhere)
    host.close()
    os._exit(0)  # a vendor's threads may never end


if __name__ == "__main__":
    main()

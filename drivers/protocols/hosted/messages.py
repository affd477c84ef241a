"""What passes between pilotloop and a driver's process. Both ends are this program, so it is pickled."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from drivers.errors import DeviceError


class Call(NamedTuple):
    """It may take `limit` seconds, and is not begun once `time.monotonic` is past `expires`."""

    method: str
    arguments: tuple[Any, ...]
    limit: float
    expires: float = math.inf


class Answer(NamedTuple):
    """After a call that left the connection `broken`, it must be opened again."""

    result: Any = None
    error: DeviceError | None = None
    broken: bool = False

"""Which driver serves each `protocol` of a rig file or profile.

A file gives a name and nothing else. Only an installed package can say which code that name stands for,
through the entry-point group `pilotloop.drivers`, and it is imported only once a device uses it.
"""

from __future__ import annotations

import contextlib
import functools
import sys
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from drivers.errors import choices
from drivers.plugin import Driver
from drivers.protocols.base import ProtocolDriver
from drivers.protocols.hosted.driver import hosted
from drivers.protocols.missing import missing

GROUP = "pilotloop.drivers"
# pyproject.toml declares these too. They stand here so that no other package can take their names, and so
# that a rig can be made safe whatever state the installed packages are in.
SHIPPED = {
    "modbus": "drivers.protocols.modbus.driver:ModbusFamily",
    "modbus-tcp": "drivers.protocols.modbus.driver:ModbusTcpDriver",
    "modbus-rtu": "drivers.protocols.modbus.driver:ModbusRtuDriver",
    "modbus-ascii": "drivers.protocols.modbus.driver:ModbusAsciiDriver",
    "ei-bisynch": "drivers.protocols.bisynch.driver:BisynchDriver",
    "adam-ascii": "drivers.protocols.adam.driver:AdamDriver",
    "mt-sics": "drivers.protocols.balances.driver:SicsDriver",
    "sbi": "drivers.protocols.balances.driver:SbiDriver",
    "a-and-d": "drivers.protocols.balances.driver:AAndDDriver",
    "opc-ua": "drivers.protocols.opcua.driver:OpcUaDriver",
    "scpi": "drivers.protocols.scpi.driver:ScpiDriver",
}


class _Unavailable(Exception):
    pass


def driver_class(protocol: str) -> type[ProtocolDriver[Any]]:
    """One that cannot be had is replaced by a driver that never answers, and that says why."""
    try:
        return _load(protocol)
    except _Unavailable as error:
        return missing(*error.args)


@functools.cache
def _load(protocol: str) -> type[ProtocolDriver[Any]]:
    entry = _entry_point(protocol)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output may be JSON
            found = entry.load()
    except (Exception, SystemExit) as error:
        cause = f"The driver of '{protocol}', {entry.value}, cannot be imported ({error!r})"
        raise _Unavailable(cause, "Install its package again, or ask its author") from None
    if isinstance(found, type) and issubclass(found, Driver):
        return hosted(found)
    if isinstance(found, type) and issubclass(found, ProtocolDriver):
        return found
    raise _Unavailable(f"{entry.value} is not a driver", "Make it a subclass of pilotloop.drivers.Driver")


def _entry_point(protocol: str) -> EntryPoint:
    if protocol in SHIPPED:
        return EntryPoint(protocol, SHIPPED[protocol], GROUP)
    installed = entry_points(group=GROUP)
    found = {entry.value: entry for entry in installed if entry.name == protocol}
    if len(found) > 1:
        cause = f"Several packages have a driver for '{protocol}': {', '.join(sorted(found))}"
        raise _Unavailable(cause, "Uninstall all but one")
    if not found:
        known = choices(protocol, {*SHIPPED, *installed.names}).removesuffix("?")
        ending = "?" if known.startswith("Did") else "."
        remedy = f"{known}{ending} A plug-in must be installed in the same environment as pilotloop"
        raise _Unavailable(f"No installed driver has the protocol '{protocol}'", remedy)
    return found.popitem()[1]

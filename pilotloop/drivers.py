"""All that is needed to write a driver, and to test it. docs/drivers.md shows how."""

from drivers.contract import check_driver
from drivers.errors import DeviceError, NoReplyError
from drivers.plugin import Driver, DriverOptions, DriverPoint
from drivers.readings import Quality, Reading

__all__ = [
    "DeviceError",
    "Driver",
    "DriverOptions",
    "DriverPoint",
    "NoReplyError",
    "Quality",
    "Reading",
    "check_driver",
]

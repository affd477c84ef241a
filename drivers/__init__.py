"""Instruments: lines, device profiles, and readings with a quality. Nothing here knows of models."""

from drivers.catalogue import builtin_profiles
from drivers.errors import DeviceError, SettingsError, WearError
from drivers.readings import ControlMode, Quality, Reading, Statistics
from drivers.settings import DeviceProfile, DeviceSettings, DeviceSpec, LineSettings, Point
from drivers.spec import describe_devices

__all__ = [
    "ControlMode",
    "DeviceError",
    "DeviceProfile",
    "DeviceSettings",
    "DeviceSpec",
    "LineSettings",
    "Point",
    "Quality",
    "Reading",
    "SettingsError",
    "Statistics",
    "WearError",
    "builtin_profiles",
    "describe_devices",
]

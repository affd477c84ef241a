"""Instruments: lines, device profiles, and readings with a quality. Nothing here knows of models."""

from drivers.catalogue import builtin_profiles
from drivers.device import Device
from drivers.diagnosis import Examination, Finding, examine
from drivers.errors import DeviceError, SettingsError, WearError
from drivers.opening import open_devices
from drivers.readings import ControlMode, Quality, Reading, Statistics
from drivers.settings import DeviceProfile, DeviceSettings, DeviceSpec, LineSettings, Point
from drivers.spec import describe_devices

__all__ = [
    "ControlMode",
    "Device",
    "DeviceError",
    "DeviceProfile",
    "DeviceSettings",
    "DeviceSpec",
    "Examination",
    "Finding",
    "LineSettings",
    "Point",
    "Quality",
    "Reading",
    "SettingsError",
    "Statistics",
    "WearError",
    "builtin_profiles",
    "describe_devices",
    "examine",
    "open_devices",
]

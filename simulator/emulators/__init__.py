"""Instruments in software: each speaks its real protocol on loopback, and can be made to fail."""

from simulator.emulators.faults import Fault
from simulator.emulators.instrument import Backend
from simulator.emulators.serving import Emulation, serve_devices

__all__ = ["Backend", "Emulation", "Fault", "serve_devices"]

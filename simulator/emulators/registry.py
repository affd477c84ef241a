"""Which emulator serves each `protocol`. A driver need not have one."""

from __future__ import annotations

from collections.abc import Callable

from analysis.errors import InputError
from simulator.emulators.adam import AdamEmulator
from simulator.emulators.balances import AAndDEmulator, SbiEmulator, SicsEmulator
from simulator.emulators.base import ProtocolEmulator
from simulator.emulators.bisynch import BisynchEmulator
from simulator.emulators.instrument import Instrument
from simulator.emulators.modbus import ModbusEmulator, ModbusRtuEmulator, ModbusTcpEmulator
from simulator.emulators.scpi import ScpiEmulator

EMULATORS: dict[str, Callable[[Instrument], ProtocolEmulator]] = {
    "modbus-tcp": ModbusTcpEmulator,
    "modbus-rtu": ModbusRtuEmulator,
    "modbus-ascii": ModbusEmulator,
    "ei-bisynch": BisynchEmulator,
    "adam-ascii": AdamEmulator,
    "mt-sics": SicsEmulator,
    "sbi": SbiEmulator,
    "a-and-d": AAndDEmulator,
    "scpi": ScpiEmulator,
}


def make_emulator(instrument: Instrument) -> ProtocolEmulator:
    spec = instrument.spec
    if spec.protocol not in EMULATORS:
        raise InputError(
            f"devices.{spec.name}", f"The protocol '{spec.protocol}' has no emulator", "Use a dry run instead"
        )
    return EMULATORS[spec.protocol](instrument)

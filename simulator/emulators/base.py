"""What an emulator of a wire protocol must provide."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from typing import Any

from simulator.emulators.instrument import Instrument


class ProtocolEmulator(abc.ABC):
    frames_end_in_silence = False
    """Whether a pause on the wire discards a frame that is not yet whole."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.spec = instrument.spec
        self.points: Mapping[str, Any] = self.spec.points

    @abc.abstractmethod
    def take_request(self, heard: bytearray) -> bytes | None:
        """Removes the next whole frame from `heard` and gives it, or no bytes if it is for another device."""

    @abc.abstractmethod
    def answer(self, request: bytes, busy: bool) -> bytes:
        """The reply's bytes, or none for silence."""

    def corrupted(self, reply: bytes) -> bytes:
        """One flipped bit, which the protocol's checksum must catch."""
        return flipped(reply, len(reply) // 2, 0x01)


def flipped(reply: bytes, at: int, bits: int) -> bytes:
    return reply[:at] + bytes([reply[at] ^ bits]) + reply[at + 1 :]


def take_through(heard: bytearray, terminator: bytes) -> bytes | None:
    line, found, _ = bytes(heard).partition(terminator)
    if not found:
        return None
    del heard[: len(line) + len(terminator)]
    return line

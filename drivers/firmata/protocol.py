"""Firmata's messages. A command byte has bit 7 set, and a data byte has not."""

from typing import NamedTuple

INPUT, OUTPUT, ANALOG = 0, 1, 2

END = b"\xf7"
VERSION = b"\xf9"
FIRMWARE = b"\xf0\x79"
ASK_CAPABILITIES, CAPABILITIES = b"\xf0\x6b", b"\xf0\x6c"
ASK_ANALOG_MAP, ANALOG_MAP = b"\xf0\x69", b"\xf0\x6a"
PIN_STATE = b"\xf0\x6e"
NOTHING = 0x7F
"""Ends a pin's capabilities, and marks a pin with no analog channel."""


class Exchange(NamedTuple):
    """Commands, and the exact reply that shows that they arrived. Reports are no part of it."""

    request: bytes
    reply: bytes


class ReportSource(NamedTuple):
    """An analog channel, or a port of eight digital pins."""

    is_analog: bool
    number: int

    @property
    def header(self) -> int:
        """The first byte of its reports."""
        return (0xE0 if self.is_analog else 0x90) + self.number

    def report(self, on: bool) -> bytes:
        """Switching reports on sends one at once."""
        return bytes([(0xC0 if self.is_analog else 0xD0) + self.number, on])


def set_mode(pin: int, mode: int) -> bytes:
    return bytes([0xF4, pin, mode])


def set_port(port: int, bits: int) -> bytes:
    return bytes([0x90 + port, bits & 0x7F, bits >> 7])


def ask_state(pin: int) -> bytes:
    return bytes([0xF0, 0x6D, pin]) + END


def expect_state(pin: int, mode: int, level: int = 0, after: bytes = b"") -> Exchange:
    """The state is what the firmware was last told, not the voltage on the pin."""
    return Exchange(after + ask_state(pin), PIN_STATE + bytes([pin, mode, level]) + END)

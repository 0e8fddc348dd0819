"""An Arduino's serial port: its keys in a fixture file, opening it, and opening it again."""

import errno
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

import serial
from pydantic import Field, field_validator, model_validator
from serial.tools import list_ports

from drivers.base import DriverError
from drivers.instrument import Settings

# Others of pyserial's URLs write files, or hide which device is to be locked.
_URL = re.compile(r"(socket|rfc2217)://[^/?]+:\d{1,5}/?(\?.*)?|loop://", re.IGNORECASE)
# The longest that one read blocks, so that deadlines are checked.
_POLL_SECONDS = 0.05
# For the capacitor between DTR and the reset pin to discharge.
_RESET_SECONDS = 0.1
_BITS_PER_BYTE = 10
_TAKEN = "another program has it, such as a serial monitor"
_REASONS: dict[int | None, str] = {
    errno.ENOENT: "there is no such port: `station flash` alone lists them",
    errno.EACCES: "permission denied: on Linux, join the group that owns it, often dialout",
    errno.EBUSY: _TAKEN,
    errno.EAGAIN: _TAKEN,
}


class Glitch(DriverError):
    """Bytes were lost, late or changed. After it, nothing is known about the board's pins."""


class SerialSettings(Settings):
    """A driver's settings extend these, and may give other defaults."""

    port: str | None = None
    serial_number: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=115_200, ge=300, le=4_000_000)
    timeout_ms: int = Field(default=500, ge=1, le=600_000)
    quiet_ms: int = Field(default=2000, ge=0, le=600_000)
    """Opening the port resets an Arduino, and any byte then keeps a Mega in its bootloader."""

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str | None) -> str | None:
        if port is not None and (not port.strip() or ("://" in port and not _URL.fullmatch(port))):
            raise ValueError("write a name such as COM3, socket://HOST:PORT or rfc2217://HOST:PORT")
        return port

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.port is None) == (self.serial_number is None):
            raise ValueError("give either 'port' or the USB 'serial_number'")
        return self


class SerialPort:
    """Any failure closes the port and raises `Glitch`. The next read or write opens it again."""

    def __init__(self, settings: SerialSettings) -> None:
        self._settings = settings
        self._serial: serial.Serial | None = None
        self._quiet_until = 0.0

    @property
    def is_open(self) -> bool:
        """If not, the next use resets the board, and starts at the settings' baud rate."""
        return self._serial is not None

    def address(self) -> str:
        """Looked up each time, as a device that is plugged in again may get another name."""
        wanted = self._settings.serial_number
        if wanted is None:
            return str(self._settings.port)
        ports = [port for port in list_ports.comports() if port.serial_number]
        found = [port.device for port in ports if str(port.serial_number).upper() == wanted.upper()]
        if len(found) != 1:
            present = ", ".join(f"{port.serial_number} ({port.device})" for port in ports)
            count = len(found) or "no"
            raise Glitch(
                f"{count} USB ports have the serial number {wanted}: found {present or 'none'}"
            )
        return found[0]

    def open(self) -> serial.Serial:
        """Returns once the bootloader has had its quiet time. What came meanwhile is kept."""
        if self._serial is None:
            address, seconds = self.address(), self._settings.timeout_ms / 1000
            with self._guard(f"{address} cannot be opened"):
                self._serial = serial.serial_for_url(
                    address,
                    self._settings.baud,
                    timeout=min(seconds, _POLL_SECONDS),
                    # pyserial's RFC 2217 has a limit of its own, and refuses any other.
                    write_timeout=None if address.lower().startswith("rfc2217") else seconds,
                    exclusive=True,
                )
            self._quiet_until = time.monotonic() + self._settings.quiet_ms / 1000
        # A deadline, so that a release which follows Ctrl-C waits for the rest of it.
        if (rest := self._quiet_until - time.monotonic()) > 0:
            time.sleep(rest)
        self._quiet_until = 0.0
        return self._serial

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(Exception):
                port.close()

    def set_baud(self, baud: int) -> None:
        """Holds until the port is closed."""
        port = self.open()
        with self._guard(f"the port cannot run at {baud} baud"):
            port.baudrate = baud

    def reset_board(self) -> None:
        """Opening does this too, unless the system left DTR up when the port was last closed."""
        port = self.open()
        # A pseudo-terminal has no such lines.
        with suppress(Exception):
            port.dtr = port.rts = False
            time.sleep(_RESET_SECONDS)
            port.dtr = port.rts = True
        with self._guard("the port was lost"):
            port.reset_input_buffer()

    def write(self, data: bytes) -> None:
        port = self.open()
        with self._guard("the port was lost"):
            port.write(data)

    def read(self, wait: bool = True) -> bytes:
        """What has arrived. If nothing has, `wait` allows a moment for it."""
        port = self.open()
        with self._guard("the port was lost"):
            count = port.in_waiting or int(wait)
            return port.read(count) if count else b""

    def listen(self, seconds: float) -> Iterator[bytes]:
        """What arrives within this time, piece by piece. A piece may be empty."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            yield self.read()
        # If this process was held up, the reply may be waiting: look once more.
        yield self.read(wait=False)

    @contextmanager
    def _guard(self, what: str) -> Iterator[None]:
        try:
            yield
        # Besides its own errors, pyserial lets through ValueError and POSIX's termios.error.
        except Exception as error:
            self.close()
            raise Glitch(f"{what} ({_reason(error)})") from error


def byte_seconds(baud: int) -> float:
    return _BITS_PER_BYTE / baud


def usb_ports() -> str:
    """A sentence that lists them."""
    ports = [f"{port.device} ({port.description})" for port in list_ports.comports() if port.vid]
    return f"USB serial ports: {', '.join(ports) or 'none'}."


def _reason(error: Exception) -> str:
    return _REASONS.get(getattr(error, "errno", None), str(error))

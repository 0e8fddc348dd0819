"""The serial port: found by name, URL or USB serial number, and opened again when it is lost."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial
from serial.tools import list_ports

from drivers.base import DriverError
from drivers.firmata.settings import FirmataSettings

# The longest that one read blocks, so that deadlines are checked. A round figure.
_POLL_SECONDS = 0.05


class Glitch(DriverError):
    """Bytes were lost, late or changed. After it, nothing is known about the board's pins."""


class SerialPort:
    def __init__(self, settings: FirmataSettings) -> None:
        self._settings = settings
        self._serial: serial.Serial | None = None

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
        return self._serial

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(Exception):
                port.close()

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

    @contextmanager
    def _guard(self, what: str) -> Iterator[None]:
        try:
            yield
        # Besides its own errors, pyserial lets through ValueError and POSIX's termios.error.
        except Exception as error:
            self.close()
            raise Glitch(f"{what} ({error})") from error

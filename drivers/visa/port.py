"""Lines to and from a pyvisa resource, with every failure a `LinkError` and every wait bounded."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from drivers.visa.settings import VisaSettings, is_serial, socket_address

# A round figure, far above any reply. It ends a line that has no terminator.
_LONGEST_LINE = 1024
# pyvisa-py looks at its timeout only when a socket falls silent, so read a few bytes at a time.
_SOCKET_CHUNK = 8


class LinkError(Exception):
    """One exchange went wrong. Another attempt may do better."""


class VisaPort:
    def __init__(self, settings: VisaSettings) -> None:
        self._settings = settings
        self._resource: Any = None
        self.is_socket = socket_address(settings.resource) is not None
        self.is_serial = is_serial(settings.resource)

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        import pyvisa

        settings = self._settings
        try:
            # The manager is shared by the whole process, so it is never closed.
            manager = pyvisa.ResourceManager(f"@{settings.backend}")
            self._resource = manager.open_resource(
                settings.resource, open_timeout=settings.timeout_ms
            )
            self._resource.timeout = settings.timeout_ms
            self._resource.read_termination = "\n"
            if self.is_serial:
                self._set_framing()
        except Exception as error:
            raise self._broken(error) from error

    def write(self, lines: Sequence[str]) -> None:
        pause = self._settings.pause_ms / 1000
        # On a socket, a second small write would wait 40 ms for the first to be acknowledged.
        messages = ["\n".join(lines)] if self.is_socket and not pause else lines
        for message in messages:
            try:
                self._resource.write_raw(f"{message}\n".encode("ascii"))
            except Exception as error:
                raise self._broken(error) from error
            if pause:
                time.sleep(pause)

    def read_line(self) -> str | None:
        """A whole line, without blanks at its ends; or None if there was none in time."""
        deadline = time.monotonic() + self._settings.timeout_ms / 1000
        chunk = _SOCKET_CHUNK if self.is_socket else _LONGEST_LINE
        line = b""
        while len(line) < _LONGEST_LINE:
            try:
                part: bytes = self._resource.read_bytes(chunk, break_on_termchar=True)
            except Exception as error:
                if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                    return None
                raise self._broken(error) from error
            line += part
            # GPIB and USB may end a reply by a signal, with no line feed.
            ended = part and len(part) < chunk and not (self.is_socket or self.is_serial)
            if line.endswith(b"\n") or ended:
                return line.decode("ascii", "replace").strip(" \t\r\n")
            if not part or time.monotonic() > deadline:
                break
        return None

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def _set_framing(self) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        serial, resource = self._settings.model.serial, self._resource
        resource.baud_rate = serial.baud
        resource.data_bits = serial.data_bits
        resource.parity = Parity[serial.parity]
        resource.stop_bits = StopBits.two if serial.stop_bits == 2 else StopBits.one
        resource.flow_control = ControlFlow[serial.flow]

    def _broken(self, error: Exception) -> LinkError:
        # pyvisa's back ends raise OSError, VisaIOError, termios.error and even plain Exception.
        self.close()
        return LinkError(f"the connection failed ({' '.join(str(error).split()) or repr(error)})")

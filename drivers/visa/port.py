"""Lines to and from a pyvisa resource, with every failure a `LinkError` and every wait bounded."""

import re
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from drivers.visa.settings import VisaSettings, is_serial, parse_resource, socket_address

# Far above any reply. It ends a line that has no terminator.
_LONGEST_LINE = 1024
# pyvisa-py looks at its timeout only when a socket falls silent, so read a few bytes at a time.
_SOCKET_CHUNK = 8
_TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
# An instrument that has said "stop" on its DTR line still takes ten characters.
_HANDSHAKE_CHUNK = 8
_MOST_BITS_PER_BYTE = 12
_HANDSHAKE_POLL_SECONDS = 0.002


class LinkError(Exception):
    """One exchange went wrong. Another attempt may do better."""


class VisaPort:
    def __init__(self, settings: VisaSettings) -> None:
        self._settings = settings
        self._seconds = settings.timeout_ms / 1000
        self._resource: Any = None
        self._is_dsr_wired = False
        self.is_socket = socket_address(settings.resource) is not None
        self.is_serial = is_serial(settings.resource)
        self.last_heard = b""
        """The last bytes that came, whether or not they made a line."""

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    @property
    def terminator(self) -> str:
        own = self._settings.model.serial.terminator if self.is_serial else "lf"
        return self._settings.terminator or own

    def open(self) -> None:
        from pyvisa.constants import InterfaceType

        settings = self._settings
        try:
            self._resource = resource = self._connect()
            resource.timeout = settings.timeout_ms
            resource.read_termination = "\n"
            if parse_resource(settings.resource) is None:
                # An alias such as COM3 shows what it is only now.
                self.is_serial = resource.interface_type == InterfaceType.asrl
                self.is_socket = resource.resource_class == "SOCKET"
            if self.is_serial:
                self._set_framing()
        except Exception as error:
            raise self._broken(error) from error

    def write(self, lines: Sequence[str]) -> None:
        pause, end = self._settings.pause_ms / 1000, _TERMINATORS[self.terminator]
        # On a socket, a second small write would wait 40 ms for the first to be acknowledged.
        messages = [end.join(lines)] if self.is_socket and not pause else lines
        write = self._write_by_handshake if self._does_handshake else self._resource.write_raw
        for message in messages:
            try:
                write(f"{message}{end}".encode("ascii"))
            except Exception as error:
                raise self._broken(error) from error
            if pause:
                time.sleep(pause)

    def read_line(self) -> str | None:
        """A whole line, without blanks at its ends; or None if there was none in time."""
        deadline = time.monotonic() + self._seconds
        # On RS-232 a front panel may choose CR, LF or both, and pyvisa can wait for only one.
        takes_cr = self.is_serial or self.terminator != "lf"
        if takes_cr:
            chunk = 1
        elif self.is_socket:
            chunk = _SOCKET_CHUNK
        else:
            chunk = _LONGEST_LINE
        line = b""
        while len(line) < _LONGEST_LINE:
            try:
                part: bytes = self._resource.read_bytes(chunk, break_on_termchar=True)
            except Exception as error:
                if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                    return None
                raise self._broken(error) from error
            line = (line + part).lstrip(b"\r\n" if takes_cr else b"")
            self.last_heard = line or self.last_heard
            # GPIB and USB may end a reply by a signal, with no line feed.
            ended = part and len(part) < chunk and not self.is_socket
            if line.endswith((b"\n", b"\r") if takes_cr else b"\n") or ended:
                return line.decode("ascii", "replace").strip(" \t\r\n")
            if not part or time.monotonic() > deadline:
                break
        return None

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def _connect(self) -> Any:
        import pyvisa

        settings = self._settings
        # The manager is shared by the whole process, so it is never closed.
        manager = pyvisa.ResourceManager(f"@{settings.backend}")

        def connect() -> Any:
            return manager.open_resource(settings.resource, open_timeout=settings.timeout_ms)

        # The greetings of HiSLIP and VXI-11 have time limits of their own, which cannot be set.
        is_greeted = settings.resource.startswith(("TCPIP", "VICP")) and not self.is_socket
        return _opened_within(self._seconds, connect) if is_greeted else connect()

    def _set_framing(self) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        serial, resource = self._settings.model.serial, self._resource
        resource.baud_rate = serial.baud
        resource.data_bits = serial.data_bits
        resource.parity = Parity[serial.parity]
        resource.stop_bits = StopBits.two if serial.stop_bits == 2 else StopBits.one
        resource.flow_control = ControlFlow["none" if self._does_handshake else serial.flow]

    @property
    def _does_handshake(self) -> bool:
        """pyserial does no DTR/DSR handshake on Linux or macOS, so it is done here."""
        return self.is_serial and self._settings.model.serial.flow == "dtr_dsr"

    def _write_by_handshake(self, data: bytes) -> None:
        """A cable that never showed DSR lacks the wire. After a timeout, the bytes go anyway."""
        for at in range(0, len(data), _HANDSHAKE_CHUNK):
            deadline = time.monotonic() + self._seconds
            while not (is_ready := self._has_dsr()) and self._is_dsr_wired:
                self._is_dsr_wired = time.monotonic() < deadline
                time.sleep(_HANDSHAKE_POLL_SECONDS)
            self._is_dsr_wired = is_ready
            self._resource.write_raw(part := data[at : at + _HANDSHAKE_CHUNK])
            if is_ready:
                # What waits in the port's buffer could not be held back.
                time.sleep(len(part) * _MOST_BITS_PER_BYTE / self._settings.model.serial.baud)

    def _has_dsr(self) -> bool:
        from pyvisa.constants import VI_ATTR_ASRL_DSR_STATE, LineState

        # Some ports have no such line to ask about.
        with suppress(Exception):
            state = self._resource.get_visa_attribute(VI_ATTR_ASRL_DSR_STATE)
            return bool(state == LineState.asserted)
        return False

    def _broken(self, error: Exception) -> LinkError:
        # pyvisa's back ends raise OSError, VisaIOError, termios.error and even plain Exception.
        self.close()
        return LinkError(f"the connection failed ({self._in_words(error)})")

    def _in_words(self, error: Exception) -> str:
        """Some of pyvisa-py's messages hold only a status code."""
        from pyvisa.errors import completion_and_error_messages

        text = " ".join(str(error).split()) or repr(error)
        code = re.search(r"-1073\d{6}\b", text)
        name, meaning = completion_and_error_messages.get(int(code[0]) if code else 1, ("", ""))
        if name == "VI_ERROR_TMO" or isinstance(error, TimeoutError):
            return f"no answer within {self._settings.timeout_ms} ms: check its address and cable"
        if name == "VI_ERROR_RSRC_NFOUND":
            return "nothing was found at that address: check it, and that the instrument is on"
        return f"{name}: {meaning}" if meaning else text


def _opened_within(seconds: float, connect: Callable[[], Any]) -> Any:
    """Raises `TimeoutError`. A resource that opens too late is closed."""
    opened: Future[Any] = Future()

    def work() -> None:
        try:
            opened.set_result(connect())
        except Exception as error:
            opened.set_exception(error)

    threading.Thread(target=work, name="connecting", daemon=True).start()
    try:
        return opened.result(seconds)
    except BaseException:
        opened.add_done_callback(lambda late: late.exception() or late.result().close())
        raise

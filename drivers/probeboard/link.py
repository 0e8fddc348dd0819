"""Frames to and from the firmware. Each request is numbered, so sending it again does no harm."""

import struct
import threading
import time
import zlib
from contextlib import suppress
from enum import IntEnum

from drivers.base import DriverError
from drivers.probeboard.boards import MODELS
from drivers.probeboard.settings import BASE_BAUD, ProbeBoardSettings
from drivers.serial_port import Glitch, SerialPort, byte_seconds

VERSION = 1
MOST_PAYLOAD = 242
_REQUEST, _REPLY = 0xA5, 0x5A
_REPLY_HEADER, _CHECK = 6, 4
_PIECE = MOST_PAYLOAD - 2
_TOP_BAUD = 2_000_000
# Signs of life in each period of the firmware's watchdog.
_POLLS = 5


class Command(IntEnum):
    GREET, SPEED, ARM, LOAD, PLAY, FETCH, POLL = range(1, 8)


class Status(IntEnum):
    DONE, PLAYED_BEFORE, NOT_ARMED, OUT_OF_TURN, REFUSED = range(5)


def request_frame(number: int, command: int, payload: bytes = b"") -> bytes:
    body = struct.pack("<BHBB", _REQUEST, number, command, len(payload)) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def find_reply(heard: bytes | bytearray, number: int) -> tuple[int, bytes] | None:
    """The status and data of a sound reply to this request, among late replies and noise."""
    opening = struct.pack("<BH", _REPLY, number)
    at = -1
    while 0 <= (at := heard.find(opening, at + 1)) <= len(heard) - _REPLY_HEADER:
        status, length = struct.unpack_from("<BH", heard, at + len(opening))
        end = at + _REPLY_HEADER + length
        if heard[end : end + _CHECK] == struct.pack("<I", zlib.crc32(heard[at:end])):
            return status, bytes(heard[at + _REPLY_HEADER : end])
    return None


class ProbeLink:
    """A `Glitch` may end `is_up`, and then nothing but `connect` works."""

    def __init__(self, settings: ProbeBoardSettings) -> None:
        self._settings = settings
        self.port = SerialPort(settings.model_copy(update={"baud": BASE_BAUD}))
        self.baud = BASE_BAUD
        self.memory = 0
        """The bytes that the firmware has for steps and readings. 0 until it has been reached."""
        self.is_up = False
        self.poll_seconds = settings.watchdog_ms / 1000 / _POLLS
        self._lock = threading.RLock()
        self._number = 0
        self._heard_at = 0.0

    def connect(self) -> None:
        """Reset the board, which a Mega that is caught in its bootloader needs, and greet it."""
        with self._lock:
            self._restart()
            # A bridge on a network has a speed of its own.
            if self._settings.baud != BASE_BAUD and "://" not in self.port.address():
                try:
                    self._speed_up(self._settings.baud)
                except Glitch:
                    self._restart()

    def release(self) -> None:
        """A greeting releases the pins, and is taken whatever went before."""
        greeting = self.ask(Command.GREET)
        port, wanted = self.port.address(), self._settings.model
        if len(greeting) < 4 or greeting[0] != VERSION:
            self.is_up = False
            raise DriverError(
                f"the firmware on {port} has version {int.from_bytes(greeting[:1])}, and this "
                f"release needs version {VERSION}. {self.how_to_flash()}"
            )
        ports, self.memory = struct.unpack_from("<BH", greeting, 1)
        if ports != len(wanted.ports):
            found = " or ".join(m.name for m in MODELS.values() if len(m.ports) == ports)
            raise DriverError(
                f"the Arduino on {port} is not the {wanted.title} that the fixture names. "
                f"Write 'board: {found}' and correct the pins, or plug in the other one."
            )

    def how_to_flash(self) -> str:
        port, board = self.port.address(), self._settings.board
        return f"Load the firmware with `station flash {port} --board {board}`."

    def load(self, steps: bytes, present: bytes = b"") -> None:
        """Store the steps. Pieces that are `present` already are left out."""
        for at in range(0, len(steps), _PIECE):
            if not present.startswith(piece := steps[at : at + _PIECE], at):
                self.ask(Command.LOAD, struct.pack("<H", at) + piece)

    def play(self, request: bytes, stored: int, length: int, seconds: float) -> bytes:
        """The readings. If they come damaged, they are fetched: nothing is played twice."""
        status, data = self._exchange(Command.PLAY, request, length, seconds)
        return self._fetch(stored, length) if status == Status.PLAYED_BEFORE else data

    def presses(self) -> int:
        """How often the button was pressed, modulo 256."""
        return self.ask(Command.POLL, length=1)[0]

    def poll_if_due(self) -> None:
        with self._lock:
            if time.monotonic() - self._heard_at >= self.poll_seconds:
                self.presses()

    def ask(self, command: Command, payload: bytes = b"", length: int = 0) -> bytes:
        return self._exchange(command, payload, length, 0.0)[1]

    def close(self) -> None:
        with self._lock:
            self.is_up = False
            self.port.close()

    def _restart(self) -> None:
        self.close()
        self.port.open()
        self.baud, self.is_up = BASE_BAUD, True
        self.release()

    def _speed_up(self, baud: int) -> None:
        # If only the reply was lost, the firmware is at the new speed already.
        with suppress(Glitch):
            self.ask(Command.SPEED, bytes([round(_TOP_BAUD / baud) - 1]))
        self.port.set_baud(baud)
        self.baud, self.is_up = baud, True
        self.release()
        pattern = bytes(range(256)) * 2
        self.load(pattern)
        if self.ask(Command.FETCH, struct.pack("<HH", 0, len(pattern)), len(pattern)) != pattern:
            raise Glitch("the link test came back changed")

    def _fetch(self, start: int, length: int) -> bytes:
        pieces = ((start + at, min(_PIECE, length - at)) for at in range(0, length, _PIECE))
        return b"".join(self.ask(Command.FETCH, struct.pack("<HH", *p), p[1]) for p in pieces)

    def _exchange(
        self, command: Command, payload: bytes, length: int, seconds: float
    ) -> tuple[int, bytes]:
        with self._lock:
            if not self.is_up:
                raise Glitch("the link is down")
            self._number = (self._number + 1) & 0xFFFF
            frame = request_frame(self._number, command, payload)
            seconds += (len(frame) + length) * byte_seconds(self.baud)
            try:
                status, data = self._repeat(frame, seconds + self._settings.timeout_ms / 1000)
            except Glitch:
                self.is_up = False
                raise
        if status in (Status.NOT_ARMED, Status.OUT_OF_TURN):
            # After a reset only a greeting is taken.
            self.is_up &= status == Status.NOT_ARMED
            raise Glitch("it was reset, or had not heard from the station for too long")
        self._heard_at = time.monotonic()
        if status >= Status.REFUSED or (length and status == Status.DONE and len(data) != length):
            raise DriverError(f"the firmware refused {command.name}. {self.how_to_flash()}")
        return status, data

    def _repeat(self, frame: bytes, seconds: float) -> tuple[int, bytes]:
        """A USB bridge may spoil bytes while both directions are busy, so the two take turns."""
        heard = bytearray()
        for _ in range(1 + self._settings.retries):
            self.port.write(frame)
            for data in self.port.listen(seconds):
                heard += data
                if found := find_reply(heard, self._number):
                    return found
        raise Glitch("its replies were damaged" if heard else "it did not answer")

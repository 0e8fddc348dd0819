"""Load the firmware through an Arduino's bootloader, which speaks STK500 version 1 or 2."""

import time
from abc import ABC, abstractmethod
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path

from diagnosis.errors import refusal
from diagnosis.limits import Progress
from diagnosis.readers.image import ERASED, read_image
from drivers.base import DriverError
from drivers.locks import serial_lock_name, take_lock
from drivers.probeboard.boards import MODELS, ArduinoModel
from drivers.serial_port import Glitch, SerialPort, SerialSettings

# A bootloader waits for about a second after a reset, and may blink for half of it. It holds only
# two bytes meanwhile, so a second greeting must not come sooner than that.
_START_SECONDS = 0.15
_GREETING_SECONDS = (0.5, 1.0)
_REPLY_SECONDS = 2.0
_ATTEMPTS = 3


@dataclass(frozen=True)
class _Flash:
    """A chip's program memory. Sizes are in bytes."""

    signatures: tuple[str, ...]
    size: int
    page: int
    room: int
    """Below any bootloader that the chip can hold."""


_FLASHES = {
    # The ATmega328 and 328PB of some clones run the same program.
    "atmega328p": _Flash(("1e950f", "1e9514", "1e9516"), 0x8000, 128, 0x7000),
    # Its bootloader starts at 3E000, but erases no page from 3C000 on.
    "atmega2560": _Flash(("1e9801",), 0x40000, 256, 0x3C000),
}


class _Bootloader(ABC):
    """Addresses are in bytes. Any bad reply raises `Glitch`, after which only a reset helps."""

    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self._patience = _REPLY_SECONDS

    def answers(self) -> bool:
        for seconds in _GREETING_SECONDS:
            self._patience = seconds
            try:
                self._greet()
            except Glitch:
                if not self._port.is_open:
                    raise
            else:
                # That may have been the reply to the greeting before. Let the other one come.
                time.sleep(_START_SECONDS)
                self._patience = _REPLY_SECONDS
                return True
        return False

    @abstractmethod
    def _greet(self) -> None: ...

    @abstractmethod
    def enter(self) -> bytes:
        """Start programming mode, and return the chip's signature."""

    @abstractmethod
    def write(self, address: int, page: bytes) -> None: ...

    @abstractmethod
    def read(self, address: int, count: int) -> bytes: ...

    @abstractmethod
    def leave(self) -> None: ...

    def _exchange(self, request: bytes, count: int) -> bytes:
        """The last `count` bytes that come. Those before are from the sketch, or are late."""
        heard = b""
        self._port.read(wait=False)
        self._port.write(request)
        for data in self._port.listen(self._patience):
            heard += data
            if len(heard) >= count:
                return heard[-count:]
        raise Glitch("a reply was cut short" if heard else "the bootloader stopped answering")


class _Version1(_Bootloader):
    """Optiboot and the old Nano's bootloader. There is no checksum."""

    def _greet(self) -> None:
        self._ask(b"0")

    def enter(self) -> bytes:
        self._ask(b"P")
        return self._ask(b"u", 3)

    def write(self, address: int, page: bytes) -> None:
        self._seek(address)
        self._ask(b"d" + len(page).to_bytes(2) + b"F" + page)

    def read(self, address: int, count: int) -> bytes:
        self._seek(address)
        return self._ask(b"t" + count.to_bytes(2) + b"F", count)

    def leave(self) -> None:
        self._ask(b"Q")

    def _seek(self, address: int) -> None:
        self._ask(b"U" + (address // 2).to_bytes(2, "little"))

    def _ask(self, command: bytes, count: int = 0) -> bytes:
        """A command ends in a space. Its reply stands between "in sync" and "OK"."""
        reply = self._exchange(command + b" ", count + 2)
        if (reply[0], reply[-1]) != (0x14, 0x10):
            raise Glitch("a reply was damaged")
        return reply[1:-1]


class _Version2(_Bootloader):
    """The Mega 2560's bootloader. It ignores the fields that are meant for an ISP programmer."""

    _SIGN_ON, _SEEK, _ENTER, _LEAVE, _WRITE, _READ, _SIGNATURE = 1, 6, 16, 17, 19, 20, 27
    _number = 0

    def _greet(self) -> None:
        # Early releases take only 1, or the number that follows the last.
        self._number = 0
        self._ask(self._SIGN_ON, b"", len(b"\x08AVRISP_2"))

    def enter(self) -> bytes:
        self._ask(self._ENTER, bytes(11))
        return bytes(self._ask(self._SIGNATURE, bytes([4, 0x30, 0, n, 0]), 2)[0] for n in range(3))

    def write(self, address: int, page: bytes) -> None:
        """The nth write erases the nth page, whatever its address. So none may be repeated."""
        self._seek(address)
        self._ask(self._WRITE, len(page).to_bytes(2) + b"\xc1\x0a\x40\x4c\x20\0\0" + page)

    def read(self, address: int, count: int) -> bytes:
        self._seek(address)
        return self._ask(self._READ, count.to_bytes(2) + b"\x20", count + 1)[:-1]

    def leave(self) -> None:
        self._ask(self._LEAVE, b"\1\1")

    def _seek(self, address: int) -> None:
        # The top bit marks a chip with more than 64K words.
        self._ask(self._SEEK, (address // 2 | 1 << 31).to_bytes(4))

    def _ask(self, command: int, fields: bytes, count: int = 0) -> bytes:
        """A reply repeats the command, and has a status of 0 before its `count` bytes."""
        self._number = (self._number + 1) % 256
        expected = self._frame(bytes([command, 0]) + bytes(count))
        reply = self._exchange(self._frame(bytes([command]) + fields), len(expected))
        data = reply[-1 - count : -1]
        if reply != self._frame(bytes([command, 0]) + data):
            raise Glitch("a reply was damaged, or was a refusal")
        return data

    def _frame(self, body: bytes) -> bytes:
        message = bytes([0x1B, self._number]) + len(body).to_bytes(2) + b"\x0e" + body
        return message + bytes([reduce(xor, message)])


_Dialect = tuple[type[_Bootloader], int]
"""A protocol and its baud rate."""

_OPTIBOOT, _OLD_NANO, _MEGA = (_Version1, 115_200), (_Version1, 57_600), (_Version2, 115_200)
# The other chip's come last, only so that a wrong `--board` can be told from a dead one.
_DIALECTS: dict[str, list[_Dialect]] = {
    "atmega328p": [_OPTIBOOT, _OLD_NANO, _MEGA],
    "atmega2560": [_MEGA, _OPTIBOOT, _OLD_NANO],
}


def program_for(model: ArduinoModel, image: Path | None = None) -> bytes:
    """Whole pages from address 0. Raises `InputError` if they could reach a bootloader."""
    memory, path = _FLASHES[model.chip], image or model.image
    program = bytes(read_image(path, memory.size).data).rstrip(bytes([ERASED]))
    if not 0 < len(program) <= memory.room:
        message = f"it has {len(program):,} bytes, and {memory.room:,} lie below a bootloader"
        raise refusal(message, "Install Gatesleuth again.", path)
    return program + bytes([ERASED]) * (-len(program) % memory.page)


class Flasher:
    def __init__(self, settings: SerialSettings, model: ArduinoModel, progress: Progress) -> None:
        self._port = SerialPort(settings.model_copy(update={"quiet_ms": 0}))
        self._model, self._memory = model, _FLASHES[model.chip]
        self._progress = progress
        self._dialects = _DIALECTS[model.chip]
        self.has_written = False
        """The earlier sketch is gone, even if loading then failed."""

    def load(self, image: Path | None = None) -> None:
        """Write the model's firmware, read it back and start it. Raises `DriverError`."""
        program, address = program_for(self._model, image), self._port.address()
        try:
            lock = take_lock(serial_lock_name(address))
        except DriverError as error:
            raise DriverError(f"{address}: {error}") from None
        try:
            with closing(self._port):
                self._port.open()
                self._keep_trying(program)
        finally:
            lock.release()

    def _keep_trying(self, program: bytes) -> None:
        """Each attempt starts from a reset, since neither protocol can take up a lost thread."""
        failure = None
        for _ in range(_ATTEMPTS):
            try:
                if bootloader := self._find_bootloader():
                    return self._transfer(bootloader, program)
            except Glitch as glitch:
                failure = glitch
        address = self._port.address()
        if failure:
            raise DriverError(f"gave up on {address}: {failure}. Try another cable or USB port.")
        raise DriverError(
            f"no bootloader answers on {address}. Check that this is the Arduino's port, and that "
            "nothing is wired to D0, D1 or RESET. If its LED does not blink as this starts, press "
            "its reset button just then."
        )

    def _find_bootloader(self) -> _Bootloader | None:
        self._progress("Looking for the bootloader", None)
        for kind, baud in self._dialects:
            self._port.set_baud(baud)
            self._port.reset_board()
            time.sleep(_START_SECONDS)
            if (bootloader := kind(self._port)).answers():
                self._dialects = sorted(self._dialects, key=lambda each: each != (kind, baud))
                return bootloader
        return None

    def _transfer(self, bootloader: _Bootloader, program: bytes) -> None:
        signature = bootloader.enter()
        if signature != bootloader.enter():
            raise Glitch("its signature came damaged")
        if signature.hex() not in self._memory.signatures:
            with suppress(Glitch):
                bootloader.leave()
            raise DriverError(self._wrong_chip(signature))
        size = self._memory.page
        pages = {at: program[at : at + size] for at in range(0, len(program), size)}
        self.has_written = True
        for at, page in pages.items():
            self._progress("Writing", at / len(program))
            bootloader.write(at, page)
        # Only after the last write, since one with a damaged address lands on another page.
        for at, page in pages.items():
            self._progress("Reading back", at / len(program))
            if bootloader.read(at, size) != page:
                raise Glitch(f"the page at {at:#x} reads back differently")
        with suppress(Glitch):
            bootloader.leave()

    def _wrong_chip(self, signature: bytes) -> str:
        fitting = [m for m in MODELS.values() if signature.hex() in _FLASHES[m.chip].signatures]
        cure = " or ".join(f"--board {model.name}" for model in fitting)
        return (
            f"the Arduino on {self._port.address()} is not the {self._model.title}: its chip has "
            f"the signature {signature.hex(' ').upper()}. "
            + (f"Use {cure}." if cure else "The firmware needs an ATmega328P or ATmega2560.")
        )

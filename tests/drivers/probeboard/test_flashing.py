"""`station flash` through the real bootloaders, in the emulator, over a pseudo-terminal."""

import io
import random
from contextlib import closing, contextmanager

import pytest

from diagnosis import InputError
from drivers.locks import serial_lock_name, take_lock
from drivers.probeboard import flashing
from drivers.probeboard.boards import MODELS
from drivers.serial_port import SerialPort, SerialSettings
from station.cli import main
from tests.drivers.avr.emulator import BOOTLOADERS, EmulatedArduino, bootloader_image
from tests.drivers.avr.terminal import terminal
from tests.drivers.firmata.emulator import firmata_image
from tests.drivers.probeboard.harness import TIMER, fixture_of, keys_for
from tests.support import thorough


@contextmanager
def plugged(name, bootloader, sketch=None):
    board = EmulatedArduino(name, sketch, bootloader=bootloader)
    with closing(board), terminal(board, like_usb=True) as board.port:
        yield board


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """The emulator may run far slower than the chip, on a busy machine."""
    monkeypatch.setattr(flashing, "_ATTEMPTS", 12)


def flash(board, name, *words):
    return main(["flash", board.port, "--board", name, *words])


def holds(flash, name):
    """Whether the chip has the image, as the emulator's own reader of Intel HEX loads it."""
    with closing(EmulatedArduino(name, MODELS[name].image)) as loaded:
        return flash.startswith(loaded.flash().rstrip(b"\xff"))


@pytest.mark.parametrize(
    ("name", "bootloader"),
    thorough([("uno", "optiboot"), ("mega", "stk500v2"), ("nano", "old")], usually=1),
)
def test_the_firmware_replaces_a_sketch_and_spares_the_bootloader(
    name, bootloader, capsys, monkeypatch, tmp_path
):
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    with plugged(name, bootloader, firmata_image(name)) as board:
        before = board.flash()
        assert flash(board, name) == 0
        after = board.flash()
        # Opening the port resets the board into its bootloader again.
        keys = keys_for(TIMER, name, port=board.port, timeout_ms=20_000)
        with closing(fixture_of(keys, tmp_path).driver(None)) as driver:
            driver.open()
            assert "probe board firmware" in driver.identities()["arduino"]
    assert holds(after, name) and not holds(before, name)
    assert after[BOOTLOADERS[bootloader] :] == before[BOOTLOADERS[bootloader] :]
    said = capsys.readouterr()
    assert "erases the sketch" in said.err and "written and verified" in said.out


@pytest.mark.parametrize("answer", ["n\n", "\n", "", "undo\n"])
def test_without_a_yes_the_port_is_not_even_opened(answer, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    monkeypatch.setattr("serial.serial_for_url", lambda *_, **__: pytest.fail("opened"))
    assert main(["flash", "COM3", "--board", "uno"]) == 130
    assert "Nothing was written" in capsys.readouterr().err


def test_another_kind_of_arduino_is_named_and_left_alone(capsys):
    with plugged("mega", "stk500v2") as board:
        before = board.flash()
        assert flash(board, "nano", "--yes") == 3
        assert board.flash() == before
    said = capsys.readouterr().err
    assert "not the Nano: its chip has the signature 1E 98 01. Use --board mega" in said
    assert "Nothing was written" in said


@pytest.mark.parametrize(("name", "bootloader"), [("mega", "stk500v2"), ("nano", "old")])
def test_an_image_that_reaches_a_bootloader_is_refused(name, bootloader):
    flasher = flashing.Flasher(SerialSettings(port="absent"), MODELS[name], print)
    with pytest.raises(InputError, match="lie below a bootloader"):
        flasher.load(bootloader_image(bootloader))


def spoil(board, is_wanted, change, times):
    """Change what the station sends."""
    feed, left = board.feed, [times]

    def spoiling(data):
        if left[0] and is_wanted(data):
            left[0] -= 1
            data = change(data)
        return feed(data)

    board.feed = spoiling
    return left


def flip(data):
    return data[:20] + bytes([data[20] ^ 1]) + data[21:]


@pytest.mark.parametrize(
    ("name", "bootloader"), thorough([("nano", "optiboot"), ("mega", "stk500v2")], usually=1)
)
def test_a_damaged_page_is_noticed_and_all_is_written_again(name, bootloader):
    pages = iter(range(1000))
    with plugged(name, bootloader, firmata_image(name)) as board:
        left = spoil(board, lambda data: len(data) > 128 and next(pages) == 2, flip, times=1)
        assert flash(board, name, "--yes") == 0
        assert left == [0] and holds(board.flash(), name)


@pytest.mark.long
def test_two_replies_to_a_repeated_greeting_do_no_harm():
    """As from a bootloader that was still blinking when the first one came."""
    with plugged("uno", "optiboot") as board:
        spoil(board, lambda data: data == b"0 ", lambda data: data * 2, times=1000)
        spoil(board, lambda data: data == b"0 ", lambda _: b"", times=1)
        assert flash(board, "uno", "--yes") == 0
        assert holds(board.flash(), "uno")


@pytest.mark.long
def test_a_page_that_never_reads_back_is_an_error(capsys, monkeypatch):
    monkeypatch.setattr(flashing, "_ATTEMPTS", 4)
    with plugged("uno", "optiboot") as board:
        spoil(board, lambda data: len(data) > 128, flip, times=1000)
        assert flash(board, "uno", "--yes") == 3
    said = capsys.readouterr()
    assert "page at 0x0 reads back differently" in said.err and "incomplete" in said.err
    assert not said.out


class Chatterer:
    """A sketch that prints, on a board with no bootloader."""

    is_busy = False
    rng = random.Random(0)

    def feed(self, data):
        return self.rng.randbytes(self.rng.randrange(30))


def test_a_port_with_no_bootloader_or_no_device_or_another_station(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(flashing, "_START_SECONDS", 0)
    monkeypatch.setattr(flashing, "_GREETING_SECONDS", (0.01, 0.01))

    def error_for(port):
        assert main(["flash", str(port), "--board", "uno", "--yes"]) == 3
        return capsys.readouterr().err

    with terminal(Chatterer()) as port:
        assert "no bootloader answers" in error_for(port)
        with closing(SerialPort(SerialSettings(port=port, quiet_ms=0))) as monitor:
            monitor.open()
            assert "another program has it" in error_for(port)
        lock = take_lock(serial_lock_name(port))
        assert "in use by another station" in error_for(port)
        lock.release()
    assert "no such port" in error_for(tmp_path / "absent")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "no port was named"),
        (["COM3"], "Add --board"),
        (["spy://COM3"], "is not a serial port"),
    ],
)
def test_what_is_missing_is_named(words, message, capsys, monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert main(["flash", *words]) == 2
    assert message in capsys.readouterr().err

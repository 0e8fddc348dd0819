"""`station run` in a process of its own, over a pseudo-terminal, against the shipped images."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from drivers import Point
from drivers.operator import Placing
from drivers.probeboard.boards import MODELS
from tests.drivers.avr.emulator import EmulatedArduino
from tests.drivers.avr.terminal import terminal
from tests.drivers.probeboard.harness import TIMER, Harness, Person, fixture_of, keys_for
from tests.support import station_json, thorough

# The emulator may run far slower than the chip, on a busy machine.
PATIENT = {"timeout_ms": 20_000, "quiet_ms": 0}
PADS = {str(pad): pad for pad in TIMER.assembly.copper}
REPAIRS = {
    "U5.6=0": {"action": "replace", "part": "U5"},
    "U4.12=open": {"action": "reconnect", "net": "Q1"},
    "U3=dead": {"action": "replace", "part": "U3"},
}
BENCHES = {"mega probe": ("mega", 0), "mega clip": ("mega", 20), "uno probe": ("uno", 0)}
CASES = [
    (name, list(REPAIRS)[(n + turn) % 3]) for turn in range(3) for n, name in enumerate(BENCHES)
]


@contextmanager
def emulated(folder, board, faults=(), bootloader=None, **settings):
    keys = keys_for(TIMER, board, **PATIENT | settings)
    harness = Harness(TIMER, keys, faults)
    arduino = EmulatedArduino(board, MODELS[board].image, harness, bootloader)
    with closing(arduino), terminal(arduino, like_usb=bool(bootloader)) as port:
        keys["instruments"]["arduino"]["port"] = port
        yield fixture_of(keys, folder).path, arduino


@contextmanager
def running(path, stdin=subprocess.PIPE):
    words = [sys.executable, "-m", "station", "run", path, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, stdin=stdin, text=True, bufsize=1, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def answer(line, person):
    """What the person types, having done what the line says. None if it asks nothing."""
    pads = [PADS[name] for name in re.findall(r"\b[UJ]\d+ pin \d+", line)]
    if found := re.search(r"Put the clip on (U\d+)", line):
        person.place(Placing(Point("", found[1]), is_clip=True))
        return ""
    if "Hold the probe on" in line:
        person.place(Placing(pads[0]))
        return ""
    if "[y, n" in line:
        return "ny"[person.check_continuity(*pads[:2])]
    return "y" if "[y/n]" in line.lower() else None


@pytest.mark.parametrize(("name", "fault"), thorough(CASES, usually=1))
def test_the_right_repair_is_ordered(tmp_path, name, fault):
    board, clip = BENCHES[name]
    with emulated(tmp_path, board, [fault], clip=clip) as (path, arduino), running(path) as process:
        person = Person(arduino.wires)
        for line in process.stderr:
            with arduino.lock:
                typed = answer(line, person)
            if typed is not None:
                print(typed, file=process.stdin)
        (repair,) = json.loads(process.stdout.read())["repairs"]
        assert process.wait() == 1 and not arduino.wires.outputs
    assert repair.items() >= REPAIRS[fault].items()
    assert "open" not in fault or {"part": "U4", "pin": "12"} in repair["pins"]
    # An open may be found by a continuity check alone.
    assert person.placings or "open" in fault
    # The clip comes first. The probe may follow it, to confirm a voltage.
    assert all(placing.is_clip == bool(clip) for placing in person.placings[:1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("board", "bootloader"),
    thorough([("mega", "stk500v2"), ("uno", "optiboot"), ("nano", "old")], usually=1),
)
def test_a_good_board_passes_from_a_start_in_the_bootloader(tmp_path, board, bootloader):
    with emulated(tmp_path, board, bootloader=bootloader, quiet_ms=2000) as (path, arduino):
        code, result = station_json("run", path)
        assert (code, result["outcome"], arduino.baud) == (0, "pass", 500_000)
        assert len(arduino.wires.history) > 1000 and not arduino.wires.outputs


@pytest.mark.long
def test_the_button_answers_at_a_terminal_and_a_killed_station_lets_go(tmp_path):
    def next_question():
        said = ""
        while not said.endswith("]: "):
            said += os.read(process.stderr.fileno(), 4096).decode() or pytest.fail(said)
        return said.splitlines()[-1]

    with emulated(tmp_path, "uno", ["U4.6=0"], button="D12") as (path, arduino):
        keyboard, stdin = os.openpty()
        harness, presses = arduino.wires, 0
        with running(path, stdin) as process:
            while (question := next_question()) and not (presses and harness.outputs):
                typed = answer(question, Person(harness))
                if "or the button" not in question:
                    os.write(keyboard, f"{typed}\n".encode())
                    continue
                presses += 1
                for harness.is_pressed in (False, True):
                    arduino.wait(0.03)
            process.kill()
            process.wait()
        arduino.wait(0.5)
        assert harness.outputs
        arduino.wait(0.51)
        assert not harness.outputs
        os.close(keyboard)
        os.close(stdin)

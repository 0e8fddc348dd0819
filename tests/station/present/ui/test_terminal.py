"""The real command on a pseudo-terminal: what it prints, how it exits, and how it is ended."""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from station.folders import records_folder
from station.outcome import Outcome
from station.records.history import read_history
from tests.drivers.benches import METERS, adder_fixture, served
from tests.support import FIXTURES, station, thorough

termios = pytest.importorskip("termios", reason="there are no pseudo-terminals here")
LEAVE_SCREEN = "\x1b[?1049l"


class Terminal:
    def __init__(self, words):
        self.ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (24, 80))
        self.process = subprocess.Popen(
            [sys.executable, "-m", "station", *map(str, words)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env={**os.environ, "TERM": "xterm-256color"},
            start_new_session=True,
        )
        os.close(theirs)
        self.seen = b""

    def read(self):
        with suppress(OSError):
            assert select.select([self.ours], [], [], 60)[0], self.seen[-2000:]
            self.seen += (more := os.read(self.ours, 65536))
            return bool(more)
        return False

    def until(self, words):
        deadline = time.monotonic() + 60
        while words.encode() not in self.seen:
            assert self.read() and time.monotonic() < deadline, self.seen[-2000:]

    def type(self, keys):
        os.write(self.ours, keys.encode())

    def hang_up(self):
        if self.ours is not None:
            os.close(self.ours)
            self.ours = None

    def finish(self):
        """The exit code, and what stays on the terminal."""
        while self.read():
            pass
        return self.process.wait(60), self.seen.decode().rpartition(LEAVE_SCREEN)[2]


@contextmanager
def on_terminal(*words):
    terminal = Terminal(words)
    try:
        yield terminal
    finally:
        terminal.process.kill()
        terminal.process.wait()
        terminal.hang_up()


def test_the_verdict_stays_on_the_terminal_and_is_the_exit_code():
    with on_terminal("run", FIXTURES / "adder.bench", "--inject", "c2=0") as terminal:
        terminal.until("Next probe")
        terminal.type("r")
        terminal.until("next board")
        terminal.type("q")
        code, left = terminal.finish()
    (run,) = read_history(records_folder()).runs
    assert code == 1 and "FAIL: replace gate c2" in left and str(run.path) in left


def test_a_bad_board_exits_2_with_its_message(tmp_path):
    with on_terminal("run", tmp_path / "absent.bench") as terminal:
        code, left = terminal.finish()
    assert code == 2 and "absent.bench" in left and "Traceback" not in left


def test_without_a_terminal_a_board_must_be_named():
    done = station("run")
    assert done.returncode == 2 and "no board was named" in done.stderr


def test_no_command_opens_the_start_screen_but_only_on_a_terminal():
    with on_terminal() as terminal:
        terminal.until("Random faults")
    done = station()
    assert done.returncode == 2 and "required: COMMAND" in done.stderr and not done.stdout


def test_the_safety_instruction_outlives_the_screen():
    with on_terminal("run", FIXTURES / "adder-manual.yaml") as terminal:
        terminal.until("Set the inputs")
        terminal.type("\x03")
        code, left = terminal.finish()
    assert code == 130 and "then switch it off" in left


@pytest.mark.parametrize("ending", thorough(["SIGTERM", "closed", "closed, and SIGHUP"], 2))
def test_the_bench_is_made_safe_however_the_process_is_ended(ending, tmp_path):
    with (
        served(tmp_path, adder_fixture(METERS[0]), faults=["gen1=0"]) as bench,
        on_terminal("run", bench.path, "--vector", "1" * 9) as terminal,
    ):
        terminal.until("Hold the meter")
        assert not bench.emulation.is_safe
        if "closed" in ending:
            terminal.hang_up()
        if "SIG" in ending:
            terminal.process.send_signal(getattr(signal, ending.split()[-1]))
        code = terminal.process.wait(60) if "closed" in ending else terminal.finish()[0]
        assert code == 130 and bench.emulation.is_safe
    (run,) = read_history(records_folder()).runs
    assert run.result.outcome is Outcome.ABORTED and run.result.safe

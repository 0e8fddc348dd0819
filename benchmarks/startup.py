"""How soon the station answers on a terminal. Exits 1 if a median misses its goal.

It needs a pseudo-terminal, so it runs on Linux and macOS.
"""

import argparse
import os
import pty
import resource
import select
import statistics
import subprocess
import sys
import tempfile
import termios
import time
from contextlib import suppress

# What is timed, the command, the words that end the wait, and the goal in seconds.
_CASES = [
    ("station --help", ["--help"], b"Exit codes", 0.3),
    ("station demo, first screen", ["demo"], b"Gatesleuth", 1.5),
    ("station demo, first probe", ["demo"], b"Why:", None),
    ("station run, start screen", ["run"], b"Choose a board", None),
]
_PATIENCE_SECONDS = 30


def seconds_until(words: list[str], awaited: bytes, bytecode: str) -> tuple[float, float]:
    """Wall time until the words appear, and processor time until the process has quit."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    # An empty home, so that no cached vectors help.
    with tempfile.TemporaryDirectory() as home:
        environment = {**os.environ, "GATESLEUTH_HOME": home, "TERM": "xterm-256color"}
        environment |= {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-m", "station", *words]
        used, started, seen = _children_seconds(), time.perf_counter(), b""
        child = subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
        )
        os.close(theirs)
        try:
            while awaited not in seen:
                if not (more := _read(ours)):
                    raise SystemExit(f"{awaited!r} never appeared:\n{seen.decode()[-500:]}")
                seen += more
            waited = time.perf_counter() - started
        finally:
            child.terminate()
            while _read(ours):
                pass
            os.close(ours)
            child.wait()
    return waited, _children_seconds() - used


def _read(terminal: int) -> bytes:
    with suppress(OSError):
        if select.select([terminal], [], [], _PATIENCE_SECONDS)[0]:
            return os.read(terminal, 65536)
    return b""


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=7, help="starts of each command")
    repeat, missed = parser.parse_args().repeat, False
    bytecode = tempfile.TemporaryDirectory()
    print(f"{'':28}{'median':>8}{'slowest':>9}{'CPU':>7}{'goal':>7}")
    for name, words, awaited, goal in _CASES:
        # The first start is not counted. It compiles the bytecode, as an installer does.
        starts = [seconds_until(words, awaited, bytecode.name) for _ in range(1 + repeat)]
        wall, cpu = zip(*starts[1:], strict=True)
        median = statistics.median(wall)
        late = goal is not None and median > goal
        missed |= late
        figures = f"{median:6.2f} s{max(wall):7.2f} s{statistics.median(cpu):5.2f} s"
        if goal:
            figures += f"{goal:5.1f} s"
        if late:
            figures += "  MISSED"
        print(f"{name:28}{figures}")
    bytecode.cleanup()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

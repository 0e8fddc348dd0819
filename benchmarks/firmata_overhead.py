"""What the firmata driver adds to a reading. Run `python -m benchmarks.firmata_overhead`.

The host's time is measured through pyserial and a pseudo-terminal, against the tests' board,
which answers at once. The time on the wire is worked out from the bytes that pass.
"""

import random
import statistics
import tempfile
import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

BAUD = 57_600
ROUNDS = 300
# One report and the marker that follows it, with nothing checked or repeated.
BARE_READ = bytes.fromhex("c001 c000 f9")
BARE_SELECT = bytes.fromhex("90 00 00")


class Stopwatch:
    """Stands before a board, and adds up how long a full-duplex line would take."""

    is_busy = False

    def __init__(self, board: Any) -> None:
        self.board = board
        self.milliseconds = 0.0

    def feed(self, data: bytes) -> bytes:
        done = 0
        for arrived, byte in enumerate(data, 1):
            before = len(self.board.said)
            self.board.parse(byte)
            done = max(done, arrived) + len(self.board.said) - before
        self.milliseconds += done * 10 / BAUD * 1000
        said: bytes = self.board.feed(b"")
        return said


def report(title: str, watch: Stopwatch, actions: list[Callable[[], object]], bare: bytes) -> None:
    watch.milliseconds = 0.0
    walls, cpu_before = [], time.thread_time()
    for action in actions:
        start = time.perf_counter()
        action()
        walls.append(1000 * (time.perf_counter() - start))
    cpu = 1000 * (time.thread_time() - cpu_before) / len(actions)
    wire = watch.milliseconds / len(actions)
    unchecked = Stopwatch(deepcopy(watch.board))
    unchecked.feed(bare)
    least = f"{unchecked.milliseconds:.1f}" if bare else ""
    print(f"| {title} | {cpu:.2f} | {statistics.median(walls):.2f} | {wire:.1f} | {least} |")


def main() -> None:
    fake, wires = (import_module(f"tests.drivers.firmata.{name}") for name in ("fake", "wires"))
    terminal = import_module("tests.drivers.avr.terminal").terminal
    watch = Stopwatch(fake.FakeUno(wires.Wires(wires.example())))
    with terminal(watch) as port, tempfile.TemporaryDirectory() as folder:
        fixture = wires.fixture_of(wires.example(port=port), Path(folder))
        driver, rng = fixture.driver(None), random.Random(0)
        inputs = fixture.netlist.inputs
        vectors = [{net: rng.getrandbits(1) for net in inputs} for _ in range(ROUNDS)]
        driver.open()
        driver.apply(vectors[0])
        print("| Step | Host CPU, ms | Host wall, median ms | Wire, ms | Wire, unchecked, ms |")
        print("|---|---|---|---|---|")
        for title, nets, bare in (
            ("Read a pin", ["s0", "s1"], BARE_READ),
            ("Switch the multiplexer and read", ["c1", "c2"], BARE_SELECT + BARE_READ),
        ):
            report(title, watch, [partial(driver.measure, n) for n in nets * (ROUNDS // 2)], bare)
        report(
            "Apply a vector by one 74HC595", watch, [partial(driver.apply, v) for v in vectors], b""
        )
        driver.make_safe()
        driver.close()


if __name__ == "__main__":
    main()

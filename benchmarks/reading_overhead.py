"""What the station adds to a reading, beyond the instrument's own time and the settling time.

A healthy adder is tested with all 512 vectors through pyvisa-py and loopback sockets, with its
record written to disk. The time between two readings, less the time spent inside the emulated
instruments, is the station's. It includes each change of vector and each check of the supply.

    python benchmarks/reading_overhead.py
"""

import re
import shutil
import statistics
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

from drivers.emulated.cable import Cable
from drivers.emulated.server import Server
from drivers.visa.settings import socket_address
from station.folders import shipped_folder
from station.outcome import Outcome
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.records.preparing import prepare
from station.run.events import Event, Measured, Subscriber
from station.run.runner import Run
from station.setup.fixture.emulation import Emulation
from station.setup.fixture.load import load_fixture
from station.setup.job import Job, Request


class TimedCable(Cable):
    seconds = 0.0

    def carry(self, data: bytes) -> bytes:
        start = time.perf_counter()
        reply = super().carry(data)
        self.seconds += time.perf_counter() - start
        return reply


def overheads(example: Path, folder: Path) -> tuple[list[float], float]:
    """In milliseconds: the time for each reading, and the station's mean processor time."""
    fixture = load_fixture(example)
    emulation, netlist = Emulation(fixture), fixture.netlist
    cables = {name: TimedCable(cable.device) for name, cable in emulation.cables.items()}
    moments: list[float] = []
    work: list[float] = []

    def note(event: Event) -> None:
        if isinstance(event, Measured):
            moments.append(time.perf_counter() - sum(it.seconds for it in cables.values()))
            work.append(time.thread_time())

    with ExitStack() as stack:
        text = re.sub(r"settle_ms: \S+", "settle_ms: 0", fixture.text)
        for name, cable in cables.items():
            server = Server(cable)
            stack.callback(server.close)
            address = socket_address(emulation.resources[name])
            assert address
            text = text.replace(f"::{address[1]}::", f"::{server.port}::")
        width = len(netlist.inputs)
        rows = [",".join(f"{row:0{width}b}") for row in range(2**width)]
        (folder / "all.csv").write_text("\n".join([",".join(netlist.inputs), *rows]))
        (folder / example.name).write_text(f"{text}vectors: all.csv\n")
        prepared = prepare(Request(Job(str(folder / example.name)), folder / "runs"))
        subscribers: list[Subscriber] = [stack.enter_context(prepared.recorder), note]
        operator = TerminalOperator(netlist, ProgressLine())
        result = Run(prepared.board, operator, subscribers).execute()
    if result.outcome is not Outcome.PASS:
        raise SystemExit(f"the run ended in {result.outcome}: {result.error}")
    times = [1000 * (later - earlier) for earlier, later in pairwise(moments)]
    return times, 1000 * (work[-1] - work[0]) / len(times)


def main() -> None:
    print("| Fixture | Readings | Mean, ms | Median, ms | 99th percentile, ms | CPU, ms |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        shutil.copy(shipped_folder() / "adder.bench", name)
        for example in ("adder-34970a.yaml", "adder-keithley.yaml"):
            times, work = overheads(shipped_folder() / example, Path(name))
            figures = statistics.mean(times), statistics.median(times)
            slow = statistics.quantiles(times, n=100)[-1]
            fields = (example, len(times), *(f"{ms:.2f}" for ms in (*figures, slow, work)))
            print(f"| {' | '.join(map(str, fields))} |")


if __name__ == "__main__":
    main()

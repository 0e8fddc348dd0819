"""How large records are, and how long it takes to write, list and export them.

    python benchmarks/records.py NETLIST...

Times are CPU seconds of this process, except for a synced reading, which is mostly waiting.
"""

import io
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from diagnosis.model.reading import Reading
from station.folders import shipped_folder
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.reports.export import FORMATS, print_report
from station.present.table import Row, table_lines
from station.records.history import failing_parts, read_history
from station.records.preparing import prepare
from station.records.record import read_record
from station.run import events
from station.run.runner import Run
from station.setup.job import Job, Request

RECORDS, READINGS = 5000, 2000


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def simulated_run(board: Path, folder: Path) -> tuple[Path, float]:
    """Its record, and the time that went into writing it."""
    prepared = prepare(Request(Job(str(board), random_faults=1, test_time_limit=5), folder))
    operator, spent = TerminalOperator(prepared.board.netlist, ProgressLine()), []
    with prepared.recorder as recorder:

        def timed(event: events.Event) -> None:
            spent.append(cpu_seconds(partial(recorder, event)))

        Run(prepared.board, operator, [timed]).execute()
    assert recorder.path
    return recorder.path, sum(spent)


def sizes_and_times(board: Path, folder: Path) -> Row:
    path, writing = simulated_run(board, folder)
    return {
        "board": board.stem,
        "readings": sum(len(entry.healthy) for entry in read_record(path).entries),
        "kB": round(path.stat().st_size / 1000),
        "write": writing,
        "read": cpu_seconds(partial(read_record, path)),
        **{form: cpu_seconds(partial(print_report, path, io.BytesIO(), form)) for form in FORMATS},
    }


def synced_reading_ms(folder: Path) -> list[float]:
    prepared = prepare(Request(Job(str(shipped_folder() / "adder.bench"), manual=True), folder))
    job, inputs, times = prepared.board.job, prepared.board.netlist.inputs, []
    with prepared.recorder as recorder:
        recorder(events.Started(job, "adder", "", False, inputs, (), None))
        recorder(events.VectorsAdded(("0" * len(inputs),)))
        for _ in range(READINGS):
            start = time.perf_counter()
            recorder(events.Measured("test", "s0", (0,), (Reading(0, 0.12),)))
            times.append(1000 * (time.perf_counter() - start))
    return times


def listing_seconds(folder: Path) -> float:
    path, _ = simulated_run(shipped_folder() / "demo.kicad_pcb", folder)
    for number in range(RECORDS - 1):
        shutil.copy(path, path.with_stem(str(number)))
    return cpu_seconds(lambda: failing_parts(read_history(folder).runs))


def main() -> None:
    boards = [shipped_folder() / "demo.kicad_pcb", *map(Path, sys.argv[1:])]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(*table_lines([sizes_and_times(board, folder) for board in boards]), sep="\n")
        cuts = statistics.quantiles(synced_reading_ms(folder), n=100)
        print(f"A synced reading: median {cuts[49]:.2f} ms, 99th percentile {cuts[98]:.2f} ms")
        print(f"Listing {RECORDS:,} records: {listing_seconds(folder / 'many'):.2f} s")


if __name__ == "__main__":
    main()

"""Run a suite's cases on all cores, and sum them up in rows."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from diagnosis.limits import Progress
from station.benchmark.cases import Case, Sample
from station.benchmark.suites import Suite
from station.present.table import Row
from station.setup.job import Job

_Samples = dict[tuple[str, str, int, str], list[Sample]]


def measure(
    suite: Suite,
    jobs: Sequence[Job],
    fault_counts: Sequence[int],
    count: int,
    workers: int | None,
    progress: Progress,
) -> list[Row]:
    """A row for each job, fault count and kind; then, with several boards, rows for them all."""
    shapes = product(jobs, fault_counts, suite.kinds, range(count)) if suite.injects else ()
    cases = [Case(*shape) for shape in shapes] or [Case(job, 0, "", 0) for job in jobs]
    each: _Samples = {}
    pooled: _Samples = {}
    for done, (case, sample) in enumerate(zip(cases, _run(suite, cases, workers), strict=True)):
        progress(f"Measuring {Path(case.job.board).stem}", done / len(cases))
        shape = case.job.strategy, case.faults, case.kind
        each.setdefault((case.job.board, *shape), []).append(sample)
        pooled.setdefault(("all", *shape), []).append(sample)
    if len(pooled) < len(each):
        each |= pooled
    rows: list[Row] = []
    for (board, strategy, faults, kind), samples in each.items():
        row: dict[str, str | int | float | None] = {"circuit": Path(board).stem}
        if suite.injects:
            row |= {"strategy": strategy, "faults": faults}
        if len(suite.kinds) > 1:
            row["kind"] = kind
        rows.append(row | {name: column(samples) for name, column in suite.columns.items()})
    return rows


def _run(suite: Suite, cases: Sequence[Case], workers: int | None) -> Iterator[Sample]:
    if workers == 1:
        yield from map(suite.run, cases)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield from pool.map(suite.run, cases)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """A worker ends quietly on Ctrl-C, and never outlives the benchmark."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()

"""Whole runs on random boards in volts, with up to three faults. No repair may be wrong.

Run it as `python -m benchmarks.sweep --runs 5000`. A seed gives the board, the bench and the
faults. `--start SEED --runs 1 --verbose` shows each check of that run, and its verdict.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import groupby
from typing import Any

from station.present.table import Row, table_lines
from station.run import events
from station.run.result import Result
from station.run.runner import Run
from station.setup.board import Board
from station.setup.job import Job

_volts = import_module("tests.volt_boards")

# Seeds that follow each other share a board, so that its test is generated once.
RUNS_A_BOARD = 20
VERDICTS = ("right", "wrong", "unsure", "missed", "error")
# For none, one, two and three faults.
_SHARES = (1, 11, 5, 3)


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str
    """Of its one fault. Otherwise it says how many there are."""
    bench: str
    verdict: str
    """A good board is `right` if it passes, and `wrong` if it fails."""
    touches: int
    seconds: float
    account: str


class _Agreeable:
    def confirm(self, question: str) -> bool:
        return True


def bench_for(seed: int, kinds: Sequence[str] | None = None) -> Any:
    """Without `kinds`, the seed gives the faults too."""
    bench = _volts.VoltBench(_volts.design_for(seed // RUNS_A_BOARD), seed)
    if kinds is None:
        rng = random.Random(f"faults {seed}")
        kinds = rng.choices(_volts.KINDS, k=rng.choices(range(len(_SHARES)), _SHARES)[0])
    for kind in kinds:
        bench.board.add_fault(kind)
    return bench


def run_case(seed: int, kinds: Sequence[str] | None = None, verbose: bool = False) -> Case:
    start = time.process_time()
    bench = bench_for(seed, kinds)
    design, faults = bench.design, bench.board.faults
    told: list[events.Event] = []
    operator: Any = _Agreeable()
    board = Board(Job("board"), design.netlist)
    result = Run(board, operator, [told.append] if verbose else [], driver=bench).execute()
    verdict = _verdict(bench.board, result)
    repairs = "; ".join(map(str, result.repairs)) or result.error or result.outcome
    lines = [f"seed {seed}: {verdict}: {'; '.join(map(str, faults)) or 'good'} -> {repairs}"]
    if verbose:
        lines += [*design.text.strip().splitlines(), f"bench: {bench}"]
        lines += [f"{part}: {figures}" for part, figures in bench.board.figures.items()]
        lines += filter(None, map(_check_line, told))
        lines += [f"the probe missed {point}, and was on pin {pin}" for point, pin in bench.slipped]
        lines += [f"{repair}: {repair.why}" for repair in result.repairs]
        lines += [f"candidate: {each.repair} {each.probability:.2f}" for each in result.candidates]
        lines += [f"finding: {finding}" for finding in result.findings]
    kind = faults[0].kind if len(faults) == 1 else f"{len(faults) or 'no'} faults"
    account = "\n  ".join(line.strip() for line in lines)
    seconds = time.process_time() - start
    return Case(seed, kind, bench.kind, verdict, bench.touches, seconds, account)


def _verdict(board: Any, result: Result) -> str:
    if not all(map(board.is_right, result.repairs)):
        return "wrong"
    if result.outcome not in ("pass", "fail"):
        return "error"
    if not board.faults:
        return "right" if result.outcome == "pass" else "wrong"
    if result.outcome == "pass":
        return "missed"
    return "right" if result.repairs else "unsure"


def _check_line(event: events.Event) -> str | None:
    match event:
        case events.Measured() if event.purpose != "test":
            levels = "".join("?" if r.level is None else str(r.level) for r in event.readings)
            volts = sorted({round(r.volts, 1) for r in event.readings if r.volts is not None})
            steps = f"steps {event.vectors[0]}..{event.vectors[-1]}"
            return f"{event.net} at {event.point}, {steps}: {levels} {volts}"
        case events.Proposed():
            return f"probe {event.proposal.net}: {event.proposal.reason}"
        case events.Checked():
            return f"continuity from {event.first} to {event.second}: {event.joined}"
    return str(event) if type(event).__name__.startswith("Lift") else None


def _run_all(seeds: Sequence[int], kinds: Sequence[str] | None, verbose: bool) -> list[Case]:
    return [run_case(seed, kinds, verbose) for seed in seeds]


def _sweep(seeds: range, kinds: Sequence[str] | None, jobs: int, verbose: bool) -> Iterator[Case]:
    boards = [list(some) for _, some in groupby(seeds, lambda seed: seed // RUNS_A_BOARD)]
    run = partial(_run_all, kinds=kinds, verbose=verbose)
    with ProcessPoolExecutor(jobs) as pool:
        for cases in (pool.map if jobs > 1 else map)(run, boards):
            yield from cases


def _rows(heading: str, named: Iterable[tuple[str, Case]]) -> Iterator[Row]:
    groups = defaultdict(list)
    for name, case in named:
        groups[name].append(case)
    for name, cases in sorted(groups.items()):
        counts = Counter(case.verdict for case in cases)
        yield {
            heading: name,
            "runs": len(cases),
            **{verdict: counts[verdict] for verdict in VERDICTS},
            "touches": sum(case.touches for case in cases) / len(cases),
            "seconds": sum(case.seconds for case in cases) / len(cases),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument(
        "--kinds", nargs="*", choices=_volts.KINDS, help="these faults on every board"
    )
    parser.add_argument("--verbose", action="store_true", help="show each check of each run")
    args = parser.parse_args()
    cases = []
    with tempfile.TemporaryDirectory() as home:
        os.environ.setdefault("GATESLEUTH_HOME", home)
        seeds = range(args.start, args.start + args.runs)
        for case in _sweep(seeds, args.kinds, args.jobs, args.verbose):
            cases.append(case)
            if args.verbose or case.verdict in ("wrong", "error"):
                print(case.account, flush=True)
    by_kind = [(case.kind, case) for case in cases]
    by_bench = [(name, case) for case in cases for name in (case.bench, "all")]
    for heading, named in (("faults", by_kind), ("bench", by_bench)):
        print("", *table_lines(list(_rows(heading, named))), sep="\n")
    return int(any(case.verdict in ("wrong", "error") for case in cases))


if __name__ == "__main__":
    sys.exit(main())

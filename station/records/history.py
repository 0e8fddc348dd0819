"""The runs in a folder, and what they teach about a design.

Only each record's first and last lines are read, which keeps a listing quick.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from diagnosis import InputError, Netlist
from diagnosis.engine.verdict import Accusation
from diagnosis.errors import listing, refusal
from diagnosis.faults.repair import Repair
from station.outcome import Outcome
from station.records.record import is_running, opened, parse_line, read_header
from station.records.schema import SUFFIX, Header, read_event
from station.run.events import Finished
from station.run.result import Result

UNFINISHED, RUNNING = "unfinished", "running"
_FIRST_LOOK, _LONGEST_VERDICT = 2**13, 2**26


@dataclass(frozen=True)
class Summary:
    path: Path
    header: Header
    result: Result | None
    running: bool

    @property
    def state(self) -> str:
        return self.result.outcome if self.result else RUNNING if self.running else UNFINISHED

    @property
    def faults(self) -> tuple[Accusation, ...]:
        return self.result.faults if self.result else ()

    @property
    def replaced(self) -> list[Repair]:
        """Only these parts have failed. A wrong output may also come from a short or an open."""
        return self.result.replaced if self.result else []

    @property
    def board(self) -> tuple[str, bool, str | Path]:
        """The same for a board's retests. Without a serial number, each run is another board."""
        return self.header.design, self.header.simulated, self.header.serial or self.path


@dataclass(frozen=True)
class History:
    runs: list[Summary]
    """Newest first."""
    unreadable: list[str]
    """What is wrong with each of the other files."""


def has_verdict(result: Result | None) -> bool:
    return result is not None and result.outcome in (Outcome.PASS, Outcome.FAIL)


def read_history(folder: Path) -> History:
    runs, unreadable = [], []
    for path in _record_files(folder):
        try:
            runs.append(_summary(path))
        except InputError as error:
            unreadable.append(str(error))
    runs.sort(key=lambda run: run.header.at, reverse=True)
    return History(runs, unreadable)


def find_record(run: str, folder: Path) -> Path:
    """By its path, its name, or a start of its name that no other has."""
    if os.path.isfile(run):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return Path(run).absolute()
    matches = [path for path in _record_files(folder) if run and path.name.startswith(run)]
    matches = [path for path in matches if run in (path.name, path.stem)] or matches
    if len(matches) > 1:
        names = listing([path.stem for path in matches], 5)
        raise refusal(f"several runs start with '{run}': {names}", "Give more of the name.")
    if not matches:
        raise refusal(f"there is no run '{run}' in {folder}", "`station runs` lists them.")
    return matches[0]


def latest_unfinished(folder: Path) -> Path:
    """A run is passed over if its board has had a verdict since."""
    judged = set()
    for run in read_history(folder).runs:
        if has_verdict(run.result) or (run.result and run.result.too_little):
            judged.add(run.board)
        elif not run.running and run.board not in judged:
            return run.path
    raise refusal(f"there is no run to resume in {folder}", "`station runs` lists them all.")


def _record_files(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as found:
            names = [item.name for item in found if item.name.endswith(SUFFIX) and item.is_file()]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise OSError(f"the records in {folder} cannot be listed ({error.strerror})") from error
    folder = folder.absolute()
    return [folder / name for name in sorted(names)]


def _summary(path: Path) -> Summary:
    with opened(path) as file:
        header, line = read_header(file, path), _last_line(file)
    with suppress(ValueError):
        stored = parse_line(line)
        if isinstance(last := read_event(stored), Finished):
            header = replace(header, simulated=True) if stored.get("emulated") else header
            return Summary(path, header, last.result, running=False)
    return Summary(path, header, None, is_running(path))


def _last_line(file: BinaryIO) -> bytes:
    size, look = file.seek(0, os.SEEK_END), _FIRST_LOOK
    while True:
        file.seek(max(0, size - look))
        _, newline, line = file.read().rstrip().rpartition(b"\n")
        if newline or look >= min(size, _LONGEST_VERDICT):
            return line
        look *= 8


@dataclass(frozen=True)
class FailingPart:
    design: str
    simulated: bool
    part: str
    value: str
    boards: int
    """On which it was to be replaced."""
    tested: int
    """The design's boards that have a verdict."""


def failing_parts(runs: Sequence[Summary]) -> list[FailingPart]:
    """Real boards first, and then the most failures. Simulated boards are counted apart."""
    judged = [run for run in runs if has_verdict(run.result)]
    tested = Counter(board[:2] for board in {run.board for run in judged})
    boards, values = defaultdict(set), dict[tuple[str, bool, str], str]()
    for run in judged:
        for repair in run.replaced:
            key = run.header.design, run.header.simulated, repair.part or ""
            boards[key].add(run.board)
            values.setdefault(key, repair.value)
    found = (FailingPart(*key, values[key], len(on), tested[key[:2]]) for key, on in boards.items())
    return sorted(found, key=lambda item: (item.simulated, -item.boards, item.design, item.part))


# The netlist's own priors weigh as much as this many proven faults.
_PSEUDO_FAULTS = 5.0
_HIGHEST = 0.5


def _failed_cells(netlist: Netlist, run: Summary) -> Iterator[str]:
    """The wrong outputs of each replaced part, or all of its outputs if it drove none."""
    for part in (repair.part for repair in run.replaced):
        own = (c.name for c in netlist.cells if part in (c.name, *(s.part for s in c.sources)))
        yield from [fault.net for fault in run.faults if fault.part == part] or own


def learned_priors(netlist: Netlist, simulated: bool, runs: Iterable[Summary]) -> dict[str, float]:
    """Every cell's prior, or none if there is nothing to learn from."""
    kind = netlist.fingerprint, simulated
    alike = (run for run in runs if (run.header.fingerprint, run.header.simulated) == kind)
    proven = {(net, run.board) for run in alike for net in _failed_cells(netlist, run)}
    boards = Counter(net for net, _ in proven)
    if not any(cell.name in boards for cell in netlist.cells):
        return {}
    total = sum(cell.prior for cell in netlist.cells)
    weights = {
        cell.name: _PSEUDO_FAULTS * cell.prior / total + boards[cell.name] for cell in netlist.cells
    }
    scale = min(total / sum(weights.values()), _HIGHEST / max(weights.values()))
    return {name: float(f"{weight * scale:.3g}") for name, weight in weights.items()}

"""The runs in a folder. Only each record's first and last lines are read, which keeps it quick."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from diagnosis import InputError
from diagnosis.netlist.errors import listing, refusal
from station.outcome import Outcome
from station.records.claim import is_running
from station.records.record import opened, parse_line, read_header
from station.records.schema import SUFFIX, Header, read_event
from station.run.events import Finished
from station.run.result import Accusation, Result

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
        if has_verdict(run.result):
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

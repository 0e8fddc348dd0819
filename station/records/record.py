"""Read a record back, and keep it to one writer."""

import codecs
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO

from diagnosis.errors import InputError, refusal
from diagnosis.model.artwork import Artwork
from station.records.artwork import ARTWORK
from station.records.codec import MOMENT, NUMBER, optional, read_key
from station.records.schema import (
    FORMAT,
    HEADER,
    RESTARTED,
    SUFFIX,
    VERSION,
    Header,
    read_event,
    read_healthy,
)
from station.run import events
from station.run.result import Result

MAX_BYTES = 2**30
_LONGEST_HEADER = 2**24


@dataclass(frozen=True)
class Entry:
    at: datetime
    event: events.Event
    healthy: tuple[int | None, ...]
    """For each reading of a `Measured`: the level on a healthy board."""


@dataclass(frozen=True)
class Record:
    path: Path
    header: Header
    started: events.Started
    """That of the latest attempt."""
    entries: list[Entry]
    vectors: list[str]
    """Each as bits in input order."""
    size: int
    """Of the file, in bytes, when it was read."""
    intact: int
    """How many of them come before a torn last line."""
    artwork: Artwork | None = None
    """The outline, and the copper of the nets that the last verdict names."""

    @property
    def events(self) -> "list[events.Event]":
        return [entry.event for entry in self.entries]

    @property
    def result(self) -> Result | None:
        """None if the run was killed, or is still going on."""
        last = self.entries[-1].event
        return last.result if isinstance(last, events.Finished) else None

    @property
    def seconds(self) -> float:
        """How long the station ran, without the breaks between attempts."""
        steps = zip(self.entries, self.entries[1:], strict=False)
        running = (b.at - a.at for a, b in steps if not isinstance(b.event, events.Started))
        return sum(running, timedelta()).total_seconds()


def read_record(path: Path) -> Record:
    """Raises `InputError` for any damage but a torn last line."""
    with opened(path) as file:
        header = read_header(file, path)
        entries, intact = _Entries(), file.tell()
        for number, line in enumerate(file, 2):
            if file.tell() > MAX_BYTES:
                raise refusal("the record is over the limit of 1 GB", "", path)
            try:
                if line.strip():
                    entries.add(parse_line(line))
            except (ValueError, OverflowError) as error:
                if not line.endswith(b"\n"):
                    break
                cure = "Restore it from a copy, or delete this line and all after it."
                raise refusal(f"the record is damaged ({error})", cure, path, number) from None
            intact = file.tell()
        if entries.started is None:
            raise _never_began(path)
        if any(is_emulation(entry.event) for entry in entries.all):
            header = replace(header, simulated=True)
        found = entries.started, entries.all, entries.vectors
        return Record(path, header, *found, file.tell(), intact, entries.artwork)


def is_emulation(event: events.Event) -> bool:
    """Whether it tells of instruments that `station emulate` serves."""
    identities = event.identities.values() if isinstance(event, events.Connected) else ()
    return any(",EMULATED," in identity for identity in identities)


def is_record(path: Path) -> bool:
    """By its name or its first line, even if it is damaged or of a later version."""
    with suppress(OSError, InputError):
        if path.is_file():
            with opened(path) as file:
                if f'"{FORMAT}"'.encode() in file.readline(100):
                    return True
    return path.suffix.lower() == SUFFIX


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})", "Check the path.", path) from None


def read_header(file: BinaryIO, path: Path) -> Header:
    line = file.readline(_LONGEST_HEADER).removeprefix(codecs.BOM_UTF8)
    while line and not line.strip():
        line = file.readline(_LONGEST_HEADER)
    if not line:
        raise _never_began(path)
    if b"\0" in line[:4] and line.strip(b"\0"):
        raise refusal("this is UTF-16 or binary, not a record", "Save it as UTF-8.", path, 1)
    try:
        stored = parse_line(line)
        if stored.get("format") != FORMAT:
            raise ValueError("its first line does not say so")
        version = stored.get("version")
        if type(version) is not int or version < 1:
            raise ValueError("it has no version")
        if version <= VERSION:
            header: Header = HEADER.read(stored)
            return header
    except ValueError as error:
        cure = "`station runs` lists the records."
        raise refusal(f"this is not the record of a run ({error})", cure, path, 1) from None
    message = f"this record has version {version}, and this release reads up to version {VERSION}"
    raise refusal(message, "Upgrade Gatesleuth.", path, 1)


def parse_line(line: bytes) -> dict[str, Any]:
    try:
        stored = json.loads(line.decode())
    except UnicodeDecodeError:
        raise ValueError("not UTF-8") from None
    except (ValueError, RecursionError):
        raise ValueError("not JSON") from None
    if not isinstance(stored, dict):
        raise ValueError("not a JSON object")
    return stored


def _never_began(path: Path) -> InputError:
    return refusal("the run ended before it recorded anything", "Start a new run.", path)


class _Entries:
    """Takes lines in order, and checks that each makes sense after those before it."""

    def __init__(self) -> None:
        self.all: list[Entry] = []
        self.started: events.Started | None = None
        self.vectors: list[str] = []
        self.artwork: Artwork | None = None

    def add(self, stored: dict[str, Any]) -> None:
        event = read_event(stored)
        if isinstance(event, events.Started):
            self._began: datetime = read_key(stored, "at", MOMENT)
            self.started = event
            if stored["event"] == RESTARTED:
                self.all, self.vectors, self.artwork = [], [], None
        elif self.started is None:
            raise ValueError("the run has not started")
        if max(_vectors_of(event), default=-1) >= len(self.vectors):
            raise ValueError("there is no such vector")
        if isinstance(event, events.VectorsAdded):
            self._check_widths(event.bits)
            self.vectors += event.bits
        if isinstance(event, events.Finished):
            self._check_widths(tuple(fault.vector for fault in event.result.faults))
            if not all(fault.proof for fault in event.result.faults):
                raise ValueError("a fault has no proof")
            self.artwork = read_key(stored, "artwork", optional(ARTWORK))
        elapsed = timedelta(seconds=read_key(stored, "t", NUMBER))
        healthy = read_healthy(event, stored) if isinstance(event, events.Measured) else ()
        self.all.append(Entry(self._began + elapsed, event, healthy))

    def _check_widths(self, vectors: tuple[str, ...]) -> None:
        if self.started and any(len(bits) != len(self.started.inputs) for bits in vectors):
            raise ValueError("a vector does not match the inputs")


def _vectors_of(event: events.Event) -> tuple[int, ...]:
    match event:
        case events.Measured() | events.Touched() | events.Undone():
            return event.vectors
        case events.Reread() | events.Unstable() | events.Outdated():
            return (event.vector,)
        case events.Applied(vectors):
            if not vectors:
                raise ValueError("no vector is applied")
            return vectors
        case events.Proposed(proposal):
            if len(proposal.expected) != len(proposal.vectors):
                raise ValueError("the levels do not match the vectors")
            return proposal.vectors
    return ()


# Long enough to outwait a listing, which takes the lock just to see whether it is free.
_PATIENCE_SECONDS = 0.3


@contextmanager
def claimed(record: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(_lock_file(record), thread_local=False)
    try:
        lock.acquire(timeout=_PATIENCE_SECONDS)
    except Timeout:
        raise still_running(record) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            _lock_file(record).unlink()


def is_running(record: Path) -> bool:
    if not _lock_file(record).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(_lock_file(record), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def still_running(record: Path) -> InputError:
    return refusal(
        "this run is still going on elsewhere", "Stop the other `station` command first.", record
    )


def _lock_file(record: Path) -> Path:
    real = record.resolve()
    return real.with_name(f".{real.name}.lock")
